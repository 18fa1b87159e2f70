"""The Huber and t models: their estimating equations, predictions and uncertainty.

With V = A + D and z = (y - x'beta) / sqrt(V), a model is a weight w(z) and a robust square s(z):

    sum w(z) x (y - x'beta) / V = 0,    sum (s(z) - 1) / V = 0.

Each round holds w and s fixed, updates beta by weighted least squares, and takes a scoring step in A. It
costs O(m p^2) for each response.

The MSE is conditional on the area's own direct estimate (Butar and Lahiri 2003):

    Var(theta | y) + mean over replicates of (the predictor with refitted parameters - E(theta | y))^2.

The first term is exact, and the second applies each replicate's parameters to the real data. Simulating the
errors themselves would not settle, as squared t errors have no variance. The moments and the replicates use
an adjusted area variance, which is never zero: a zero would claim that the covariates explain everything.
"""

from dataclasses import dataclass
from numbers import Integral
from typing import Protocol

import numpy as np

from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message, list_of

from ..arguments import require_whole
from ..cluster_effects import basis_labels, borrow_from_clusters, fallback_notes
from ..fit import Z_95, Fit, Flags, Floats, coefficient_table, estimate_table
from ..own_sample import shrinkage_table
from .area_variance import leverage, lifted
from .data import AreaData
from .eblup import residual_table

_MAX_ROUNDS = 2000
_OUTLYING = 3.0  # standardised residuals beyond this are named in a note
_BLOCK_VALUES = 60_000  # replicates are refitted in blocks of about this many values, which stay in cache
_REPLICATE_TOLERANCE = 1e-4


class RobustModel(Protocol):
    def weight(self, z: Floats) -> Floats: ...

    def square(self, z: Floats) -> Floats: ...

    @property
    def coefficient_inflation(self) -> float:
        """Cov(beta) over that of generalised least squares."""

    @property
    def variance_inflation(self) -> float:
        """Var(A) over that of the normal model's estimate."""

    def effect(self, residual: Floats, area_variance: Floats | float, variance: Floats) -> Floats: ...

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        """Standardised residuals."""

    def spread(self, z: Floats) -> tuple[Floats, Floats]:
        """The variance of a unit-scale effect given z, and its squared 97.5% point. NaN: not sampled."""


@dataclass(frozen=True)
class Solutions:
    """One row for each response."""

    beta: Floats  # (B, p)
    area_variance: Floats  # (B,)
    converged: Flags  # (B,)

    def first(self) -> tuple[Floats, float, bool]:
        return self.beta[0], float(self.area_variance[0]), bool(self.converged[0])


