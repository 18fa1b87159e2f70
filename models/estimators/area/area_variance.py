"""Estimating the area variance A of y = x'beta + u + e, where V = A + D is diagonal: O(m p^2) a step."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from kecil.schemas.errors import InputError

from ..fit import Floats

Method = Literal["reml", "ml", "moment", "amrl", "amrl_yl"]

_GRID_POINTS = 10


@dataclass(frozen=True)
class Regression:
    """Generalised least squares at a given area variance."""

    area_variance: float
    beta: Floats  # (p,)
    covariance: Floats  # (p, p): Q = (X'V^-1 X)^-1
    residual: Floats  # (m,): y - x'beta
    loglik: float  # full, not restricted


class _Equations:
    """The estimating equation and objective of a method, on an orthonormal basis of the covariates."""

    def __init__(self, basis: Floats, y: Floats, variance: Floats, method: Method) -> None:
        self.basis, self.y, self.variance, self.method = basis, y, variance, method

    def solve(self, area_variance: Floats | float) -> tuple[Floats, Floats, Floats, Floats]:
        """Several area variances at once give each result a leading axis."""
        weight = 1 / np.add.outer(area_variance, self.variance)
        weighted = self.basis.T * weight[..., None, :]
        information = weighted @ self.basis
        beta = np.linalg.solve(information, (weighted @ self.y)[..., None])[..., 0]
        return weight, weighted, information, self.y - beta @ self.basis.T

    def score(self, area_variance: Floats | float) -> Floats:
        """Over its expected slope, which makes it nearly a straight line, whose root is soon found."""
        weight, weighted, information, residual = self.solve(area_variance)
        scaled = weight * residual
        if self.method == "moment":
            return (np.vecdot(scaled, residual) - (len(self.y) - self.basis.shape[1])) / weight.sum(axis=-1)
        score = 0.5 * (np.vecdot(scaled, scaled) - weight.sum(axis=-1))
        if self.method != "ml":
            score += 0.5 * np.linalg.solve(information, weighted @ weighted.mT).trace(axis1=-2, axis2=-1)
        if self.method == "amrl":
            score += 1 / area_variance
        if self.method == "amrl_yl":
            total = area_variance * weight.sum(axis=-1)
            score += (weight**2 @ self.variance) / (len(self.y) * (1 + total**2) * np.arctan(total))
        return score / np.vecdot(weight, weight)

    def objective(self, area_variance: float) -> float:
        weight, _, information, residual = self.solve(area_variance)
        value = 0.5 * (np.log(weight).sum() - weight @ residual**2)
        if self.method != "ml":
            value -= 0.5 * np.linalg.slogdet(information)[1]
        if self.method == "amrl":
            value += np.log(area_variance)
        if self.method == "amrl_yl":
            value += np.log(np.arctan(area_variance * weight.sum())) / len(self.y)
        return float(value)

    def best_root(self, scale: float) -> float:
        """Scan for every local maximum, as the likelihood can have several, and return the highest."""
        adjusted = self.method.startswith("amrl")
        smallest = min(scale, float(self.variance.min()))
        steps = (20 * scale / smallest) ** (np.arange(_GRID_POINTS) / (_GRID_POINTS - 1))
        grid = [smallest * 1e-12 if adjusted else 0.0, *(smallest / 10 * steps).tolist()]
        scores = self.score(np.array(grid)).tolist()
        while scores[-1] > 0 and len(grid) < 100:
            grid.append(4 * grid[-1])
            scores.append(float(self.score(grid[-1])))
        scanned = dict(
            zip(grid, scores, strict=True)
        )  # worked out again, a score near 0 could change its sign

        def score(point: float) -> float:
            return scanned[point] if point in scanned else float(self.score(point))

        maxima = [grid[0]] if scores[0] <= 0 else []
        for i in range(len(grid) - 1):
            if scores[i] > 0 >= scores[i + 1]:
                maxima.append(brentq(score, grid[i], grid[i + 1], xtol=smallest * 1e-14, rtol=1e-12))
        return float(maxima[0] if len(maxima) == 1 else max(maxima, key=self.objective))


def regress(x: Floats, y: Floats, variance: Floats, method: Method | float = "reml") -> Regression:
    """Estimate A by `method`, never below zero, and beta with it. A number in its place fixes A."""
    if method == "amrl":
        require_adjustable(*x.shape)
    basis, triangle = np.linalg.qr(x)
    ordinary = basis.T @ y
    centred = y - basis @ ordinary  # keeps precision when the mean dwarfs the variation
    equations = _Equations(basis, centred, variance, method if isinstance(method, str) else "ml")
    if isinstance(method, str):
        scale = max(float(centred @ centred) / (len(y) - x.shape[1]), float(np.median(variance)))
        area_variance = equations.best_root(scale)
    else:
        area_variance = float(method)
    weight, weighted, information, residual = equations.solve(area_variance)
    inverse = np.linalg.inv(triangle)
    solved = np.linalg.solve(information, inverse.T).T
    return Regression(
        area_variance,
        beta=inverse @ ordinary + solved @ (weighted @ centred),
        covariance=solved @ inverse.T,
        residual=residual,
        loglik=float(0.5 * (np.log(weight / (2 * np.pi)).sum() - weight @ residual**2)),
    )


def require_adjustable(areas: int, terms: int) -> None:
    """With fewer areas, the restricted likelihood times A rises for ever."""
    if areas < terms + 3:
        raise InputError(
            f"Too few sampled areas: {areas}, where adjusted REML with {terms} coefficients needs at least "
            f"{terms + 3}. Use fewer covariates, or fit a larger group of areas together."
        )


def is_weak(area_variance: float, variance: Floats) -> bool:
    """Whether the estimate of A is within one standard error of zero, where intervals built on it are too short."""
    return bool(np.sum((area_variance / (area_variance + variance)) ** 2) < 2)


def lifted(area_variance: float, variance: Floats, errors: float = 1.0, inflation: float = 1.0) -> float:
    """The root L of L (L - A) = errors^2 Var(A), with Var(A) taken at L: A, raised to allow for its error.

    An estimate of zero rises by `errors` standard errors, and a precise one hardly at all. With `errors` 1, a
    normal interval built on L is about as wide as Satterthwaite's t interval built on A. `inflation` is Var(A)
    over that of the normal model's estimate.
    """
    strength = min(2 * errors**2 * inflation, len(variance) / 2)  # capped, or a few areas would give no root
    root = area_variance + float(variance.mean())
    for _ in range(100):
        precision, last = 1 / (root + variance), root
        root = (area_variance + (area_variance**2 + 4 * strength / float(precision @ precision)) ** 0.5) / 2
        if abs(last - root) < 1e-10 * root:
            break
    return root


def leverage(x: Floats, covariance: Floats) -> Floats:
    """x'Qx for each row: the variance of its synthetic prediction."""
    return np.einsum("ij,ij->i", x @ covariance, x)


def variance_and_bias(fit: Regression, x: Floats, variance: Floats, method: Method) -> tuple[float, float]:
    """The asymptotic variance and the bias of the estimate of A (Rao and Molina 2015, section 6.2.1)."""
    weight = 1 / (fit.area_variance + variance)
    squares, total, m = float(weight @ weight), float(weight.sum()), len(weight)
    if method == "moment":
        return 2 * m / total**2, 2 * (m * squares - total**2) / total**3
    if method == "ml":
        return 2 / squares, -float(leverage(x, fit.covariance) @ weight**2) / squares
    return 2 / squares, 2 / (fit.area_variance * squares) if method == "amrl" else 0.0
