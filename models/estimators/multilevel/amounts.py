"""The model of an amount: each cell's level and spread, on the scale of the scores.

    score[i] = level[a, t] + spread[a] * (psu[j, t] + e[i]),   log spread[a] = a linking model of its own.

Households count equally in the fit. What their weights would change is a third linking model (`_selection`).
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.special import digamma, polygamma

from kecil.models.prepare.survey.design import sums
from kecil.schemas.errors import InputError

from ..fit import Floats
from .places import Linking
from .readings import Readings
from .records import VisitRecords
from .running import ChainRun, Effort, run_readings, run_to_convergence
from .sampler import Chain, Structure
from .terms import Terms

_HELD = 3.0  # a score counts as at most this many standard deviations from its PSU's mean
_LEAST_VARIANCE = 0.05  # of the pooled one: a few equal values do not show that an area has no spread
_FEWEST_CONTRASTS = 5
_SPREAD_UNIT, _SELECTION_UNIT = 0.3, 0.1
_FOLLOWS_WIDTH = 0.5


@dataclass(frozen=True)
class Amounts:
    """level, spread: (cells, draws). `readings` are what the chain was given. `others` are the runs of the spreads
    and of the weights' effect."""

    run: ChainRun
    level: Floats
    spread: Floats
    readings: Readings
    others: tuple[ChainRun, ...]


