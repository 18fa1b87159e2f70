"""Every area's predicted effect, and a parametric bootstrap of what estimating the parameters adds to its error.

An empirical best predictor's MSE is that of the best predictor, which has a closed form, plus the mean square of
their difference; the cross term is zero. Only that difference is simulated, so the MSE has far less Monte Carlo
noise than when whole populations are drawn, and no census is read again.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from ..cluster_effects import borrow_from_clusters, cluster_means
from ..fit import Z_95, Codes, Flags, Floats
from .population import Cells
from .reml import NestedModel, Solution

_VALUES_AT_ONCE = 1_000_000
_WIDEST = 6.0  # standard errors


@dataclass(frozen=True)
class Parameters:
    """B sets of what a prediction needs."""

    beta: Floats  # (B, p)
    effect: Floats  # (B, M): the mean of u, given the sample
    effect_variance: Floats  # (B, M)
    within_variance: Floats  # (B, 1): of v + e

    def take(self, rows: slice) -> "Parameters":
        return Parameters(
            self.beta[rows], self.effect[rows], self.effect_variance[rows], self.within_variance[rows]
        )


@dataclass(frozen=True)
class Uncertainty:
    """On the model's scale, for all M areas."""

    psu: Floats  # the variance that comes of an area's having finitely many PSUs
    estimation: Floats  # the variance that estimating the parameters adds, by formula
    critical: Floats  # standard errors on each side of a 95% interval
    replicates: Parameters | None


