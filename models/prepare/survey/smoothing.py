"""Sampling variances fit for an area-level model, which takes them as known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kecil.models.estimators.fit import Codes, Floats
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from .design import pair_codes, sums

# An area's own variance moves with its estimate, which biases a model, so it counts only from this many PSUs.
_FEWEST_OWN_PSUS = 10
# Against it the pooled variance counts for this many degrees of freedom.
_POOL_DEGREES = 30
_NEGLIGIBLE_BIAS = 0.01  # relative


@dataclass(frozen=True)
class Pooled:
    """By area, in the order of their sorted labels."""

    variance: Floats
    effective_size: Floats
    notes: list[Message]


def pooled_variances(
    values: Floats, weight: Floats, area: pd.Series, psu: pd.Series, is_rate: bool
) -> Pooled:
    """The variance of each area's weighted mean, from variance components pooled over all areas.

    With s_j the share of PSU j in its area's weight, and t_k the share of record k in its PSU's:

        Var(mean) = sum_j s_j^2 (B + W q_j),    q_j = sum_k t_k^2,

    where B and W are the variances between and within PSUs. Both are moment estimates that allow for the
    degree of freedom that each mean takes.
    """
    domain = pd.factorize(area, sort=True)[0]
    cell, _, cell_domain = pair_codes(pd.factorize(psu)[0], domain)
    within = _Level.of(values, weight, cell)
    between = _Level.of(within.mean, within.weight, cell_domain)
    notes = []
    pool = between
    if between.count.max() < 2:
        pool = _Level.of(within.mean, within.weight, np.zeros_like(cell_domain))
        notes.append(Message("pooled_without_two_psus"))
    w = within.variance()
    b = max(pool.variance() - w * pool.average(within.concentration), 0.0)
    if b + w <= (1e-12 * np.abs(values).max()) ** 2:
        if not is_rate:
            raise InputError("The variable does not vary within any area. Check that it is the right column.")
        rate = 0.5 / (len(values) + 1)
        w = rate * (1 - rate)
        notes.append(Message("half_a_case"))
    variance = sums(cell_domain, between.share**2 * (b + w * within.concentration))
    return Pooled(variance, (b + w) / variance, notes)


@dataclass(frozen=True)
class _Level:
    """Weighted values in groups: records in PSUs, or PSU means in areas."""

    group: Codes
    share: Floats  # of each value in its group's weight
    deviation: Floats
    count: Codes  # this and the rest by group
    weight: Floats
    mean: Floats
    concentration: Floats  # the sum of squared shares

    @classmethod
    def of(cls, values: Floats, weight: Floats, group: Codes) -> "_Level":
        total = sums(group, weight)
        share = weight / total[group]
        mean = sums(group, share * values)
        return cls(group, share, values - mean[group], np.bincount(group), total, mean, sums(group, share**2))

    def _ratio(self, terms: Floats) -> float:
        if self.count.max() < 2:
            return 0.0
        size = self.count[self.group]
        return float(size @ terms / (size @ (self.share * (1 - self.share))))

    def variance(self) -> float:
        return self._ratio(self.share * self.deviation**2)

    def average(self, values: Floats) -> float:
        """The mean of `values` with the weights that each value's own variance has in `variance`."""
        return self._ratio(self.share * (1 - self.share) * values)


def blend_with_own(pooled: Floats, taylor: Floats, psus: Floats) -> Floats:
    """Weigh the pooled variance against the area's own by their degrees of freedom."""
    degrees = np.where((taylor > 0) & (psus >= _FEWEST_OWN_PSUS), psus - 1, 0)
    # Centring on the area's own mean takes one PSU's worth from its Taylor variance.
    own_squares = np.where(degrees > 0, taylor * psus, 0)
    return (_POOL_DEGREES * pooled + own_squares) / (_POOL_DEGREES + degrees)


def replicates_over_psus(replicated: Floats, taylor: Floats, psus: Floats) -> float:
    """How many times the areas' variances from replicate weights are those that their PSUs give.

    It carries into the pooled variances what only the replicates know: strata, calibration, and clusters that they
    do not show. An area counts by its degrees of freedom, times its PSUs, as its variance falls with those.
    """
    usable = (taylor > 0) & (replicated >= 0)
    weight = (psus * (psus - 1.0))[usable]
    ratio = weight @ replicated[usable] / (weight @ taylor[usable]) if usable.any() else 0.0
    return float(ratio) or 1.0


def pooled_alike(pattern: Floats, psus: Floats) -> Floats:
    """What pooling and blending would make of variances that follow `pattern` from area to area."""
    pooled = np.full(len(pattern), np.average(pattern, weights=psus))
    return blend_with_own(pooled, pattern * (psus - 1) / psus, psus)


def variance_function(variance: Floats, sample_size: Floats) -> Floats:
    """A generalised variance function: log variance regressed on log sample size over the positive variances,
    then scaled so that it keeps their sum (Hidiroglou, Beaumont and Yung 2019)."""
    known = variance > 0
    x = np.column_stack([np.ones(len(variance)), np.log(sample_size)])
    fitted = np.exp(x @ np.linalg.lstsq(x[known], np.log(variance[known]))[0])
    return fitted * variance[known].sum() / fitted[known].sum()


def without_dependence_on_rate(rate: Floats, variance: Floats, sample_size: Floats) -> Floats | None:
    """The variances that the areas would have at one common rate; None if they can be used as they are.

    A design variance grows with the estimate p itself, so a model trusts an estimate more for being low by
    chance. With log variance = a + b log p(1 - p) + c log n, that lowers the model by up to b times the squared
    coefficient of variation. Where b is clearly positive and that harm is not negligible, its term is taken out,
    and the variances are scaled to keep their sum. Zeros stay zeros.
    """
    known = (variance > 0) & (rate > 0) & (rate < 1)
    spread = np.log(rate[known] * (1 - rate[known]))
    sizes = [np.log(sample_size[known])] if (sample_size[known] > 0).all() else []
    x = np.column_stack([spread, np.ones(len(spread)), *sizes])
    if len(x) < x.shape[1] + 2 or np.ptp(spread) == 0:
        return None
    logs = np.log(variance[known])
    solver = np.linalg.pinv(x)
    slope, residual = solver[0] @ logs, logs - x @ (solver @ logs)
    se = np.sqrt(residual @ residual / (len(x) - x.shape[1]) * (solver[0] @ solver[0]))
    harm = slope * variance.mean() / min(rate.mean(), 1 - rate.mean()) ** 2
    if slope < 2 * se or harm < _NEGLIGIBLE_BIAS:
        return None
    level = variance[known] * np.exp(-slope * spread)
    freed = variance.copy()
    freed[known] = level * variance[known].sum() / level.sum()
    return freed
