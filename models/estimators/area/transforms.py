"""The log and arcsine scales of the Fay-Herriot model: the way there, and the way back.

Transforming an estimate from a few PSUs biases it: the arcsine of a poverty rate that is often 0 is a seventh too
low. So with pooled variances the scale is linearised. The transform applies to the true value, theta = g(eta), and
the direct estimate stays unbiased for theta. As in penalised quasi-likelihood (Breslow and Clayton 1993), the model
is fitted to

    z = eta + (y - g(eta)) / g'(eta),

with eta updated to the EBLUP in each round. The variance of y is taken to grow as g'(eta)^2, so a pooled
variance becomes that of z when divided by the same pooling of g'(eta)^2.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kecil.models.prepare.survey.smoothing import pooled_alike
from kecil.schemas.errors import InputError, listing
from kecil.schemas.wording.message import Message, list_of

from ..fit import Floats
from .area_variance import Method, leverage, regress, variance_and_bias
from .data import AreaData
from .eblup import Eblup

_ROUNDS = 30
_SETTLED = 0.02  # in sampling standard errors
_FLATTEST = 0.4  # of the typical slope: sin^2 is flat at its ends, where one case would become an outlier


Curve = Callable[[Floats], tuple[Floats, Floats]]  # eta -> g(eta), g'(eta)


@dataclass(frozen=True)
class Transformed:
    data: AreaData  # on the model's scale
    log_jacobian: float | None  # None where the original scale has no density
    notes: tuple[Message, ...] = ()
    converged: bool = True
    pooled_df: float | None = None  # the degrees of freedom of pooled sampling variances


@dataclass(frozen=True)
class Predictions:
    """On the original scale, for all M areas."""

    estimate: Floats
    mse: Floats
    interval: tuple[Floats, Floats]
    notes: tuple[Message, ...] = ()


def require_positive(data: AreaData, response: str) -> None:
    if (data.y <= 0).any():
        raise InputError(
            f"{response} is zero or negative in areas {listing(data.areas[data.sampled][data.y <= 0])}, so it has "
            "no logarithm. Use a model without the log transform."
        )


def require_proportions(data: AreaData, response: str) -> None:
    outside = (data.y < 0) | (data.y > 1)
    if outside.any():
        raise InputError(
            f"{response} is outside 0 to 1 in areas {listing(data.areas[data.sampled][outside])}, so it has no "
            "arcsine. Give proportions, not percentages, or use a model without the arcsine transform."
        )
    if data.y.mean() in (0, 1):
        raise InputError(
            f"{response} is {data.y[0]:g} in every area. Use a model without the arcsine transform."
        )


def to_log(data: AreaData) -> Transformed:
    logs = np.log(data.y)
    return Transformed(replace(data, y=logs, variance=data.variance / data.y**2), -float(logs.sum()))


def from_log_crude(result: Eblup) -> Predictions:
    estimate = np.exp(result.estimate + result.mse / 2)
    return Predictions(estimate, estimate**2 * result.mse, _log_interval(result))


def from_log_slud_maiti(result: Eblup, data: AreaData, method: Method) -> Predictions:
    """exp(EBLUP + g1 / 2), with the second-order MSE of Slud and Maiti (2006).

    The best predictor's MSE is a (1 - E), where a = exp(2 x'beta + 2 A) and E = exp(-g1). To it are added the
    errors from estimating beta and A, and from it is taken the bias of its own plug-in estimate. A non-sampled
    area is the limit as its sampling variance grows.
    """
    fit = result.regression
    spread, bias = variance_and_bias(fit, data.x, data.variance, method)
    precision = data.spread(1 / (fit.area_variance + data.variance), 0.0)
    gamma = fit.area_variance * precision
    b2, h = (1 - gamma) ** 2, leverage(data.x_all, fit.covariance)
    e = np.exp(-result.posterior_variance)
    estimation = e * b2 * (h + spread * ((1 + 3 * gamma) ** 2 / 4 + precision))
    plug_in_bias = (
        2 * (1 - e) * h
        + (bias if method == "ml" else 0.0) * (2 + (b2 - 2) * e)
        + spread * (2 + (2 * b2 - 2) * e - e * (b2 * precision + b2**2 / 2))
    )
    # The expansion fails when A is large or poorly known. The correction may then halve the MSE, but no more.
    relative = np.maximum(1 - e + estimation - plug_in_bias, (1 - e + estimation) / 2)
    mse = np.exp(2 * (data.x_all @ fit.beta + fit.area_variance)) * relative
    estimate = np.exp(result.estimate + result.posterior_variance / 2)
    mse = np.where(result.informed, estimate**2 * np.expm1(result.mse), mse)
    return Predictions(estimate, mse, _log_interval(result))


def _log_interval(result: Eblup) -> tuple[Floats, Floats]:
    return np.exp(result.interval[0]), np.exp(result.interval[1])


def to_arcsine(data: AreaData, sample_size: Floats | None) -> Transformed:
    """Without effective sample sizes (m,), they are y (1 - y) / D."""
    areas, share = data.areas[data.sampled], data.y
    extreme = (share == 0) | (share == 1)
    notes = []
    if sample_size is None:
        typical = np.where(extreme, share.mean(), share)
        sample_size = typical * (1 - typical) / data.variance
        if extreme.any():
            notes.append(Message("extreme_proportions", areas=list_of(areas[extreme])))
    jacobian = None if extreme.any() else -float(np.log(4 * share * (1 - share)).sum()) / 2
    angles = replace(data, y=np.arcsin(np.sqrt(share)), variance=1 / (4 * sample_size))
    return Transformed(angles, jacobian, tuple(notes))


def from_arcsine(result: Eblup, data: AreaData, corrected: bool, textbook: bool) -> Predictions:
    """The moments of sin^2 of a normal angle have closed forms. sin^2 turns back at 0 and pi / 2, so an angle
    beyond either is taken at that end, and its interval moves with it. The `textbook` correction leaves a sampled
    area's angle where it is, while its interval still reaches that end."""
    beyond = (result.interval[1] < 0) | (result.interval[0] > np.pi / 2)
    angle = np.clip(result.estimate, 0, np.pi / 2)
    centre = np.where(textbook & data.sampled & ~beyond, result.estimate, angle)
    estimate = _mean_share(centre, result.posterior_variance) if corrected else np.sin(angle) ** 2
    variance = -np.expm1(-4 * result.mse) * (1 - np.exp(-4 * result.mse) * np.cos(4 * angle)) / 8
    mse = variance + (_mean_share(angle, result.mse) - estimate) ** 2
    low, high = (np.sin(np.clip(end + angle - result.estimate, 0, np.pi / 2)) ** 2 for end in result.interval)
    note = Message("beyond_arcsine", areas=list_of(data.areas[beyond]))
    interval = np.minimum(low, estimate), np.maximum(high, estimate)
    return Predictions(estimate, mse, interval, (note,) if beyond.any() else ())


def _mean_share(angle: Floats, variance: Floats) -> Floats:
    return (1 - np.exp(-2 * variance) * np.cos(2 * angle)) / 2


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
