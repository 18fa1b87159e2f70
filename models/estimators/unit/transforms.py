"""The scale on which a response is normal, and expectations taken back from it."""

from dataclasses import dataclass
from math import comb
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import boxcox, log_ndtr, ndtr, roots_legendre

from kecil.schemas.errors import InputError

from ..fit import Floats
from .records import UnitRecords
from .reml import NestedModel

TransformName = Literal["log", "shifted_log", "box_cox", "none"]

POWERS = (-1.0, 2.0)
# A negative power maps part of the normal tail to infinity, so values stop at this multiple of the largest.
CEILING = 10.0
_REACH = 7.0  # standard deviations that the quadrature spans
_NODES, _WEIGHTS = roots_legendre(32)


@dataclass(frozen=True)
class Transform:
    """The Box-Cox transform of y + shift: the logarithm at power 0, and no transform at None."""

    power: float | None = None
    shift: float = 0.0
    ceiling: float = np.inf

    def forward(self, y: Floats) -> Floats:
        return y if self.power is None else boxcox(np.maximum(y + self.shift, 0), self.power)

    def back(self, t: Floats) -> Floats:
        if self.power is None:
            return t
        if self.power == 0:
            return np.exp(t) - self.shift
        with np.errstate(divide="ignore", over="ignore"):
            return (
                np.minimum(np.maximum(1 + self.power * t, 0) ** (1 / self.power), self.ceiling) - self.shift
            )

    def log_jacobian(self, y: Floats) -> float:
        return 0.0 if self.power is None else float((self.power - 1) * np.log(y + self.shift).sum())

    def moment(self, order: int, mean: Floats, variance: Floats) -> Floats:
        """E y or E y^2, where the transform of y is normal."""
        if self.power is None:
            return mean if order == 1 else mean**2 + variance
        if self.power == 0:
            first = np.exp(mean + variance / 2)
            return (first - self.shift) ** order + (order - 1) * first**2 * np.expm1(variance)
        return self._integral(order, mean, np.sqrt(variance), np.array(_REACH), None)

    def gap(self, order: int, mean: Floats, variance: Floats, line: Floats) -> Floats:
        """E (1 - y/line)^order 1(y < line), where the transform of y is normal.

        Under the logarithm, with Z = line + shift, s the standard deviation and d = (log Z - mean) / s, it is
        (Z/line)^order sum_j C(order, j) (-1)^j exp(j^2 s^2 / 2 - j s d) Phi(d - j s).
        """
        sd = np.sqrt(variance)
        distance = np.maximum((self.forward(line) - mean) / sd, -1e3)
        if order == 0:
            return ndtr(distance)
        if self.power != 0:
            return self._integral(order, mean, sd, np.clip(distance, -_REACH, _REACH), line)
        total = ndtr(distance)
        for j in range(1, order + 1):
            total += (
                (-1) ** j
                * comb(order, j)
                * np.exp(j * sd * (j * sd / 2 - distance) + log_ndtr(distance - j * sd))
            )
        return np.maximum(total, 0) * np.maximum(1 + self.shift / line, 0) ** order

    def _integral(self, order: int, mean: Floats, sd: Floats, end: Floats, line: Floats | None) -> Floats:
        """Gauss-Legendre quadrature of y^order, or of the gap's power, up to `end` standard deviations."""
        half = (end + _REACH) / 2
        total = np.zeros(np.broadcast_shapes(mean.shape, sd.shape))
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            z = half * (node + 1) - _REACH
            y = self.back(mean + sd * z)
            total += (
                weight * np.exp(-(z**2) / 2) * (y if line is None else np.maximum(1 - y / line, 0)) ** order
            )
        return total * half / np.sqrt(2 * np.pi)


def choose_transform(
    name: TransformName, shift: float | None, records: UnitRecords, model: NestedModel
) -> Transform:
    """Estimate what `name` leaves open, by the restricted likelihood of the response at unit Jacobian."""
    y = records.y
    if name == "none":
        return Transform()
    if name == "shifted_log" and shift is None:
        spread = float(np.mean(y) - y.min())
        return Transform(0.0, _best_shift(y, spread, model))
    shift = shift or 0.0
    if (outside := y + shift <= 0).any():
        raise InputError(
            f'The "{name}" transform needs values above {0 - shift:g}, but {outside.sum()} records in areas '
            f"{records.areas_of(outside)} have none. Correct them, give a larger shift, or use the transform "
            '"shifted_log" without a shift, which estimates one.'
        )
    if name != "box_cox":
        return Transform(0.0, shift)
    search = minimize_scalar(
        lambda power: _misfit(y + shift, power, model),
        bounds=POWERS,
        method="bounded",
        options={"xatol": 1e-6},
    )
    power = float(search.x)
    return Transform(power, shift, CEILING * float(y.max() + shift) if power < 0 else np.inf)


def _best_shift(y: Floats, spread: float, model: NestedModel) -> float:
    """The likelihood grows without limit as y + shift nears zero, so the search keeps away from there."""
    model.fit(y[None])  # refuses a constant response by name

    def shift(log_margin: float) -> float:
        return float(spread * np.exp(log_margin) - y.min())

    search = minimize_scalar(
        lambda at: _misfit(y + shift(at), 0.0, model),
        bounds=(-6, 4),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return shift(float(search.x))


def _misfit(positive: Floats, power: float, model: NestedModel) -> float:
    centre = float(np.exp(np.log(positive).mean()))
    degrees = model.basis.shape[0] - model.basis.shape[1]
    fit = model.fit(boxcox(positive / centre, power)[None])
    return float(degrees * np.log(centre) - fit.restricted_loglik[0])
