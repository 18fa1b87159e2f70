"""Spreadsheets."""

from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd

from ..errors import InputError, listing, suggestion
from ..findings import Findings, row_list
from ..wording.message import Message
from .headers import find_header
from .sheet_extents import survey_sheets
from .sheets import TOP_ROWS, with_leading, without_margins
from .storage import SeveralTablesError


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
