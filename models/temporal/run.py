"""Running the chains until they have converged, or have reached their cap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..fit import Floats
from .convergence import moment_diagnostics, rank_diagnostics
from .posterior import Posterior
from .sampler import CHAINS, Draws, start_chains
from .summaries import Sample, summarise

ROUGH_ESS = 400  # below this, R-hat is too noisy to be held to 1.01
_TRACE_LENGTH = 250


@dataclass(frozen=True)
class Run:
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


def run_to_target(posterior: Posterior, rng: np.random.Generator, target_ess: int, max_draws: int) -> Run:
    """Each doubling thins what is kept by two, so that a long run needs no more memory than a short one."""
    chains = start_chains(posterior, rng, rough=target_ess < ROUGH_ESS)
    draws, thin = Draws.empty(posterior, min(4 * target_ess, max_draws) // (2 * CHAINS) * 2), 1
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


def _assess(sample: Sample, thin: int, target_ess: int) -> Run:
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
    return Run(sample, thin, names, monitored, ess, r_hat, bool(converged))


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
