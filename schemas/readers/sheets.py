"""The table within a sheet that people laid out: titles above it, blank rows in it, notes below it."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from ..errors import InputError
from ..findings import Findings, row_list
from ..wording.message import Message
from .cells import SPACES

TOP_ROWS = 60  # searched for the header
MAX_NOTE_ROWS = 30
_BOTTOM_ROWS = 1000  # searched for notes
_NOTE = re.compile(
    r"(sumber (bps|data)|source|catatan|notes?|keterangan)\b|[*#\u00a9]|\(?\d+\)|.*:|(\S+\s+){5}",
    re.I,
)
_TOTAL = re.compile(r"((grand )?total|jumlah)(\s*/\s*total)?:?", re.I)


def label(cell: Any) -> str:
    """A header cell as a column name."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", " ".join(str(cell).strip(SPACES).split()))


def with_leading(header: Sequence[str], positions: Sequence[int]) -> list[int]:
    """Add the first two columns to those wanted: they tell notes and totals from data."""
    return sorted({*[position for position, name in enumerate(header) if name][:2], *positions})


def without_margins(
    table: pd.DataFrame, name: str, findings: Findings, short: Collection[int] = ()
) -> pd.DataFrame:
    """Drop blank rows, a row of column numbers, and notes and totals below the data.

    short: the rows that end before the header does.
    """
    blank = pd.Series(True, table.index)
    for _, cells in table.items():
        if not blank.any():
            break
        rest = cells[blank]
        blank[blank] = (rest.isna() | (rest.astype("str").str.strip(SPACES) == "")).to_numpy()
    table = table[~blank]
    margins = _rows_below_data(table, set(short))
    if len(margins) > MAX_NOTE_ROWS:
        raise InputError(
            f"{name}: from row {min(margins)} on, over {MAX_NOTE_ROWS} rows seem to be notes, which is the limit below "
            "a table. Delete them."
        )
    if len(table) and table.shape[1] > 1 and all(re.fullmatch(r"\(\d+\)", label(c)) for c in table.iloc[0]):
        margins.append(table.index[0])
    if margins:
        findings.note(Message("margin_rows", file=name, rows=row_list(sorted(margins))))
    return table.drop(margins) if margins else table


def _rows_below_data(table: pd.DataFrame, short: set[int]) -> list[int]:
    """A lone text may be an area without data, so the first note must stand apart or read like one."""
    below: list[int] = []
    lone: list[int] = []
    searched = _BOTTOM_ROWS if table.shape[1] > 1 else MAX_NOTE_ROWS  # a list of names is all lone texts
    for position in range(len(table) - 1, max(len(table) - 1 - searched, 0), -1):
        number = table.index[position]
        cells = [label(cell) for cell in table.iloc[position].dropna() if label(cell)]
        words = all(re.search(r"[^\W\d_]{2}", cell) for cell in cells)
        apart = number - table.index[position - 1] > 1
        total = not (below or lone) or len(cells) > 1
        if (total and _TOTAL.fullmatch(cells[0])) or (words and len(cells) <= 2 and _NOTE.match(cells[0])):
            below, lone = [*below, *lone, number], []
        elif words and len(cells) == 1:
            lone.append(number)
            if (apart and " " in cells[0]) or number in short:
                below, lone = [*below, *lone], []
        else:
            break
    return below
