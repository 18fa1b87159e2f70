"""The moment estimators of TDR, and samples for its bootstrap. Arrays have a leading axis of B samples.

The paper's e and delta are independent. In a survey they are not: a richer household also has more schooling.
The predictor is kept as published, but the bootstrap draws from the bivariate model that the mean squares and
cross-products imply, so that the MSE includes what the assumption costs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtri

from kecil.schemas.errors import InputError

from ..fit import Codes, Flags, Floats
from .records import UnitRecords

_CONFIDENCE = 0.95
_MIN_AREAS, _MIN_DEGREES = 4, 2


@dataclass(frozen=True)
class AreaSums:
    """All that TDR needs of a sample of m areas."""

    size: Floats  # (m,)
    y: Floats  # (B, m): means
    x: Floats
    within: Floats  # (B, 2, 2): mean squares and products of y and x within areas
    degrees: int  # of `within`
    of_psus: bool = False

    def between(self) -> tuple[Floats, Floats]:
        """The overall means (B, 2), and the mean squares and products between areas (B, 2, 2)."""
        means = np.stack([self.y, self.x], axis=1)
        overall = means @ self.size / self.size.sum()
        centred = means - overall[:, :, None]
        return overall, (centred * self.size) @ centred.transpose(0, 2, 1) / (len(self.size) - 1)

    @property
    def scale(self) -> float:
        """(m - 1) / g_m, which turns a difference of mean squares into a variance."""
        return float((len(self.size) - 1) / (self.size.sum() - self.size @ self.size / self.size.sum()))


@dataclass(frozen=True)
class Moments:
    """Each is (B, 1)."""

    y_mean: Floats
    x_mean: Floats
    slope: Floats
    area_variance: Floats
    unit_variance: Floats
    x_variance: Floats
    error_variance: Floats
    identified: Flags
    distinct: Flags  # the areas' means of x differ significantly

    @property
    def coefficients(self) -> Floats:
        return np.hstack([self.y_mean - self.slope * self.x_mean, self.slope])

    @property
    def between(self) -> Floats:
        return self.area_variance + self.slope**2 * self.x_variance

    def named(self) -> dict[str, float]:
        values = (self.area_variance, self.unit_variance, self.x_variance, self.error_variance, self.x_mean)
        names = ("sigma2_u", "sigma2_e", "sigma2_x", "sigma2_delta", "mu_x")
        return {name: value.item() for name, value in zip(names, values, strict=True)}

    def predict(self, sums: AreaSums, inflation: tuple[float, float]) -> tuple[Floats, Floats]:
        """Equations 6 and 4, or 15 and 8, for infinite areas: the posterior mean and variance (B, m)."""
        x_variance = self.x_variance * inflation[0]
        total = sums.size * x_variance + self.error_variance * inflation[1]
        reliability = sums.size * x_variance / np.where(total > 0, total, 1)
        prior_mean = self.y_mean + reliability * self.slope * (sums.x - self.x_mean)
        prior_variance = self.area_variance + self.slope**2 * x_variance * (1 - reliability)
        shrinkage = self.unit_variance / (self.unit_variance + sums.size * prior_variance)
        return sums.y + shrinkage * (prior_mean - sums.y), shrinkage * prior_variance


def area_sums(records: UnitRecords) -> AreaSums:
    """Of the records, or of their PSUs' weighted means where a PSU holds several."""
    values, weight, area = np.stack([records.y, records.x[:, 1]]), records.weight, records.area
    starts = np.flatnonzero(np.any(np.diff([area, records.psu], prepend=-1) != 0, axis=0))
    of_psus = records.columns.psu is not None and len(starts) < len(area)
    if of_psus:
        sums, weight = np.add.reduceat(values * weight, starts, axis=1), np.add.reduceat(weight, starts)
        values, area = sums / weight, area[starts]
    area = np.unique(area, return_inverse=True)[1]
    count, total = np.bincount(area), np.bincount(area, weight)
    degrees = len(area) - len(count)
    if len(count) < _MIN_AREAS or degrees < _MIN_DEGREES:
        raise InputError(
            f"TDR needs at least {_MIN_AREAS} sampled areas, and {_MIN_DEGREES} more "
            f"{'PSUs' if of_psus else 'records'} than areas; there are {len(area)} in {len(count)} areas. "
            "Fit a larger group of areas together."
        )
    centred = values - np.array([np.bincount(area, row) / count for row in values])[:, area]
    within = centred @ centred.T / degrees
    if within[0, 0] <= 1e-24 * np.mean(values[0] ** 2):
        raise InputError(f'"{records.columns.y}" does not vary within areas. Give each record its own value.')
    y, x = (np.bincount(area, row * weight)[None] / total for row in values)
    return AreaSums(total**2 / np.bincount(area, weight**2), y, x, within[None], degrees, of_psus)


