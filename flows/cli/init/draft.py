"""A release.toml in the making: each key with how sure it is and why, and what became of each file."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import tomlkit
from tomlkit.items import Array, Item

from ....schemas.config.toml_file import UNDECIDED
from ....schemas.errors import listing

_WIDTH, _COMMENT_COLUMN = 110, 38
_ORDER = ("release", "survey", "direct", "auxiliary", "census", "areas", "indicator")
_TOP = """\
# Drafted by `kecil init` from the files in this folder. Paths are relative to this file.
# Read every line marked GUESS: a wrong guess can give believable wrong figures.
# On a line marked DECIDE, write your choice in place of the braces and what they hold.
# Then try it with `kecil check release.toml`, and make it with `kecil run release.toml`.
format = 1
"""
_MARKS = {"guess": "GUESS: ", "undecided": "DECIDE: "}


@dataclass(frozen=True)
class Entry:
    """An undecided entry's value is its choices. An offered one is written as a comment, for the user to take up."""

    key: str
    value: Any
    state: Literal["set", "guess", "undecided", "offered"]
    reason: str = ""

    def __str__(self) -> str:
        holder = tomlkit.inline_table()  # within one, a table stays on its line
        holder["value"] = self.value
        item = holder.item("value")
        assert isinstance(item, Item)
        if isinstance(item, Array):
            item.multiline(len(item.as_string()) > _WIDTH)
        value = f"{{ {UNDECIDED} = {item.as_string()} }}" if self.state == "undecided" else item.as_string()
        first, *rest = f"{'# ' * (self.state == 'offered')}{self.key} = {value}".split("\n")
        comment = _MARKS.get(self.state, "") + self.reason
        return "\n".join(
            map(printable, [f"{first:{_COMMENT_COLUMN}}  # {comment}" if comment else first, *rest])
        )


@dataclass
class Section:
    """place: its name in messages, such as indicator[2]. It is `repeated` if its heading has double brackets."""

    name: str
    place: str
    repeated: bool = False
    entries: list[Entry] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def set(self, key: str, value: Any) -> None:
        self.entries.append(Entry(key, value, "set"))

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.entries.append(Entry(key, value, "guess", reason))

    def ask(self, key: str, choices: Iterable[Any], reason: str) -> None:
        self.entries.append(Entry(key, list(choices), "undecided", reason))

    def offer(self, key: str, value: Any, reason: str) -> None:
        self.entries.append(Entry(key, value, "offered", reason))

    def choose(self, key: str, choices: Sequence[Any], reason: str) -> None:
        """Guess the only choice, or ask for one of several. `reason` is true of each."""
        if len(choices) == 1:
            self.guess(key, choices[0], reason)
        elif choices:
            self.ask(key, choices, f"each is {reason}")

    def has(self, key: str) -> bool:
        return any(entry.key == key and entry.state != "offered" for entry in self.entries)

    def value(self, key: str) -> Any:
        """None unless it is decided."""
        return next((e.value for e in self.entries if e.key == key and e.state in ("set", "guess")), None)

    def __str__(self) -> str:
        lines = [f"[[{self.name}]]" if self.repeated else f"[{self.name}]", *map(str, self.entries)]
        for remark in self.remarks:
            lines += textwrap.wrap(printable(remark), _WIDTH, initial_indent="# ", subsequent_indent="#   ")
        return "\n".join(lines) + "\n"


@dataclass
class Draft:
    """used, passed: for each file, its role or why it has none. advice: what would improve the release."""

    sections: list[Section] = field(default_factory=list)
    used: dict[str, str] = field(default_factory=dict)
    passed: dict[str, str] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)

    def section(self, name: str) -> Section:
        if not self.has(name):
            self.sections.append(Section(name, name))
        return self.all(name)[0]

    def another(self, name: str) -> Section:
        self.sections.append(Section(name, f"{name}[{len(self.all(name)) + 1}]", repeated=True))
        return self.sections[-1]

    def all(self, name: str) -> list[Section]:
        return [section for section in self.sections if section.name == name]

    def has(self, name: str) -> bool:
        return bool(self.all(name))

    def use(self, files: Iterable[str], role: str) -> None:
        for name in files:
            self.used[name] = f"{self.used[name]}, and {role}" if name in self.used else role

    def pass_over(self, files: Iterable[str], reason: str) -> None:
        """The first reason stands."""
        self.passed = dict.fromkeys(files, reason) | self.passed

    def undecided(self) -> Iterator[tuple[str, Entry]]:
        for section in self.sections:
            yield from ((f"{section.place}.{e.key}", e) for e in section.entries if e.state == "undecided")

    def as_toml(self) -> str:
        sections = sorted(self.sections, key=lambda s: (_ORDER.index(s.name.partition(".")[0]), s.repeated))
        return "\n".join([_TOP, *map(str, sections)])


def quoted(names: Iterable[object], limit: int = 8) -> str:
    return listing((f'"{name}"' for name in names), limit)


def printable(text: str) -> str:
    """Line breaks and other control characters as TOML's escapes, so that a name stays within its comment."""
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)
