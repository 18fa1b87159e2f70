"""REML for the nested error model t_ijk = x_ijk'beta + u_i + v_ij + e_ijk, from sums over its PSUs.

With L_u and L_v the area and PSU variances over that of e, a PSU of n_j records has the precision
a_j = n_j / (1 + n_j L_v), and an area A_i = sum a_j. For Z = [X, t], up to the variance of e,

    Z'V^-1 Z = (products within PSUs) + sum a_j (z_j - z_i)(z_j - z_i)' + sum z_i z_i' / (L_u + 1 / A_i),
    log|V| = sum log(1 + n_j L_v) + sum log(1 + A_i L_u),

where z_j is a PSU's mean and z_i the mean of those with weights a_j. Without PSUs each area is one group and
L_v = 0. Every array has a leading axis of B responses, so a bootstrap is fitted in one go.

Survey weights enter after the variances, as in You and Rao (2002): means are weighted, and n_j and A_i become
effective sizes. Equal weights give the unweighted fit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from ..design import require_estimable
from ..fit import Codes, Flags, Floats
from .records import UnitRecords

Method = Literal["reml", "adjusted"]

_MIN_DEGREES = 2  # of freedom, for each variance
# (points (b, k), the problem that each belongs to (b,)) -> values (b,), gradients (b, k)
Objective = Callable[[Floats, Codes], tuple[Floats, Floats]]

_NUDGE = 1e-6
_LONGEST_STEP = 1.5
_NEWTON_STEPS = 80
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Solution:
    """B fits to the m sampled areas."""

    beta: Floats  # (B, p)
    covariance: Floats  # (B, p, p)
    area_variance: Floats  # (B, 1), as are the next two
    psu_variance: Floats
    unit_variance: Floats
    residual: Floats  # (B, m): the area's mean of t - x'beta
    noise: Floats  # (B, m): the variance of that mean, given u
    x_mean: Floats  # (B, m, p)
    share: Floats  # (B, J): each PSU's part in its area's mean
    position: Floats  # (B, k): where the search ended
    loglik: Floats  # (B,): full, unweighted
    restricted_loglik: Floats  # (B,)
    converged: Flags

    @property
    def gamma(self) -> Floats:
        return self.area_variance / (self.area_variance + self.noise)


@dataclass(frozen=True)
class _Sums:
    mean: Floats  # (B, J)
    cross: Floats  # (B, p): with x, within PSUs
    squares: Floats  # (B,), within PSUs

    def take(self, rows: Codes) -> "_Sums":
        return _Sums(self.mean[rows], self.cross[rows], self.squares[rows])


@dataclass(frozen=True)
class _Regression:
    """Generalised least squares at given variance ratios; the variance of e is taken as 1."""

    beta: Floats
    covariance: Floats
    squares: Floats  # (B,): r'V^-1 r
    precision: Floats  # (B, J): a_j
    area_precision: Floats  # (B, m): A_i
    x_mean: Floats  # (B, m, p)
    residual: Floats  # (B, m)


class _Groups:
    """The PSUs under one set of weights."""

    def __init__(self, x: Floats, weight: Floats, group: Codes, area: Codes) -> None:
        self.group, self.area = group, area
        self.starts, self.area_starts = _starts(group), _starts(area)
        total = np.add.reduceat(weight, self.starts)
        self.share = weight / total[group]
        self.size = 1 / np.add.reduceat(self.share**2, self.starts)
        self.emphasis = total / np.bincount(group)
        self.x_mean = np.add.reduceat(x * self.share[:, None], self.starts)
        self.scaled = self.share * self.size[group]
        centred = x - self.x_mean[group]
        self.x_within = centred * self.scaled[:, None]
        self.products = self.x_within.T @ centred

    def by_area(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.area_starts, axis=1)

    def means(self, t: Floats) -> Floats:
        return np.add.reduceat(t * self.share, self.starts, axis=1)

    def sums(self, t: Floats) -> _Sums:
        mean = self.means(t)
        return _Sums(mean, t @ self.x_within, t**2 @ self.scaled - mean**2 @ self.size)

    def regress(self, sums: _Sums, area_ratio: Floats, psu_ratio: Floats, weighted: bool) -> _Regression:
        precision = self.size / (1 + self.size * psu_ratio)
        if weighted:
            tilted = precision * self.emphasis
            precision = tilted * (self.by_area(tilted) / self.by_area(tilted * self.emphasis))[:, self.area]
        total = self.by_area(precision)
        x_weighted = precision[:, :, None] * self.x_mean
        x_mean = self.by_area(x_weighted) / total[:, :, None]
        t_mean = self.by_area(precision * sums.mean) / total
        absorbed = total * (1 - 1 / (1 + area_ratio * total))
        x_absorbed = (x_mean * absorbed[:, :, None]).transpose(0, 2, 1)
        covariance = np.linalg.inv(self.products + self.x_mean.T @ x_weighted - x_absorbed @ x_mean)
        cross = sums.cross + (precision * sums.mean) @ self.x_mean - np.matvec(x_absorbed, t_mean)
        beta = np.matvec(covariance, cross)
        squares = sums.squares + np.vecdot(precision, sums.mean**2) - np.vecdot(absorbed, t_mean**2)
        residual = t_mean - np.matvec(x_mean, beta)
        return _Regression(
            beta, covariance, squares - np.vecdot(beta, cross), precision, total, x_mean, residual
        )


class NestedModel:
    """A sample's covariates and groups, ready to be fitted to any response."""

    def __init__(self, records: UnitRecords, method: Method) -> None:
        require_estimable(records.x, records.design.terms, Message("sampled_records"))
        self.adjusted = method == "adjusted"
        self.basis, triangle = np.linalg.qr(records.x)
        self.triangle, self.inverse = triangle, np.linalg.inv(triangle)
        self.area = _runs(records.area)  # of each record, among the sampled areas
        self.positions = records.area[_starts(self.area)]  # of the sampled areas, among all
        psu = _runs(records.area, records.psu)
        # A PSU of one record cannot be told from its record, and needs no effect of its own.
        self.two_fold = records.columns.psu is not None and len(psu) - psu[-1] - 1 >= _MIN_DEGREES
        self.group = psu if self.two_fold else self.area
        group_area = self.area[_starts(self.group)]
        self.plain = _Groups(self.basis, np.ones(len(psu)), self.group, group_area)
        self.weighted = bool(np.ptp(records.weight) > 0)
        weight = records.weight / records.weight.mean()
        self.groups = _Groups(self.basis, weight, self.group, group_area) if self.weighted else self.plain
        # The search is over log(1 + ratio * typical size): linear near zero and logarithmic far from it.
        self.typical = len(psu) / np.array([len(self.positions), len(group_area)][: 1 + self.two_fold])
        self._require_identified(records.columns.psu)

    def _require_identified(self, psu: str | None) -> None:
        areas, groups = len(self.positions), len(self.plain.area)
        area_sums = np.add.reduceat(self.basis, _starts(self.area))
        between = np.linalg.eigvalsh(area_sums.T @ (area_sums / np.bincount(self.area)[:, None]))
        area_terms = int(np.sum(between > 1 - 1e-9))
        if areas < area_terms + _MIN_DEGREES:
            raise InputError(
                f"Too few sampled areas: {areas}, where the area variance and {area_terms} coefficients that are "
                f"constant within areas need {area_terms + _MIN_DEGREES}. Use fewer such covariates, or fit a "
                "larger group of areas together."
            )
        if len(self.area) - groups - (len(between) - area_terms) < _MIN_DEGREES and not self.two_fold:
            raise InputError(
                f"{len(self.area)} records in {areas} areas leave too few to estimate the variation within an "
                "area. Use an area-level model."
            )
        if self.two_fold and groups - areas < _MIN_DEGREES:
            raise InputError(
                f'Column "{psu}" has {groups} PSUs in {areas} areas, so a PSU\'s effect cannot be told from its '
                f"area's. At least {_MIN_DEGREES} areas need a second PSU: fit a larger group of areas together."
            )

    def area_means(self, t: Floats, share: Floats) -> Floats:
        """The sampled areas' weighted means (B, m) of t (B, n), given each PSU's share."""
        return self.groups.by_area(self.groups.means(t) * share)

    def fit(self, t: Floats, start: Floats | None = None, tolerance: float = 1e-6) -> Solution:
        """Fit each row of t (B, n)."""
        ordinary = t @ self.basis
        centred = t - ordinary @ self.basis.T  # keeps precision when the mean dwarfs the variation
        sums = self.plain.sums(centred)
        self._require_variation(sums, t)
        start = np.ones((len(t), len(self.typical))) * (1.0 if start is None else start)
        position, converged = minimise(lambda at, rows: self._deviance(at, sums.take(rows)), start, tolerance)
        ratios = self._ratios(position)
        fit = self.plain.regress(sums, *ratios, weighted=False)
        (n, p), log_v = self.basis.shape, self._log_determinant(fit, *ratios)
        variance = fit.squares[:, None] / (n - p)
        loglik = -0.5 * (n * np.log(2 * np.pi * variance[:, 0]) + log_v + n - p)
        log_q = np.linalg.slogdet(fit.covariance)[1] - 2 * np.log(np.abs(np.diag(self.triangle))).sum()
        restricted = loglik + 0.5 * (p * np.log(2 * np.pi * variance[:, 0]) + log_q)
        if self.weighted:
            fit = self.groups.regress(self.groups.sums(centred), *ratios, weighted=True)
        return Solution(
            beta=(ordinary + fit.beta) @ self.inverse.T,
            covariance=self.inverse @ fit.covariance @ self.inverse.T * variance[:, :, None],
            area_variance=ratios[0] * variance,
            psu_variance=ratios[1] * variance,
            unit_variance=variance,
            residual=fit.residual,
            noise=variance / fit.area_precision,
            x_mean=fit.x_mean @ self.triangle,
            share=fit.precision / fit.area_precision[:, self.plain.area],
            position=position,
            loglik=loglik,
            restricted_loglik=restricted,
            converged=converged,
        )

    def _require_variation(self, sums: _Sums, t: Floats) -> None:
        explained = np.vecdot(
            sums.cross @ np.linalg.pinv(self.plain.products + 1e-12 * np.eye(len(self.inverse))), sums.cross
        )
        floor = 1e-9 * t.shape[1] * np.var(t, axis=1) + 1e-24 * np.vecdot(t, t)
        if np.any(sums.squares - explained <= floor):
            raise InputError(
                f"The response does not vary within {'PSUs' if self.two_fold else 'areas'}, beyond what the "
                "covariates determine. Check that it is a unit's own value, and not among the covariates."
            )

    def _ratios(self, position: Floats) -> tuple[Floats, Floats]:
        ratios = np.expm1(position) / self.typical
        return ratios[:, :1], ratios[:, 1:] if self.two_fold else np.zeros_like(ratios)

    def _log_determinant(self, fit: _Regression, area_ratio: Floats, psu_ratio: Floats) -> Floats:
        within = np.log1p(self.plain.size * psu_ratio).sum(axis=1)
        return within + np.log1p(fit.area_precision * area_ratio).sum(axis=1)

    def _deviance(self, position: Floats, sums: _Sums) -> tuple[Floats, Floats]:
        """Minus twice the restricted log-likelihood, with the variance of e profiled out, and its gradient."""
        groups, degrees = self.plain, self.basis.shape[0] - self.basis.shape[1]
        area_ratio, psu_ratio = self._ratios(position)
        fit = groups.regress(sums, area_ratio, psu_ratio, weighted=False)
        value = degrees * np.log(fit.squares) + self._log_determinant(fit, area_ratio, psu_ratio)
        value -= np.linalg.slogdet(fit.covariance)[1]

        def slope(trace: Floats, precision: Floats, x: Floats, residual: Floats) -> Floats:
            leverage = np.einsum("bjp,bjp->bj", x @ fit.covariance, x)
            return trace.sum(axis=1) - np.vecdot(
                precision**2, leverage + degrees * residual**2 / fit.squares[:, None]
            )

        weight = fit.area_precision / (1 + area_ratio * fit.area_precision)
        slopes = [slope(weight, weight, fit.x_mean, fit.residual)]
        if self.two_fold:
            gamma = area_ratio * weight
            x = groups.x_mean - (gamma[:, :, None] * fit.x_mean).take(groups.area, axis=1)
            residual = sums.mean - fit.beta @ groups.x_mean.T - (gamma * fit.residual)[:, groups.area]
            trace = fit.precision * (1 - fit.precision * (gamma / fit.area_precision)[:, groups.area])
            slopes.append(slope(trace, fit.precision, x, residual))
        if self.adjusted:  # the likelihood is multiplied by the area effect's standard deviation
            ratio = area_ratio[:, 0] + 1e-12
            value, slopes[0] = value - np.log(ratio), slopes[0] - 1 / ratio
        return value, np.column_stack(slopes) * np.exp(position) / self.typical


