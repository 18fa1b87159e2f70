"""Markov chains for the Bayesian Rao-Yu models. They need no tuning, and advance side by side in arrays."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..fit import Flags, Floats
from .posterior import Conditional, EffectDraw, RaoYuPosterior
from .proposal import Mixture, adapt, efficiency, fit_mixture, tempered

CHAINS = 4
_BATCH_VALUES = 200_000  # arrays of this size stay in the processor's cache
_LEAST_EFFICIENCY = 0.15  # of whole fresh states, below which sweeps are the better sampler


class States(NamedTuple):
    """B states of the model."""

    points: Floats  # (B, d)
    beta: Floats  # (B, p)
    effects: Floats  # (B, m, T)
    inverse_phi: Floats  # (B, m)

    @classmethod
    def of(cls, points: Floats, beta: Floats, effects: EffectDraw) -> "States":
        return cls(points, beta, effects.values.transpose(1, 2, 0), effects.inverse_phi)


@dataclass(frozen=True)
class KeptDraws:
    """Room for `length` draws of each chain; the chains take turns. The large arrays have single precision."""

    length: int
    states: States

    @classmethod
    def empty(cls, posterior: RaoYuPosterior, length: int) -> "KeptDraws":
        (periods, p, m), count = posterior.x.shape, length * CHAINS
        large = (np.empty(shape, dtype=np.float32) for shape in [(count, m, periods), (count, m)])
        return cls(length, States(np.empty((count, len(posterior.names))), np.empty((count, p)), *large))

    def store(self, row: int, states: States) -> None:
        for array, values in zip(self.states, states, strict=True):
            array[row * CHAINS : row * CHAINS + len(values)] = values

    def halve(self) -> None:
        """Move every second draw into the first half, which frees the second."""
        for row in range(self.length // 2):
            source = slice((2 * row + 1) * CHAINS, (2 * row + 2) * CHAINS)
            self.store(row, States(*(array[source] for array in self.states)))


def _batch_steps(posterior: RaoYuPosterior) -> int:
    return max(1, _BATCH_VALUES // (CHAINS * (posterior.x.size + 3 * posterior.precision.size)))


def _log_density(posterior: RaoYuPosterior, points: Floats, noise: Floats | np.random.Generator) -> Floats:
    """The density of `points` along with some noise: one draw of it for all, or fresh from a generator."""
    size, parts = CHAINS * _batch_steps(posterior), []
    for batch in (points[i : i + size] for i in range(0, len(points), size)):
        if isinstance(noise, np.random.Generator):
            parts.append(_fresh_states(posterior, batch, noise)[1])
            continue
        model = Conditional(posterior, batch, noise)
        regression = model.regression()
        parts.append(regression.log_density)
        if posterior.family == "skewnormal":
            parts[-1] = parts[-1] + model.effects(regression.centre).log_weight.sum(axis=1)
    return np.concatenate(parts)


def _fresh_states(
    posterior: RaoYuPosterior, points: Floats, rng: np.random.Generator
) -> tuple[States, Floats]:
    """Complete `points` with new noise. The density's exponential is unbiased for their marginal posterior."""
    model = Conditional(posterior, points, posterior.noise(rng, len(points)))
    regression = model.regression()
    beta = regression.beta(rng.standard_normal(regression.centre.shape))
    effects = model.effects(beta)
    return States.of(points, beta, effects), regression.log_density + effects.log_weight.sum(axis=1)


