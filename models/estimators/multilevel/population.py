"""Each cell's finite population: the part that the survey saw, and the PSUs and households that it did not."""

import numpy as np

from ..fit import Floats
from .census import CensusCovariates
from .places import Places
from .records import VisitRecords
from .sampler import Posterior

_LARGEST_PSU = 100.0  # households: a census block
_ENDLESS = 1e9
_EXPANDING = 1.5  # weights whose mean is under this have been scaled, and count nobody
_PART = 2 / 3  # weights that sum to less than this share of the population count a sub-population


class FinitePopulation:
    """By cell. seen: the sample's share of the people. rest: the other households, as so many of equal size.

    psus: how many the cell has. Unless `psu_size` gives their households, the two stages of sampling are taken to
    have equal fractions, and at most half of a cell's PSUs to have been visited.
    """

    def __init__(
        self,
        places: Places,
        records: VisitRecords,
        psu_size: float | None = None,
        census: CensusCovariates | None = None,
    ) -> None:
        self.records, self.census = records, census
        counted, sampled = records.by_cell(records.size), records.by_cell(np.ones(len(records.y)))
        households = records.weight / records.size
        mean_size = records.weight.sum() / households.sum()
        people = _people(places, records)
        self.is_known = people is not None
        people = np.maximum(
            np.full(len(counted), _ENDLESS) if people is None else people, np.maximum(counted, 1)
        )
        self.seen, self._counted = counted / people, counted
        others = (people - counted) / mean_size
        self.rest = np.maximum(
            np.round(others * mean_size**2 / np.average(records.size**2, weights=households)), 1
        )
        self._visited = records.psu_area.sum(records.counts > 0).ravel()
        take, units = len(records.y) / self._visited.sum(), others + sampled
        self.psu_size = psu_size or max(min(take * np.sqrt(units.sum() / len(records.y)), _LARGEST_PSU), take)
        self.psus = np.maximum(units / self.psu_size, np.maximum(self._visited * (1 if psu_size else 2), 1))
        self._left = 1 - sampled / np.maximum(self._visited * units / self.psus, sampled + 1)

    def at_own_mix(self, values: Floats) -> Floats:
        """The records' values, as if each had its area's mix of the census's covariates."""
        return values if self.census is None else values - self.census.mix_effects(values)

    def psu_effects(
        self, posterior: Posterior, scale: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The mean PSU effect of the households not seen, and the deviation about it, in units of `scale`.

        Both are (cells, draws).
        """
        (areas, periods, draws), scales = posterior.level.shape, posterior.scales
        fresh = scales["psu"] * rng.standard_normal((areas, 1, draws))
        if periods > 1:
            fresh = fresh + scales["psu_time"] * rng.standard_normal((areas, periods, draws))
        new, left = (self.psus - self._visited)[:, None], self._left[:, None]
        total = left * posterior.psu_effects.reshape(-1, draws) + np.sqrt(new) * scale * fresh.reshape(
            -1, draws
        )
        mean = total / (left * self._visited[:, None] + new)
        squares = 2 * rng.standard_gamma(
            (self.psus[:, None] - 1) / 2, mean.shape
        )  # few PSUs differ by chance
        return mean, posterior.psu_sd * np.sqrt(squares / self.psus[:, None])

    def whole(self, values: Floats, unseen: Floats) -> Floats:
        """The cells' figures (cells, draws), from the records' `values` and the mean of the households not seen."""
        own = self.records.by_cell(self.records.size * values) / np.maximum(self._counted, 1e-300)
        return (self.seen * own)[:, None] + (1 - self.seen)[:, None] * unseen

    def draw_rate(self, chance: Floats, rng: np.random.Generator) -> Floats:
        return rng.binomial(self.rest.astype(np.int64)[:, None], chance.clip(0, 1)) / self.rest[:, None]

    def draw_poverty(self, chances: Floats, deepest: float, rng: np.random.Generator) -> list[Floats]:
        """P0, P1 and P2 of the households not seen, from the chances P0, P1 / P0 and P2 / P1.

        Gaps are shares of the `deepest` possible. The poor are counted, and their mean gap is a beta variable with
        the mean and variance that so many gaps have. Their own variance is a chi-squared one.
        """
        rate, gap = self.draw_rate(chances[0], rng), chances[1]
        poor = np.maximum(rate * self.rest[:, None], 1)
        unequal = ((chances[2] - gap) / (1 - gap)).clip(1e-6, 0.999)  # the gaps' variance over its greatest
        size = poor / unequal - 1
        mean = rng.beta(gap * size, (1 - gap) * size)
        half = np.maximum(poor - 1, 1e-9) / 2
        variance = mean * (1 - mean) * unequal * (poor - 1) / (poor - unequal) * rng.gamma(half, 1 / half)
        square = mean**2 + variance
        return [rate, deepest * rate * mean, deepest**2 * rate * np.minimum(square, mean)]


def _people(places: Places, records: VisitRecords) -> Floats | None:
    """As given, or else each parent's sum of weights shared equally. None if neither counts the population."""
    expands = np.mean(records.weight / records.size) > _EXPANDING
    weights = records.by_cell(records.weight).reshape(places.shape)
    by_parent = np.bincount(places.parent, weights.sum(axis=1)) / weights.any(axis=0).sum()
    if places.population is None:
        each = by_parent / np.bincount(places.parent)
        each = np.where(each > 0, each, each[each > 0].mean())
        return np.repeat(each[places.parent], places.shape[1]) if expands else None
    surveyed = places.population.reshape(places.shape).mean(axis=1)[by_parent[places.parent] > 0].sum()
    share = by_parent.sum() / max(surveyed, 1)
    return places.population * (share if expands and share < _PART else 1.0)
