"""Spreadsheets."""

import re
import zipfile
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from ..errors import InputError, listing, suggestion
from ..findings import Findings, row_list
from .headers import find_header
from .sheets import TOP_ROWS, with_leading, without_margins
from .storage import SeveralTablesError

# A sheet is held in memory whole, empty cells included.
MAX_UNPACKED_BYTES = 2 * 10**9
MAX_CELLS = 100_000_000


class Workbook:
    """The sheet that is named, or else the one that has the most of the expected columns."""

    has_names = True

    def __init__(self, path: Path, expected: Collection[str], sheet: str | None) -> None:
        from python_calamine import CalamineWorkbook

        _require_modest_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            names = [
                name for name in book.sheet_names if sheet is None or name.casefold() == sheet.casefold()
            ]
            if sheet and not names:
                raise InputError(f'{path.name} has no sheet "{sheet}".{suggestion(sheet, book.sheet_names)}')
            opened = {name: book.get_sheet_by_name(name) for name in names}
            sheets = {name: each.to_python(skip_empty_area=False) for name, each in opened.items()}
        headers = {name: find_header(rows[:TOP_ROWS], expected) for name, rows in sheets.items() if rows}
        most = max((header.hits for header in headers.values()), default=0)
        best = [name for name, header in headers.items() if header.hits == most]
        if len(best) > 1:
            raise SeveralTablesError(
                f"{path.name}: the table could be on any of the sheets {listing(best)}. Keep one, or set "
                f'sheet = "{best[0]}" under [file."{path.name}"] in release.toml.',
                best,
            )
        self._name = path.name
        self.found = headers[best[0]] if best else find_header([], expected)
        self._rows = sheets[best[0]] if best else []
        self._merged = (opened[best[0]].merged_cell_ranges or []) if best else []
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
                    f'{self._name}: column "{self.header[column]}" has merged cells, whose values were repeated '
                    f"in {row_list(sorted(rows))}."
                )
        return table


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
