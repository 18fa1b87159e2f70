"""Ranks and probabilities from the joint draws (Shen and Louis 1998). Rank 1 is the highest value."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...schemas.config.indicator import Priority
from ..fit import Floats

# With fewer, the ranks of the published areas would show where a particular withheld one stands.
FEWEST_TO_POOL = 10


def all_ranks(estimate: Floats, drawn: pd.DataFrame) -> pd.DataFrame:
    """rank (of the estimate), rank_lower, rank_upper (the middle 95% of its ranks in the draws) and p_priority.

    `drawn` is the areas' `standings`.
    """
    return _table(_places(estimate)[0], drawn)


def public_ranks(
    estimate: Floats,
    draws: Floats,
    drawn: pd.DataFrame,
    is_shown: NDArray[np.bool_],
    priority: Priority | None,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The same for the published areas alone, still among all areas.

    A gap in the ranks of the estimates would bracket a withheld one. So an area's rank counts the published estimates
    above its own, and the withheld areas that are expected above it. If there are few of those, nothing of them is
    used: each is taken to be as likely in one place as in any other, and the interval holds wherever they are.
    """
    estimate, hidden = estimate[is_shown], draws[~is_shown]
    own, count = _places(estimate)[0], len(estimate)
    if len(hidden) >= FEWEST_TO_POOL or not len(hidden):
        above = hidden.size - np.searchsorted(np.sort(hidden, axis=None), estimate, "right")
        return _table(own + np.round(above / draws.shape[1]), drawn[is_shown])
    shown = draws[is_shown]
    own_places = np.transpose([_places(draw).mean(axis=0) for draw in shown.T])
    places = np.vstack([own_places, rng.uniform(0, count + 1, hidden.shape)])
    table = _table(own + np.round(len(hidden) * own / (count + 1)), standings(-places, priority)[:count])
    alone = _table(own, standings(shown, None))
    return table.assign(rank_lower=alone["rank_lower"], rank_upper=alone["rank_upper"] + len(hidden))


def standings(draws: Floats, priority: Priority | None) -> pd.DataFrame:
    """What the draws say of each area. Areas that tie in a draw, as at a rate of 0, span and share their places."""
    first, last = places = np.empty((2, *draws.T.shape), dtype=np.int32)
    chance = np.zeros(len(draws)) if priority else np.full(len(draws), np.nan)
    for number, draw in enumerate(draws.T):  # one at a time, as a country's draws are many
        places[:, number] = top, bottom = _places(draw)
        if priority:
            ahead = top - 1 if priority.end == "highest" else len(draws) - bottom
            chance += ((priority.count - ahead) / (bottom - top + 1)).clip(0, 1)
    lower = np.quantile(first, 0.025, axis=0, method="lower")
    upper = np.quantile(last, 0.975, axis=0, method="higher")
    return pd.DataFrame({"rank_lower": lower, "rank_upper": upper, "p_priority": chance / draws.shape[1]})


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


def _table(rank: NDArray[np.number], drawn: pd.DataFrame) -> pd.DataFrame:
    lower, upper, chance = (drawn[name].to_numpy() for name in ("rank_lower", "rank_upper", "p_priority"))
    limits = {"rank_lower": np.minimum(lower, rank), "rank_upper": np.maximum(upper, rank)}
    return pd.DataFrame({"rank": rank, **limits, "p_priority": chance})
