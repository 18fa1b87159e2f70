"""Figures that have a `status` and its `reason`, as the public may see them."""

import numpy as np
import pandas as pd

from ...schemas.outputs import COUNT_COLUMNS
from .words import Words

FIGURES = ["estimate", "se", "rse", "lower", "upper"]


def blanked(table: pd.DataFrame, words: Words) -> pd.DataFrame:
    """Empty where withheld, with `exists`, and with the `gap` that says why."""
    rows = table.assign(exists=table["estimate"].notna(), is_break=False)
    causes = {
        "not_applicable": rows["status"] == "not_applicable",
        "missing": ~rows["exists"],
        "office": rows["reason"] == "by_office",
        "withheld": (rows["status"] == "withheld") & (rows["reason"] == "imprecise"),
        "secret": rows["status"] == "withheld",
    }
    rows["gap"] = np.select(list(causes.values()), list(causes), "")
    rows.loc[rows["gap"] != "", [*FIGURES, *COUNT_COLUMNS]] = np.nan
    rows = rows.drop(columns="reason")
    if "level" in rows:
        return rows.assign(
            name=rows["name"].mask(rows["level"] == "all", words("all_areas").first), sampled=True
        )
    return rows
