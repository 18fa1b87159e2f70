"""Whether an estimate is precise enough to publish."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...schemas.config import Indicator
from ...schemas.config.quality import Quality


def reliability(
    estimates: pd.DataFrame,
    quality: Quality,
    restrictions: pd.DataFrame | None = None,
    indicators: Sequence[Indicator] = (),
) -> pd.Series:
    """ "reliable", "caution" or "withheld" by RSE, and no better than `restrictions` allows.

    An undefined RSE is withheld. A rate among `indicators` is not, if its interval is narrow enough.
    """
    rse, best = estimates["rse"], np.full(len(estimates), "reliable")
    if restrictions is not None:
        keys = [key for key in ("indicator", "area", "period") if key in restrictions]
        best = estimates[keys].merge(restrictions, how="left")["status"].fillna("reliable").to_numpy()
    widest = {
        each.id: quality.widest_interval(each.statistic) * each.published_scale / 100 for each in indicators
    }
    width = estimates["upper"] - estimates["lower"]  # none means no known error
    usable = (rse <= quality.caution_rse) | (
        (width > 0) & (width <= estimates["indicator"].map(widest).astype(float))
    )
    bands = [best == "withheld", rse <= quality.reliable_rse, usable]
    return pd.Series(np.select(bands, ["withheld", best, "caution"], "withheld"), index=estimates.index)
