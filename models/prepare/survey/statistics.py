"""Statistics of a whole distribution.

Each is one function, which gives its value and its influence function IF: how the value moves when a little weight is
put on each amount (Deville 1999). The value plus IF has the statistic as its weighted mean, and the same Taylor
variance. That is all that the direct estimator, the multilevel model and the aggregates need.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from kecil.models.estimators.fit import Z_95, Codes, Floats

_BOTTOM = 0.4
_TIE = 1e-9
_WIDEST = 0.45


@dataclass(frozen=True)
class Ranked:
    """Distributions along the last axis: rising `amounts` with their `shares`, which add up to 1.

    widths: of the class that an amount stands for; 0 for a record's own.
    """

    amounts: Floats
    shares: Floats
    widths: Floats | float = 0.0

    @classmethod
    def of_records(cls, amounts: Floats, weight: Floats) -> "Ranked":
        order = np.argsort(amounts, axis=-1, kind="stable")
        return cls(np.take_along_axis(amounts, order, axis=-1), weight[order] / weight.sum())

    @classmethod
    def of_classes(cls, amounts: Floats, people: Floats) -> "Ranked":
        """A class that holds a heap, at either end, has the same amount as its neighbour and so no width."""
        gaps = np.diff(amounts)
        widths = np.minimum(np.r_[0.0, gaps], np.r_[gaps, 0.0])
        return cls(amounts, people / people.sum(axis=-1, keepdims=True), widths)

    @cached_property
    def through(self) -> Floats:
        return np.cumsum(self.shares, axis=-1)

    def mean_of(self, values: Floats) -> Floats:
        return np.sum(self.shares * values, axis=-1, keepdims=True)

    def quantile(self, share: Floats | float) -> Floats:
        """The least amount with that share at or below it. Where the share falls between two, their mean."""

        def first_beyond(limit: Floats | float) -> Floats:
            place = np.sum(self.through < limit, axis=-1, keepdims=True).clip(max=self.shares.shape[-1] - 1)
            amount, width, own, through = (
                np.take_along_axis(np.broadcast_to(each, self.shares.shape), place, axis=-1)
                for each in (self.amounts, self.widths, self.shares, self.through)
            )
            return amount + width * (0.5 - (through - limit) / np.maximum(own, _TIE))

        return (first_beyond(share - _TIE) + first_beyond(share + _TIE)) / 2


def median(people: Ranked) -> tuple[Floats, Floats]:
    """IF = (1/2 - [y <= m]) / f(m). The density f is that over Woodruff's (1952) interval."""
    value = people.quantile(0.5)
    reach = np.minimum(Z_95 / 2 * np.sqrt(people.mean_of(people.shares)), _WIDEST)
    sparsity = (people.quantile(0.5 + reach) - people.quantile(0.5 - reach)) / (2 * reach)
    return value, sparsity * (0.5 - (people.amounts <= value))


def gini(people: Ranked) -> tuple[Floats, Floats]:
    """G = E|Y - Y'| / (2 mean), and IF = (E|y - Y| - G (mean + y)) / mean (Langel and Tillé 2013, section 6)."""
    y, mean = people.amounts, people.mean_of(people.amounts)
    distance = y * (2 * people.through - 1) + mean - 2 * np.cumsum(people.shares * y, axis=-1)
    value = people.mean_of(distance) / (2 * mean)
    return value, (distance - value * (mean + y)) / mean


def bottom_share(people: Ranked) -> tuple[Floats, Floats]:
    """With q the quantile at p = 0.4: S = E(p q - (q - Y)+) / mean, and IF = (p q - (q - y)+ - S y) / mean."""
    y, mean, limit = people.amounts, people.mean_of(people.amounts), people.quantile(_BOTTOM)
    held = _BOTTOM * limit - np.maximum(limit - y, 0)
    value = people.mean_of(held) / mean
    return value, (held - value * y) / mean


STATISTICS: Mapping[str, Callable[[Ranked], tuple[Floats, Floats]]] = {
    each.__name__: each for each in (median, gini, bottom_share)
}


def value_and_influence(statistic: str, people: Ranked) -> tuple[Floats, Floats]:
    """The value is NaN where it is undefined, as for the inequality of amounts that are all 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value, influence = STATISTICS[statistic](people)
        return np.where(np.isfinite(value), value, np.nan)[..., 0], influence - people.mean_of(influence)


def linearised(statistic: str, y: Floats, weight: Floats, domain: Codes | pd.Series) -> Floats:
    """For each record, its domain's statistic plus its own influence on that. NaN where it has no value or weight."""
    found = np.full(len(y), np.nan)
    for rows in _members(pd.factorize(domain)[0], ~np.isnan(y) & (weight > 0)):
        rows = rows[np.argsort(y[rows], kind="stable")]
        value, influence = value_and_influence(statistic, Ranked.of_records(y[rows], weight[rows]))
        found[rows] = value + influence
    return found


def _members(domain: Codes, used: np.ndarray) -> Iterator[Codes]:
    rows = np.flatnonzero(used)
    yield from (rows[own] for own in pd.Series(rows).groupby(domain[rows]).indices.values())
