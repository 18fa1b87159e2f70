"""The binomial form: logit P(a household has the trait) = level[a, t] + psu[j, t] + x'b.

x are the household's covariates, where a census has them too. An area's rate is then the mean over the census's
households, whatever mix of them its sample has (Gelman and Little 1997).

A poverty rate averages this model and that of amounts, which uses every amount but assumes a distribution. Neither
is best everywhere, so they are weighted by how well they predict the PSUs left out (Yao, Vehtari, Simpson and
Gelman 2018).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_ndtr, logit

from kecil.models.prepare.survey.design import pair_codes, sums

from ..fit import Floats
from .places import Linking
from .population import FinitePopulation
from .readings import NORMAL_NODES, Kinds, Readings
from .records import VisitRecords
from .running import ChainRun, Effort, run_to_convergence
from .sampler import Chain, Posterior
from .tree import Nesting

LOGIT_UNIT = 1.8  # the standard deviation of the logistic distribution
_SCORED_DRAWS = 2000
_STEP = 0.2  # logits that differ by less are alike
_LOGITS = np.arange(-16, 16, _STEP)


@dataclass(frozen=True)
class Proportions:
    """chance: (cells, draws), that a household which the survey did not see has the trait."""

    run: ChainRun
    chance: Floats
    readings: Readings


def fit_proportions(
    linking: Linking, population: FinitePopulation, values: Floats, effort: Effort, rng: np.random.Generator
) -> Proportions:
    """A visit's weighted rate is read as that of Kish's effective number of households."""
    records = population.records
    weight = records.by_visit(records.weight)
    trials = weight**2 / np.maximum(records.by_visit(records.weight**2), 1e-300)
    rate = records.by_visit(records.weight * values) / np.maximum(weight, 1e-300)
    census, kinds = population.census, None
    if census is not None:
        own = records.weight * (trials / np.maximum(weight, 1e-300)).ravel()[records.visit]
        slopes, centre = census.logit_slopes(values, own), census.x.mean(axis=0)
        kinds = _kinds(records, values, own, (census.x - centre) @ slopes)
    readings = Readings.binomial(records.psu_area, rate * trials, trials, records.has_psus, kinds)
    chain = Chain(linking.structure(LOGIT_UNIT), readings, rng)
    chain.warm_up(effort.warm_up)
    run = run_to_convergence(chain, effort)
    shift, deviation = population.psu_effects(run.posterior, np.ones(1), rng)
    level = linking.level(run.posterior, rng) + shift
    if census is None:
        return Proportions(run, mean_chance(level, deviation), readings)
    level += np.repeat((census.means - centre) @ slopes, records.shape[1])[:, None]
    offsets = np.repeat(census.offsets(slopes, _STEP), records.shape[1], axis=0)
    return Proportions(run, _over_census(mean_chance(level, deviation), deviation, offsets), readings)


def _kinds(records: VisitRecords, values: Floats, trials: Floats, offset: Floats) -> Kinds:
    kind, visit, _ = pair_codes(records.visit, np.round((offset - offset.min()) / _STEP).astype(np.intp))
    counted, successes, moved = (sums(kind, trials * each) for each in (1.0, values, offset))
    return Kinds(Nesting(visit, records.counts.size), counted, successes, moved / counted)


def _over_census(chance: Floats, deviation: Floats, offsets: Floats) -> Floats:
    """From the `chance` (cells, draws) of a household with its area's mean covariates to the mean of all, which
    `offsets` place so many steps from it. A curve for each cell serves all its draws."""
    half, found = offsets.shape[1] // 2, np.empty(chance.shape)
    logits = _LOGITS[0] + _STEP * np.arange(-half, len(_LOGITS) + half)
    for cell, own in enumerate(offsets):
        curve = mean_chance(logits, deviation[cell].mean())
        plain, mixed = logit(curve[half:-half]), logit(np.correlate(curve, own).clip(1e-15, 1 - 1e-15))
        found[cell] = np.interp(logit(chance[cell]), plain, mixed)
    return expit(found)


def mean_chance(level: Floats, deviation: Floats) -> Floats:
    """Over normal PSU effects with this standard deviation."""
    with np.errstate(over="ignore"):
        return np.asarray(
            sum(weight / (1 + np.exp(-node * deviation - level)) for node, weight in NORMAL_NODES)
        )


def left_out(chance: Floats, readings: Readings, posterior: Posterior, records: VisitRecords) -> Floats:
    """Each visit's predicted rate without its own records, by truncated importance sampling (Ionides 2008)."""
    some = slice(None, None, max(chance.shape[1] // _SCORED_DRAWS, 1))
    log_likelihood = readings.log_likelihood(posterior.level[..., some], posterior.psu_sd[some])
    log_likelihood = log_likelihood.reshape(len(records.visit_cell), -1)
    weight = np.exp(log_likelihood.min(axis=1, keepdims=True) - log_likelihood)
    weight = np.minimum(weight, weight.mean(axis=1, keepdims=True) * np.sqrt(weight.shape[1]))
    return np.sum(weight * chance[records.visit_cell, some], axis=1) / weight.sum(axis=1)


def binomial_weight(records: VisitRecords, poor: Floats, continuous: Floats, binomial: Floats) -> float:
    """The posterior mean, under a uniform prior, of the weight with the least squared error."""
    count = records.counts.ravel()
    rate = (
        records.by_visit(records.weight * poor) / np.maximum(records.by_visit(records.weight), 1e-300)
    ).ravel()
    difference = binomial - continuous
    spread = count @ difference**2
    best = float(count @ (difference * (rate - continuous)) / spread)
    terms = count * difference * (rate - continuous - np.clip(best, 0, 1) * difference)
    error = max(
        float(np.linalg.norm(np.bincount(records.visit_cell // records.shape[1], terms)) / spread), 0.01
    )
    return _mean_within_unit(best, error)


def _mean_within_unit(centre: float, sd: float) -> float:
    """Of a normal variable cut off at 0 and 1. Logarithms keep it exact for a centre far outside."""
    if centre < 0.5:
        return 1 - _mean_within_unit(1 - centre, sd)
    limits = (np.array([0.0, 1.0]) - centre) / sd
    below = log_ndtr(limits)
    density = np.exp(-(limits**2) / 2 - below[1]) / np.sqrt(2 * np.pi)
    return float(np.clip(centre + sd * (density[1] - density[0]) / np.expm1(below[0] - below[1]), 0, 1))


def averaged(continuous: Floats, binomial: Floats, weight: float) -> Floats:
    """Quantile by quantile in each cell, so the draws keep the dependence that the model of amounts gives them."""
    matched = np.empty(continuous.shape)
    np.put_along_axis(matched, np.argsort(continuous, axis=1), np.sort(binomial, axis=1), axis=1)
    return (1 - weight) * continuous + weight * matched
