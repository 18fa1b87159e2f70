"""A mixture of multivariate t distributions, fitted to a density of a few dimensions by importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..fit import Floats

_FREEDOM = 6.0
_COMPONENTS = 5
_MAX_ROUNDS = 20


@dataclass(frozen=True)
class Mixture:
    shares: Floats  # (K,)
    centres: Floats  # (K, d)
    roots: Floats  # (K, d, d): the Cholesky factors of the scale matrices

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], rng.random(count))
        noise = rng.standard_normal((count, self.centres.shape[1]))
        noise /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return self.centres[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], noise)

    def log_parts(self, points: Floats) -> Floats:
        """(K, n): the log of each component's share times its density, up to a constant."""
        white = (points - self.centres[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        log_scale = np.log(self.shares) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        tail = (_FREEDOM + points.shape[1]) / 2
        return log_scale[:, None] - tail * np.log1p(np.sum(white**2, axis=2) / _FREEDOM)

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp.reduce(self.log_parts(points), axis=0)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        return Mixture(
            np.concatenate([(1 - share) * self.shares, share * other.shares]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.roots, other.roots]),
        )


def efficiency(weights: Floats) -> float:
    """How many independent draws a weighted one is worth. The weights sum to 1."""
    return float(1 / (len(weights) * np.sum(weights**2)))


def tempered(log_weights: Floats) -> tuple[Floats, float]:
    """Weights raised to a power low enough that no handful of draws decides the next proposal, and the power."""
    for power in 0.7 ** np.arange(80):
        weights = softmax(power * log_weights)
        if efficiency(weights) > 0.15:
            break
    return weights, float(power)


def fit_mixture(points: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    """A few EM steps, each component shrunk to the whole, and a wide component for what they missed."""
    centre = weights @ points
    whole = (points - centre).T * weights @ (points - centre) + 1e-10 * np.eye(len(centre))
    root, pseudo_share = np.linalg.cholesky(whole), 3 * np.sum(weights**2)
    seeds = points[rng.choice(len(points), _COMPONENTS, p=weights)]
    mixture = Mixture(np.full(_COMPONENTS, 1 / _COMPONENTS), seeds, np.stack([0.7 * root] * _COMPONENTS))
    for _ in range(10):
        member = softmax(mixture.log_parts(points), axis=0) * weights + 1e-300
        shares = member.sum(axis=1)
        centres = member @ points / shares[:, None]
        gaps = points - centres[:, None]
        scatter = (gaps * member[:, :, None]).transpose(0, 2, 1) @ gaps + 0.5 * pseudo_share * whole
        scales = 0.8 * scatter / (shares + pseudo_share)[:, None, None]  # a t is wider than its scale
        mixture = Mixture(shares, centres, np.linalg.cholesky(scales))
    return mixture.joined(Mixture(np.ones(1), centre[None], 1.6 * root[None]), 0.08)


def adapt(
    log_density: Callable[[Floats], Floats],
    start: Mixture,
    rng: np.random.Generator,
    count: int,
    enough: float,
) -> Mixture:
    """Refit to weighted draws until they are worth `enough` of as many independent ones, or stop improving."""
    mixture, settled = start, 0
    for _ in range(_MAX_ROUNDS):
        points = mixture.draw(rng, count)
        weights, power = tempered(log_density(points) - mixture.log_density(points))
        mixture = fit_mixture(points, weights, rng).joined(start, 0.02)
        settled += power == 1
        if settled == 3 or (power == 1 and efficiency(weights) > enough):
            break
    return mixture