def estimate_moments(sums: AreaSums) -> Moments:
    """Equations 10 to 14.

    Equation 11 divides by MSB_x - MSW_x. The slope counts as not identified where that is not positive, and
    also where it is not significant and the slope would explain more variance than the areas have.
    """
    overall, between = sums.between()
    excess = (between - sums.within) * sums.scale
    y_excess, x_excess = excess[:, 0, :1], excess[:, 1, 1:]
    positive = x_excess > 1e-20 * overall[:, 1:] ** 2
    slope = between[:, 0, 1:] * sums.scale / np.where(positive, x_excess, np.inf)
    distinct = (
        between[:, 1, 1:] > fdtri(len(sums.size) - 1, sums.degrees, _CONFIDENCE) * sums.within[:, 1, 1:]
    )
    identified = positive & (distinct | (slope**2 * x_excess <= y_excess))
    slope, x_variance = slope * identified, x_excess * positive
    return Moments(
        overall[:, :1], overall[:, 1:], slope, np.maximum(y_excess - slope**2 * x_variance, 0),
        sums.within[:, 0, :1], x_variance, sums.within[:, 1, 1:], identified, distinct,
    )  # fmt: skip


@dataclass(frozen=True)
class World:
    """Bootstrap samples. An error is a pair: in the sampled areas (B, m), and in any other (B, 1)."""

    sums: AreaSums
    best: Floats  # (B, m): the predictions of one who knows the parameters
    least_error: tuple[Floats, Floats]  # the variance of their errors
    restated_error: tuple[Floats, Floats]  # the same, as each sample would estimate it


def simulate(sums: AreaSums, order: Codes, replicates: int, rng: np.random.Generator) -> World:
    """Draw area means and mean squares. `order` deals the random numbers to the areas."""
    overall, total, gain, least = _bivariate(sums)
    noise = rng.standard_normal((replicates, len(order), 2))[:, order]
    deviation = np.matvec(_root(total), noise)
    # Bartlett's decomposition of a Wishart matrix
    triangle = np.zeros((replicates, 2, 2))
    triangle[:, [0, 1], [0, 1]] = np.sqrt(rng.chisquare([sums.degrees, sums.degrees - 1], (replicates, 2)))
    triangle[:, 1, 0] = rng.standard_normal(replicates)
    factor = _root(sums.within) @ triangle
    means = overall[:, None] + deviation
    drawn = AreaSums(sums.size, means[..., 0], means[..., 1], factor @ factor.mT / sums.degrees, sums.degrees)
    return World(drawn, overall[:, :1] + np.vecdot(gain, deviation), least, _bivariate(drawn)[3])


def _bivariate(sums: AreaSums) -> tuple[Floats, Floats, Floats, tuple[Floats, Floats]]:
    """The overall means, the covariance of each area's means, the best predictor's weights, and its error."""
    overall, between = sums.between()
    excess = (between - sums.within) * sums.scale
    # A variance estimated near zero is lifted by about its standard error, as adjusted REML would lift it.
    variances = np.diagonal(excess, axis1=1, axis2=2)
    squared_se = 2 / (len(sums.size) - 1) * (np.diagonal(between, axis1=1, axis2=2) * sums.scale) ** 2
    sd = np.sqrt((variances + np.sqrt(variances**2 + 2 * squared_se)) / 2)
    areas = sd[:, :, None] * sd[:, None]
    areas[:, 0, 1] = areas[:, 1, 0] = np.clip(excess[:, 0, 1], -areas[:, 0, 1], areas[:, 0, 1])
    total = areas[:, None] + sums.within[:, None] / sums.size[:, None, None]
    yy, xy, xx = total[..., 0, 0], total[..., 0, 1], total[..., 1, 1]
    along = xy / np.where(xx > 0, xx, np.inf)  # solving in two steps allows a constant x
    on_y = (areas[:, 0, :1] - along * areas[:, 0, 1:]) / np.maximum(yy - along * xy, 1e-12 * yy)
    on_x = areas[:, 0, 1:] / np.where(xx > 0, xx, np.inf) - along * on_y
    least = np.maximum(areas[:, 0, :1] * (1 - on_y) - on_x * areas[:, 0, 1:], 1e-12 * yy)
    return (
        overall,
        total,
        np.stack([on_y, on_x], axis=-1),
        (least, np.maximum(areas[:, 0, :1], 1e-12 * yy[:, :1])),
    )


def _root(covariance: Floats) -> Floats:
    """The Cholesky factors of 2 x 2 matrices that may be singular."""
    root = np.zeros_like(covariance)
    root[..., 0, 0] = np.sqrt(covariance[..., 0, 0])
    root[..., 1, 0] = covariance[..., 1, 0] / root[..., 0, 0]
    root[..., 1, 1] = np.sqrt(np.maximum(covariance[..., 1, 1] - root[..., 1, 0] ** 2, 0))
    return root
