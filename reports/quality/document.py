"""The blocks that the quality report is made of. They hold plain text; only the template knows markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ..numbers import NOT_AVAILABLE


@dataclass(frozen=True)
class Heading:
    """Level 2 is a heading of the contents. `anchor` is made by us, never from the data."""

    kind: ClassVar[str] = "heading"
    text: str
    level: int = 3
    anchor: str = ""


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str
    style: str = ""  # a class of the style sheet


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar[str] = "bullets"
    entries: Sequence[str]
    style: str = ""


@dataclass(frozen=True)
class Column:
    """`width` counts relative to the other columns'."""

    title: str
    cells: Sequence[str]
    width: float = 1.0
    style: str = "number"  # or "text", "code", "verdict" (coloured), or "link" (to a file beside the report)


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    caption: str
    columns: Sequence[Column]
    note: str
    marked: Sequence[bool]  # rows in bold


@dataclass(frozen=True)
class Chart:
    """`description` stands in for the picture; `note` says how to read it."""

    kind: ClassVar[str] = "chart"
    caption: str
    address: str
    description: str
    note: str = ""


@dataclass(frozen=True)
class OfficeText:
    """What only the office can say. It replaces this template with its own."""

    kind: ClassVar[str] = "office_text"
    template: str


Block = Heading | Paragraph | Bullets | Table | Chart | OfficeText


def words(title: str, cells: Iterable[object], width: float = 2.0, style: str = "text") -> Column:
    return Column(title, [str(cell) for cell in cells], width, style)


def table(caption: str, columns: Sequence[Column], note: str = "", marked: Iterable[bool] = ()) -> Table:
    """Leave out the columns that hold nothing, such as the period of a release without periods."""
    filled = [column for column in columns if any(cell not in ("", NOT_AVAILABLE) for cell in column.cells)]
    return Table(caption, filled, note.strip(), list(marked) or [False] * len(columns[0].cells))


def section(heading: Heading, blocks: Iterable[Block]) -> list[Block]:
    """A heading and its blocks; nothing if there are none."""
    filled = list(blocks)
    return [heading, *filled] if filled else []
