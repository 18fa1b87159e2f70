"""What the sampler is told: a normal or binomial reading of each PSU in each period.

Given a Pólya-Gamma variable, a count is exactly a normal reading of its logit (Polson, Scott and Windle 2013).
Metropolis steps on the binomial likelihood come between, for the areas with few events.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..fit import Floats
from .tree import Nesting, TreeMessage, times

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
NORMAL_NODES = list(zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True))
_REACH = 2.4  # standard deviations: the best step of a random walk in one dimension


def log_add(first: Floats | float, second: Floats) -> Floats:
    """np.logaddexp, from functions that are several times as fast."""
    return np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second)))


@dataclass(frozen=True)
class Kinds:
    """Counts of the households of a `visit` whose logits lie the same `offset` from their PSU's."""

    visit: Nesting
    trials: Floats
    successes: Floats
    offset: Floats

    def logits(self, of_psus: Floats) -> Floats:
        """By kind, from (PSUs, T)."""
        return self.visit.spread(of_psus.ravel()) + self.offset

    def mean_offset(self, trials: Floats) -> Floats:
        return self.visit.sum(self.trials * self.offset).reshape(trials.shape) / np.maximum(trials, 1e-300)


@dataclass(frozen=True)
class Readings:
    """`value` and `precision` are (PSUs, T), with a precision of 0 where the PSU was not visited.

    psu_scale: multiplies the standard deviation of each PSU's effects. None means that there are no such effects,
        as where the "PSU" is a whole area.
    trials, successes: for binomial readings, whose logit is the PSU's level.
    kinds: the same counts by kind of household, where a census's covariates move their logits.
    """

    area: Nesting
    value: Floats
    precision: Floats
    psu_scale: Floats | None = None
    trials: Floats | None = None
    successes: Floats | float = 0.0
    kinds: "Kinds | None" = None

    @classmethod
    def of_areas(cls, value: Floats, precision: Floats) -> "Readings":
        """One for each area and period, with no PSU effects."""
        return cls(Nesting(np.arange(len(value)), len(value)), value, precision)

    @classmethod
    def binomial(
        cls, area: Nesting, successes: Floats, trials: Floats, has_psus: bool, kinds: "Kinds | None" = None
    ) -> "Readings":
        """They start as empirical logits. Neither count need be whole."""
        rate = (successes + 0.5) / (trials + 1)
        value, precision = np.log(rate / (1 - rate)), trials * rate * (1 - rate)
        value = value if kinds is None else value - kinds.mean_offset(trials)
        return cls(
            area, value, precision, np.ones(len(value)) if has_psus else None, trials, successes, kinds
        )

    @cached_property
    def counts(self) -> "Kinds":
        """Without `kinds`, each visit's households are of one."""
        if self.kinds:
            return self.kinds
        assert self.trials is not None
        trials = self.trials.ravel()
        visits = Nesting(np.arange(len(trials)), len(trials))
        return Kinds(visits, trials, np.ravel(self.successes), np.zeros(len(trials)))

    @cached_property
    def pivot(self) -> float:
        """The PSU's logit at which the counts hold their information."""
        counts = self.counts
        successes, trials = counts.visit.sum(counts.successes), counts.visit.sum(counts.trials)
        logits = np.log((successes + 0.5) / (trials - successes + 0.5)) - counts.mean_offset(trials)
        return float(
            np.average(logits, weights=successes * (trials - successes).clip(0) / (trials + 1) + 1e-9)
        )

    def given(self, precision: Floats, shift: Floats) -> "Readings":
        """With normal readings of the `counts`, whose log likelihood is shift * logit - precision * logit^2 / 2."""
        visit, shape = self.counts.visit, self.value.shape
        total, shift = visit.sum(precision), visit.sum(shift - precision * self.counts.offset)
        value = shift / np.maximum(total, 1e-300)
        return replace(self, value=value.reshape(shape), precision=total.reshape(shape), kinds=self.counts)

    @cached_property
    def _relative_precision(self) -> Floats:
        assert self.psu_scale is not None
        return self.precision[:, 0] * self.psu_scale**2

    def log_likelihood(self, level: Floats, psu_sd: Floats) -> Floats:
        """Of each reading by itself (PSUs, T, draws), given its area's `level`, up to a constant."""
        if self.trials is not None:
            return self._binomial_log_likelihood(level, self.trials[:, :, None], psu_sd)
        deviation = 0.0 if self.psu_scale is None else self.psu_scale[:, None, None] * psu_sd
        precision = self.precision[:, :, None]
        loss = 1 + precision * deviation**2
        return (
            -(precision / loss * (self.value[:, :, None] - self.area.spread(level)) ** 2 + np.log(loss)) / 2
        )

    def _binomial_log_likelihood(self, level: Floats, trials: Floats, psu_sd: Floats) -> Floats:
        """By quadrature over the PSU's effect, with all its households at their mean offset."""
        successes = np.asarray(self.successes)[:, :, None]
        centre = self.area.spread(level) + self.counts.mean_offset(trials[:, :, 0])[:, :, None]
        nodes = [(0.0, 1.0)] if self.psu_scale is None else NORMAL_NODES
        terms = np.empty((len(nodes), len(trials), *level.shape[1:]))
        for term, (node, weight) in zip(terms, nodes, strict=True):
            logit = centre + node * psu_sd
            term[:] = successes * logit - trials * log_add(0.0, logit) + np.log(weight)
        largest = terms.max(axis=0)
        terms -= largest
        return largest + np.log(np.exp(terms, out=terms).sum(axis=0))

    def message(self, lasting: float, passing: float) -> TreeMessage:
        """About each area's level, with the PSUs' effects, of these standard deviations, integrated out."""
        if self.value.shape[1] == 1:
            return self._single_message(lasting)
        precision, variance, log_shrinkage = self._parts(lasting, passing)
        weighted = precision * self.value
        total, pooled = precision.sum(axis=1), weighted.sum(axis=1)
        gain = variance / (1 + variance * total)
        matrices = precision[:, :, None] * (np.eye(precision.shape[1]) - (gain[:, None] * precision)[:, None])
        shift = weighted - precision * (gain * pooled)[:, None]
        squares = np.vdot(weighted, self.value) - np.vdot(gain * pooled, pooled)
        constant = -(squares + log_shrinkage + np.log1p(variance * total).sum()) / 2
        return TreeMessage(matrices, shift[:, :, None], float(constant)).summed(self.area)

    def _single_message(self, deviation: float) -> TreeMessage:
        """The same for one period, in a third of the time."""
        value, precision, constant = self.value[:, 0], self.precision[:, 0], 0.0
        if self.psu_scale is not None:
            loss = 1 + deviation**2 * self._relative_precision
            precision, constant = precision / loss, np.log(loss).sum()
        shift = precision * value
        constant = -float(constant + shift @ value) / 2
        return TreeMessage(
            self.area.sum(precision)[:, None, None], self.area.sum(shift)[:, None, None], constant
        )

    def draw_effects(self, level: Floats, lasting: float, passing: float, rng: np.random.Generator) -> Floats:
        """The sum of each PSU's two effects (PSUs, T, draws), given its area's `level`."""
        if self.psu_scale is None:
            return np.zeros(level.shape)
        precision, variance, _ = self._parts(lasting, passing)
        residual = self.value[:, :, None] - level
        gain = (variance / (1 + variance * precision.sum(axis=1)))[:, None, None]
        effect = times(gain * precision[:, None], residual)
        effect += np.sqrt(gain) * rng.standard_normal(effect.shape)
        if not passing:
            return effect
        variance = ((passing * self.psu_scale) ** 2)[:, None, None]
        gain = variance / (1 + variance * self.precision[:, :, None])
        mean = gain * self.precision[:, :, None] * (residual - effect)
        return effect + mean + np.sqrt(gain) * rng.standard_normal(mean.shape)

    def _parts(self, lasting: float, passing: float) -> tuple[Floats, Floats, float]:
        """The precisions once the passing effect joins the noise, the lasting variance, and the log of the loss."""
        scale = np.zeros(len(self.value)) if self.psu_scale is None else self.psu_scale
        if not passing:
            return self.precision, (lasting * scale) ** 2, 0.0
        loss = 1 + ((passing * scale) ** 2)[:, None] * self.precision
        return self.precision / loss, (lasting * scale) ** 2, float(np.log(loss).sum())


