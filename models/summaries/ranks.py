"""Ranks and probabilities from the joint draws (Shen and Louis 1998). Rank 1 is the highest value."""

import numpy as np
import pandas as pd

from ...schemas.config.indicator import Priority
from ..fit import Floats


def ranks(estimate: Floats, draws: Floats, priority: Priority | None) -> pd.DataFrame:
    """rank (of the estimate), rank_lower and rank_upper (the middle 95% of its ranks in the draws), and p_priority.

    Areas that tie in a draw, as at a rate of 0, span and share their places.
    """
    first, last = (
        pd.DataFrame(draws).rank(method=tie, ascending=False).to_numpy(np.int32) for tie in ("min", "max")
    )
    chance = np.nan
    if priority:
        ahead = first - 1 if priority.end == "highest" else len(draws) - last
        chance = ((priority.count - ahead) / (last - first + 1)).clip(0, 1).mean(axis=1)
    rank = pd.Series(estimate).rank(method="min", ascending=False).to_numpy(np.int32)
    lower = np.minimum(np.quantile(first, 0.025, axis=1, method="lower"), rank)
    upper = np.maximum(np.quantile(last, 0.975, axis=1, method="higher"), rank)
    return pd.DataFrame({"rank": rank, "rank_lower": lower, "rank_upper": upper, "p_priority": chance})
