"""The distribution of an amount in every cell, and the draws of its mean and poverty indices."""

import numpy as np

from kecil.models.prepare.survey.design import sums

from ..fit import Floats
from .amounts import fit_amounts
from .calibration import calibrate, doubt_depth
from .distribution import Distribution, ScoreScale
from .places import Linking
from .population import FinitePopulation
from .running import Effort
from .tree import Nesting

_RESIDUAL_STEP = 40  # one draw in so many gives its residuals to the distribution
_MOST_LINES = 1024
_NEAR = 1e-9


class Households:
    """Nothing in it depends on the indicator. `amounts` are those of the distribution's classes."""

    def __init__(
        self, linking: Linking, population: FinitePopulation, effort: Effort, rng: np.random.Generator
    ) -> None:
        self.linking, self.population = linking, population
        records, census = population.records, population.census
        self.scores = ScoreScale.of(records.y)
        score, periods = self.scores.score(records.y), records.shape[1]
        explained, reach = np.zeros((records.sampled.size, 1)), 0.0
        if census is not None:
            self.unit_slopes = census.slopes(score)
            centre = census.x.mean(axis=0)
            score = score - (census.x - centre) @ self.unit_slopes
            explained = np.repeat((census.means - centre) @ self.unit_slopes, periods)[:, None]
            reach = census.reach(self.unit_slopes)
        self.fit = fit = fit_amounts(linking, records, score, effort, rng)
        shift, deviation = population.psu_effects(fit.run.posterior, fit.spread, rng)
        level, spread = fit.level + shift, fit.spread * np.sqrt(1 + deviation**2)
        some = np.linspace(0, effort.draws - 1, max(effort.draws // _RESIDUAL_STEP, 8)).astype(int)
        residuals = (score[:, None] - level[:, some][records.cell]) / spread[:, some][records.cell]
        # An area's few PSUs cannot show that the weights favour some kind of PSU, but all residuals together do.
        left = np.average(residuals, axis=0, weights=records.weight)
        residuals, level = residuals - left, level + left.mean() * spread
        limits, weight = self.scores.score(np.array(self.scores.limits)), np.repeat(records.weight, len(some))
        self.distribution = Distribution(level + explained, spread, residuals.ravel(), weight, limits, reach)
        self._offsets = None
        if census is not None:
            self._offsets = np.repeat(
                census.offsets(self.unit_slopes, self.distribution.step), periods, axis=0
            )
        self.amounts = self.scores.amount(self.distribution.centres)

    def shares(self, cell: int, level: Floats, log_spread: Floats) -> Floats:
        """Of the classes, among the households of a cell that the survey did not see."""
        return self.distribution.shares(
            level, log_spread, None if self._offsets is None else self._offsets[cell]
        )

    def _expect(self, values: Floats) -> Floats:
        return self.distribution.expect(np.atleast_2d(values), self._offsets)

    def draw_mean(self, rng: np.random.Generator) -> Floats:
        population, (low, high) = self.population, self.scores.limits
        share = (self.amounts - low) / (high - low)
        mean = self._expect(share).clip(_NEAR, 1 - _NEAR)
        unequal = ((self._expect(share**2) - mean**2) / (mean * (1 - mean))).clip(_NEAR, 0.999)
        y = population.records.y
        mean = calibrate(mean, (y - low) / (high - low), population, rng)
        size = population.rest[:, None] / unequal - 1
        return population.whole(y, low + (high - low) * rng.beta(mean * size, (1 - mean) * size))

    def poverty_chances(self, line: Floats) -> tuple[Floats, float]:
        """P0, P1 / P0 and P2 / P1 (3, cells, draws), with gaps as shares of the deepest possible; and that gap."""
        lines, mix = self._lines(line)
        deepest = max(1 - self.scores.limits[0] / lines.min(), 1.0)
        cut, distribution = self.scores.score(lines)[:, None], self.distribution
        under = ((cut - distribution.centres) / distribution.step + 0.5).clip(0, 1)
        middle = distribution.centres - (1 - under) * distribution.step / 2
        gap = (1 - self.scores.amount(middle) / lines[:, None]).clip(0) / deepest
        # Where a heap of records lies on the line, as at nine years of schooling, none of them is under it.
        under = under * (lines[:, None] > self.scores.limits[0])
        p0, p1, p2 = (self._expect(mix @ (under * gap**power)) + _NEAR * 0.1**power for power in range(3))
        return np.array([p0, p1 / p0, p2 / p1]).clip(_NEAR, 1 - _NEAR), deepest

    def _lines(self, line: Floats) -> tuple[Floats, Floats]:
        """The distinct lines, and each cell's shares of them (1 or cells, lines). A cell without a sample takes
        its parent's in that period, or else the whole period's, or else the whole survey's."""
        records, (areas, periods) = self.population.records, self.population.records.shape
        lines, which = np.unique(line, return_inverse=True)
        if len(lines) == 1:
            return lines, np.ones((1, 1))
        if len(lines) > _MOST_LINES:
            which = which * _MOST_LINES // len(lines)
            lines = np.bincount(which, line) / np.bincount(which)
        own = sums(records.cell * len(lines) + which, records.weight, areas * periods * len(lines))
        mix = own = own.reshape(areas, periods, -1)
        parent = self.linking.places.parent
        for wider in (
            Nesting(parent, parent.max() + 1).sum(own)[parent],
            own.sum(axis=0),
            own.sum(axis=(0, 1)),
        ):
            mix = np.where(mix.any(axis=2, keepdims=True), mix, wider)
        return lines, (mix / mix.sum(axis=2, keepdims=True)).reshape(areas * periods, -1)

    def draw_poverty(
        self, chances: Floats, deepest: float, line: Floats, rng: np.random.Generator
    ) -> list[Floats]:
        population, y = self.population, self.population.records.y
        values = [(y < line) * (1 - y / line) ** power for power in range(3)]
        calibrated: list[Floats] = []
        factor = np.ones(chances.shape[1:])
        for power, chance in enumerate(chances):
            if power:
                indices = values[power] / deepest, values[power - 1]
                chance = doubt_depth(chance, calibrated[0], *indices, population, rng.spawn(1)[0])
            moved = calibrate(chance, values[power] / deepest**power, population, rng, factor=factor)
            calibrated.append(moved.clip(_NEAR, 1 - _NEAR))
            factor = factor * moved
        unseen = population.draw_poverty(np.array(calibrated), deepest, rng)
        return [population.whole(own, rest) for own, rest in zip(values, unseen, strict=True)]
