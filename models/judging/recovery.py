"""Which figures can be published together without giving away a few households' own answers.

Each figure is a linear equation in the lots of `finishing/exposure.py`. A reader who knows all weights can add and
subtract them. The share of a lot's variance that the equations explain is the squared length of its unit vector's
projection on their span. With households that count equally, a sum over m of them explains 1/m of each. So if no
household's share passes 1/minimum, no sum or difference of the figures rests on fewer households.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array, vstack

from kecil.schemas import columns as col

from ..estimators.fit import Codes, Flags, Floats
from ..finishing.exposure import FEWEST_GIVERS

_MOST_EXPLAINED = (
    0.9  # of a small lot, under the real weights: a large area's answers may swamp a small one's
)
_ROUNDING = 1e-9
_ESTIMATE = ["indicator", "area"]

Direction = tuple[Codes, Floats]


def disclosing(
    estimates: pd.DataFrame, members: pd.DataFrame, lots: pd.DataFrame, minimum: int
) -> tuple[Flags, Flags]:
    """Go through one variable's figures of one period, and refuse each that gives too much away beside those before.

    estimates: indicator, area, is_total and `secret`, which are refused in any case. They come first, those with most
        households foremost.
    members: indicator, area, `size` and the `number` of each aggregate that holds it, from 0 in order of their claim.
    Returns the refused estimates and the refused aggregates.
    """
    places, count = pd.MultiIndex.from_frame(estimates[_ESTIMATE]), len(estimates)
    lots = lots.assign(place=places.get_indexer(pd.MultiIndex.from_frame(lots[["indicator", "carrier"]])))
    entries = members["number"], places.get_indexer(pd.MultiIndex.from_frame(members[_ESTIMATE]))
    sums = csr_array((members["size"], entries), shape=(members["number"].nunique(), count))
    figures = vstack([eye_array(count), sums], format="csr")
    readers = [reader for reader in _readers(figures, lots, estimates, minimum) if reader.has_secrets]
    households = np.bincount(
        lots["place"], lots["households"] * lots["is_own"] * (lots["scope"] != ""), count
    )
    refused = np.r_[estimates["secret"], np.zeros(sums.shape[0], dtype=bool)]
    for figure in np.r_[np.argsort(-households, kind="stable"), count : len(refused)] if readers else ():
        if not refused[figure]:
            news = [(reader, reader.news(figure)) for reader in readers]
            refused[figure] = not all(reader.may_learn(figure, each) for reader, each in news)
            for reader, each in () if refused[figure] else news:
                reader.learn(each)
    return refused[:count], refused[count:]


def _readers(
    figures: csr_array, lots: pd.DataFrame, estimates: pd.DataFrame, minimum: int
) -> Iterator["_Reader"]:
    count, plain = len(estimates), figures.sign()
    for _, rows in lots.groupby("scope") if minimum > 1 else ():
        lot = rows.groupby([col.AREA, "lot"]).ngroup().to_numpy()
        households, givers = rows.groupby(lot)[["households", "givers"]].max().to_numpy(float).T
        entries, shape = (rows["place"], lot), (count, len(households))
        held = plain @ csr_array((np.ones(len(rows)), entries), shape=shape)
        yield _Reader(held, np.sqrt(households), households / minimum)
        has_total = estimates["is_total"].to_numpy()[rows["place"]].any()
        yield _Reader(held, np.sqrt(givers), givers / (minimum if has_total else min(FEWEST_GIVERS, minimum)))
        weighed = figures @ csr_array((rows["share"] * rows["is_own"], entries), shape=shape)
        limit = np.where(households < minimum, _MOST_EXPLAINED, np.inf)
        yield _Reader(weighed, 1 / np.sqrt(np.maximum(households, 1)), limit, first_judged=count)


class _Reader:
    """An orthonormal basis of the equations learnt so far. Most touch one area, so its vectors are kept sparse."""

    def __init__(self, equations: csr_array, scale: Floats, limit: Floats, first_judged: int = 0) -> None:
        self._equations, self._scale, self._limit, self._first_judged = equations, scale, limit, first_judged
        self._explained = np.zeros(len(scale))
        self._basis: list[Direction] = []
        self._touching: dict[int, list[int]] = defaultdict(list)
        self.has_secrets = bool(((limit < 1) & (scale > 0)).any())

    def news(self, figure: int) -> Direction:
        """The direction that a figure adds to the basis; empty if it adds none."""
        entries, rest = slice(*self._equations.indptr[figure : figure + 2]), np.zeros(len(self._scale))
        lots = self._equations.indices[entries]
        rest[lots] = self._equations.data[entries] * self._scale[lots]
        negligible = _ROUNDING * np.linalg.norm(rest[lots])
        for number in {number for lot in lots.tolist() for number in self._touching[lot]}:
            places, values = self._basis[number]
            rest[places] -= (values @ rest[places]) * values
        places = np.flatnonzero(np.abs(rest) > negligible)
        return places, rest[places] / (np.linalg.norm(rest[places]) or 1.0)

    def may_learn(self, figure: int, news: Direction) -> bool:
        places, values = news
        within = self._explained[places] + values**2 <= self._limit[places] + _ROUNDING
        return figure < self._first_judged or bool(within.all())

    def learn(self, news: Direction) -> None:
        places, values = news
        self._explained[places] += values**2
        for lot in places.tolist():
            self._touching[lot].append(len(self._basis))
        self._basis.append(news)
