"""Markov chains for the Bayesian Rao-Yu models. They need no tuning, and advance side by side in arrays."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..fit import Floats
from .panel import Flags
from .posterior import Conditional, Effects, Posterior
from .proposal import Mixture, adapt, fit_mixture

CHAINS = 4
_BATCH_VALUES = 200_000  # arrays of this size stay in the processor's cache


@dataclass(frozen=True)
class Draws:
    """Each array starts with (draws, chains)."""

    points: Floats  # (..., d)
    beta: Floats  # (..., p)
    effects: Floats  # (..., m, T), in single precision to halve the memory
    inverse_phi: Floats  # (..., m)

    @classmethod
    def empty(cls, posterior: Posterior, count: int) -> "Draws":
        (periods, p, m), lead = posterior.x.shape, (count, CHAINS)
        return cls(
            np.empty((*lead, len(posterior.names))), np.empty((*lead, p)),
            np.empty((*lead, m, periods), dtype=np.float32), np.empty((*lead, m), dtype=np.float32),
        )  # fmt: skip

    def store(self, rows: slice, points: Floats, beta: Floats, effects: Effects) -> None:
        values = (points, beta, effects.values.transpose(1, 2, 0), effects.inverse_phi)
        for field, value in zip(fields(self), values, strict=True):
            array = getattr(self, field.name)
            array[rows] = value.reshape(-1, *array.shape[1:])

    def halve(self) -> None:
        """Move every second draw into the first half, which frees the second."""
        for field in fields(self):
            array = getattr(self, field.name)
            for row in range(len(array) // 2):
                array[row] = array[2 * row + 1]


def _batch_size(posterior: Posterior) -> int:
    return max(1, _BATCH_VALUES // (posterior.x.size + 3 * posterior.precision.size))


def _in_batches(posterior: Posterior, function: Callable[[Floats], Floats], points: Floats) -> Floats:
    size = _batch_size(posterior)
    return np.concatenate([function(points[i : i + size]) for i in range(0, len(points), size)])


def _first_proposal(
    posterior: Posterior, log_density: Callable[[Floats], Floats], rng: np.random.Generator, quick: bool
) -> Mixture:
    start = Mixture(np.ones(1), posterior.start[None], np.diag(posterior.spread)[None])
    count, enough = (60, 0.2) if quick else (200, 0.6)
    count *= max(len(posterior.names), 3)
    return adapt(lambda points: _in_batches(posterior, log_density, points), start, rng, count, enough)


class ExactChains:
    """For normal errors with known variances: independence Metropolis-Hastings on the marginal posterior of
    the hyperparameters, then exact draws of the rest. Proposals ignore the state, so all are weighed at once."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator, quick: bool) -> None:
        self.posterior, self.rng = posterior, rng
        self.proposal = _first_proposal(posterior, self._log_density, rng, quick)
        self.points, self.log_weights = self.proposal.draw(rng, CHAINS), np.full(CHAINS, -np.inf)
        self._advance(20)

    def _log_density(self, points: Floats) -> Floats:
        return Conditional(self.posterior, points, None).regression().log_density

    def _advance(self, steps: int) -> Floats:
        points = self.proposal.draw(self.rng, steps * CHAINS)
        log_weights = _in_batches(self.posterior, self._log_density, points) - self.proposal.log_density(
            points
        )
        points = np.concatenate([self.points, points])
        log_weights = np.concatenate([self.log_weights, log_weights])
        weights, bars = (
            log_weights.tolist(),
            (log_weights + self.rng.standard_exponential(len(points))).tolist(),
        )
        held = list(range(len(points)))
        for i in range(CHAINS, len(points)):
            if not bars[i] > weights[held[i - CHAINS]]:
                held[i] = held[i - CHAINS]
        self.points, self.log_weights = points[held[-CHAINS:]], log_weights[held[-CHAINS:]]
        return points[held[CHAINS:]].reshape(steps, CHAINS, -1)

    def fill(self, draws: Draws, start: int, thin: int) -> None:
        """Run on, and keep every `thin`th draw in the rows of `draws` from `start`."""
        kept = self._advance((len(draws.points) - start) * thin)[thin - 1 :: thin]
        size = max(1, _batch_size(self.posterior) // CHAINS)
        for i in range(0, len(kept), size):
            points = kept[i : i + size].reshape(-1, kept.shape[2])
            model = Conditional(self.posterior, points, self.posterior.noise(self.rng, len(points)))
            beta = model.regression().beta(self.rng.standard_normal((len(points), draws.beta.shape[2])))
            draws.store(slice(start + i, start + i + size), points, beta, model.effects(beta))


class WeightedChains:
    """For skew-normal errors or modelled variances. A sweep has two Metropolis-Hastings steps: one moves the
    hyperparameters and beta with the areas' noise held, and one renews that noise area by area."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator, quick: bool) -> None:
        self.posterior, self.rng = posterior, rng
        self.shared_noise = posterior.noise(rng, 1)
        self.proposal = _first_proposal(posterior, self._log_density, rng, quick)
        self.points = np.clip(self.proposal.draw(rng, CHAINS), posterior.lower, posterior.upper)
        model = Conditional(posterior, self.points, posterior.noise(rng, CHAINS))
        self.beta = model.regression().centre
        self.effects = model.effects(self.beta)
        visited = np.array([self._sweep() for _ in range(15 if quick else 150)])
        if not quick:
            # The first proposal fits one draw of the noise; the warm-up has seen many.
            later = visited[30:].reshape(-1, len(posterior.names))
            refitted = fit_mixture(later, np.full(len(later), 1 / len(later)), rng)
            self.proposal = self.proposal.joined(refitted, 0.5)

    def _log_density(self, points: Floats) -> Floats:
        model = Conditional(self.posterior, points, self.shared_noise)
        regression = model.regression()
        return regression.log_density + model.effects(regression.centre).log_weight.sum(axis=1)

    def _sweep(self) -> Floats:
        self._move_points()
        self._renew_areas()
        return self.points

    def _move_points(self) -> None:
        """Mostly a fresh proposal; otherwise a short symmetric step, which frees a chain from a remote point."""
        rng, noise = self.rng, self.effects.noise
        first, second = self.proposal.draw(rng, 2 * CHAINS).reshape(2, CHAINS, -1)
        kind = rng.random((CHAINS, 1))
        local = kind < 0.15
        points = np.where(local, self.points + 0.5 * rng.random((CHAINS, 1)) * (first - second), first)
        here = Conditional(self.posterior, self.points, noise).regression()
        model = Conditional(self.posterior, points, noise)
        there = model.regression()
        memory = np.where(kind < 0.3, 0.9, 0.0)  # of beta's noise, whose normal distribution this step keeps
        beta = there.beta(
            memory * here.noise(self.beta) + np.sqrt(1 - memory**2) * rng.normal(size=self.beta.shape)
        )
        effects = model.effects(beta)
        old, new = self.proposal.log_density(np.concatenate([self.points, points])).reshape(2, CHAINS)
        gain = there.log_density - here.log_density + np.where(local[:, 0], 0, old - new)
        gain += np.sum(effects.log_weight - self.effects.log_weight, axis=1)
        accept = (gain > -rng.standard_exponential(CHAINS))[:, None]
        self.points, self.beta = np.where(accept, points, self.points), np.where(accept, beta, self.beta)
        self._take(accept, effects)

    def _renew_areas(self) -> None:
        noise = self.posterior.noise(self.rng, CHAINS)
        effects = Conditional(self.posterior, self.points, noise).effects(self.beta)
        gain = effects.loglik + effects.log_weight - self.effects.loglik - self.effects.log_weight
        self._take(gain > -self.rng.standard_exponential(gain.shape), effects)

    def _take(self, accept: Flags, proposed: Effects) -> None:
        current: dict[str, Any] = vars(self.effects)
        self.effects = Effects(**{k: np.where(accept, new, current[k]) for k, new in vars(proposed).items()})

    def fill(self, draws: Draws, start: int, thin: int) -> None:
        """Run on, and keep every `thin`th draw in the rows of `draws` from `start`."""
        for row in range(start, len(draws.points)):
            for _ in range(thin):
                self._sweep()
            draws.store(slice(row, row + 1), self.points, self.beta, self.effects)
