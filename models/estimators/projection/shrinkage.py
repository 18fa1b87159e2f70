"""A Bayesian Fay-Herriot model with parent effects, which steadies the projections and their corrections.

    reading_d = level_d + error_d,      error_d ~ N(0, f psi_d)
    level_d = a + k_d'b + z_d'c + w_parent + u_d

b is standard normal, and c, w and u are normal with unknown scales. That of u_d is multiplied by exp(kappa t_d), as a
model may miss by more at one end of its range. f allows for psi being an estimate. The effects are integrated out
exactly, and the three scales, kappa and f by importance sampling about their mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from ..fit import Codes, Floats

# The priors' scales for u, w and c, in standard deviations of a record. Each is Student's with 3 degrees of freedom.
_PRIOR_SCALES = np.array([0.3, 0.2, 0.05])
_FORCED_WIDTH = 100.0  # times the others' prior, which leaves a forced covariate's slope to the data
_KAPPA_SCALE = 0.25
_INTERCEPT_SCALE = 10.0
_WITHIN_DEGREES = 10  # what the well-known part of psi within PSUs adds to the degrees of that between them
_PROPOSAL_WIDTH = 1.2
_STEP = 0.05
# 64 evenly spread points of a standard normal in five dimensions.
_POINTS = ndtri(qmc.Sobol(5, scramble=False).random_base2(6) + 2.0**-7)


def area_scores(covariates: pd.DataFrame, forced: tuple[str, ...] = ()) -> Floats:
    """z: normal scores of the ranks, so that no area lies far out, and a centred column for each category."""
    columns = [np.empty((len(covariates), 0))]
    for name, values in covariates.items():
        if pd.api.types.is_numeric_dtype(values):
            filled = values.astype(float).fillna(values.median())
            columns.append(np.nan_to_num(ndtri((filled.rank().to_numpy() - 0.5) / len(values)))[:, None])
        else:
            dummies = pd.get_dummies(values).to_numpy(dtype=float)
            columns.append(2 * (dummies - dummies.mean(axis=0)))
        if name in forced:
            columns[-1] *= _FORCED_WIDTH
    return np.hstack(columns)


@dataclass(frozen=True)
class AreaLinks:
    """What ties the M areas together. known: k. scores: z. trend: t, standardised.

    unit: a record's standard deviation, as a level.
    """

    parent: Codes
    known: Floats
    scores: Floats
    trend: Floats
    unit: float

    @cached_property
    def terms(self) -> Floats:
        return np.column_stack([np.ones(len(self.parent)), self.known, self.scores])

    @cached_property
    def membership(self) -> csr_array:
        """(parents, M)"""
        return csr_array((np.ones(len(self.parent)), (self.parent, np.arange(len(self.parent)))))


class _Given:
    """The model at one point: the logarithms of the scales of u, w and c over the unit, log f and kappa."""

    def __init__(self, linking: AreaLinks, variance: Floats, point: Floats) -> None:
        self.linking = linking
        area_sd, self.parent_sd, slope_sd = linking.unit * np.exp(point[:3])
        self.area_sd = area_sd * np.exp(point[4] * linking.trend[:, None])
        counts = [1, linking.known.shape[1], linking.scores.shape[1]]
        self.terms = linking.terms * np.repeat([_INTERCEPT_SCALE * linking.unit, 1, slope_sd], counts)
        self.noise = np.exp(point[3]) * variance[:, None]
        self.weight = np.nan_to_num(1 / (self.noise + self.area_sd**2))
        self.pooling = 1 + self.parent_sd**2 * (linking.membership @ self.weight)
        self.whitened = self._inverse_times(self.terms)
        self.precision = np.eye(sum(counts)) + self.terms.T @ self.whitened

    def _inverse_times(self, values: Floats) -> Floats:
        """The inverse of the covariance of w + u + error, times values (M, k)."""
        shared = self.linking.membership @ (self.weight * values) * self.parent_sd**2 / self.pooling
        return self.weight * (values - shared[self.linking.parent])

    def coefficients(self, readings: Floats) -> Floats:
        return np.linalg.solve(self.precision, self.whitened.T @ readings)

    def log_likelihood(self, readings: Floats) -> float:
        left = self._inverse_times(readings - self.terms @ self.coefficients(readings))
        determinant = np.linalg.slogdet(self.precision)[1] + np.log(self.pooling).sum()
        determinant -= np.log(self.weight[self.weight > 0]).sum()
        return float(-(determinant + np.sum(readings * left)) / 2)

    def levels(self, readings: Floats) -> Floats:
        """The posterior means (M, k) for k sets of readings."""
        fixed = self.terms @ self.coefficients(readings)
        left = self._inverse_times(readings - fixed)
        shared = (self.linking.membership @ left)[self.linking.parent]
        return fixed + self.parent_sd**2 * shared + self.area_sd**2 * left

    def draw(self, readings: Floats, normal: Floats) -> Floats:
        """A draw from the prior, moved by how the readings differ from its own, is one from the posterior."""
        areas, parents = len(readings), len(self.pooling)
        u, error, w, coefficients = np.split(normal, np.cumsum([areas, areas, parents]))
        prior = self.terms @ coefficients + self.parent_sd * w[self.linking.parent] + self.area_sd * u
        return prior + self.levels(readings - prior - np.sqrt(np.nan_to_num(self.noise)) * error)


class Shrinkage:
    """The model fitted to readings (M,), which are NaN where an area has none. `degrees` of freedom are psi's."""

    def __init__(self, linking: AreaLinks, readings: Floats, variance: Floats, degrees: float) -> None:
        self._linking, self._variance = linking, np.where(np.isnan(readings), np.nan, variance)
        self._centre = float(np.nanmean(readings))
        self._readings = np.nan_to_num(readings - self._centre)[:, None]
        self._prior_sds = np.array([1, 1, 1, np.sqrt(2 / (degrees + _WITHIN_DEGREES)), _KAPPA_SCALE])
        start = np.r_[np.log(_PRIOR_SCALES), 0.0, 0.0]
        self._mode = minimize(self._cost, start, method="L-BFGS-B", bounds=[(-12, 8)] * 5, tol=1e-7).x
        self._at_mode = self._given(self._mode)

    def _given(self, point: Floats) -> _Given:
        """The last two coordinates are standardised by their priors."""
        return _Given(self._linking, self._variance, point * self._prior_sds)

    def _cost(self, point: Floats) -> float:
        """Minus the log posterior. The prior of u's scale has one more power of it, so it vanishes at zero."""
        relative = np.exp(point[:3]) / _PRIOR_SCALES
        prior = point[0] + np.sum(point[:3] - 2 * np.log1p(relative**2 / 3)) - point[3:] @ point[3:] / 2
        return -float(prior) - self._given(point).log_likelihood(self._readings)

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats]:
        """Points, and their probabilities."""
        steps, cost = _STEP * np.eye(5), self._cost
        singly = np.array([cost(self._mode + a) + cost(self._mode - a) for a in steps])
        jointly = np.array(
            [[cost(self._mode + a + b) + cost(self._mode - a - b) for a in steps] for b in steps]
        )
        curvature = (jointly - singly - singly[:, None] + 2 * cost(self._mode)) / (2 * _STEP**2)
        values, vectors = np.linalg.eigh(curvature)
        root = (vectors / np.sqrt(values.clip(1))) @ vectors.T
        points = self._mode + _PROPOSAL_WIDTH * _POINTS @ root
        return points, softmax(np.sum(_POINTS**2, axis=1) / 2 - np.array([*map(cost, points)]))

    @property
    def parameters(self) -> dict[str, float]:
        return {
            "sigma2_u": float(np.mean(self._at_mode.area_sd**2)),
            "sigma2_parent": self._at_mode.parent_sd**2,
        }

    @property
    def known_slopes(self) -> Floats:
        return self._at_mode.coefficients(self._readings)[1 : 1 + self._linking.known.shape[1], 0]

    def _normal(self, count: int, rng: np.random.Generator) -> Floats:
        parents, areas = self._linking.membership.shape
        return rng.standard_normal((2 * areas + parents + self._linking.terms.shape[1], count))

    def rough_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """(M, 2 count): levels at the mode of the scales, in pairs that balance about their mean."""
        normal = self._normal(count, rng)
        return self._centre + self._at_mode.draw(self._readings, np.hstack([normal, -normal]))

    def draws(self, shifts: Floats, rng: np.random.Generator) -> Floats:
        """(M, D): joint draws of the levels. In each, the readings are moved by a column of `shifts`."""
        points, chances = self._posterior
        count = shifts.shape[1]
        which = np.searchsorted(np.cumsum(chances)[:-1], (rng.permutation(count) + 0.5) / count)
        readings, normal = self._readings + np.nan_to_num(shifts), self._normal(count, rng)
        levels = np.empty(shifts.shape)
        for index in np.unique(which):
            own = which == index
            levels[:, own] = self._given(points[index]).draw(readings[:, own], normal[:, own])
        return self._centre + levels
