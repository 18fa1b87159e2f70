"""From an edge list to a row-standardised neighbour matrix."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from kecil.schemas.errors import InputError, listing, raise_problems, suggestion

from ..arguments import require_columns


def neighbour_matrix(neighbours: pd.DataFrame, areas: NDArray[Any]) -> csr_array:
    """W[from, to], with each row summing to 1, or to 0 for an island.

    Codes are compared as text. A list in which no pair appears both ways names each border once, and is mirrored.
    """
    require_columns(neighbours, ["from", "to"], "the neighbours")
    codes = pd.Index(areas).astype(str)
    start, end = (neighbours[column].astype(str) for column in ("from", "to"))
    rows, columns = codes.get_indexer(start), codes.get_indexer(end)
    weight = np.ones(len(neighbours))
    if "weight" in neighbours:
        weight = pd.to_numeric(neighbours["weight"], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    pairs = rows * len(codes) + columns
    known = (rows >= 0) & (columns >= 0)
    faults = {
        "have a weight that is empty, negative or not a number. Correct it": ~(weight >= 0)
        | np.isinf(weight),
        "join an area to itself. Remove them": known & (rows == columns),
        "are listed more than once. Keep one row of each": known & pd.Index(pairs).duplicated(),
    }
    problems = [
        f"Neighbours {listing(f'{a} to {b}' for a, b in zip(start[bad], end[bad], strict=True))} {fault}."
        for fault, bad in faults.items()
        if bad.any()
    ]
    if not known.all():
        unknown = [str(code) for code in (*start[rows < 0], *end[columns < 0])]
        problems.append(
            f"The neighbours name areas that the data lack: {listing(unknown)}.{suggestion(unknown[0], codes)} "
            "Correct the codes, or add the areas to the data as non-sampled."
        )
    raise_problems(problems)
    if not weight.any():
        raise InputError("No area has a neighbour. Give the neighbours, or use a model without them.")
    if not np.isin(columns * len(codes) + rows, pairs).any():
        rows, columns, weight = np.r_[rows, columns], np.r_[columns, rows], np.r_[weight, weight]
    rows, columns, weight = rows[weight > 0], columns[weight > 0], weight[weight > 0]
    shares = weight / np.bincount(rows, weight)[rows]
    return csr_array((shares, (rows, columns)), shape=(len(codes), len(codes)))
