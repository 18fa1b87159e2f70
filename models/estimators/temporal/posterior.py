"""The posterior of the Bayesian Rao-Yu models, on the standardised scale, for B points at once.

A point holds the few hyperparameters, transformed to have no bounds. All else (beta, the effects, the true
variances) is a function of the point and of noise, chosen so that it is an exact posterior draw when the
errors are normal with known variances, and nearly one otherwise.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..fit import Floats
from .kalman import Dynamics, Filter
from .panel import Panel, Standardised
from .sampling_errors import VAGUE_GAMMA, SkewTilt, VarianceModel

Family = Literal["normal", "lognormal", "skewnormal"]
Priors = Literal["default", "paper"]
Variances = Literal["known", "modelled"]

_LAMBDA_SD = 10.0
# For each coordinate: the centre and spread at which the search starts, and limits that keep arithmetic finite.
_COORDINATES = {
    "sd_area": (-1.5, 1.2, -40.0, 7.0),  # log
    "sd_innovation": (-1.5, 1.2, -40.0, 7.0),  # log
    "rho": (0.0, 1.0, -9.0, 9.0),  # inverse tanh
    "lambda": (0.0, 1.0, -9.0, 9.0),  # over its prior standard deviation
    "variance_shape": (1.5, 1.5, -9.0, 12.0),  # log a
    "variance_rate": (0.0, 0.7, -20.0, 20.0),  # log (b / a)
}


@dataclass(frozen=True)
class Marginal:
    """The normal model with beta and the effects integrated out."""

    log_density: Floats  # (B,): the posterior of the point, up to a constant
    centre: Floats  # (B, p): the posterior mean of beta
    triangle: Floats  # (B, p, p): R, where R'R is the posterior precision of beta

    def beta(self, noise: Floats) -> Floats:
        return self.centre + np.linalg.solve(self.triangle, noise[:, :, None])[:, :, 0]

    def noise(self, beta: Floats) -> Floats:
        return np.einsum("bij,bj->bi", self.triangle, beta - self.centre)


@dataclass(frozen=True)
class EffectDraw:
    """A draw for the sampled areas. Each array ends in (B, m)."""

    noise: Floats  # (2T + 2, B, m), from `RaoYuPosterior.noise`
    values: Floats  # (T, B, m): v + u
    inverse_phi: Floats  # 1 where the variances are known
    loglik: Floats  # of the normal model given beta, with the effects integrated out
    log_weight: Floats  # what turns the normal model into the skew-normal


class RaoYuPosterior:
    def __init__(
        self,
        panel: Panel,
        family: Family,
        variances: Variances,
        first_fit: tuple[Floats, Floats] | None = None,
    ) -> None:
        """`first_fit`, the coefficients and standard errors to centre beta on, selects the paper's priors."""
        self.panel, self.family = panel, family
        self.data = data = Standardised.of(panel.x, *model_scale(panel, family))
        self.x = np.ascontiguousarray(data.x[: len(panel.y)].transpose(1, 2, 0))  # (T, p, m)
        self.precision = np.ascontiguousarray(data.precision.T)
        self.inverse_root_size = np.nan_to_num(panel.sample_size.T**-0.5)
        self.lowest_rho = panel.lowest_rho
        self.variance_model = (
            VarianceModel.of(self.precision, panel.sample_size.T) if variances == "modelled" else None
        )
        self.names = ["sd_area"] + ["sd_innovation", "rho"] * (len(panel.times) > 1)
        self.names += ["lambda"] * (family == "skewnormal")
        self.names += ["variance_shape", "variance_rate"] * (variances == "modelled")
        self.start, self.spread, self.lower, self.upper = np.array([_COORDINATES[n] for n in self.names]).T
        self.paper_priors = first_fit is not None
        self.prior_gram = np.zeros((len(panel.terms) + 1,) * 2)
        if first_fit is not None:
            rows = np.column_stack([data.to_terms, first_fit[0] - data.ordinary]) / first_fit[1][:, None]
            self.prior_gram = rows.T @ rows
            # These priors are flat in log sd from the data's spread down to 0.1 in the response's unit.
            floor, deviations = np.log(0.1 / data.scale), slice(0, min(len(panel.times), 2))
            self.start[deviations], self.spread[deviations] = max(floor / 2, floor), max(-floor / 3, 1.2)
            self.upper[deviations] += max(floor, 0)

    @property
    def is_exact(self) -> bool:
        """Whether any noise gives an exact draw given the point."""
        return self.family != "skewnormal" and self.variance_model is None

    def noise(self, rng: np.random.Generator, count: int) -> Floats:
        """Normal noise for u and v; then, where needed, uniform noise for the half-normal parts and phi."""
        shape = (self.x.shape[0] + 1, count, self.x.shape[2])
        normal = rng.standard_normal(shape)
        return normal if self.is_exact else np.concatenate([normal, rng.uniform(1e-300, 1, shape)])

    def parameters(self, points: Floats) -> dict[str, Floats]:
        """Undo the transformations. The standard deviations stay on the standardised scale."""
        values = dict(zip(self.names, np.clip(points, self.lower, self.upper).T, strict=True))
        for name, value in values.items():
            if name == "rho":
                values[name] = self.lowest_rho + (1 - self.lowest_rho) * (1 + np.tanh(value)) / 2
            else:
                values[name] = _LAMBDA_SD * value if name == "lambda" else np.exp(value)
        if self.variance_model is not None:
            values["variance_rate"] *= values["variance_shape"]
        return values

    def log_prior(self, points: Floats) -> Floats:
        """With the Jacobians of the transformations."""
        inside = np.clip(points, self.lower, self.upper)
        total = np.where((inside == points).all(axis=1), 0.0, -np.inf)
        for name, value in zip(self.names, inside.T, strict=True):
            if name == "rho":
                total -= 2 * np.log(np.cosh(value))
            elif name == "lambda":
                total -= value**2 / 2
            elif name.startswith("sd_") and self.paper_priors:
                total -= VAGUE_GAMMA * (2 * value + np.exp(-2 * value) / self.data.scale**2)
            elif name.startswith("sd_"):
                total += value - np.exp(2 * value) / 2
        return total


