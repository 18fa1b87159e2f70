"""Sampling errors beyond the normal with known variance: the skew-normal, and variances that are estimates."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, gammaln, log_ndtr, ndtri_exp

from ..fit import Floats

VAGUE_GAMMA = 0.01  # the shape and the rate of every gamma prior in Yuniarty and others (2023)
_HALF_NORMAL_MEAN = np.sqrt(2 / np.pi)


def skew_parts(shape: Floats) -> tuple[Floats, Floats]:
    """Return c and d such that c (|z| - E|z|) + N(0, d) is skew-normal with this shape, mean 0, variance 1."""
    rest = 1 / (1 + shape**2 * (1 - _HALF_NORMAL_MEAN**2))
    return shape * np.sqrt(rest), rest


def skew_log_density(error: Floats, shape: Floats) -> Floats:
    """Of the skew-normal with mean 0 and variance 1."""
    slope, rest = skew_parts(shape)
    total = rest + slope**2
    z = (error + slope * _HALF_NORMAL_MEAN) / np.sqrt(total)
    return log_ndtr(shape * z) - 0.5 * (z**2 + np.log(np.pi * total / 2))


class SkewTilt:
    """Makes `Filter.draw` propose from the skew-normal model, and keeps the weight that makes it exact.

    The filter supplies a normal prediction of each error. Given that, the error's half-normal part has a
    truncated normal distribution, drawn here from `uniform`, and what remains is normal. The weight is the
    ratio of the skew-normal to the normal predictive density. The two share their mean and variance, so it
    stays near 1, and a chain that holds `uniform` fixed can move the shape freely.
    """

    def __init__(self, shape: Floats, precision: Floats, uniform: Floats) -> None:
        self.slope, self.rest = skew_parts(shape)  # (T, B, m); the shape is 0 without a direct estimate
        self.precision, self.log_uniform = precision, np.log(uniform)
        self.log_weight = np.zeros(shape.shape[1:])

    def __call__(self, t: int, error: Floats, variance: Floats) -> tuple[Floats, Floats]:
        slope, precision = self.slope[t], self.precision[t]
        root = np.sqrt(precision)
        error, variance = error * root, variance * precision
        normal_part = variance + self.rest[t]
        total = normal_part + slope**2
        located = error + slope * _HALF_NORMAL_MEAN
        bound = slope * located / np.sqrt(normal_part * total)
        log_mass = log_ndtr(bound)
        half_normal = np.sqrt(normal_part / total) * (bound - ndtri_exp(log_mass + self.log_uniform[t]))
        self.log_weight += log_mass + 0.5 * (
            error**2 / (1 + variance) - located**2 / total + np.log(4 * (1 + variance) / total)
        )
        shift = slope * (half_normal - _HALF_NORMAL_MEAN) / np.where(root > 0, root, 1)
        return shift, precision / self.rest[t]


@dataclass(frozen=True)
class VarianceModel:
    """The true sampling variance is phi_i / n_it, and the given one is that times chi-squared(n - 1) / (n - 1).

    1 / phi_i ~ Gamma(a, b), and a and b have vague gamma priors. phi is measured in units of the median of
    n psi, so that those priors do not depend on the response's unit.
    """

    relative_precision: Floats  # (T, m): the true precision where phi_i is 1
    half_freedom: Floats  # (m,): sum (n - 1) / 2
    half_squares: Floats  # (m,): sum (n - 1) n psi / 2

    @classmethod
    def of(cls, precision: Floats, sample_size: Floats) -> "VarianceModel":
        """Both are (T, m); `sample_size` is NaN without a direct estimate."""
        unit_variance = sample_size / np.where(precision > 0, precision, 1)
        median = np.nanmedian(unit_variance)
        half = (sample_size - 1) / 2
        squares = np.nansum(half * unit_variance / median, axis=0)
        return cls(np.nan_to_num(sample_size) / median, np.nansum(half, axis=0), squares)

    def log_density(self, a: Floats, b: Floats) -> Floats:
        """(B,): of log a and log b given the variances, with phi integrated out."""
        shape, rate = a[:, None] + self.half_freedom, b[:, None] + self.half_squares
        likelihood = np.sum(gammaln(shape) - shape * np.log(rate), axis=1)
        prior = VAGUE_GAMMA * (np.log(a * b) - a - b)
        return likelihood + len(self.half_freedom) * (a * np.log(b) - gammaln(a)) + prior

    def inverse_phi(self, a: Floats, b: Floats, uniform: Floats) -> Floats:
        """(B, m): the `uniform` quantile of 1 / phi_i given the variances."""
        quantile = gammaincinv(a[:, None] + self.half_freedom, uniform)
        return np.clip(quantile / (b[:, None] + self.half_squares), 1e-12, 1e12)