def fit_amounts(
    linking: Linking, records: VisitRecords, score: Floats, effort: Effort, rng: np.random.Generator
) -> Amounts:
    contrasts = np.maximum(records.counts - 1, 0)
    score = _held(records, score, contrasts)
    means = records.visit_means(score)
    within = score - means.ravel()[records.visit]
    pooled = np.sqrt(np.sum(within**2) / contrasts.sum())

    def readings(spread: Floats) -> Readings:
        at_psus = spread[records.psu_area.group]
        scale = at_psus if records.has_psus else None
        return Readings(records.psu_area, means, records.counts / at_psus[:, None] ** 2, scale)

    chain = Chain(linking.structure(), readings(np.full(records.shape[0], pooled)), rng)
    pilot = chain.warm_up(effort.warm_up * 2 // 3, ceil(effort.draws / effort.sweeps)).level.mean(axis=(1, 2))
    spreads = _Spreads(linking, records, within / pooled, pilot, effort, rng)
    typical = pooled * np.sqrt(np.mean(np.exp(2 * spreads.run.posterior.level[:, 0]), axis=1))
    chain.readings = readings(typical)
    chain.warm_up(effort.warm_up // 3)
    run = run_to_convergence(chain, effort)
    spread = np.repeat(pooled * spreads.at(run.posterior.level.mean(axis=1)), records.shape[1], axis=0)
    bias, runs = _selection(linking, records, score, typical, float(run.posterior.psu_sd.mean()), effort, rng)
    others = tuple(each.summary for each in (spreads.run, *runs))
    return Amounts(run, linking.level(run.posterior, rng) + bias, spread, chain.readings, others)


def _held(records: VisitRecords, score: Floats, contrasts: Floats) -> Floats:
    """Huber's treatment of extreme records, for the fit alone: the distribution keeps them as they are."""
    held = score
    for _ in range(3):
        centre = records.visit_means(held).ravel()[records.visit]
        squares = np.sum((held - centre) ** 2)
        if contrasts.sum() < _FEWEST_CONTRASTS or squares < 1e-12 * len(score):
            raise InputError(
                "The records of a PSU, or of an area, hardly ever differ, so the spread between households cannot "
                "be estimated. Check the variable and the PSU column, or use an area-level model."
            )
        own = records.psu_area.sum(records.by_visit((held - centre) ** 2).sum(axis=1))
        degrees = records.psu_area.sum(contrasts.sum(axis=1))
        variance = np.maximum(own / np.maximum(degrees, 1), squares / contrasts.sum())
        limit = _HELD * np.sqrt(variance)[records.cell // records.shape[1]]
        held = score.clip(centre - limit, centre + limit)
    return held


class _Spreads:
    """Each area's log standard deviation within PSUs, which may follow its level and its covariates.

    An area's mean square is taken as a gamma variable, with the shape that the records' kurtosis gives it.
    """

    def __init__(
        self,
        linking: Linking,
        records: VisitRecords,
        within: Floats,
        pilot: Floats,
        effort: Effort,
        rng: np.random.Generator,
    ) -> None:
        areas, counts = records.psu_area, records.counts
        degrees = areas.sum(np.maximum(counts - 1, 0).sum(axis=1))
        variance = areas.sum(records.by_visit(within**2).sum(axis=1)) / np.maximum(degrees, 1)
        variance = np.maximum(variance, _LEAST_VARIANCE)
        area, size = records.cell // records.shape[1], counts.ravel()[records.visit]
        standard = (within**2 / variance[area] * size / np.maximum(size - 1, 1))[size > 1]
        kurtosis = max(np.mean(standard**2) / np.mean(standard) ** 2, 3.0)
        shape = np.maximum(degrees, 1) / (kurtosis - 1)
        value = (np.log(variance) - digamma(shape) + np.log(shape)) / 2
        precision = 4 * (degrees > 0) / polygamma(1, shape)
        self._pilot = pilot
        terms = linking.covariate_terms(linking.columns.mean(axis=1, keepdims=True))
        terms = terms.with_group("level", np.stack(self._powers(pilot), axis=1)[:, None], _FOLLOWS_WIDTH)
        self._columns = terms.groups["level"]
        self.run = _by_area(linking, terms, value, precision, _SPREAD_UNIT, effort, rng)

    def _powers(self, level: Floats) -> list[Floats]:
        pilot = self._pilot
        standard = (level.clip(pilot.min(), pilot.max()) - pilot.mean()) / (pilot.std() + 1e-9)
        return [standard, (standard**2 - 1) / 2]

    def at(self, level: Floats) -> Floats:
        """The spreads (areas, draws) that go with these draws of the levels."""
        moved = np.array(self._powers(level)) - np.array(self._powers(self._pilot))[:, :, None]
        following = np.sum(moved * self.run.posterior.coefficients[self._columns, None], axis=0)
        return np.exp(self.run.posterior.level[:, 0] + following)


def _selection(
    linking: Linking, records: VisitRecords, score: Floats, spread: Floats, psu_sd: float, effort: Effort,
    rng: np.random.Generator,
) -> tuple[Floats, list[ChainRun]]:  # fmt: skip
    """How far each area's weighted mean score lies from the equally weighted one, beyond chance.

    The difference is uncorrelated with the efficient mean (Hausman 1978), so it is modelled apart. Where weights
    are informative in their own way in some parent or area, it restores the weighted mean there.
    """
    area, areas = records.cell // records.shape[1], records.shape[0]
    efficient = (1 / (1 + records.counts * psu_sd**2)).ravel()[records.visit]
    weighted, equal = (
        weight / records.by_cell(weight)[records.cell] for weight in (records.weight, efficient)
    )
    contrast = (weighted - equal) / records.sampled.sum(axis=1)[area]
    between = records.psu_area.sum(records.by_visit(contrast).sum(axis=1) ** 2)
    variance = spread**2 * (sums(area, contrast**2, areas) + psu_sd**2 * between)
    usable = variance > 1e-9
    if usable.sum() < _FEWEST_CONTRASTS:
        return np.zeros((1, 1)), []
    # An area whose weights are all but equal says nothing of the others.
    precision = usable / np.maximum(variance, np.median(variance[usable]) / 4)
    difference, terms = sums(area, contrast * score, areas), Terms.intercept(areas, 1)
    run = _by_area(linking, terms, difference, precision, _SELECTION_UNIT, effort, rng)
    bias = run.posterior.level[:, 0] * (usable | ~records.sampled.any(axis=1))[:, None]
    return np.repeat(bias, records.shape[1], axis=0), [run]


def _by_area(
    linking: Linking, terms: Terms, value: Floats, precision: Floats, unit: float, effort: Effort,
    rng: np.random.Generator,
) -> ChainRun:  # fmt: skip
    readings = Readings.of_areas(value[:, None], precision[:, None])
    return run_readings(Structure(terms, linking.parent, np.zeros(1), unit), readings, effort, rng)
