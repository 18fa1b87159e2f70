"""How binomial readings become the normal ones that the sampler takes.

Given a Pólya-Gamma variable, a count is exactly a normal reading of its logit (Polson, Scott and Windle 2013).
Metropolis steps on the binomial likelihood come between, for the areas with few events. Where events are rare
everywhere, that chain would need tens of thousands of sweeps, and the nearest normal readings stand in.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from ..fit import Floats
from .readings import Readings, log_add

_REACH = 2.4  # standard deviations: the best step of a random walk in one dimension
_RARE = 0.03
_DAMPING = 0.5


def is_rare(readings: Readings) -> bool:
    return (
        readings.trials is not None
        and not _RARE < np.sum(readings.successes) / readings.trials.sum() < 1 - _RARE
    )


def nearest_normal(readings: Readings, logits: Floats) -> Readings:
    """Move towards the log likelihood's mean slope and curvature over these draws (PSUs, T, draws), which makes the
    posterior the nearest normal one (Opper and Archambeau 2009; Khan and Lin 2017)."""
    assert readings.trials is not None
    chance, before = expit(logits), readings.precision * readings.value
    curvature = readings.trials * np.mean(chance * (1 - chance), axis=2)
    shift = curvature * logits.mean(axis=2) + readings.successes - readings.trials * chance.mean(axis=2)
    precision = readings.precision + _DAMPING * (curvature - readings.precision)
    shift = before + _DAMPING * (shift - before)
    return replace(readings, value=shift / np.maximum(precision, 1e-300), precision=precision)


def polya_gamma(trials: Floats, logit: Floats, rng: np.random.Generator) -> Floats:
    """The first gamma variable of the series, and one more with the mean and variance of all the others."""
    z = np.abs(logit).clip(0.01, 500)
    mean, variance = np.tanh(z / 2) / (2 * z), (np.sinh(z) - z) / (4 * z**2 * z * np.cosh(z / 2) ** 2)
    first = 2 / (np.pi**2 + z**2)
    scale = (variance - first**2) / (mean - first)
    return first * rng.standard_gamma(trials) + scale * rng.standard_gamma(trials * (mean - first) / scale)


def as_normal(readings: Readings, logit: Floats, rng: np.random.Generator) -> Readings:
    """New normal readings, given each PSU's `logit` (PSUs, T)."""
    assert readings.trials is not None
    precision = polya_gamma(readings.trials, logit, rng)
    value = (readings.successes - readings.trials / 2) / np.maximum(precision, 1e-300)
    return replace(readings, value=value, precision=precision)


def move_areas(
    readings: Readings, logit: Floats, effect: Floats, prior: Floats, rng: np.random.Generator
) -> Floats:
    """The shift (areas, T) of each area's `effect`, whose precision is `prior`: in each period, then in all."""
    assert readings.trials is not None
    area, periods, shift = readings.area, effect.shape[1], np.zeros(effect.shape)
    information = _information(area.sum(np.asarray(readings.successes)), area.sum(readings.trials))
    now = area.sum(_log_likelihood(readings, logit)).sum(axis=1)
    for direction in [*np.eye(periods), *[np.ones(periods)] * (periods > 1)]:
        pull = prior @ direction
        stiffness = pull @ direction
        step = _REACH * rng.standard_normal(len(effect)) / np.sqrt(stiffness + information @ direction)
        proposed = shift + step[:, None] * direction
        then = area.sum(_log_likelihood(readings, logit + area.spread(proposed))).sum(axis=1)
        ratio = then - now - step * np.sum(pull * (effect + shift), axis=1) - step**2 * stiffness / 2
        taken = ratio > -rng.standard_exponential(len(effect))
        shift, now = np.where(taken[:, None], proposed, shift), np.where(taken, then, now)
    return shift


def move_intercept(
    readings: Readings, logit: Floats, intercept: float, prior_sd: float, rng: np.random.Generator
) -> float:
    assert readings.trials is not None
    successes, trials = np.asarray(np.sum(readings.successes)), readings.trials.sum()
    step = float(_REACH * rng.standard_normal() / np.sqrt(_information(successes, trials)))
    ratio = np.sum(_log_likelihood(readings, logit + step) - _log_likelihood(readings, logit))
    ratio -= step * (intercept + step / 2) / prior_sd**2
    return step if ratio > -rng.standard_exponential() else 0.0


def _information(successes: Floats, trials: Floats) -> Floats:
    rate = (successes + 0.5) / (trials + 1)
    return trials * rate * (1 - rate)


def _log_likelihood(readings: Readings, logit: Floats) -> Floats:
    assert readings.trials is not None
    return readings.successes * logit - readings.trials * log_add(0.0, logit)
