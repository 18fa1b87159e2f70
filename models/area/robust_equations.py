"""The estimating equations that the Huber and t models share, solved for many responses at once.

With V = A + D and z = (y - x'beta) / sqrt(V), a model is a weight w(z) and a robust square s(z):

    sum w(z) x (y - x'beta) / V = 0,    sum (s(z) - 1) / V = 0.

Each round holds w and s fixed, updates beta by weighted least squares, and takes a scoring step in A. It
costs O(m p^2) for each response.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..fit import Flags, Floats

_MAX_ROUNDS = 2000


class Loss(Protocol):
    def weight(self, z: Floats) -> Floats: ...

    def square(self, z: Floats) -> Floats: ...


@dataclass(frozen=True)
class Solutions:
    """One row for each response."""

    beta: Floats  # (B, p)
    area_variance: Floats  # (B,)
    converged: Flags  # (B,)

    def first(self) -> tuple[Floats, float, bool]:
        return self.beta[0], float(self.area_variance[0]), bool(self.converged[0])


class RobustEquations:
    def __init__(self, x: Floats, variance: Floats, loss: Loss) -> None:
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
