"""Ranks and probabilities from the joint draws (Shen and Louis 1998). Rank 1 is the highest value."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...schemas.config.indicator import Priority
from ..fit import Floats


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
    ordered = values[order]
    first, last = places = np.empty((2, len(values)), dtype=np.int32)
    first[order] = np.arange(1, len(values) + 1)
    last[:] = first
    tied = np.flatnonzero(ordered[1:] == ordered[:-1])  # with the next one
    if len(tied):
        tied = np.concatenate([tied, tied + 1])
        first[order[tied]] = np.searchsorted(-ordered, -ordered[tied], "left") + 1
        last[order[tied]] = np.searchsorted(-ordered, -ordered[tied], "right")
    return places
