"""The Rao-Yu effects as a state-space model, for B sets of parameters at once, in O(T) for each area.

Given v, the effect u is a Markov chain, so a scalar Kalman filter whitens an area's series; v is then one more
regression coefficient. Arrays are (T, B, m), so that each step is one operation over all sets and areas.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..fit import Codes, Floats

# Given a period, an error's prediction and its variance: the shift and precision of a normal error to use.
Tilt = Callable[[int, Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Dynamics:
    """The parameters of the effects, each (B,)."""

    area_variance: Floats
    stationary_variance: Floats
    rho: Floats

    def transitions(self, times: Codes) -> tuple[Floats, Floats]:
        """(T - 1, B, 1): how much of u carries over to the next period, and the variance that is new there."""
        carry = self.rho[:, None] ** np.diff(times)[:, None, None]
        return carry, self.stationary_variance[:, None] * (1 - carry**2)


class Filter:
    def __init__(self, dynamics: Dynamics, times: Codes, precision: Floats) -> None:
        """`precision` is (T, B or 1, m), and 0 without a direct estimate."""
        self.precision = precision
        self.carry, self.fresh = dynamics.transitions(times)
        shape = (len(times), len(dynamics.rho), precision.shape[2])
        self.ahead = np.empty(shape)  # the variance of u_t given the earlier periods
        self.ahead[0] = dynamics.stationary_variance[:, None]
        for t in range(len(times) - 1):
            updated = self.ahead[t] / (1 + self.ahead[t] * precision[t])
            self.ahead[t + 1] = self.carry[t] ** 2 * updated + self.fresh[t]
        inflation = 1 + self.ahead * precision
        self.gain = self.ahead * precision / inflation
        self.root = np.sqrt(precision / inflation)
        self.unit = (1 - self._predictions(np.ones(shape))) * self.root  # the whitened column of v
        self.area_inflation = 1 + dynamics.area_variance[:, None] * np.sum(self.unit**2, axis=0)
        self.area_variance = dynamics.area_variance[:, None] / self.area_inflation  # of v, given the data
        # (B, m): log |V| less the sum of log psi.
        self.log_determinant = np.log(inflation).sum(axis=0) + np.log(self.area_inflation)

    def _predictions(self, values: Floats) -> Floats:
        """Predict each period of `values` (T, ..., B, m) from the earlier ones, as if v were 0."""
        predicted = np.zeros_like(values)
        for t in range(len(values) - 1):
            predicted[t + 1] = self.carry[t] * (predicted[t] + self.gain[t] * (values[t] - predicted[t]))
        return predicted

    def gram(self, columns: Floats) -> Floats:
        """(B, q, q): Z'V^-1 Z for the columns Z, given as (T, q, B, m) and overwritten."""
        columns -= self._predictions(columns)
        columns *= self.root[:, None]
        # Subtracting this share of the projection on v's column whitens v too, without cancellation.
        share = self.area_variance / (1 + self.area_inflation**-0.5)
        columns -= self.unit[:, None] * (share * np.einsum("tqbm,tbm->qbm", columns, self.unit))
        stacked = columns.transpose(0, 2, 1, 3)
        return np.sum(stacked @ stacked.transpose(0, 1, 3, 2), axis=0)

    def draw(self, residual: Floats, noise: Floats, tilt: Tilt | None = None) -> tuple[Floats, Floats]:
        """Turn normal `noise` (T + 1, B, m) into a draw of v + u given `residual` = y - x'beta.

        Also returns each area's r'V^-1 r. v is drawn first, then u from the last period back.
        """
        predicted = self._predictions(residual)
        white = (residual - predicted) * self.root
        projection = np.sum(white * self.unit, axis=0)
        area = self.area_variance * projection + np.sqrt(self.area_variance) * noise[-1]
        predicted -= area * self._predictions(np.ones_like(residual))
        u = np.empty_like(residual)
        for t in reversed(range(len(u))):
            mean, variance = predicted[t], self.ahead[t]  # of u_t, given all but y_t
            if t < len(u) - 1:
                share = variance / (self.carry[t] ** 2 * variance + self.fresh[t])
                mean = mean + share * self.carry[t] * (u[t + 1] - self.carry[t] * mean)
                variance = share * self.fresh[t]
            error, precision = residual[t] - area - mean, self.precision[t]
            if tilt is not None:
                shift, precision = tilt(t, error, variance)
                error = error - shift
            variance = variance / (1 + variance * precision)
            u[t] = mean + variance * precision * error + np.sqrt(variance) * noise[t]
        return area + u, np.sum(white**2, axis=0) - self.area_variance * projection**2
