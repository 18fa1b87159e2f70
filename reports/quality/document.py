"""The blocks that the quality report is made of. They hold plain text, and no markup."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from ...schemas.wording.numbers import NOT_AVAILABLE
from ..plotting import WIDTH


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
    # Or "text", "code", "verdict" (coloured), "link" (to a file beside the report), "setting" (of release.toml).
    style: str = "number"
    tones: Sequence[str] = ()  # of verdicts: a class of the style sheet for each cell
    areas: Sequence[str] = ()  # the code of each cell's area, to which it links


@dataclass(frozen=True)
class Table:
    """The first column holds the rows' headers. `search` is the label of a search box, if it has one."""

    kind: ClassVar[str] = "table"
    caption: str
    columns: Sequence[Column]
    note: str
    marked: Sequence[bool]  # rows in bold
    anchors: Sequence[str] = ()  # of the rows
    search: str = ""
    is_printed: bool = True  # or else the PDF points to the HTML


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
    """What only the office can say. It replaces this template, which shows `text`, with its own."""

    kind: ClassVar[str] = "office_text"
    template: str
    language: str
    text: str


Block = Heading | Paragraph | Bullets | Table | Chart | OfficeText


def table(
    caption: str,
    columns: Sequence[Column],
    note: str = "",
    marked: Iterable[bool] = (),
    page_width: float = WIDTH,
) -> Table:
    """Leave out the columns that hold nothing, such as the period of a release without periods."""
    filled = [column for column in columns if any(cell not in ("", NOT_AVAILABLE) for cell in column.cells)]
    return Table(caption, _widened(filled, page_width), note, list(marked) or [False] * len(columns[0].cells))


def _widened(columns: list[Column], page_width: float) -> list[Column]:
    """So that no title, verdict or figure breaks inside a word, however long its language makes it."""
    least = [_least_width(column) / page_width for column in columns]
    for _ in range(4):  # widening one column narrows the others
        whole = sum(column.width for column in columns)
        columns = [
            replace(column, width=max(column.width, share * whole))
            for column, share in zip(columns, least, strict=True)
        ]
    return columns


def _least_width(column: Column) -> float:
    unbroken = {column.title, *(column.cells if column.style in ("verdict", "number") else ())}
    letters = max((len(word) for text in unbroken for word in text.split()), default=0)
    return 4.6 * letters + (10 if column.style == "number" else 14)


def section(heading: Heading, blocks: Iterable[Block]) -> list[Block]:
    """A heading and its blocks; nothing if there are none."""
    filled = list(blocks)
    return [heading, *filled] if filled else []