def _runs(*keys: Codes) -> Codes:
    """Number the runs of equal keys from 0."""
    return np.concatenate([[0], np.cumsum(np.any(np.diff(keys) != 0, axis=0))])


def _starts(runs: Codes) -> Codes:
    return np.flatnonzero(np.diff(runs, prepend=-1))


def minimise(objective: Objective, start: Floats, tolerance: float) -> tuple[Floats, Flags]:
    """Newton's method for B small problems at once, with parameters at or above zero.

    Return each problem's minimum (B, k), and whether its last step was under `tolerance`.
    """
    point, step = start.copy(), np.zeros_like(start)
    best = np.full(len(start), np.inf)
    active = np.arange(len(start))
    for _ in range(_NEWTON_STEPS):
        trial = np.maximum(point[active] + step[active], 0)
        value, gradient, hessian = _derivatives(objective, trial, active)
        better = value <= best[active] + _ROUNDING * np.abs(value)
        point[active[better]], best[active[better]] = trial[better], value[better]
        step[active] = np.where(better[:, None], _newton_step(trial, gradient, hessian), step[active] / 2)
        active = active[np.abs(step[active]).max(axis=1) >= tolerance]
        if not len(active):
            break
    converged = np.ones(len(start), dtype=bool)
    converged[active] = False
    return np.maximum(point + step * converged[:, None], 0), converged


def _derivatives(objective: Objective, point: Floats, problems: Codes) -> tuple[Floats, Floats, Floats]:
    count, size = point.shape
    nudged = point + _NUDGE * np.eye(size + 1, size, -1)[:, None]
    value, gradient = objective(nudged.reshape(-1, size), np.tile(problems, size + 1))
    gradient = gradient.reshape(size + 1, count, size)
    hessian = (gradient[1:] - gradient[0]).transpose(1, 0, 2) / _NUDGE
    return value[:count], gradient[0], (hessian + hessian.transpose(0, 2, 1)) / 2


def _newton_step(point: Floats, gradient: Floats, hessian: Floats) -> Floats:
    """A descent step that leaves alone any parameter pressed against zero."""
    free = (point > 0) | (gradient < 0)
    hessian = np.where(free[:, :, None] & free[:, None], hessian, np.eye(point.shape[1]))
    curvature, axes = np.linalg.eigh(hessian)
    along = np.einsum("bij,bi->bj", axes, gradient * free) / np.maximum(np.abs(curvature), 1e-8)
    step = -np.einsum("bij,bj->bi", axes, along)
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