def polya_gamma(trials: Floats, logit: Floats, rng: np.random.Generator) -> Floats:
    """The first gamma variable of the series, and one more with the mean and variance of all the others."""
    z = np.abs(logit).clip(0.01, 500)
    mean, variance = np.tanh(z / 2) / (2 * z), (np.sinh(z) - z) / (4 * z**2 * z * np.cosh(z / 2) ** 2)
    first = 2 / (np.pi**2 + z**2)
    scale = (variance - first**2) / (mean - first)
    return first * rng.standard_gamma(trials) + scale * rng.standard_gamma(trials * (mean - first) / scale)


def as_normal(readings: Readings, logit: Floats, rng: np.random.Generator) -> Readings:
    """New normal readings, given each PSU's `logit` (PSUs, T)."""
    counts = readings.counts
    precision = polya_gamma(counts.trials, counts.logits(logit), rng)
    return readings.given(precision, counts.successes - counts.trials / 2)


def move_psus(
    readings: Readings,
    level: Floats,
    effect: Floats,
    lasting: float,
    passing: float,
    rng: np.random.Generator,
) -> Floats:
    """New PSU effects (PSUs, T), proposed from their prior. That suits the many PSUs without an event."""
    proposed = lasting * rng.standard_normal((len(effect), 1)) + passing * rng.standard_normal(effect.shape)
    ratio = counts_log_likelihood(readings, level + proposed) - counts_log_likelihood(
        readings, level + effect
    )
    return np.where((ratio.sum(axis=1) > -rng.standard_exponential(len(effect)))[:, None], proposed, effect)


