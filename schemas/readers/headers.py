"""Where a sheet's header is, and the names that it gives. It may take several rows, as in BPS's web tables."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..findings import Findings, row_list
from ..wording.message import Message
from .cells import DASHES, is_missing
from .sheets import TOP_ROWS, label

ROW_NAMES = "row.names"  # asks for R's row names, or for a first column that has no name

_MAX_DEPTH = 8
_MAX_LABEL_ROWS = 3
_NUMBER = re.compile(r"(?i)(rp\.?|')? ?[-+\u2212(]?[\d.,' ]*\d[.,]*(e[-+]?\d+)? ?[%)]?")
_YEAR = re.compile(r"(19|20)\d\d")

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """top, bottom: its first and last row, counted from 1. hits: how many expected names it has.
    labels: how many rows at its end describe the columns, and do not name them.
    is_lost: whether no expected name was found in the rows searched, and more rows follow.
    """

    names: list[str]
    top: int
    bottom: int
    hits: int
    labels: int = 0
    is_lost: bool = False

    @property
    def is_tall(self) -> bool:
        return self.bottom - self.labels > self.top

    def note(self, file_name: str, findings: Findings) -> None:
        if self.labels:
            rows = row_list(range(self.bottom - self.labels + 1, self.bottom + 1))
            findings.note(Message("label_rows", file=file_name, rows=rows))
        if self.is_tall:
            findings.note(Message("tall_header", file=file_name, top=self.top, bottom=self.bottom))


def hits(names: Sequence[str], expected: Collection[str]) -> int:
    return len({label(name).casefold() for name in expected} & {label(n).casefold() for n in names if n})


def find_header(cells: Sequence[Sequence[Any]], expected: Collection[str]) -> Header:
    """It is the first with the most expected names; without any, the first row that is nearly as full as any.

    Where it ends depends on the sheet alone. Rows above are part of it only if the names need them.
    """
    rows = [[label(cell) for cell in row] for row in cells]
    wanted = {label(name).casefold() for name in expected} - {""}
    headers = []
    for top in range(len(rows)):
        bottom = _bottom(rows, top)
        readings: list[tuple[Sequence[str], int]] = [
            (names, 0) for names in _readings(rows[top : bottom + 1])
        ]
        if (last := _last_of_labels(rows, top)) >= max(bottom, top + 1):
            readings, bottom = [(rows[top], last - top), *(readings if bottom > top else [])], last
        end = bottom + 1 + _numbers_columns(rows, top, bottom)
        for names, labels in readings:
            found = len(wanted.intersection(name.casefold() for name in names))
            headers.append(Header(list(names), top + 1, end, found, labels and end - top - 1))
    if not any(header.hits for header in headers):
        counts = [sum(map(bool, header.names)) for header in headers]
        full = [h.bottom for h, count in zip(headers, counts, strict=True) if count > 0.6 * max(counts)]
        headers = [header for header in headers if not full or header.bottom == full[0]]
    best = max(headers, key=_merit, default=Header([], 0, 0, 0))
    if ROW_NAMES in wanted and ROW_NAMES not in best.names and best.names[:1] == [""] and any(best.names):
        best.names[0] = ROW_NAMES
    return replace(best, is_lost=not best.hits and len(rows) >= TOP_ROWS)


def _merit(header: Header) -> tuple[int, int, bool, int]:
    """Among equals, one row is enough if it tells the columns apart. Otherwise all rows count."""
    names = [name for name in header.names if name]
    return header.hits, -header.bottom, not header.is_tall and len(set(names)) == len(names), -header.top


def _cell(row: Sequence[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _bottom(rows: Rows, top: int) -> int:
    bottom = top
    while bottom - top + 1 < _MAX_DEPTH and bottom + 2 < len(rows):
        if not _continues(rows[top : bottom + 1], rows[bottom + 1], rows[bottom + 2 :]):
            break
        bottom += 1
    return bottom


def _last_of_labels(rows: Rows, top: int) -> int:
    """The last of the rows that describe a full row of names: words over every column of numbers. 0 without any."""
    names = rows[top]
    for last in range(min(top + _MAX_LABEL_ROWS, len(rows) - 2), top, -1):
        if all(_are_labels(row, names, rows[last + 1 :][:_MAX_DEPTH]) for row in rows[top + 1 : last + 1]):
            return last
    return 0


def _are_labels(row: Sequence[str], names: Sequence[str], below: Rows) -> bool:
    filled = [column for column, cell in enumerate(row) if not is_missing(cell)]
    heads = [_cell(names, column) for column in filled]
    if (
        "" in heads
        or len(set(heads)) < len(heads)
        or any(_NUMBER.fullmatch(row[column]) for column in filled)
    ):
        return False
    numeric = [
        column
        for column, name in enumerate(names)
        if name and _mostly(_NUMBER, [cell for each in below if not is_missing(cell := _cell(each, column))])
    ]
    # A record may have one word, such as "secret", in place of all its figures.
    words = {row[column] for column in numeric if column in filled}
    is_named = not is_missing(_cell(row, stub := _stub([names], [])))
    return len(words) > (1 if is_named else 0) and (len(words) > len(numeric) / 2 or stub in numeric)


def _continues(above: Rows, row: Sequence[str], below: Rows) -> bool:
    """Whether a row is header too: it names no area, or it divides a spanning cell; and it reads as labels."""
    stub = _stub(above, below)
    filled = [column for column, cell in enumerate(row) if not is_missing(cell)]
    unnamed = _cell(row, stub) in ("", _cell(above[-1], stub))
    covered = {column for column in filled if _is_covered(above[-1], column)}
    under_spans = [column for column in filled if column in covered or column + 1 in covered]
    if not filled or not (unnamed or covered) or all(re.fullmatch(r"\(\d+\)", row[c]) for c in filled):
        return False
    data = [each for each in below if _cell(each, stub)]
    labels = []
    for column in filled:
        cells = [cell for each in data if not is_missing(cell := _cell(each, column))]
        if not _NUMBER.fullmatch(row[column]):
            is_label = _mostly(_NUMBER, cells)  # a word over words could be either
        elif _YEAR.fullmatch(row[column]) and not _mostly(_YEAR, cells):
            is_label = True
        elif unnamed and row[column].isdigit() and filled == under_spans:
            is_label = True  # such as ages or quintiles
        else:
            return False
        labels += [column] if is_label else []
    return bool(labels if unnamed else covered.intersection(labels))


def _stub(above: Rows, below: Rows) -> int:
    """The table's first column, which names its rows."""
    firsts = (next((n for n, cell in enumerate(row) if cell), None) for row in (*above, *below[:_MAX_DEPTH]))
    return min((first for first in firsts if first is not None), default=0)


