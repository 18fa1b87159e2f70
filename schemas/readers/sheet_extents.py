"""How far a workbook's sheets reach, found before they are loaded: a sheet is held whole, empty cells included."""

import re
import zipfile
from pathlib import Path
from typing import IO
from xml.parsers import expat

from ..errors import InputError

MAX_UNPACKED_BYTES = 2 * 10**9
MAX_CELLS = 25_000_000

_BLOCK_BYTES = 1 << 22
_FILLED_CELL = re.compile(rb""" r=["']([A-Z]{1,3})(\d+)["'][^>/]*>""")
_ODS_TABLE = "urn:oasis:names:tc:opendocument:xmlns:table:1.0 "
_ODS_VALUE = "urn:oasis:names:tc:opendocument:xmlns:office:1.0 value-type"

Merged = list[tuple[tuple[int, int], tuple[int, int]]]  # the first and last (row, column), counted from 0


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
