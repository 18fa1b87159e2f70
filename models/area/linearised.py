"""The log and arcsine scales for direct estimates from a few PSUs, whose variances were pooled.

Transforming such an estimate biases it: the arcsine of a poverty rate that is often 0 is a seventh too low.
Here the transform applies to the area's true value, theta = g(eta), and the direct estimate stays unbiased for
theta. As in penalised quasi-likelihood (Breslow and Clayton 1993), the model is fitted to

    z = eta + (y - g(eta)) / g'(eta),

with eta updated to the EBLUP in each round. The variance of y is taken to grow as g'(eta)^2, so a pooled
variance becomes that of z when divided by the same pooling of g'(eta)^2.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...schemas.wording.message import Message
from ..fit import Floats
from ..survey.smoothing import pooled_alike
from .area_variance import regress
from .data import AreaData
from .transforms import Transformed

_ROUNDS = 30
_SETTLED = 0.02  # in sampling standard errors
_FLATTEST = 0.4  # of the typical slope: sin^2 is flat at its ends, where one case would become an outlier


Curve = Callable[[Floats], tuple[Floats, Floats]]  # eta -> g(eta), g'(eta)


def linearised_log(data: AreaData, psus: Floats) -> Transformed:
    """`data.y` must be positive."""
    return _linearise(data, psus, np.log(data.y), lambda eta: (np.exp(eta), np.exp(eta)), "log")


def linearised_arcsine(data: AreaData, psus: Floats) -> Transformed:
    """`data.y` must lie between 0 and 1, and not be at one end throughout."""

    def curve(eta: Floats) -> tuple[Floats, Floats]:
        angle = np.clip(eta, 0, np.pi / 2)
        slope = np.sin(2 * angle)
        slope = np.maximum(slope, _FLATTEST * np.sqrt(np.mean(slope**2)))
        return np.sin(angle) ** 2 + slope * (eta - angle), slope

    return _linearise(data, psus, np.arcsin(np.sqrt((data.y + data.y.mean()) / 2)), curve, "arcsine")


def _linearise(data: AreaData, psus: Floats, eta: Floats, curve: Curve, scale: str) -> Transformed:
    for round_number in range(_ROUNDS):
        mean, slope = curve(eta)
        working = eta + (data.y - mean) / slope
        variance = data.variance / pooled_alike(slope**2, psus)
        fit = regress(data.x, working, variance)
        change = working - fit.residual * variance / (fit.area_variance + variance) - eta
        settled = bool(np.max(change**2 / variance) < _SETTLED**2)
        if settled:
            break
        # Short steps keep an early overshoot from running away, and later rounds from swinging.
        eta = eta + np.clip(change, -1, 1) * min(1, 3 / (round_number + 1))
    scaled, degrees = replace(data, y=working, variance=variance), float(np.sum(psus - 1)) or len(psus)
    notes = (Message(f"linearised_{scale}"),) + (() if settled else (Message("linearised_not_converged"),))
    return Transformed(scaled, -float(np.log(slope).sum()), notes, settled, degrees)
