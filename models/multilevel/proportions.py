"""The binomial form: logit P(a household has the trait) = level[a, t] + psu[j, t]."""

from dataclasses import dataclass

import numpy as np

from ..fit import Floats
from .places import Linking
from .population import Population
from .readings import NORMAL_NODES, Readings
from .running import Effort, Run, run_to_convergence
from .sampler import Chain

LOGIT_UNIT = 1.8  # the standard deviation of the logistic distribution


@dataclass(frozen=True)
class Proportions:
    """chance: (cells, draws), that a household which the survey did not see has the trait."""

    run: Run
    chance: Floats
    readings: Readings


def fit_proportions(
    linking: Linking, population: Population, values: Floats, effort: Effort, rng: np.random.Generator
) -> Proportions:
    """A visit's weighted rate is read as that of Kish's effective number of households."""
    records = population.records
    weight = records.by_visit(records.weight)
    trials = weight**2 / np.maximum(records.by_visit(records.weight**2), 1e-300)
    rate = records.by_visit(records.weight * values) / np.maximum(weight, 1e-300)
    readings = Readings.binomial(records.psu_area, rate * trials, trials, records.has_psus)
    chain = Chain(linking.structure(LOGIT_UNIT), readings, rng)
    chain.warm_up(effort.warm_up)
    run = run_to_convergence(chain, effort)
    shift, deviation = population.psu_effects(run.posterior, np.ones(1), rng)
    return Proportions(run, mean_chance(linking.level(run.posterior, rng) + shift, deviation), readings)


def mean_chance(logit: Floats, deviation: Floats) -> Floats:
    """Over normal PSU effects with this standard deviation."""
    with np.errstate(over="ignore"):
        return np.asarray(
            sum(weight / (1 + np.exp(-node * deviation - logit)) for node, weight in NORMAL_NODES)
        )
