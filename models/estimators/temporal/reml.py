"""Linear prediction and REML for the Rao-Yu model. Each area has a T x T block, so the cost is linear in the areas.

The search runs over (area variance, stationary variance of u, rho). These are less entangled than with the
innovation variance, and G = area variance + stationary variance * rho^lag is linear in the first two.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..cluster_effects import borrow_from_clusters
from ..fit import Flags, Floats
from .panel import Panel, Standardised

RHO_LIMIT = 0.98  # nearer to 1, u cannot be told from the area effect
_RHO_STARTS = (-0.8, 0.1, 0.8)
_SCORE_TOLERANCE = 1e-3  # in standard errors


@dataclass(frozen=True)
class Blocks:
    """Generalised least squares at a given covariance G of an area's effects, with V = G + diag(psi)."""

    effect_covariance: Floats  # (T, T): G
    inverse: Floats  # (m, T, T): V^-1, with zeros in the rows and columns of missing periods
    weighted_x: Floats  # (m, T, p): V^-1 X
    weighted_residual: Floats  # (m, T): V^-1 (y - X beta)
    beta: Floats  # (p,)
    covariance: Floats  # (p, p): Q = (X'V^-1 X)^-1
    loglik: float  # without the terms that G does not affect

    @classmethod
    def of(cls, data: Standardised, effect_covariance: Floats) -> "Blocks":
        x, root = data.x[: len(data.y)], np.sqrt(data.precision)
        scales = root[:, :, None] * root[:, None, :]
        inner = np.eye(len(effect_covariance)) + scales * effect_covariance
        inverse = scales * np.linalg.inv(inner)
        weighted_x = inverse @ x
        covariance = np.linalg.inv(over_cells(weighted_x, x))
        beta = covariance @ over_cells(weighted_x, data.y)
        residual = data.y - x @ beta
        weighted_residual = np.einsum("ist,it->is", inverse, residual)
        loglik = -0.5 * (np.linalg.slogdet(inner)[1].sum() + np.sum(residual * weighted_residual))
        return cls(effect_covariance, inverse, weighted_x, weighted_residual, beta, covariance, float(loglik))

    @property
    def restricted_loglik(self) -> float:
        return self.loglik + 0.5 * float(np.linalg.slogdet(self.covariance)[1])

    @property
    def effects(self) -> Floats:
        """(m, T): the predicted v + u."""
        return self.weighted_residual @ self.effect_covariance

    def leftover(self, contrasts: Floats) -> Floats:
        """(m, C, T): c'(I - G V^-1) for each row c of `contrasts`, which is what the data do not recover."""
        return contrasts - contrasts @ self.effect_covariance @ self.inverse

    def conditional_variance(self, contrasts: Floats) -> Floats:
        """(m, C): g1 = c'(G - G V^-1 G)c."""
        g1 = np.sum(self.leftover(contrasts) * (contrasts @ self.effect_covariance), axis=2)
        return np.maximum(g1, 0)


def over_cells(left: Floats, right: Floats) -> Floats:
    """Sum the outer products of two arrays over their first two axes, area and period."""
    return np.tensordot(left, right, axes=([0, 1], [0, 1]))


def levels_and_changes(periods: int) -> Floats:
    """(2T - 1, T): the contrasts for each period, then for each change between successive periods."""
    return np.vstack([np.eye(periods), np.diff(np.eye(periods), axis=0)])


def informed_areas(panel: Panel) -> Flags:
    """(M,): the wholly non-sampled areas whose cluster has a sampled one."""
    if panel.clusters is None:
        return np.zeros_like(panel.sampled)
    return ~panel.sampled & (panel.clusters >= 0) & np.isin(panel.clusters, panel.clusters[panel.sampled])


def borrow(panel: Panel, data: Standardised, blocks: Blocks, effects: Floats) -> tuple[Floats, Floats]:
    """Return the cluster's mean effect and the MSE, (M, 2T - 1), which hold for `informed_areas`.

    Each level or change is restated as a Fay-Herriot problem with the same variance A = c'Gc and the same
    predicted effects, whose shrinkage gamma = 1 - g1 / A. `cluster_effects` then applies as it stands.
    """
    assert panel.clusters is not None
    contrasts = levels_and_changes(len(panel.periods))
    borrowed, mse = np.zeros((2, len(panel.areas), len(contrasts)))
    for c, (contrast, g1) in enumerate(zip(contrasts, blocks.conditional_variance(contrasts).T, strict=True)):
        total = max(float(contrast @ blocks.effect_covariance @ contrast), 1e-30)
        gamma = np.clip(1 - g1 / total, 1e-9, 1)
        effect = effects @ contrast
        result = borrow_from_clusters(
            panel.clusters, panel.sampled, contrast @ data.x, effect / gamma, effect, total * (1 / gamma - 1),
            total, blocks.covariance,
        )  # fmt: skip
        borrowed[:, c], mse[:, c] = result.effect, result.mse
    return borrowed, mse


@dataclass(frozen=True)
class Components:
    """The estimates, in units of the standardised response."""

    area_variance: float
    stationary_variance: float
    rho: float
    blocks: Blocks
    directions: Floats  # (K, T, T): the derivatives of G, each up to a factor
    inverse_information: Floats  # (K, K), along `directions`
    converged: bool