class AreaEffects:
    """The predicted effects of one fit, in sampled and non-sampled areas."""

    def __init__(self, model: NestedModel, fit: Solution, areas: int, clusters: Codes | None) -> None:
        self.model, self.fit, self.clusters = model, fit, clusters
        self.sampled = np.isin(np.arange(areas), model.positions)
        self.informed = np.zeros(areas, dtype=bool)
        self.shared_variance = 0.0
        effect = self.spread(fit.gamma * fit.residual)
        variance = fit.area_variance * (1 - self.spread(fit.gamma))
        if clusters is not None:
            order = np.argsort(model.positions)
            borrowed = borrow_from_clusters(
                clusters, self.sampled, np.zeros((areas, 1)), fit.residual[0, order], effect[0, self.sampled],
                fit.noise[0, order], float(fit.area_variance[0, 0]), np.zeros((1, 1)),
            )  # fmt: skip
            self.informed, self.shared_variance = borrowed.informed, borrowed.shared_variance
            effect += borrowed.effect
            variance = np.where(self.informed, borrowed.mse, variance)
        self.parameters = Parameters(fit.beta, effect, variance, fit.psu_variance + fit.unit_variance)

    def spread(self, values: Floats) -> Floats:
        """(B, m, ...) in the sampled areas to (B, M, ...), with zeros elsewhere."""
        spread = np.zeros((len(values), len(self.sampled), *values.shape[2:]))
        spread[:, self.model.positions] = values
        return spread

    def _borrowing(self, values: Floats) -> Floats:
        """As `spread`, but an area with cluster information gets its cluster's mean."""
        spread = self.spread(values)
        if self.clusters is not None:
            means = cluster_means(self.clusters, self.sampled, spread[:, self.sampled].swapaxes(0, 1))[0]
            spread[:, self.informed] = means[self.informed].swapaxes(0, 1)
        return spread

    def uncertainty(
        self, population: Cells, psu_size: float, replicates: int, rng: np.random.Generator
    ) -> Uncertainty:
        # The mean of an area's K PSU effects adds Var(v) / K; the sampled ones among them take back 2 gamma of it.
        psus = np.maximum(population.units / psu_size, 1)
        psu = self.fit.psu_variance[0] / psus * np.maximum(1 - 2 * self.spread(self.fit.gamma)[0], 0)
        estimation = self._estimation_variance(
            self.fit, population.x_mean, self._borrowing(self._lent(self.fit))
        )[0]
        if not replicates:
            return Uncertainty(psu, estimation, np.full(len(psu), Z_95), None)
        model = self.model
        batch = max(_VALUES_AT_ONCE // max(len(model.area), self.fit.share.size * len(model.inverse)), 1)
        parts = [
            self._replicate(population.x_mean, psu, rng.spawn(min(batch, replicates - done)))
            for done in range(0, replicates, batch)
        ]
        *parameters, pivots = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        critical = critical_values(pivots[:, 0], pivots[:, 1], self.sampled)
        return Uncertainty(psu, estimation, critical, Parameters(*parameters))

    @staticmethod
    def _lent(fit: Solution) -> Floats:
        return fit.gamma[:, :, None] * fit.x_mean

    def _estimation_variance(self, fit: Solution, x_mean: Floats, lent: Floats) -> Floats:
        """g2 + 2 g3 of Prasad and Rao (1990), with the variance of the estimated area variance alone in g3."""
        contrast, total = x_mean - lent, fit.area_variance + fit.noise
        g3 = fit.noise**2 / total**3 * 2 / np.sum(total**-2.0, axis=1, keepdims=True)
        return np.vecdot(contrast @ fit.covariance, contrast) + 2 * self.spread(g3)

    def _replicate(self, x_mean: Floats, psu: Floats, streams: list[np.random.Generator]) -> list[Floats]:
        """Draw samples from the fitted model and refit them. Returns `Parameters`' arrays, then pivots."""
        model, fit, known = self.model, self.fit, self.parameters
        cuts = np.cumsum([len(model.positions), fit.share.size, len(model.area)])
        u, v, e = np.split(np.array([rng.standard_normal(cuts[-1]) for rng in streams]), cuts[:-1], axis=1)
        u *= np.sqrt(fit.area_variance)
        errors = (
            u[:, model.area] + np.sqrt(fit.psu_variance) * v[:, model.group] + np.sqrt(fit.unit_variance) * e
        )
        refit = model.fit(
            errors, fit.position, tolerance=1e-2
        )  # beta is 0 here, so `refit.beta` is its error
        drift = self._borrowing(
            refit.gamma * refit.residual - fit.gamma * model.area_means(errors, fit.share)
        )
        variance = refit.area_variance * (1 - self.spread(refit.gamma))
        change = variance - fit.area_variance * (1 - self.spread(fit.gamma))
        own = np.where(self.informed, known.effect_variance / np.maximum(fit.area_variance, 1e-300), 1)
        effect_variance = np.maximum(known.effect_variance + own * change, 0)
        estimation = self._estimation_variance(refit, x_mean, self._borrowing(self._lent(refit)))
        pivots = (
            (refit.beta @ x_mean.T + drift) / np.sqrt(known.effect_variance + psu + 1e-300),
            np.sqrt((effect_variance + psu + estimation) / (known.effect_variance + psu + 1e-300)),
        )
        within = refit.psu_variance + refit.unit_variance
        return [
            fit.beta + refit.beta,
            known.effect + drift,
            effect_variance,
            within,
            np.stack(pivots, axis=1),
        ]


def critical_values(offset: Floats, se: Floats, sampled: Flags) -> Floats:
    """The c at which estimate +- c se holds the truth in 95% of replicates (Chatterjee and others 2008).

    `offset` and `se` (B, M) are in units of the best predictor's error, which is normal and independent of the
    replicate, so it is integrated out and not drawn. The sampled areas share a c, and so do the others.
    """
    critical = np.full(len(sampled), Z_95)
    for kind in (sampled, ~sampled):
        if kind.any():
            critical[kind] = _critical_value(offset[:, kind], se[:, kind])
    return critical


def _critical_value(offset: Floats, se: Floats) -> float:
    """Solve mean P(|Z + offset| < c se) = 0.95, for a c no smaller than the normal one."""

    def excess(c: float) -> float:
        return float(np.mean(ndtr(c * se - offset) - ndtr(-c * se - offset))) - 0.95

    if excess(Z_95) >= 0:
        return Z_95
    return _WIDEST if excess(_WIDEST) <= 0 else float(brentq(excess, Z_95, _WIDEST, xtol=1e-4))
