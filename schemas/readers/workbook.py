"""Spreadsheets."""

import re
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from ..errors import InputError, listing, suggestion
from ..findings import Findings
from .sheets import TOP_ROWS, find_header, label, with_leading, without_margins

# A sheet is held in memory whole, empty cells included.
MAX_UNPACKED_BYTES = 2 * 10**9
MAX_CELLS = 100_000_000


class Workbook:
    """The sheet that is named, or else the one that has the most of the expected columns."""

    def __init__(self, path: Path, expected: Collection[str], sheet: str | None) -> None:
        from python_calamine import CalamineWorkbook

        _require_modest_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            names = [
                name for name in book.sheet_names if sheet is None or name.casefold() == sheet.casefold()
            ]
            if sheet and not names:
                raise InputError(f'{path.name} has no sheet "{sheet}".{suggestion(sheet, book.sheet_names)}')
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        headers = {name: find_header(rows[:TOP_ROWS], expected) for name, rows in sheets.items() if rows}
        most = max((hits for _, hits in headers.values()), default=0)
        best = [name for name, (_, hits) in headers.items() if hits == most]
        if len(best) > 1:
            raise InputError(
                f"{path.name}: the table could be on any of the sheets {listing(best)}. Keep one, or set "
                f'sheet = "{best[0]}" under [file."{path.name}"] in release.toml.'
            )
        self._name = path.name
        self._header_row = headers[best[0]][0] + 1 if best else 0
        self._rows = sheets[best[0]] if best else []
        self.header = [label(cell) for cell in self._rows[self._header_row - 1]] if best else []

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        rows = self._rows[self._header_row :]
        columns = {
            position: [row[position] for row in rows] for position in with_leading(self.header, positions)
        }
        table = pd.DataFrame(columns, pd.RangeIndex(len(rows)) + self._header_row + 1, dtype=object)
        return without_margins(table, self._name, findings)


def _require_modest_size(path: Path) -> None:
    size, cells = path.stat().st_size, 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
            cells = max((_declared_cells(archive, name) for name in sheets), default=0)
    if cells > MAX_CELLS:
        raise InputError(
            f"{path.name} has a sheet that spans over {MAX_CELLS:,} cells, the limit for a spreadsheet. "
            "Delete stray cells far from the table, or save it as CSV."
        )
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path.name} unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB, the limit for a spreadsheet. "
            "Save it as CSV."
        )


def _declared_cells(archive: zipfile.ZipFile, sheet: str) -> int:
    with archive.open(sheet) as file:
        corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
    if corner is None:
        return 0
    columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(corner[1])))
    return columns * int(corner[2])