def model_scale(panel: Panel, family: Family) -> tuple[Floats, Floats]:
    """The response whose mean is the linking model's, and its sampling variance."""
    if family != "lognormal":
        return panel.y, panel.variance
    k = np.log1p(panel.variance / panel.y**2)
    return np.log(panel.y) + k / 2, k


def dynamics_of(parameters: dict[str, Floats]) -> Dynamics:
    variance = parameters["sd_area"] ** 2
    if "rho" not in parameters:  # with one period, u stands for the area effect: that suits `SkewTilt` better
        return Dynamics(np.zeros_like(variance), variance, np.zeros_like(variance))
    rho = parameters["rho"]
    return Dynamics(variance, parameters["sd_innovation"] ** 2 / (1 - rho**2), rho)


class Conditional:
    """The model at given points and noise."""

    def __init__(self, posterior: RaoYuPosterior, points: Floats, noise: Floats) -> None:
        self.posterior, self.points, self.noise = posterior, points, noise
        self.parameters = posterior.parameters(points)
        precision, self.response = posterior.precision[:, None], posterior.data.y.T[:, None]
        self.inverse_phi: Floats = np.ones((len(points), precision.shape[2]))
        self.log_precision: Floats | float = 0.0  # each area's sum, up to a constant
        if (model := posterior.variance_model) is not None:
            self.inverse_phi = model.inverse_phi(*self._gamma(), noise[-1])
            self.log_precision = np.sum(precision > 0, axis=0) * np.log(self.inverse_phi)
            given, precision = precision, model.relative_precision[:, None] * self.inverse_phi
            self.response = self.response + response_shift(posterior, given, precision)
        self.filter = Filter(dynamics_of(self.parameters), posterior.panel.times, precision)

    def _gamma(self) -> tuple[Floats, Floats]:
        return self.parameters["variance_shape"], self.parameters["variance_rate"]

    def regression(self) -> Marginal:
        posterior = self.posterior
        periods, p, m = posterior.x.shape
        columns = np.empty((periods, p + 1, len(self.points), m))
        columns[:, :p], columns[:, p] = posterior.x[:, :, None], self.response
        gram = self.filter.gram(columns) + posterior.prior_gram
        gram += np.eye(p + 1) * (1e-13 * gram + 1e-300)  # a point far in the tail must not stop the rest
        triangle = np.linalg.cholesky(gram, upper=True)
        diagonal = np.diagonal(triangle, axis1=1, axis2=2)
        log_density = posterior.log_prior(self.points) - np.log(diagonal[:, :p]).sum(axis=1)
        log_density += 0.5 * (
            np.sum(self.log_precision - self.filter.log_determinant, axis=1) - diagonal[:, p] ** 2
        )
        if posterior.variance_model is not None:
            log_density += posterior.variance_model.log_density(*self._gamma())
        centre = np.linalg.solve(triangle[:, :p, :p], triangle[:, :p, p:])[:, :, 0]
        return Marginal(log_density, centre, triangle[:, :p, :p])

    def effects(self, beta: Floats) -> EffectDraw:
        posterior, periods = self.posterior, len(self.response)
        tilt = None
        if posterior.family == "skewnormal":
            shape = self.parameters["lambda"][:, None] * posterior.inverse_root_size[:, None]
            tilt = SkewTilt(shape, self.filter.precision, self.noise[periods + 1 : -1])
        values, squares = self.filter.draw(
            self.response - beta @ posterior.x, self.noise[: periods + 1], tilt
        )
        loglik = 0.5 * (self.log_precision - self.filter.log_determinant - squares)
        log_weight = np.zeros_like(loglik) if tilt is None else tilt.log_weight
        return EffectDraw(self.noise, values, self.inverse_phi, loglik, log_weight)


def response_shift(posterior: RaoYuPosterior, given: Floats, true: Floats) -> Floats | float:
    """The log-normal response holds k / 2, so it moves when the true precision replaces the given one."""
    if posterior.family != "lognormal":
        return 0.0
    seen = given > 0
    return 0.5 * posterior.data.scale * (1 / np.where(seen, true, 1) - 1 / np.where(seen, given, 1))
