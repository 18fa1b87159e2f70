"""Making the model's figures unbiased under the survey's design, in each period.

A figure is moved until its weighted residuals sum to zero, which makes the overall estimate a model-assisted one
(Särndal, Swensson and Wretman 1992, chapter 6). What that estimate's design variance has beyond the model's own
variance is added to the draws: it stands for the doubt about the distribution's shape and about the weights.
"""

import numpy as np

from ..fit import Floats
from .population import FinitePopulation

_STEPS = 3


def _moved(chance: Floats, shift: Floats | float) -> Floats:
    odds = chance * np.exp(shift)
    return odds / (1 - chance + odds)


def calibrate(
    unseen: Floats,
    values: Floats,
    population: FinitePopulation,
    rng: np.random.Generator,
    factor: Floats | None = None,
) -> Floats:
    """Move `unseen` (cells, draws), whose product with `factor` is the mean of `values` in the households not seen.

    All lie between 0 and 1. The shift is one of the logit. It has a standard normal prior, which matters only
    where a period has next to no events.
    """
    records, (areas, periods) = population.records, population.records.shape
    times = 1.0 if factor is None else factor
    weight = records.by_cell(records.weight).reshape(areas, periods, 1)
    mixed = population.at_own_mix(values)
    target = records.by_visit(records.weight * mixed).sum(axis=0)

    def figures(shift: Floats) -> Floats:
        return population.whole(values, times * _moved(unseen, np.tile(shift, areas)[:, None]))

    def totals(cells: Floats) -> Floats:
        return np.sum(weight * cells.reshape(areas, periods, -1), axis=0)

    shift = np.zeros(periods)
    for _ in range(_STEPS):
        now = figures(shift)
        total = totals(now)
        slope = (totals(figures(shift + 1e-3)) - total).mean(axis=1) / 1e-3
        residual = records.weight * (mixed - now.mean(axis=1)[records.cell])
        variance = records.design_variance(residual)
        information = slope**2 + variance + 1e-300
        shift += ((slope * (target - total.mean(axis=1)) - variance * shift) / information).clip(-1, 1)
    doubt = np.sqrt(np.maximum(variance - total.var(axis=1), 0) / information)
    noise = doubt[:, None] * rng.standard_normal((periods, unseen.shape[1]))
    return _moved(unseen, np.tile(shift[:, None] + noise, (areas, 1)))


def doubt_depth(
    ratio: Floats,
    rate: Floats,
    deeper: Floats,
    base: Floats,
    population: FinitePopulation,
    rng: np.random.Generator,
) -> Floats:
    """Add to `ratio` (cells, draws), which is P1 / P0 or P2 / P1, the doubt about how it follows the poverty `rate`.

    The model takes that from one shape of distribution for all areas. The survey's few poor in rich areas hardly test
    it, so the ratio's logit gets a random slope on the log rate, with the design's error for such a slope.
    deeper, base: the records' values of the ratio's two indices.
    """
    records, expected = population.records, ratio.mean(axis=1)
    place, own = np.log(rate.mean(axis=1) + 1e-6), expected[records.cell]
    slope = records.weight * base * own * (1 - own)
    place = place - np.average(place[records.cell], weights=slope)
    terms = records.weight * (deeper - own * base) * place[records.cell]
    variance = records.design_variance(terms).sum()
    error = np.sqrt(variance / ((slope @ place[records.cell] ** 2) ** 2 + variance * place.var() + 1e-300))
    return _moved(ratio, place[:, None] * error * rng.standard_normal(ratio.shape[1]))
