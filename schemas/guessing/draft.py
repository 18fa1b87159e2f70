"""A release.toml in the making: each key with how sure it is and why, and what became of each file."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ..errors import listing


@dataclass(frozen=True)
class Entry:
    """An undecided entry's value is its choices. An offered one is written as a comment, for the user to take up."""

    key: str
    value: Any
    state: Literal["set", "guess", "undecided", "offered"]
    reason: str = ""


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

    def require(self, key: str, choices: Sequence[Any], reason: str) -> None:
        """As `choose`, for a key that the release cannot do without."""
        self.choose(key, choices, reason)
        if not choices:
            self.ask(key, [], f"nothing was found that is {reason}")

    def value(self, key: str) -> Any:
        """None unless it is decided."""
        return next((e.value for e in self.entries if e.key == key and e.state in ("set", "guess")), None)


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
        return next(section for section in self.sections if section.name == name)

    def another(self, name: str) -> Section:
        number = 1 + sum(section.name == name for section in self.sections)
        self.sections.append(Section(name, f"{name}[{number}]", repeated=True))
        return self.sections[-1]

    def has(self, name: str) -> bool:
        return any(section.name == name for section in self.sections)

    def use(self, files: Iterable[str], role: str) -> None:
        for name in files:
            self.used[name] = f"{self.used[name]}, and {role}" if name in self.used else role

    def pass_over(self, files: Iterable[str], reason: str) -> None:
        """The first reason stands."""
        self.passed = dict.fromkeys(files, reason) | self.passed

    def undecided(self) -> Iterator[tuple[str, Entry]]:
        for section in self.sections:
            yield from ((f"{section.place}.{e.key}", e) for e in section.entries if e.state == "undecided")


def quoted(names: Iterable[object], limit: int = 8) -> str:
    return listing((f'"{name}"' for name in names), limit)
