"""Draws of a median, a Gini coefficient or any other statistic of each cell's distribution.

In a draw it is T(F) + misfit + chance. F joins the households that the survey saw to the model's distribution of the
others. That has one shape everywhere. Where the shape is right, the records' influences on T(F) average to 0, so their
means get a linking model: it finds a common bias, and the parents and areas of another shape. The chance is that of a
finite number of households, with the variance of the influence.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import RectBivariateSpline

from kecil.models.prepare.survey.smoothing import pooled_variances
from kecil.models.prepare.survey.statistics import Ranked, value_and_influence

from ..fit import Codes, Floats
from ..pooling import Distributions, second_order
from .households import Households
from .readings import Readings
from .records import VisitRecords
from .running import ChainRun, Effort, run_readings
from .terms import Terms

_NODES = 9, 4  # of the level and the spread, between which the statistic is interpolated
_EXACT_DRAWS = 40
_MISFIT_UNIT = 0.05  # of the statistic's own size
_LEAST = 1e-3
_WIDEST = 5.0  # a statistic near 0 has the size of so small a part of its influence's deviation
_HELD = 2.5  # standard deviations


@dataclass(frozen=True)
class DrawnStatistic:
    """figure: (cells, draws).

    surveyed: by cell, T(F) plus its records' mean influence: the survey's figure without a small sample's bias.
    """

    figure: Floats
    distributions: Distributions
    surveyed: Floats
    run: ChainRun


def draw_statistic(
    households: Households, statistic: str, effort: Effort, rng: np.random.Generator
) -> DrawnStatistic:
    population, records = households.population, households.population.records
    cells, draws = households.distribution.level.shape
    some = np.linspace(0, draws - 1, _EXACT_DRAWS).astype(int)
    smooth, influence = np.empty((cells, draws)), np.empty(len(records.y))
    size, deviation = np.empty(cells), np.empty(cells)
    basis, moves = np.empty((cells, 6, len(households.amounts)), "f4"), np.empty((cells, 2, draws), "f4")
    for number, rows in enumerate(records.rows_by_cell()):
        cell = _Cell(households, number, rows, statistic)
        smooth[number], moves[number] = cell.statistic_by_draw(), cell.moves
        shares = cell.shares(*cell.parameters[:, some])
        basis[number] = np.linalg.lstsq(second_order(cell.moves[:, some]).T, shares)[0]
        values, of_classes = map(np.nan_to_num, cell.of_classes(shares))
        spreads = np.sqrt(np.sum(shares * of_classes**2, axis=1))
        # Each draw has its own size. That of the estimate moves with the records, and would bias their influence.
        sizes = np.maximum(np.abs(values), spreads / _WIDEST) + 1e-300
        size[number], deviation[number] = sizes.mean(), max(np.sqrt(np.mean((spreads / sizes) ** 2)), _LEAST)
        influence[rows] = np.mean(of_classes[:, cell.classes] / sizes[:, None], axis=0)
    mixed = population.at_own_mix(influence)
    misfit, run = _misfit(households, mixed, deviation, effort, rng)
    misfit += _of_own_survey(smooth / size[:, None] + misfit, mixed, records)
    chance = (1 - population.seen) * deviation / np.sqrt(population.rest)
    beyond = size[:, None] * (misfit + chance[:, None] * rng.standard_normal(smooth.shape))
    surveyed = smooth.mean(axis=1) + size * records.cell_means(influence)
    pool = Distributions(households.amounts, basis, moves, beyond.astype("f4"))
    return DrawnStatistic((smooth + beyond).clip(pool.least), pool, surveyed, run)


def _of_own_survey(figure: Floats, influence: Floats, records: VisitRecords) -> Floats:
    """What to add to the draws (cells, draws), as the misfit has moved each period to its own survey's figure.

    The error that all areas share is then that survey's: at least the design's, and another in each period. The
    model's own would cancel in a change, so the periods' draws of it are put out of step.
    """
    (areas, periods), draws = records.shape, figure.shape[1]
    weight = records.by_cell(records.weight).reshape(areas, periods)
    total = np.maximum(weight.sum(axis=0), 1e-300)
    errors = (figure - figure.mean(axis=1, keepdims=True)).reshape(areas, periods, draws)
    shared = np.einsum("at,atd->td", weight / total, errors)
    variance = records.design_variance(records.weight * influence)
    stretch = np.sqrt(variance) / total / np.maximum(shared.std(axis=1), _LEAST**2)
    apart = np.array([np.roll(own, step * draws // periods) for step, own in enumerate(shared)])
    return np.tile(np.maximum(stretch, 1)[:, None] * apart - shared, (areas, 1))


class _Cell:
    """parameters: (2, draws), the level and the log of the spread. classes: of the cell's records, `rows`."""

    def __init__(self, households: Households, number: int, rows: Codes, statistic: str) -> None:
        self._households, self._number, self._statistic = households, number, statistic
        distribution, records = households.distribution, households.population.records
        self.parameters = np.array([distribution.level[number], distribution.log_spread[number]])
        centred = self.parameters - self.parameters.mean(axis=1, keepdims=True)
        self.moves = centred / (centred.std(axis=1, keepdims=True) + 1e-9)
        self.classes = np.searchsorted(distribution.edges, households.scores.score(records.y[rows]))
        people = np.bincount(self.classes, records.size[rows], len(households.amounts))
        self._own = people / max(people.sum(), 1e-300)

    def shares(self, level: Floats, log_spread: Floats) -> Floats:
        seen = self._households.population.seen[self._number]
        return seen * self._own + (1 - seen) * self._households.shares(self._number, level, log_spread)

    def of_classes(self, shares: Floats) -> tuple[Floats, Floats]:
        return value_and_influence(self._statistic, Ranked.of_classes(self._households.amounts, shares))

    def statistic_by_draw(self) -> Floats:
        axes = [
            np.linspace(values.min(), values.max() + 1e-6, count)
            for values, count in zip(self.parameters, _NODES, strict=True)
        ]
        shares = self.shares(*(each.ravel() for each in np.meshgrid(*axes, indexing="ij")))
        nodes = np.nan_to_num(self.of_classes(shares)[0]).reshape(_NODES)
        return (
            RectBivariateSpline(axes[0], axes[1], nodes).ev(*self.parameters).clip(nodes.min(), nodes.max())
        )


