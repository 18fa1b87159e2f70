"""Running the chains until they converge, and from their draws to estimates, changes and information criteria."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..fit import Codes, Floats
from .convergence import moment_diagnostics, rank_diagnostics
from .posterior import RaoYuPosterior, dynamics_of, response_shift
from .reml import Blocks, borrow, informed_areas
from .sampler import CHAINS, KeptDraws, start_chains
from .sampling_errors import skew_log_density
from .tables import residual_table

_CHUNK_VALUES = 500_000
ROUGH_ESS = 400  # below this, R-hat is too noisy to be held to 1.01
_TRACE_LENGTH = 250


def summarise(values: Floats) -> Floats:
    """Stack the mean, variance and 95% limits over the last axis."""
    limits = np.quantile(values, [0.025, 0.975], axis=-1, method="weibull")  # unbiased in the share covered
    return np.stack([values.mean(axis=-1), values.var(axis=-1, ddof=1), *limits])


class Sample:
    """The N draws of all chains together. Arrays (areas, T, N) hold a chunk of areas, to bound the memory."""

    def __init__(self, posterior: RaoYuPosterior, draws: KeptDraws) -> None:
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


@dataclass(frozen=True)
class RaoYuRun:
    """`names` are the parameters, then the estimates with the smallest ESS and with the largest R-hat."""

    sample: Sample
    thin: int
    names: list[str]
    monitored: Floats  # (N, names)
    ess: Floats
    r_hat: Floats
    converged: bool

    @property
    def draws(self) -> int:
        return self.thin * len(self.monitored)

    def tables(self) -> dict[str, pd.DataFrame]:
        mean, variance, lower, upper = summarise(self.monitored.T)
        summary = {"mean": mean, "sd": np.sqrt(variance), "lower": lower, "upper": upper}
        chains = _by_chain(self.monitored)
        shown = np.arange(0, len(chains), -(-len(chains) // _TRACE_LENGTH))
        index = pd.MultiIndex.from_product(
            [self.names, np.arange(CHAINS) + 1, (shown + 1) * self.thin], names=["name", "chain", "draw"]
        )
        return {
            "convergence": pd.DataFrame(
                {"name": self.names, **summary, "ess": self.ess, "r_hat": self.r_hat}
            ),
            "traces": pd.DataFrame({"value": chains[shown].T.ravel()}, index).reset_index(),
        }


def run_to_target(
    posterior: RaoYuPosterior, rng: np.random.Generator, target_ess: int, max_draws: int
) -> RaoYuRun:
    """Each doubling thins what is kept by two, so that a long run needs no more memory than a short one."""
    chains = start_chains(posterior, rng, rough=target_ess < ROUGH_ESS)
    draws, thin = KeptDraws.empty(posterior, min(4 * target_ess, max_draws) // (2 * CHAINS) * 2), 1
    chains.fill(draws, 0, thin)
    while True:
        run = _assess(Sample(posterior, draws), thin, target_ess)
        if run.converged or 2 * run.draws > max_draws:
            return run
        draws.halve()
        thin *= 2
        chains.fill(draws, draws.length // 2, thin)


def _by_chain(values: Floats) -> Floats:
    return values.reshape(-1, CHAINS, values.shape[1])


def _assess(sample: Sample, thin: int, target_ess: int) -> RaoYuRun:
    data, rough = sample.data, target_ess < ROUGH_ESS
    names = [*sample.panel.terms, *sample.parameters]
    scaled = [
        value * (data.scale if name.startswith("sd_") else 1) for name, value in sample.parameters.items()
    ]
    monitored = np.column_stack([data.ordinary + sample.beta @ data.to_terms.T, *scaled])
    ess, r_hat = rank_diagnostics(_by_chain(monitored))
    for name, values, its_ess, its_r_hat in [] if rough else _worst_estimates(sample):
        names.append(name)
        monitored = np.column_stack([monitored, values])
        ess, r_hat = np.append(ess, its_ess), np.append(r_hat, its_r_hat)
    converged = np.all(ess >= target_ess) and np.all(r_hat <= (1.1 if rough else 1.01))
    return RaoYuRun(sample, thin, names, monitored, ess, r_hat, bool(converged))


def _worst_estimates(sample: Sample) -> list[tuple[str, Floats, float, float]]:
    """Check every estimate of the sampled areas; return the worst ones' names, draws, ESS and R-hat."""
    panel = sample.panel
    parts = [
        moment_diagnostics(_by_chain(sample.linked(areas).reshape(-1, len(sample.beta)).T))
        for areas in sample.chunks(np.flatnonzero(panel.sampled))
    ]
    ess, r_hat = np.concatenate(parts, axis=1)
    worst = []
    for cell in dict.fromkeys([int(np.argmin(ess)), int(np.argmax(r_hat))]):  # both find a NaN first
        area, period = divmod(cell, len(panel.periods))
        values = sample.on_original_scale(np.array([area]), sample.linked(np.array([area])))[0, period]
        name = f"estimate {panel.areas[area]} {panel.periods[period]}".strip()
        worst.append((name, values, ess[cell], r_hat[cell]))
    return worst
