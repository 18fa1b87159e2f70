"""Running a chain for as long as its convergence diagnostics ask."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from ..arguments import require_whole
from ..temporal.convergence import moment_diagnostics
from .readings import Readings
from .sampler import Chain, Posterior, Structure
from .shrinkage import Shrinkage

_FEWEST_DRAWS = 20
_MOST_ROUNDS, _ROUNDS_FOR_PRECISION = 12, 6
_PATIENCE = 9600  # sweeps: a trait that a handful of households have needs thousands
_WATCHED_AREAS = 200


@dataclass(frozen=True)
class Effort:
    """A chain is warmed up, then run in rounds of `sweeps` until it has converged, at most `rounds` times.

    For a few rounds it also goes on until its effective size is `wanted_ess`, so that more draws mean more news.
    """

    draws: int
    warm_up: int = 48
    sweeps: int = 200
    rounds: int = _MOST_ROUNDS
    least_ess: float = 30
    most_r_hat: float = 1.1
    wanted_ess: float = 0

    @classmethod
    def of(cls, draws: int) -> "Effort":
        require_whole("draws", draws, _FEWEST_DRAWS)
        sweeps = max(cls.sweeps, draws // 10)
        rounds = max(cls.rounds, _PATIENCE // sweeps)
        return cls(draws, max(cls.warm_up, draws // 40), sweeps, rounds, wanted_ess=draws / 25)

    @classmethod
    def quick(cls) -> "Effort":
        """Enough for point estimates."""
        return cls(160, warm_up=18, sweeps=24, rounds=48, least_ess=3, most_r_hat=1.6)

    def lesser(self) -> "Effort":
        """For a part of the model that moves the estimates less than the levels do."""
        return replace(
            self, sweeps=self.sweeps // 2, least_ess=self.least_ess / 3, most_r_hat=self.most_r_hat**2
        )


@dataclass(frozen=True)
class ChainRun:
    """`ess` and `r_hat` are those that 95% of the areas' levels reach, counting one draw of each sweep."""

    posterior: Posterior
    sweeps: int
    ess: float
    r_hat: float
    converged: bool
    shrinkage: Shrinkage | None = None  # a quick run has none

    @property
    def summary(self) -> "ChainRun":
        """Without the areas' draws, which are nearly all of its size."""
        draws = self.posterior
        return replace(
            self, posterior=replace(draws, level=draws.level[:0], psu_effects=draws.psu_effects[:0])
        )


def run_to_convergence(chain: Chain, effort: Effort) -> ChainRun:
    each = ceil(effort.draws / effort.sweeps)
    parts: list[Posterior] = []
    for _ in range(effort.rounds):
        parts.append(chain.run(effort.sweeps, each if not parts else ceil(each / 2)))
        ess, r_hat = _diagnostics(parts, effort.sweeps)
        converged = ess >= effort.least_ess and r_hat <= effort.most_r_hat
        if converged and (ess >= effort.wanted_ess or len(parts) >= _ROUNDS_FOR_PRECISION):
            break
    kept = [
        part.take(_spaced(part, share))
        for part, share in zip(parts, _shares(effort.draws, len(parts)), strict=True)
    ]
    posterior = Posterior.joined(kept)
    shrinkage = Shrinkage.of(chain.structure, chain.readings, posterior) if effort.wanted_ess else None
    return ChainRun(posterior, effort.sweeps * len(parts), ess, r_hat, converged, shrinkage)


def run_readings(
    structure: Structure, readings: Readings, effort: Effort, rng: np.random.Generator
) -> ChainRun:
    """A side chain, from its start."""
    chain = Chain(structure, readings, rng)
    chain.warm_up(effort.warm_up // 2)
    return run_to_convergence(chain, effort.lesser())


def _shares(total: int, parts: int) -> list[int]:
    return np.diff(np.arange(parts + 1) * total // parts).tolist()


def _spaced(posterior: Posterior, count: int) -> np.ndarray:
    return np.arange(count) * posterior.level.shape[2] // max(count, 1)


def _diagnostics(parts: list[Posterior], sweeps: int) -> tuple[float, float]:
    """Split R-hat and effective size, of the overall level and of evenly spaced areas' levels."""
    series = []
    for part in parts:
        level = part.level[:, :, _spaced(part, sweeps)].reshape(-1, sweeps)
        series.append(np.vstack([level.mean(axis=0), level[:: ceil(len(level) / _WATCHED_AREAS)]]))
    ess, r_hat = moment_diagnostics(np.hstack(series).T[:, None, :])
    return float(np.quantile(ess, 0.05)), float(np.quantile(r_hat, 0.95))
