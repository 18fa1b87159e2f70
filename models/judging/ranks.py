"""Ranks and probabilities from the joint draws (Shen and Louis 1998). Rank 1 is the highest value."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kecil.schemas.config.indicator import Priority

from ..estimators.fit import Floats


def ranks(estimate: Floats, draws: Floats, priority: Priority | None) -> pd.DataFrame:
    """rank (of the estimate), rank_lower and rank_upper (the middle 95% of its ranks in the draws), and p_priority.

    Areas that tie in a draw, as at a rate of 0, span and share their places.
    """
    first, last = places = np.empty((2, *draws.T.shape), dtype=np.int32)
    chance = np.zeros(len(draws)) if priority else np.full(len(draws), np.nan)
    for number, draw in enumerate(draws.T):  # one at a time, as a country's draws are many
        places[:, number] = top, bottom = _places(draw)
        if priority:
            ahead = top - 1 if priority.end == "highest" else len(draws) - bottom
            chance += ((priority.count - ahead) / (bottom - top + 1)).clip(0, 1)
    lower = np.quantile(first, 0.025, axis=0, method="lower")
    upper = np.quantile(last, 0.975, axis=0, method="higher")
    rank = _places(estimate)[0]
    limits = {"rank_lower": np.minimum(lower, rank), "rank_upper": np.maximum(upper, rank)}
    return pd.DataFrame({"rank": rank, **limits, "p_priority": chance / draws.shape[1]})


def _places(values: Floats) -> NDArray[np.int32]:
    """(2, areas): the first and the last rank that each value shares with its equals."""
    order = np.argsort(-values)
    ordered, places = -values[order], np.empty((2, len(values)), dtype=np.int32)
    places[0, order] = np.searchsorted(ordered, ordered, "left") + 1
    places[1, order] = np.searchsorted(ordered, ordered, "right")
    return places
