"""A draft as the text of release.toml. Whatever a name holds, it stays within its string or comment."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

from ..config.undecided import UNDECIDED
from .draft import Draft, Entry, Section

_WIDTH, _COMMENT_COLUMN = 110, 40
_ORDER = ("release", "survey", "direct", "auxiliary", "census", "areas", "indicator", "selection", "quality")
_TOP = """\
# Drafted by `kecil init` from the files in this folder. Paths are relative to this file.
# Read every line marked GUESS: a wrong guess can give believable wrong figures.
# On a line marked DECIDE, write your choice in place of the braces and what they hold.
# Then try it with `kecil check release.toml`, and make it with `kecil run release.toml`.
format = 1
"""
_MARKS = {"guess": "GUESS: ", "undecided": "DECIDE: ", "offered": "", "set": ""}


def as_toml(draft: Draft) -> str:
    sections = sorted(draft.sections, key=lambda s: (_ORDER.index(s.name.partition(".")[0]), s.repeated))
    return "\n".join([_TOP, *("".join(f"{line}\n" for line in _lines(section)) for section in sections)])


def printable(text: str) -> str:
    """Line breaks and other control characters as TOML's escapes."""
    return "".join(
        c if c.isprintable() else f"\\u{ord(c):04X}" if ord(c) <= 0xFFFF else f"\\U{ord(c):08X}" for c in text
    )


def _lines(section: Section) -> Iterator[str]:
    yield f"[[{section.name}]]" if section.repeated else f"[{section.name}]"
    for entry in section.entries:
        yield from _entry(entry)
    for remark in section.remarks:
        yield from _comment(remark)


def _entry(entry: Entry) -> Iterator[str]:
    value = {UNDECIDED: entry.value} if entry.state == "undecided" else entry.value
    line = f"{'# ' if entry.state == 'offered' else ''}{entry.key} = {_value(value)}"
    comment = _MARKS[entry.state] + entry.reason
    if len(line) > _WIDTH and isinstance(value, list) and entry.state != "offered":
        yield f"{entry.key} = [".ljust(_COMMENT_COLUMN - 2) + f"  # {printable(comment)}"
        items = [f"{_value(item)}," for item in value]
        each = max((_WIDTH - 4) // (1 + max(map(len, items))), 1)
        yield from ("    " + " ".join(items[start : start + each]) for start in range(0, len(items), each))
        yield "]"
    else:
        yield f"{line:{_COMMENT_COLUMN - 2}}  # {printable(comment)}" if comment else line


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        printable(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )


def _value(value: Any) -> str:
    if isinstance(value, str):
        return '"' + printable(re.sub(r'(["\\])', r"\\\1", value)) + '"'
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    return str(value).lower()
