"""Ranks and probabilities from the joint draws (Shen and Louis 1998). Rank 1 is the highest value."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kecil.schemas.config.indicator import Indicator, Priority
from kecil.schemas.outputs import PLACE_COLUMNS

from ..estimators.fit import Floats

SURELY = 0.975  # as when a 95% interval lies on one side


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


def parent_ranks(aggregates: pd.DataFrame, draws: Floats) -> pd.DataFrame:
    """PLACE_COLUMNS of the parents among `aggregates`, with a row of `draws` each. A secret one takes no place."""
    is_open = (aggregates["status"] != "withheld") | (aggregates["reason"] == "imprecise")
    ranked = (is_open & (aggregates["level"] == "parent")).to_numpy() & ~np.isnan(draws).any(axis=1)
    if ranked.sum() < 2:
        return pd.DataFrame(columns=PLACE_COLUMNS, dtype="Int64")
    places = ranks(aggregates["estimate"].to_numpy()[ranked], draws[ranked], None)
    return places[PLACE_COLUMNS].set_axis(aggregates.index[ranked]).astype("Int64")


def priority_places(rows: pd.DataFrame, indicators: Sequence[Indicator]) -> pd.DataFrame:
    """`place` and `verdict` for the `rows` (RANK_COLUMNS) of indicators with a priority, in the order of the lists.

    The areas with the greatest chances make the list that is expected to hold the most that belong on it. Equal
    chances go by the estimate, and then by the code. An area without a rank has no place.
    """
    lists = [pd.DataFrame({"place": pd.Series(dtype=float), "verdict": pd.Series(dtype="str")})]
    for indicator in indicators:
        if indicator.priority is None:
            continue
        own = rows[rows["indicator"] == indicator.id]
        own = own.sort_values(
            ["period", "p_priority", "rank", "area"],
            ascending=[True, False, indicator.priority.end == "highest", True],
        )
        chance = own["p_priority"]
        cases = {"not_assessed": chance.isna(), "in": chance >= SURELY, "out": 1 - chance >= SURELY}
        place = (own.groupby("period").cumcount() + 1).where(chance.notna())
        verdict = np.select(list(cases.values()), list(cases), "unclear")
        lists.append(pd.DataFrame({"place": place, "verdict": verdict}))
    return pd.concat(lists)


def _places(values: Floats) -> NDArray[np.int32]:
    """(2, areas): the first and the last rank that each value shares with its equals."""
    order = np.argsort(-values)
    ordered, places = -values[order], np.empty((2, len(values)), dtype=np.int32)
    places[0, order] = np.searchsorted(ordered, ordered, "left") + 1
    places[1, order] = np.searchsorted(ordered, ordered, "right")
    return places