class RobustEquations:
    def __init__(self, x: Floats, variance: Floats, loss: RobustModel) -> None:
        self.basis, triangle = np.linalg.qr(x)
        self.to_beta = np.linalg.inv(triangle).T
        # Each pair of terms once: the cross-products are symmetric, and reading them is most of a round's cost.
        first, second = np.triu_indices(x.shape[1])
        self.products = self.basis[:, first] * self.basis[:, second]
        self.pair = np.zeros((x.shape[1], x.shape[1]), dtype=int)
        self.pair[first, second] = self.pair[second, first] = np.arange(len(first))
        self.variance, self.loss = variance, loss

    def solve(
        self,
        responses: Floats,
        start: Floats | None = None,
        *,
        fixed: float | None = None,
        restricted: bool = False,
        tolerance: float = 1e-10,
    ) -> Solutions:
        """Solve for each row of `responses` (B, m), from least squares and the area variances `start` (B,).

        fixed: hold A at this value.
        restricted: allow for the degrees of freedom that the coefficients take, as REML does.
        """
        coefficients = responses @ self.basis
        residual = responses - coefficients @ self.basis.T
        area_variance = np.mean(residual**2, axis=1) if start is None else start.astype(float)
        if fixed is not None:
            area_variance[:] = fixed
        expected = 1 - restricted * self.basis.shape[1] / len(self.variance)
        active = np.arange(len(responses))
        pace, last_step = np.ones(len(active)), np.zeros(len(active))
        for _ in range(_MAX_ROUNDS):
            current = area_variance[active]
            precision = 1 / (current[:, None] + self.variance)
            z = residual * np.sqrt(precision)
            shift, movement = self._coefficient_step(self.loss.weight(z) * precision, residual)
            coefficients[active] += shift
            residual -= shift @ self.basis.T
            if fixed is None:
                information = np.einsum("bi,bi->b", precision, precision)
                score = np.einsum("bi,bi->b", self.loss.square(z) - expected, precision)
                step = np.maximum(score / information, -current)
                # Scoring overshoots when the sampling variances differ widely; slow down where it swings.
                pace = np.where(step * last_step < -0.5 * last_step**2, pace / 2, pace)
                area_variance[active] += pace * step
                movement += step**2 * information
                last_step = step
            moving = movement > tolerance**2 * len(self.variance)
            if not moving.all():
                active, residual = active[moving], residual[moving]
                pace, last_step = pace[moving], last_step[moving]
                if not len(active):
                    break
        # A slowed step only approaches the boundary.
        area_variance[area_variance < 100 * tolerance * self.variance.min()] = 0
        converged = np.ones(len(responses), dtype=bool)
        converged[active] = False
        return Solutions(coefficients @ self.to_beta, area_variance, converged)

    def _coefficient_step(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """The change in the coefficients, and its weighted sum of squares."""
        gradient = (weight * residual) @ self.basis
        gram = (weight @ self.products)[:, self.pair]
        shift = np.linalg.solve(gram, gradient[:, :, None])[:, :, 0]
        return shift, np.einsum("bj,bj->b", shift, gradient)


@dataclass(frozen=True)
class RobustFit:
    data: AreaData
    model: RobustModel
    equations: RobustEquations
    beta: Floats
    area_variance: float
    converged: bool
    fixed: bool = False  # the area variance was given

    @property
    def residual(self) -> Floats:
        return self.data.y - self.data.x @ self.beta

    @property
    def z(self) -> Floats:
        return self.residual / np.sqrt(self.area_variance + self.data.variance)

    @property
    def effect(self) -> Floats:
        return self.model.effect(self.residual, self.area_variance, self.data.variance)


def require_replicates(replicates: int, seed: int) -> None:
    if not isinstance(replicates, Integral) or replicates < 0 or replicates == 1:
        raise InputError(f"replicates = {replicates!r} must be a whole number from 2 up, or 0 for no MSE.")
    require_whole("seed", seed, 0)


def report(name: str, fit: RobustFit, replicates: int, seed: int) -> Fit:
    """Build the result. With no replicates, a Taylor approximation stands in for the bootstrap."""
    data = fit.data
    adjusted, wide = _plausible_variances(fit)
    covariance = _coefficient_covariance(fit, adjusted)
    total = adjusted + data.variance
    best_effect = fit.residual * adjusted / total
    scale = data.spread(adjusted * data.variance / total, adjusted)
    if replicates:
        excess = _bootstrap_excess(fit, adjusted, best_effect, replicates, seed)
    else:
        excess = _taylor_excess(fit, adjusted, best_effect, covariance)
    estimate = data.x_all @ fit.beta + data.spread(fit.effect, 0.0)
    weight = fit.model.weight(fit.z)
    informed: Flags = np.zeros_like(data.sampled)
    notes = _notes(fit)
    if data.clusters is not None:
        # An outlier must not carry its whole cluster with it.
        bounded = np.minimum(weight, 1) * fit.residual
        effect = bounded * fit.area_variance / (fit.area_variance + data.variance)
        borrowed = borrow_from_clusters(
            data.clusters, data.sampled, data.x_all, bounded, effect, data.variance, adjusted, covariance
        )
        informed = borrowed.informed
        estimate += borrowed.effect
        scale = np.where(informed, adjusted - borrowed.shared_variance, scale)
        excess = np.where(informed, borrowed.mse - scale, excess)
        notes += fallback_notes(data.areas, data.sampled, informed)
    variance, squared_quantile = fit.model.spread(data.spread(fit.residual / np.sqrt(total)))
    margin = (wide - adjusted) * data.spread(data.variance**2 / (total * (wide + data.variance)), 1.0)
    reach = np.sqrt((scale + margin) * squared_quantile + Z_95**2 * excess)
    basis = basis_labels(data.sampled, informed)
    residuals = residual_table(data, fit.residual, fit.effect, fit.area_variance).assign(weight=weight)
    usual = fit.area_variance / (fit.area_variance + data.variance)
    own_weight = np.divide(fit.effect, fit.residual, out=usual, where=fit.residual != 0)
    return Fit(
        name,
        estimate_table(
            data.areas, estimate, scale * variance + excess, basis, (estimate - reach, estimate + reach)
        ),
        coefficient_table(data.terms, fit.beta, np.sqrt(np.diag(covariance))),
        {"sigma2_u": fit.area_variance, "sigma2_u_adjusted": adjusted},
        {"converged": fit.converged},
        tuple(notes),
        {
            "residuals": residuals,
            "shrinkage": shrinkage_table(data.areas[data.sampled], own_weight, fit.effect, data.variance),
        },
    )


def _plausible_variances(fit: RobustFit) -> tuple[float, float]:
    """The area variance for the MSE, and the larger one for intervals."""
    start = np.array([fit.area_variance])
    solution = fit.equations.solve(fit.residual[None], start, restricted=True, tolerance=1e-8)
    estimate = max(float(solution.area_variance[0]), fit.area_variance)
    variance, inflation = fit.data.variance, fit.model.variance_inflation
    return lifted(estimate, variance, 0.4, inflation), lifted(estimate, variance, 0.8, inflation)


def _coefficient_covariance(fit: RobustFit, adjusted: float) -> Floats:
    """A sandwich: beta is weighted by the fitted area variance, while the data vary by the adjusted one."""
    basis, variance = fit.equations.basis, fit.data.variance
    weighted = basis / (fit.area_variance + variance)[:, None]
    influence = weighted @ np.linalg.inv(weighted.T @ basis) @ fit.equations.to_beta
    return fit.model.coefficient_inflation * (influence.T * (adjusted + variance)) @ influence


def _taylor_excess(fit: RobustFit, adjusted: float, best_effect: Floats, covariance: Floats) -> Floats:
    data = fit.data
    total = adjusted + data.variance
    shrinkage = data.variance / total
    synthetic = leverage(data.x_all, covariance)
    variance_of_estimate = fit.model.variance_inflation * 2 / np.sum(total**-2.0)
    g3 = (shrinkage * fit.residual / total) ** 2 * variance_of_estimate
    sampled = shrinkage**2 * synthetic[data.sampled] + g3 + (fit.effect - best_effect) ** 2
    return data.spread(sampled, synthetic)


def _bootstrap_excess(
    fit: RobustFit, adjusted: float, best_effect: Floats, replicates: int, seed: int
) -> Floats:
    data, rng = fit.data, np.random.default_rng(seed)
    ranks, residual, scale = data.ranks(), fit.residual, np.sqrt(adjusted + data.variance)
    fixed = fit.area_variance if fit.fixed else None
    block = max(_BLOCK_VALUES // len(ranks), 4)
    squares = np.zeros(len(data.areas))
    for done in range(0, replicates, block):
        noise = fit.model.draw(rng, (min(block, replicates - done), len(ranks)))[:, ranks] * scale
        # The equations shift with x'beta, so fitting the noise alone gives the error in beta.
        refit = fit.equations.solve(noise, fixed=fixed, tolerance=_REPLICATE_TOLERANCE)
        error = refit.beta @ data.x_all.T
        effect = fit.model.effect(
            residual - error[:, data.sampled], refit.area_variance[:, None], data.variance
        )
        error[:, data.sampled] += effect - best_effect
        squares += np.einsum("bi,bi->i", error, error)
    return squares / replicates


def _notes(fit: RobustFit) -> list[Message]:
    notes = []
    if not fit.converged:
        notes.append(Message("robust_not_converged"))
    if fit.area_variance == 0:
        notes.append(Message("robust_variance_fixed" if fit.fixed else "robust_variance_zero"))
    outlying = np.abs(fit.z) > _OUTLYING
    if outlying.any():
        notes.append(
            Message(
                "down_weighted", areas=list_of(sorted(map(str, fit.data.areas[fit.data.sampled][outlying])))
            )
        )
    return notes
