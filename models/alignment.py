"""Setting a model's estimates beside the areas that they are for."""

import pandas as pd

from ..schemas import columns as col

AREA_KEYS = [col.AREA, col.PERIOD]


def in_order(table: pd.DataFrame, areas: pd.DataFrame) -> bool:
    """Whether `table` already has just the rows of `areas`. Most have, and a merge takes longer than most fits."""
    if "period" not in table:
        return False
    pairs = (table["area"], areas[col.AREA]), (table["period"], areas[col.PERIOD])
    return all(
        own.dtype == key.dtype and own.to_numpy().tolist() == key.to_numpy().tolist() for own, key in pairs
    )


def aligned(table: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """Return the row of `table` for each row of `areas`, with its index; NaN where there is none.

    `table` has `area`, and `period` unless it holds for every period.
    """
    if in_order(table, areas):
        return table.set_axis(areas.index)
    wanted = areas[AREA_KEYS].set_axis(["area", "period"], axis=1)
    keys = ["area", "period"] if "period" in table else ["area"]
    return wanted.merge(table.astype(dict.fromkeys(keys, str)), on=keys, how="left").set_axis(areas.index)
