"""dBase III files, so that synthetic data arrive as real deliveries do."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd

_DECIMALS = 4


def write_dbf(table: pd.DataFrame, path: Path) -> None:
    """Write ASCII text, and numbers of zero or more with up to four decimals. NaN becomes a blank."""
    columns = {name: _cells(values) for name, values in table.items()}
    width = 1 + sum(cells.shape[1] for _, _, cells in columns.values())
    records = np.full((len(table), width), ord(" "), np.uint8)
    header = struct.pack("<4BIHH20x", 3, 124, 3, 1, len(table), 33 + 32 * len(columns), width)
    start = 1
    for name, (kind, decimals, cells) in columns.items():
        header += struct.pack("<11sc4xBB14x", name.encode("ascii"), kind, cells.shape[1], decimals)
        records[:, start : start + cells.shape[1]] = cells
        start += cells.shape[1]
    with path.open("wb") as file:
        file.write(header + b"\r")
        file.write(records.data)
        file.write(b"\x1a")


def _cells(values: pd.Series) -> tuple[bytes, int, np.ndarray]:
    """Return the field's type, its decimals, and its bytes as records x width."""
    if not pd.api.types.is_numeric_dtype(values):
        texts = values.fillna("").to_numpy().astype("S")
        cells = texts.view(np.uint8).reshape(len(values), -1)
        return b"C", 0, np.where(cells == 0, np.uint8(ord(" ")), cells)
    decimals = _DECIMALS if (values % 1 > 0).any() else 0
    rest = np.rint(values.fillna(0).to_numpy() * 10**decimals).astype(np.int64)
    cells = np.empty((len(values), max(len(str(rest.max())), decimals + 1)), np.uint8)
    for place in range(cells.shape[1]):
        cells[:, -1 - place] = np.where((rest > 0) | (place <= decimals), ord("0") + rest % 10, ord(" "))
        rest //= 10
    if decimals:
        cells = np.insert(cells, cells.shape[1] - decimals, ord("."), axis=1)
    cells[values.isna().to_numpy()] = ord(" ")
    return b"N", decimals, cells
