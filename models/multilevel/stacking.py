"""Averaging the poverty rates of the model of amounts and of the binomial model.

The first uses every amount, and the second assumes nothing of their distribution. Neither is best everywhere, so
they are weighted by how well they predict the PSUs left out (Yao, Vehtari, Simpson and Gelman 2018).
"""

import numpy as np
from scipy.special import log_ndtr

from ..fit import Floats
from .readings import Readings
from .records import Records
from .sampler import Posterior

_SCORED_DRAWS = 2000


def left_out(chance: Floats, readings: Readings, posterior: Posterior, records: Records) -> Floats:
    """Each visit's predicted rate without its own records, by truncated importance sampling (Ionides 2008)."""
    some = slice(None, None, max(chance.shape[1] // _SCORED_DRAWS, 1))
    log_likelihood = readings.log_likelihood(posterior.level[..., some], posterior.psu_sd[some])
    log_likelihood = log_likelihood.reshape(len(records.visit_cell), -1)
    weight = np.exp(log_likelihood.min(axis=1, keepdims=True) - log_likelihood)
    weight = np.minimum(weight, weight.mean(axis=1, keepdims=True) * np.sqrt(weight.shape[1]))
    return np.sum(weight * chance[records.visit_cell, some], axis=1) / weight.sum(axis=1)


def binomial_weight(records: Records, poor: Floats, continuous: Floats, binomial: Floats) -> float:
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
