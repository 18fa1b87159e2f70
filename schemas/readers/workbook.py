"""Spreadsheets. A sheet is held whole, empty cells included, so its extent is found before it is loaded."""

import re
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO
from xml.parsers import expat

import pandas as pd

from ..errors import InputError, listing, suggestion
from ..findings import Findings, row_list
from ..wording.message import Message
from .headers import find_header
from .sheets import TOP_ROWS, with_leading, without_margins
from .storage import SeveralTablesError

MAX_UNPACKED_BYTES = 2 * 10**9
MAX_CELLS = 25_000_000

_BLOCK_BYTES = 1 << 22
_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,3})(\d+)["'][^>/]*>""")
_ODS_TABLE = "urn:oasis:names:tc:opendocument:xmlns:table:1.0 "
_ODS_VALUE = "urn:oasis:names:tc:opendocument:xmlns:office:1.0 value-type"

Merged = list[tuple[tuple[int, int], tuple[int, int]]]  # the first and last (row, column), counted from 0


class Workbook:
    """The sheet that is named, or else the one that has the most of the expected columns."""

    has_names = True

    def __init__(self, path: Path, expected: Collection[str], sheet: str | None) -> None:
        from python_calamine import CalamineWorkbook

        merged = survey_sheets(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            names = [
                name for name in book.sheet_names if sheet is None or name.casefold() == sheet.casefold()
            ]
            if sheet and not names:
                raise InputError(f'{path.name} has no sheet "{sheet}".{suggestion(sheet, book.sheet_names)}')
            self.found, chosen = find_header([], expected), None
            best: list[str] = []
            for name in names:  # only the best so far is kept in memory
                each = book.get_sheet_by_name(name)
                if top := each.to_python(skip_empty_area=False, nrows=TOP_ROWS):
                    header = find_header(top, expected)
                    if not best or header.hits > self.found.hits:
                        self.found, chosen, best = header, each, [name]
                    elif header.hits == self.found.hits:
                        best.append(name)
        if len(best) > 1:
            raise SeveralTablesError(
                f"{path.name}: the table could be on any of the sheets {listing(best)}. Keep one, or set "
                f'sheet = "{best[0]}" under [file."{path.name}"] in release.toml.',
                best,
            )
        self._name = path.name
        self._rows = chosen.to_python(skip_empty_area=False) if chosen else []
        self._merged = (chosen.merged_cell_ranges or merged.get(chosen.name, [])) if chosen else []
        self.header = self.found.names

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        self.found.note(self._name, findings)
        rows = self._rows[self.found.bottom :]
        columns = {
            position: [row[position] for row in rows] for position in with_leading(self.header, positions)
        }
        table = pd.DataFrame(columns, pd.RangeIndex(len(rows)) + self.found.bottom + 1, dtype=object)
        return self._filled_down(without_margins(table, self._name, findings), positions, findings)

    def _filled_down(self, table: pd.DataFrame, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        """A cell that is merged downward, such as a regency beside its sub-districts, holds for each of its rows."""
        filled: dict[int, list[int]] = {}
        for (first, column), (last, _) in self._merged:
            if column in positions and last > first and first + 1 in table.index:
                below = table.loc[first + 2 : last + 1].index
                table.loc[below, column] = table.loc[first + 1, column]
                filled.setdefault(column, []).extend(below)
        for column, rows in sorted(filled.items()):
            if rows:
                findings.note(
                    Message(
                        "merged_cells",
                        file=self._name,
                        column=self.header[column],
                        rows=row_list(sorted(rows)),
                    )
                )
        return table


def survey_sheets(path: Path) -> dict[str, Merged]:
    """Refuse a workbook beyond the limits. Return each ODS sheet's merged cells, which the library does not give."""
    if not zipfile.is_zipfile(path):  # XLS, whose sheets cannot pass the limit
        return {}
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path.name} unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB, the limit for a spreadsheet. "
                "Save it as CSV."
            )
        ods = _OdsCells(path.name)
        for name in archive.namelist():
            with archive.open(name) as file:
                if name == "content.xml":
                    ods.parse(file)
                elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                    _measure_xlsx(file, path.name)
    return ods.merged


def _require_within_limit(rows: int, columns: int, file_name: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{file_name} has a sheet that reaches row {rows:,} and column {columns:,}, and so spans over "
            f"{MAX_CELLS:,} cells, the limit for a spreadsheet. Delete stray cells far from the table, or save "
            "it as CSV."
        )


def _measure_xlsx(sheet: IO[bytes], file_name: str) -> None:
    """By the cells themselves: a sheet's stated size may be absent, or count cells that are only formatted."""
    rows, columns, tail = 0, 0, b""
    while block := sheet.read(_BLOCK_BYTES):
        if cells := _FILLED_CELL.findall(tail + block):
            letters = max({cell[0] for cell in cells}, key=lambda text: (len(text), text))
            column = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
            rows, columns = max(rows, int(cells[-1][1])), max(columns, column)
            _require_within_limit(rows, columns, file_name)
        tail = block[-200:]


class _OdsCells:
    """Follows the rows and cells of an ODS file, in which one element may stand for many."""

    def __init__(self, file_name: str) -> None:
        self._file_name = file_name
        self.merged: dict[str, Merged] = {}
        self._own: Merged = []
        self._row = self._next_row = self._column = self._width = 0

    def parse(self, content: IO[bytes]) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler = self._start
        parser.ParseFile(content)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def number(name: str) -> int:
            return int(attributes.get(f"{_ODS_TABLE}number-{name}", 1))

        match tag.removeprefix(_ODS_TABLE):
            case "table":
                self._own = self.merged.setdefault(attributes.get(f"{_ODS_TABLE}name", ""), [])
                self._next_row = self._width = 0
            case "table-row":
                self._row, self._column = self._next_row, 0
                self._next_row += number("rows-repeated")
            case "table-cell" | "covered-table-cell":
                if (below := number("rows-spanned") - 1) > 0:
                    self._own.append(((self._row, self._column), (self._row + below, self._column)))
                self._column += number("columns-repeated")
                if _ODS_VALUE in attributes:
                    self._width = max(self._width, self._column)
                    _require_within_limit(self._next_row, self._width, self._file_name)