def _is_covered(row: Sequence[str], column: int) -> bool:
    """Whether a cell to the left spans this column, which is then empty or repeats it."""
    return any(row[:column]) and _cell(row, column) in ("", _cell(row, column - 1))


def _mostly(form: re.Pattern[str], cells: Sequence[str]) -> bool:
    return bool(cells) and 2 * sum(bool(form.fullmatch(cell)) for cell in cells) >= len(cells)


def _numbers_columns(rows: Rows, top: int, bottom: int) -> bool:
    """Whether the next row counts the columns, or has only dashes. Spreadsheets store (1), (2) as -1, -2."""
    cells = [cell for row in rows[bottom + 1 : bottom + 2] for cell in row if cell]
    if cells and set(cells) <= set(DASHES):
        return True
    signs = ("-", "") if bottom > top else ("-",)
    counting = any(cells == [f"{sign}{n}" for n in range(1, len(cells) + 1)] for sign in signs)
    return counting and len(cells) >= max(3, sum(map(bool, rows[bottom])))


def _readings(block: Rows) -> Iterator[list[str]]:
    """A first cell with nothing below it heads the rows' names. It may also head the columns to its right."""
    if len(block) == 1:
        yield list(block[0])
        return
    columns = [[_cell(row, column) for row in block] for column in range(max(map(len, block)))]
    stub = _stub(block, [])
    if not any(columns[stub][1:]):
        yield _joined(columns[: stub + 1]) + _joined(columns[stub + 1 :])
    yield _joined(columns)


def _joined(columns: Rows) -> list[str]:
    """A column takes the cells that are empty above its first own one from the column to its left."""
    names: list[str] = []
    left: list[str] = []
    for cells in columns:
        first = next((depth for depth, cell in enumerate(cells) if cell), None)
        if first is None:
            names.append("")
            continue
        left = [*(left[:first] or [""] * first), *cells[first:]]
        parts = [cell for cell in left if cell and not re.fullmatch(r"Unnamed: \d+_level_\d+", cell)]
        # Some programs write a merged cell's text into each of its rows.
        names.append(" ".join(part for n, part in enumerate(parts) if n == 0 or part != parts[n - 1]))
    return names
