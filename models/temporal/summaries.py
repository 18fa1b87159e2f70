"""From draws to estimates, changes and information criteria, a few areas at a time to bound the memory."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..fit import Codes, Floats
from .blocks import Blocks, borrow, informed_areas
from .posterior import Posterior, dynamics_of, response_shift
from .sampler import Draws
from .sampling_errors import skew_log_density
from .tables import residual_table

_CHUNK_VALUES = 500_000


def summarise(values: Floats) -> Floats:
    """Stack the mean, variance and 95% limits over the last axis."""
    limits = np.quantile(values, [0.025, 0.975], axis=-1, method="weibull")  # unbiased in the share covered
    return np.stack([values.mean(axis=-1), values.var(axis=-1, ddof=1), *limits])


class Sample:
    """The N draws of all chains together. Arrays for a chunk of areas are (areas, T, N)."""

    def __init__(self, posterior: Posterior, draws: Draws) -> None:
        self.posterior, self.panel, self.data = posterior, posterior.panel, posterior.data
        points, self.beta, self.effects, self.inverse_phi = draws.states
        self.parameters = posterior.parameters(points)
        self.dynamics = dynamics_of(self.parameters)
        self.mean_effects = self.effects.mean(axis=0, dtype=float)

    def chunks(self, areas: Codes) -> Iterator[Codes]:
        size = max(1, _CHUNK_VALUES // (len(self.beta) * len(self.panel.times)))
        return (areas[i : i + size] for i in range(0, len(areas), size))

    def linked(self, areas: Codes) -> Floats:
        """x'beta + v + u of sampled areas, on the standardised scale."""
        return self.data.x[areas] @ self.beta.T + self.effects[:, areas].transpose(1, 2, 0)

    def on_original_scale(self, areas: Codes, linked: Floats) -> Floats:
        values = self.data.offset[areas, :, None] + self.data.scale * linked
        return np.exp(values) if self.posterior.family == "lognormal" else values

    def estimates(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the summaries of the levels (4, M, T) and of the changes (4, M, T - 1)."""
        count, periods = self.panel.x.shape[:2]
        levels, changes = np.empty((4, count, periods)), np.empty((4, count, periods - 1))
        for areas, linked in self._all_areas(rng):
            theta = self.on_original_scale(areas, linked)
            levels[:, areas], changes[:, areas] = summarise(theta), summarise(np.diff(theta, axis=1))
        return levels, changes

    def _all_areas(self, rng: np.random.Generator) -> Iterator[tuple[Codes, Floats]]:
        panel, informed = self.panel, informed_areas(self.panel)
        for areas in self.chunks(np.flatnonzero(panel.sampled)):
            yield areas, self.linked(areas)
        # Non-sampled areas share their noise, so that equal covariates give equal estimates.
        noise = rng.standard_normal((len(panel.times) + 1, len(self.beta)))
        noise -= noise.mean(axis=1, keepdims=True)
        carry, fresh = (part[:, :, 0] for part in self.dynamics.transitions(panel.times))
        u = [np.sqrt(self.dynamics.stationary_variance) * noise[0]]
        for t in range(len(carry)):
            u.append(carry[t] * u[-1] + np.sqrt(fresh[t]) * noise[t + 1])
        effects = np.array(u) + np.sqrt(self.dynamics.area_variance) * noise[-1]
        for areas in self.chunks(np.flatnonzero(~panel.sampled & ~informed)):
            yield areas, self.data.x[areas] @ self.beta.T + effects
        if informed.any():
            blocks = Blocks.of(self.data, self._effect_covariance())
            effect, mse = borrow(panel, self.data, blocks, self.mean_effects)
            mean = self.data.x @ self.beta.mean(axis=0) + effect[:, : len(u)]
            for areas in self.chunks(np.flatnonzero(informed)):
                yield areas, mean[areas, :, None] + _errors_with(mse[areas], noise[:-1])

    def _effect_covariance(self) -> Floats:
        """The posterior mean of G."""
        dynamics = self.dynamics
        over_time = dynamics.rho ** self.panel.lags[:, :, None] @ dynamics.stationary_variance
        return dynamics.area_variance.mean() + over_time / len(dynamics.rho)

    def residuals(self) -> pd.DataFrame:
        data = self.data
        error = data.y - data.x[: len(data.y)] @ self.beta.mean(axis=0) - self.mean_effects
        spread = np.sqrt(np.mean(self.dynamics.area_variance + self.dynamics.stationary_variance))
        return residual_table(self.panel, error * np.sqrt(data.precision), self.mean_effects / spread)

    def criteria(self) -> dict[str, float]:
        """DIC and WAIC, from the density of the direct estimates on their own scale given the area means."""
        totals = np.zeros(4)
        skewness = self.parameters.get("lambda", np.zeros(1))
        for areas in self.chunks(np.flatnonzero(self.panel.sampled)):
            linked, inverse_phi = self.linked(areas), self.inverse_phi[:, areas].T.astype(float)
            logs = self._log_likelihood(areas, linked, inverse_phi, skewness)
            at_means = (values.mean(axis=-1, keepdims=True) for values in (linked, inverse_phi, skewness))
            pointwise = np.sum(logsumexp(logs, axis=1) - np.log(logs.shape[1]))
            plugged = self._log_likelihood(areas, *at_means).sum()
            totals += [logs.mean(axis=1).sum(), plugged, pointwise, logs.var(axis=1, ddof=1).sum()]
        mean, plugged, pointwise, p_waic = totals.tolist()
        p_d = 2 * (plugged - mean)
        return {"dic": p_d - 2 * mean, "p_d": p_d, "waic": 2 * (p_waic - pointwise), "p_waic": p_waic}

    def _log_likelihood(self, areas: Codes, linked: Floats, inverse_phi: Floats, skewness: Floats) -> Floats:
        """(direct estimates in these areas, N)."""
        posterior, data = self.posterior, self.data
        local, period = np.nonzero(self.panel.observed[areas])
        cells = areas[local], period
        error, precision = data.y[cells][:, None] - linked[local, period], data.precision[cells][:, None]
        if posterior.variance_model is not None:
            true = posterior.variance_model.relative_precision.T[cells][:, None] * inverse_phi[local]
            error, precision = error + response_shift(posterior, precision, true), true
        error = error * np.sqrt(precision)
        log_jacobian = 0.5 * np.log(precision) - np.log(data.scale)
        if posterior.family == "lognormal":
            log_jacobian -= np.log(self.panel.y[cells])[:, None]
        if posterior.family == "skewnormal":
            return log_jacobian + skew_log_density(
                error, posterior.inverse_root_size.T[cells][:, None] * skewness
            )
        return log_jacobian - 0.5 * (error**2 + np.log(2 * np.pi))


def _errors_with(mse: Floats, noise: Floats) -> Floats:
    """Normal errors (areas, T, N) whose levels and successive changes have the variances `mse` (areas, 2T - 1)."""
    level, change = mse[:, : len(noise)], mse[:, len(noise) :]
    sd = np.sqrt(level)
    links = np.clip((level[:, 1:] + level[:, :-1] - change) / (2 * sd[:, 1:] * sd[:, :-1]), -1, 1)
    errors = [np.broadcast_to(noise[0], (len(mse), noise.shape[1]))]
    for link, fresh in zip(links.T[:, :, None], noise[1:], strict=True):
        errors.append(link * errors[-1] + np.sqrt(1 - link**2) * fresh)
    return sd[:, :, None] * np.stack(errors, axis=1)
