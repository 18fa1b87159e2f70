"""CSV files that a spreadsheet can open without running anything in them."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

# Text that already starts with apostrophes gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def csv_text(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    safe = frame.apply(_inert_column)
    # With this line ending a carriage return inside a cell is quoted too, and cannot start a new row.
    return safe.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    path.write_bytes(csv_text(frame).encode())


def read_csv(path: Path, text_columns: Collection[str] = ()) -> pd.DataFrame:
    """Undo `write_csv`. In `text_columns`, "0101" and "NA" stay as written and an empty cell is ""."""
    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys(text_columns, "str"),
        keep_default_na=False,
        na_values=[""],
    ).rename(columns=_restored)
    for name in frame.columns:
        if name in text_columns:
            frame[name] = frame[name].fillna("")
        if pd.api.types.is_string_dtype(frame[name].dtype):
            frame[name] = frame[name].map(_restored).astype(frame[name].dtype)
    return frame


def _inert_column(cells: pd.Series) -> pd.Series:
    return cells if pd.api.types.is_numeric_dtype(cells) else cells.map(_inert)


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _restored(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell
