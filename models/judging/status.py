"""The status of a figure, be it an area's or an aggregate."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kecil.schemas.config import Config, Indicator
from kecil.schemas.config.quality import Quality


def statuses(figures: pd.DataFrame, quality: Quality, indicators: Sequence[Indicator]) -> pd.DataFrame:
    """`status` and `reason` for each row. The first rule that applies decides.

    figures: indicator, estimate, rse, lower, upper, and `limit`, which is "withheld" for a figure that would give a
        few households away, and "caution" for one that is doubted whatever its RSE. Perhaps also `held`, from
        `held_back`.
    """
    widest = {
        each.id: quality.widest_interval(each.statistic) * each.published_scale / 100 for each in indicators
    }
    rse, width = figures["rse"], figures["upper"] - figures["lower"]  # no width means no known error
    is_narrow = (width > 0) & (width <= figures["indicator"].map(widest).astype(float))
    rules = [
        ("withheld", "incomplete", figures["estimate"].isna()),
        ("withheld", "by_office", figures.get("held", False)),
        ("withheld", "few_households", figures["limit"] == "withheld"),
        ("withheld", "imprecise", ~((rse <= quality.caution_rse) | is_narrow)),
        ("caution", "imprecise", ~(rse <= quality.reliable_rse)),
        ("caution", "doubted", figures["limit"] == "caution"),
    ]
    status, reason, applies = zip(*rules, strict=True)
    return pd.DataFrame(
        {"status": np.select(applies, status, "reliable"), "reason": np.select(applies, reason, "")},
        figures.index,
    )


def held_back(figures: pd.DataFrame, config: Config) -> pd.Series:
    """Which rows [[withhold]] names, by their `indicator` and `area`. Shares go together, as they add up to 100."""
    wholes = {each.id: each.part_of for each in config.indicator if each.part_of}
    named = [
        (indicator, str(entry.area))
        for indicator in figures["indicator"].unique()
        for entry in config.withhold
        if not entry.indicator
        or wholes.get(entry.indicator, entry.indicator) == wholes.get(indicator, indicator)
    ]
    return pd.Series(pd.MultiIndex.from_frame(figures[["indicator", "area"]]).isin(named), figures.index)
