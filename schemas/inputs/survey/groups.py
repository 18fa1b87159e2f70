"""Each record's one group in a breakdown, or its one category among shares."""

from collections.abc import Mapping

import pandas as pd

from ...config.conditions import Condition
from ...errors import InputError, listing
from ...findings import places


def only_one(
    met: pd.DataFrame,
    conditions: Mapping[str, list[Condition]],
    table: pd.DataFrame,
    place: str,
    may_be_unknown: bool = False,
) -> pd.Series:
    """The name of the column of `met` that is 1, for each record of `table`.

    may_be_unknown: a record that lacks an answer then gets no name, as with any other question that was not answered.
    """
    count, unknown = (met == 1).sum(axis=1), met.isna().any(axis=1)
    columns = listing(dict.fromkeys(f'"{each.column}"' for own in conditions.values() for each in own))
    faults = []
    if (twice := count > 1).any():
        names = listing(f'"{name}"' for name in met if (met[name][twice] == 1).any())
        faults.append(
            f"{place}: {names} overlap in {twice.sum():,} records ({places(table[twice])}). Change the conditions on "
            f"{columns}, so that each record meets those of one alone."
        )
    names = listing(f'"{name}"' for name in met)
    if (left := (count == 0) & ~unknown).any():
        faults.append(
            f"{place}: {left.sum():,} records are in none of {names} ({places(table[left])}). Widen the conditions on "
            f"{columns}, add one for those records, or leave them out with the indicator's filter."
        )
    if not may_be_unknown and (blank := (count == 0) & unknown).any():
        faults.append(
            f"{place}: {blank.sum():,} records are in none of {names}, as {columns} is empty in them "
            f"({places(table[blank])}). Fill it in, or leave them out with the indicator's filter."
        )
    if faults:
        raise InputError(*faults)
    return (met == 1).idxmax(axis=1).where(count == 1).astype("str")
