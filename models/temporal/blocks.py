"""Linear prediction in the Rao-Yu model. The covariance has one T x T block for each area."""

from dataclasses import dataclass

import numpy as np

from ..cluster_effects import borrow_from_clusters
from ..fit import Flags, Floats
from .panel import Panel, Standardised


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