def move_areas(
    readings: Readings, logit: Floats, effect: Floats, prior: Floats, rng: np.random.Generator
) -> Floats:
    """The shift (areas, T) of each area's `effect`, whose precision is `prior`: in each period, then in all."""
    assert readings.trials is not None
    area, periods, shift = readings.area, effect.shape[1], np.zeros(effect.shape)
    information = _information(area.sum(np.asarray(readings.successes)), area.sum(readings.trials))
    now = area.sum(counts_log_likelihood(readings, logit)).sum(axis=1)
    for direction in [*np.eye(periods), *[np.ones(periods)] * (periods > 1)]:
        pull = prior @ direction
        stiffness = pull @ direction
        step = _REACH * rng.standard_normal(len(effect)) / np.sqrt(stiffness + information @ direction)
        proposed = shift + step[:, None] * direction
        then = area.sum(counts_log_likelihood(readings, logit + area.spread(proposed))).sum(axis=1)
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
    ratio = np.sum(counts_log_likelihood(readings, logit + step) - counts_log_likelihood(readings, logit))
    ratio -= step * (intercept + step / 2) / prior_sd**2
    return step if ratio > -rng.standard_exponential() else 0.0


def _information(successes: Floats, trials: Floats) -> Floats:
    rate = (successes + 0.5) / (trials + 1)
    return trials * rate * (1 - rate)


def counts_log_likelihood(readings: Readings, logit: Floats) -> Floats:
    counts, own = readings.counts, readings.counts.logits(logit)
    return counts.visit.sum(counts.successes * own - counts.trials * log_add(0.0, own)).reshape(logit.shape)
