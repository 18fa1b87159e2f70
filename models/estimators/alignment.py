"""Setting a model's estimates beside the areas that they are for."""

import pandas as pd

from kecil.schemas import columns as col

AREA_KEYS = [col.AREA, col.PERIOD]


def aligned(table: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """Return the row of `table` for each row of `areas`, with its index; NaN where there is none.

    `table` has `area`, and `period` unless it holds for every period.
    """
    if (
        "period" in table
        and table["area"].equals(areas[col.AREA])
        and table["period"].equals(areas[col.PERIOD])
    ):
        return table  # as most are, and a merge takes longer than most fits
    wanted = areas[AREA_KEYS].set_axis(["area", "period"], axis=1)
    keys = ["area", "period"] if "period" in table else ["area"]
    found = wanted.merge(table.astype(dict.fromkeys(keys, str)), on=keys, how="left")
    return found.set_axis(areas.index)
