"""The forms for survey records: from records to joint draws of the indicators."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from kecil.models.prepare.survey.design import sums
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from ..fit import Floats
from .amounts import fit_amounts
from .calibration import calibrate, doubt_depth
from .census import CensusCovariates
from .distribution import Distribution, ScoreScale
from .places import Linking, Places
from .population import FinitePopulation
from .proportions import averaged, binomial_weight, fit_proportions, left_out
from .records import VisitRecords
from .results import DrawnFigures
from .running import Effort
from .tree import Nesting

_RESIDUAL_STEP = 40  # one draw in so many gives its residuals to the distribution
_MOST_LINES = 1024
_NEAR = 1e-9
POVERTY = ("fgt0", "fgt1", "fgt2")

_STEPS = ("fit", "mean", "binomial", "poverty")
_FEWEST_REPLICATED = 10
_ONE_PSU = Message("hardly_two_psus")
_NO_POPULATION = Message("areas_taken_as_large")


class Households:
    """The fitted distribution of an amount in every cell. Nothing in it depends on the indicator."""

    def __init__(
        self,
        linking: Linking,
        population: FinitePopulation,
        census: CensusCovariates | None,
        effort: Effort,
        rng: np.random.Generator,
    ) -> None:
        self.linking, self.population, records = linking, population, population.records
        self.scores = ScoreScale.of(records.y)
        score, periods = self.scores.score(records.y), records.shape[1]
        explained, reach = np.zeros((records.sampled.size, 1)), 0.0
        if census is not None:
            self.unit_slopes = census.slopes(score)
            centre = census.x.mean(axis=0)
            score = score - (census.x - centre) @ self.unit_slopes
            explained = np.repeat((census.means - centre) @ self.unit_slopes, periods)[:, None]
            reach = census.reach(self.unit_slopes)
        self.amounts = fit = fit_amounts(linking, records, score, effort, rng)
        shift, deviation = population.psu_effects(fit.run.posterior, fit.spread, rng)
        level, spread = fit.level + shift, fit.spread * np.sqrt(1 + deviation**2)
        some = np.linspace(0, effort.draws - 1, max(effort.draws // _RESIDUAL_STEP, 8)).astype(int)
        residuals = (score[:, None] - level[:, some][records.cell]) / spread[:, some][records.cell]
        residuals -= np.average(residuals, axis=0, weights=records.weight)
        limits, weight = self.scores.score(np.array(self.scores.limits)), np.repeat(records.weight, len(some))
        self.distribution = Distribution(level + explained, spread, residuals.ravel(), weight, limits, reach)
        self._offsets = None
        if census is not None:
            self._offsets = np.repeat(
                census.offsets(self.unit_slopes, self.distribution.step), periods, axis=0
            )
        self._amounts = self.scores.amount(self.distribution.centres)

    def _expect(self, values: Floats) -> Floats:
        return self.distribution.expect(np.atleast_2d(values), self._offsets)

    def draw_mean(self, rng: np.random.Generator) -> Floats:
        population, (low, high) = self.population, self.scores.limits
        share = (self._amounts - low) / (high - low)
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


class VariableModel:
    """One fit of a variable, from which all its indicators are drawn.

    Each step has its own random stream, so an indicator's draws are the same whatever others are asked for.
    """

    def __init__(
        self,
        places: Places,
        records: VisitRecords,
        census: CensusCovariates | None,
        psu_size: float | None,
        effort: Effort,
        seed: int,
    ) -> None:
        if census is not None:
            places = places.with_covariates(pd.DataFrame(census.means, columns=census.terms))
            if places.population is None:
                places = replace(places, population=np.repeat(census.people, places.shape[1]))
        self._records, self._effort, self._seed = records, effort, seed
        self._census = census if census and census.terms else None
        self._linking = Linking(places, records.sampled)
        self._population = FinitePopulation(places, records, psu_size)
        self._notes = (*_design_notes(self._population), *(census.notes() if census else ()))

    def mean(self) -> DrawnFigures:
        y, population, rng = self._records.y, self._population, self._stream("mean")
        if not np.isin(y, (0, 1)).all():
            return self._of_amounts({"mean": self._households.draw_mean(rng)})
        fit = fit_proportions(self._linking, population, y, self._effort, self._stream("fit"))
        rate = population.whole(y, population.draw_rate(calibrate(fit.chance, y, population, rng), rng))
        return DrawnFigures({"mean": rate}, self._linking, fit.run.summary, "logit", notes=self._notes)

    def poverty(self, line: Floats) -> DrawnFigures:
        """P0, P1 and P2 under each record's `line`."""
        records, poor = self._records, self._records.y < line
        _require_both_sides(poor)
        households, values = self._households, poor.astype(float)
        chances, deepest = households.poverty_chances(line)
        binomial = fit_proportions(
            self._linking, self._population, values, self._effort.lesser(), self._stream("binomial")
        )
        weight = binomial_weight(
            records,
            values,
            left_out(chances[0], households.amounts.readings, households.amounts.run.posterior, records),
            left_out(binomial.chance, binomial.readings, binomial.run.posterior, records),
        )
        chances[0] = averaged(chances[0], binomial.chance, weight)
        figures = households.draw_poverty(chances, deepest, line, self._stream("poverty"))
        draws = self._of_amounts(dict(zip(POVERTY, figures, strict=True)))
        parameters = {**draws.parameters, "binomial_weight": weight}
        return replace(draws, parameters=parameters, others=(*draws.others, binomial.run.summary))

    @cached_property
    def _households(self) -> Households:
        return Households(self._linking, self._population, self._census, self._effort, self._stream("fit"))

    def _of_amounts(self, figures: Mapping[str, Floats]) -> DrawnFigures:
        fit = self._households.amounts
        parameters = {"sigma2_e": float(np.mean(fit.spread**2))}
        return DrawnFigures(
            figures, self._linking, fit.run.summary, "score", 0.0, parameters, self._notes, fit.others
        )

    def _stream(self, step: str) -> np.random.Generator:
        return np.random.default_rng(self._seed).spawn(len(_STEPS))[_STEPS.index(step)]


def _require_both_sides(poor: np.ndarray) -> None:
    if poor.all() or not poor.any():
        raise InputError(
            f"{'Every' if poor.any() else 'No'} record is under the poverty line, so the sample cannot show "
            "where the poor are. Check that the line is in the variable's unit."
        )


def _design_notes(population: FinitePopulation) -> list[Message]:
    records = population.records
    psus = np.bincount(records.psu_area.group)
    unreplicated = records.has_psus and np.maximum(psus - 1, 0).sum() < min(
        _FEWEST_REPLICATED, (psus > 0).sum()
    )
    return [_ONE_PSU] * bool(unreplicated) + [_NO_POPULATION] * (not population.is_known)