class IndependentChains:
    """Independence Metropolis-Hastings on whole states. No proposal depends on the state, so many are weighed
    at once. With normal errors and known variances only the hyperparameters decide acceptance."""

    def __init__(
        self, posterior: RaoYuPosterior, proposal: Mixture, rng: np.random.Generator, warm_up: int
    ) -> None:
        self.posterior, self.proposal, self.rng = posterior, proposal, rng
        self.states, self.log_weights = self._propose(1)
        for _ in range(0, warm_up, _batch_steps(posterior)):
            self._advance(min(warm_up, _batch_steps(posterior)))

    def _propose(self, steps: int) -> tuple[States, Floats]:
        points = self.proposal.draw(self.rng, steps * CHAINS)
        states, log_density = _fresh_states(self.posterior, points, self.rng)
        return states, log_density - self.proposal.log_density(points)

    def _advance(self, steps: int) -> States:
        """Return the states that the chains visit."""
        proposed, log_weights = self._propose(steps)
        log_weights = np.concatenate([self.log_weights, log_weights])
        bars = (log_weights + self.rng.standard_exponential(len(log_weights))).tolist()
        weights, held = log_weights.tolist(), list(range(len(log_weights)))
        for i in range(CHAINS, len(held)):
            if not bars[i] > weights[held[i - CHAINS]]:
                held[i] = held[i - CHAINS]
        visited = States(
            *(np.concatenate(pair)[held[CHAINS:]] for pair in zip(self.states, proposed, strict=True))
        )
        self.states = States(*(array[-CHAINS:] for array in visited))
        self.log_weights = log_weights[held[-CHAINS:]]
        return visited

    def fill(self, draws: KeptDraws, row: int, thin: int) -> None:
        """Run on, and keep every `thin`th draw in the rows of `draws` from `row`."""
        total, size = (draws.length - row) * thin, _batch_steps(self.posterior)
        for done in range(0, total, size):
            steps = min(size, total - done)
            kept = np.repeat((done + np.arange(steps) + 1) % thin == 0, CHAINS)
            draws.store(row + done // thin, States(*(array[kept] for array in self._advance(steps))))


class SweepingChains:
    """For many areas with skewed errors or modelled variances, where fresh noise for all is seldom accepted.

    A sweep has two Metropolis-Hastings steps: one moves the hyperparameters and beta with the areas' noise
    held, and one renews that noise area by area.
    """

    def __init__(
        self, posterior: RaoYuPosterior, proposal: Mixture, rng: np.random.Generator, warm_up: int
    ) -> None:
        self.posterior, self.proposal, self.rng = posterior, proposal, rng
        self.points = np.clip(proposal.draw(rng, CHAINS), posterior.lower, posterior.upper)
        model = Conditional(posterior, self.points, posterior.noise(rng, CHAINS))
        self.beta = model.regression().centre
        self.effects = model.effects(self.beta)
        for _ in range(3):
            self._sweep(warm_up // 2)
            self._refit_proposal(3 * warm_up + 30)
        # The likelihood levels off as lambda grows. A chain would stick in that tail, which refitting misses.
        stretch = np.where(np.array(posterior.names) == "lambda", 3.0, 1.0)[:, None]
        self.proposal = self.proposal.joined(replace(self.proposal, roots=stretch * self.proposal.roots), 0.3)
        self._sweep(warm_up)

    def _refit_proposal(self, count: int) -> None:
        """The first proposal was fitted with noise that had not seen the data, and understates the skewness."""
        points = self.proposal.draw(self.rng, CHAINS * count)
        weights = []
        for chain, part in enumerate(np.split(points, CHAINS)):
            log_density = _log_density(self.posterior, part, self.effects.noise[:, chain : chain + 1])
            weights.append(tempered(log_density - self.proposal.log_density(part))[0] / CHAINS)
        self.proposal = fit_mixture(points, np.concatenate(weights), self.rng).joined(self.proposal, 0.1)

    def _sweep(self, times: int) -> None:
        for _ in range(times):
            self._move_points()
            self._renew_areas()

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

    def _take(self, accept: Flags, proposed: EffectDraw) -> None:
        current = vars(self.effects)
        self.effects = EffectDraw(
            **{k: np.where(accept, new, current[k]) for k, new in vars(proposed).items()}
        )

    def fill(self, draws: KeptDraws, row: int, thin: int) -> None:
        """Run on, and keep every `thin`th draw in the rows of `draws` from `row`."""
        for place in range(row, draws.length):
            self._sweep(thin)
            draws.store(place, States.of(self.points, self.beta, self.effects))


def start_chains(
    posterior: RaoYuPosterior, rng: np.random.Generator, rough: bool
) -> IndependentChains | SweepingChains:
    """Fit a proposal, choose the sampler that suits, and warm it up."""
    count, enough, warm_up = (60, 0.3, 10) if rough else (200, 0.6, 50)
    count *= max(len(posterior.names), 3)
    start = Mixture(np.ones(1), posterior.start[None], np.diag(posterior.spread)[None])
    shared_noise = posterior.noise(rng, 1)
    proposal = adapt(lambda points: _log_density(posterior, points, shared_noise), start, rng, count, enough)
    if posterior.is_exact:
        return IndependentChains(posterior, proposal, rng, warm_up)
    points = proposal.draw(rng, count)
    weights = softmax(_log_density(posterior, points, rng) - proposal.log_density(points))
    if efficiency(weights) < _LEAST_EFFICIENCY:
        return SweepingChains(posterior, proposal, rng, warm_up)
    return IndependentChains(posterior, proposal.joined(fit_mixture(points, weights, rng), 0.7), rng, warm_up)