class _Likelihood:
    def __init__(self, panel: Panel, data: Standardised, adjusted: bool) -> None:
        self.data, self.lags, self.adjusted = data, panel.lags, adjusted
        observed = panel.observed
        # The variances are searched in units of the residual variance, so that all three are near 1.
        self.unit = max(float(np.mean(data.y[observed] ** 2)), float(np.median(1 / data.precision[observed])))
        self.lower = np.array([0, 1e-10 if adjusted else 0, panel.lowest_rho * RHO_LIMIT])
        self.upper = np.array([1e4, 1e4, RHO_LIMIT])

    def blocks(self, point: Floats) -> Blocks:
        return Blocks.of(self.data, self.unit * (point[0] + point[1] * point[2] ** self.lags))

    def directions(self, rho: float) -> Floats:
        slope = self.lags * rho ** np.maximum(self.lags - 1, 0)
        return self.unit * np.stack([np.ones(self.lags.shape), rho**self.lags, slope])

    def loss(self, point: Floats) -> tuple[float, Floats]:
        """Minus the restricted log-likelihood, and its gradient: the score is (y'P V_k P y - tr P V_k) / 2."""
        blocks = self.blocks(point)
        projection = blocks.inverse.sum(axis=0) - np.tensordot(
            blocks.weighted_x @ blocks.covariance, blocks.weighted_x, axes=([0, 2], [0, 2])
        )
        excess = blocks.weighted_residual.T @ blocks.weighted_residual - projection
        score = 0.5 * np.sum(self.directions(point[2]) * excess, axis=(1, 2)) * [1, 1, point[1]]
        value = blocks.restricted_loglik
        if self.adjusted:
            value += np.log(point[1])
            score[1] += 1 / point[1]
        return -value, -score

    def free(self, point: Floats, gradient: Floats) -> Flags:
        """Which parameters are neither held at a bound nor, like rho without a variance, undefined."""
        held = ((point <= self.lower) & (gradient >= 0)) | ((point >= self.upper) & (gradient <= 0))
        held[2] |= point[1] == 0
        return ~held

    def search(self) -> Floats:
        """Start from several values of rho, as the likelihood can have several maxima."""
        runs = [self._descend(np.array([0.3, 0.3, rho])) for rho in _RHO_STARTS if rho > self.lower[2]]
        point = min(runs, key=lambda run: run[0])[1]
        if point[1] == 0:
            # Rho is free here, and with another value of it a positive variance may do better.
            starts = [np.array([point[0], 0, rho]) for rho in np.linspace(self.lower[2], self.upper[2], 21)]
            point = self._descend(min(starts, key=lambda start: self.loss(start)[1][1]))[1]
        return self._polish(point)

    def _descend(self, start: Floats) -> tuple[float, Floats]:
        bounds = list(zip(self.lower, self.upper, strict=True))
        run = minimize(
            self.loss,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-13, "gtol": 1e-7},
        )
        return float(run.fun), run.x

    def _polish(self, point: Floats) -> Floats:
        """Newton steps on the score, which keeps digits that comparing likelihoods has lost."""
        for _ in range(3):
            value, gradient = self.loss(point)
            free = self.free(point, gradient)
            if not free.any():
                break
            steps = 1e-6 * np.maximum(np.abs(point), [1e-6, 1e-6, 0.1])
            slopes = np.array([self.loss(point + step)[1] - gradient for step in np.diag(steps)[free]])
            moved = point.copy()
            moved[free] -= np.linalg.lstsq(slopes[:, free].T / steps[free], gradient[free])[0]
            moved = np.clip(moved, self.lower, self.upper)
            if self.loss(moved)[0] > value + 1e-8:
                break
            point = moved
        return point


def _information(blocks: Blocks, directions: Floats) -> Floats:
    """The expected information tr(P V_k P V_l) / 2, with P = V^-1 - V^-1 X Q X'V^-1 never formed."""
    scaled = blocks.inverse @ directions[:, None]
    moved = directions[:, None] @ blocks.weighted_x
    sandwich = np.stack([blocks.covariance @ over_cells(blocks.weighted_x, part) for part in moved])
    crossed = np.tensordot(moved @ blocks.covariance, blocks.inverse @ moved, axes=([1, 2, 3], [1, 2, 3]))
    within = np.einsum("kist,lits->kl", scaled, scaled)
    return 0.5 * (within - 2 * crossed + np.einsum("kab,lba->kl", sandwich, sandwich))


def _invert(information: Floats) -> Floats:
    """A direction about which the data say nothing is left out."""
    size = np.sqrt(np.maximum(np.diag(information), 1e-300))
    return (
        np.linalg.pinv(information / size / size[:, None], rcond=1e-12, hermitian=True) / size / size[:, None]
    )


def estimate_components(panel: Panel, data: Standardised, adjusted: bool) -> Components:
    """If `adjusted`, the likelihood is multiplied by the variance of u, which keeps that above zero."""
    likelihood = _Likelihood(panel, data, adjusted)
    point = likelihood.search()
    if point[1] == 0:
        point[2] = 0.0
    blocks = likelihood.blocks(point)
    directions = likelihood.directions(point[2])
    information = _information(blocks, directions)
    gradient = likelihood.loss(point)[1]
    score_sd = np.sqrt(np.maximum(np.diag(information), 0)) * [1, 1, point[1]]
    settled = np.abs(gradient) <= _SCORE_TOLERANCE * score_sd + 1e-9
    kept = 3 if point[1] > 0 else 2
    return Components(
        float(likelihood.unit * point[0]), float(likelihood.unit * point[1]), float(point[2]), blocks,
        directions[:kept], _invert(information[:kept, :kept]),
        bool(settled[likelihood.free(point, gradient)].all() and np.all(point[:2] < likelihood.upper[:2])),
    )  # fmt: skip