def _misfit(
    households: Households, influence: Floats, deviation: Floats, effort: Effort, rng: np.random.Generator
) -> tuple[Floats, ChainRun]:
    """(cells, draws), in shares of the statistic. Over each period it has the design's weighted mean influence.

    deviation: by cell, that of one record's influence. One fortune in a small sample tells of the tail that all areas
    share, and is held back from its own area's reading. The model has seen the same records, so the readings may
    scatter less than a fresh sample's would.
    """
    records = households.population.records
    shape, precision = records.shape, np.zeros(records.sampled.size)
    limit = np.maximum(np.sqrt(np.bincount(records.cell)) / 2, _HELD)[records.cell]
    held = (influence / deviation[records.cell]).clip(-limit, limit)
    gap = records.cell_means(held) * deviation
    psus = records.visit if records.has_psus else np.arange(len(influence))
    pooled = pooled_variances(held, records.weight, pd.Series(records.cell), pd.Series(psus), is_rate=True)
    precision[records.sampled.ravel()] = 1 / (pooled.variance * deviation[records.sampled.ravel()] ** 2)
    precision /= np.clip(gap**2 @ precision / records.sampled.sum(), _LEAST, 1.0)
    structure = households.linking.structure(_MISFIT_UNIT, Terms.intercept(*shape))
    run = run_readings(
        structure, Readings.of_areas(gap.reshape(shape), precision.reshape(shape)), effort, rng
    )
    level, weight = run.posterior.level, records.by_cell(records.weight).reshape(shape)
    left = np.sum(
        weight * (records.cell_means(influence).reshape(shape) - level.mean(axis=2)), axis=0
    ) / np.maximum(weight.sum(axis=0), 1e-300)
    return (level + left[:, None]).reshape(len(gap), -1), run.summary
