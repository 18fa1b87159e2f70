"""The Fay-Herriot model with simultaneously autoregressive (SAR) area effects.

REML works on the sparse precision matrix of the effects, R / A, with R = (I - rho W)'(I - rho W). With
K = R / A + diag(1 / D), where 1 / D is 0 in non-sampled areas, V^-1 = D^-1 - D^-1 K^-1 D^-1 and
|V| = |K| |D| / |R / A|. Once neighbours are numbered close together, R and K are banded and quick to factorise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message, list_of

from ..cluster_effects import basis_labels, cluster_means, fallback_notes
from ..fit import Z_95, Codes, Fit, Flags, Floats, coefficient_table, estimate_table, information_criteria
from .area_variance import leverage, lifted, regress, require_adjustable
from .data import AreaData, area_data
from .eblup import residual_table
from .neighbours import neighbour_matrix

MAX_RHO = 0.99
_STEP = 1e-4  # of the finite differences
_TOLERANCE = 1e-6  # Newton's method leaves an error near the square of its last step
_MAX_ROUNDS = 100
MAX_AREAS = 3000  # the MSE holds about fifteen dense matrices: 1.2 GB at this size


@dataclass(frozen=True)
class SpatialParameters:
    area_variance: float
    rho: float
    converged: bool
    weak: bool  # the area variance is within one standard error of zero


class SpatialLikelihood:
    """The restricted log-likelihood, up to a constant, of (log A, atanh rho). A is in units of `unit`."""

    def __init__(self, data: AreaData, weights: csr_array) -> None:
        self.unit = (
            regress(data.x, data.y, data.variance).area_variance + float(np.median(data.variance)) / 10
        )
        linear, quadratic = weights + weights.T, weights.T @ weights
        order = reverse_cuthill_mckee(csr_array(linear + quadratic), symmetric_mode=True)
        self.linear, self.quadratic = _bands([linear, quadratic], np.argsort(order))
        basis = np.linalg.qr(data.x)[0]
        columns = np.zeros((len(order), basis.shape[1] + 1))
        columns[data.sampled] = np.c_[basis, (data.y - basis @ (basis.T @ data.y)) / np.sqrt(self.unit)]
        self.precision = data.spread(self.unit / data.variance, 0.0)[order]
        self.weighted = np.asfortranarray(columns[order] * self.precision[:, None])
        self.gram = columns[order].T @ self.weighted
        self.floor = np.log(1e-6 * min(1.0, 1 / self.precision.max()))

    def value(self, point: Floats, adjusted: bool) -> float:
        rho = np.tanh(point[1])
        bands = rho**2 * self.quadratic - rho * self.linear
        bands[0] += 1  # R
        half_log_determinant = np.log(dpbtrf(bands, lower=1)[0][0]).sum()
        bands[0] += np.exp(point[0]) * self.precision  # A K, which stays finite as A vanishes
        factor = dpbtrf(bands, lower=1, overwrite_ab=1)[0]
        solved = dtbtrs(factor, self.weighted, uplo="L")[0]
        gram = self.gram - np.exp(point[0]) * solved.T @ solved  # [X y]' V^-1 [X y]
        information, cross = gram[:-1, :-1], gram[:-1, -1]
        squares = gram[-1, -1] - cross @ np.linalg.solve(information, cross)
        value = (
            half_log_determinant - np.log(factor[0]).sum() - (np.linalg.slogdet(information)[1] + squares) / 2
        )
        return float(value + adjusted * point[0])

    def maximise(self, adjusted: bool) -> SpatialParameters:
        """Newton's method inside the bounds. `adjusted` multiplies the likelihood by A, to keep A above zero."""
        low = np.array([self.floor, -np.arctanh(MAX_RHO)])
        high = np.array([20.0, np.arctanh(MAX_RHO)])
        starts = [np.array([np.log(1 - rho**2), np.arctanh(rho)]) for rho in (-0.5, 0.0, 0.5, 0.85)]
        height, point = max(
            ((self.value(start, adjusted), start) for start in starts), key=lambda pair: pair[0]
        )
        converged = False
        for _ in range(_MAX_ROUNDS):
            step, information = self._newton_step(point, height, adjusted, low, high)
            while True:
                trial = np.clip(point + step, low, high)
                trial_height = self.value(trial, adjusted)
                converged = bool(np.abs(trial - point).max() < _TOLERANCE)
                if converged or trial_height > height:
                    break
                step /= 2
            point, height = trial, trial_height
            # A vanishing variance would take many more rounds to reach its bound.
            if converged or (not adjusted and abs(information) < 0.02 and step[0] < 0):
                break
        area_variance, rho = float(np.exp(point[0]) * self.unit), float(np.tanh(point[1]))
        return SpatialParameters(area_variance, rho, converged, weak=information < 1)

    def _newton_step(
        self, point: Floats, height: float, adjusted: bool, low: Floats, high: Floats
    ) -> tuple[Floats, float]:
        """The step, and the observed information about log A."""
        moves = _STEP * np.array([[1, 0], [0, 1], [1, 1]])
        ahead = np.array([self.value(point + move, adjusted) for move in moves])
        behind = np.array([self.value(point - move, adjusted) for move in moves])
        gradient = (ahead - behind)[:2] / (2 * _STEP)
        bend = (ahead + behind - 2 * height) / _STEP**2
        mixed = (bend[2] - bend[0] - bend[1]) / 2
        free = ~((point <= low) & (gradient < 0) | (point >= high) & (gradient > 0))
        curvatures, axes = np.linalg.eigh(
            np.array([[bend[0], mixed], [mixed, bend[1]]]) * np.outer(free, free)
        )
        # Absolute curvatures make it a step uphill at a saddle too.
        step = axes @ (axes.T @ (gradient * free) / np.maximum(np.abs(curvatures), 1e-6))
        return step / max(1.0, np.abs(step).max() / 2), -float(bend[0])


def _bands(matrices: list[csr_array], places: NDArray[np.integer]) -> list[Floats]:
    """Symmetric matrices in LAPACK's lower band storage, with area i renumbered as places[i]."""
    entries = [matrix.tocoo() for matrix in matrices]
    offsets = [places[entry.row] - places[entry.col] for entry in entries]
    shape = (max(offset.max() for offset in offsets) + 1, len(places))
    stored = []
    for entry, offset in zip(entries, offsets, strict=True):
        bands, lower = np.zeros(shape, order="F"), offset >= 0
        bands[offset[lower], places[entry.col[lower]]] = entry.data[lower]
        stored.append(bands)
    return stored


def spatial_fay_herriot(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    variance: str,
    neighbours: pd.DataFrame,
    intercept: bool = True,
    cluster: str | None = None,
) -> Fit:
    """The spatial EBLUP of Pratesi and Salvati (2008), by REML, for at most 3,000 areas.

    y_i = x_i'beta + u_i + e_i, with u = rho W u + v, v_i ~ N(0, A) and e_i ~ N(0, D_i). The effects of all
    areas, sampled or not, have covariance G = A ((I - rho W)'(I - rho W))^-1. With V = G + D over the sampled
    areas, every area gets x'beta + G V^-1 (y - X beta), so a non-sampled one borrows from its neighbours.

    The MSE is g1 + g2 + 2 g3 - g4 (Singh, Shukla and Kundu 2005), and never less than half of g1 + g2. Where
    REML puts A within one standard error of zero, rho has little meaning, and the fit is by adjusted REML.

    neighbours: columns "from" and "to", with area codes, and optionally "weight". Each area's weights are
        scaled to sum to 1. An area without a row is an island.
    cluster: a non-sampled area also gets the mean predicted v of the sampled areas in its cluster.
    """
    return fit_spatial(area_data(data, y, x, area, variance, cluster, intercept), neighbours)


def fit_spatial(data: AreaData, neighbours: pd.DataFrame) -> Fit:
    if len(data.areas) > MAX_AREAS:
        raise InputError(
            f"The spatial model takes at most {MAX_AREAS:,} areas, and there are {len(data.areas):,}. "
            "Fit each region on its own."
        )
    weights = neighbour_matrix(neighbours, data.areas)
    predictor, adjusted = _fitted_predictor(data, weights)
    parameters = predictor.parameters
    estimate = data.x_all @ predictor.beta + predictor.effect
    mse, margin = predictor.mse_and_margin()
    informed: Flags = np.zeros_like(data.sampled)
    notes = _notes(data, weights, parameters, adjusted)
    if data.clusters is not None:
        informed, borrowed, noise = predictor.cluster_effects(data.clusters)
        estimate, mse = estimate + informed * borrowed, mse + informed * noise
        notes += fallback_notes(data.areas, data.sampled, informed)
    reach = Z_95 * np.sqrt(mse + margin * ~data.sampled)
    basis = basis_labels(data.sampled, informed)
    criteria = information_criteria(predictor.loglik(), len(data.terms) + 2, len(data.y))
    effect = predictor.effect[data.sampled]
    return Fit(
        "spatial_fay_herriot",
        estimate_table(data.areas, estimate, mse, basis, (estimate - reach, estimate + reach)),
        coefficient_table(data.terms, predictor.beta, np.sqrt(np.diag(predictor.covariance))),
        {"sigma2_u": parameters.area_variance, "rho": parameters.rho},
        {"converged": parameters.converged, **criteria},
        tuple(notes),
        {"residuals": residual_table(data, predictor.residual, effect, parameters.area_variance)},
    )


@dataclass
class _Predictor:
    """The dense matrices at the fitted parameters. Derivatives are with respect to log A and rho."""

    data: AreaData
    weights: csr_array
    parameters: SpatialParameters

    def __post_init__(self) -> None:
        data, sampled = self.data, self.data.sampled
        self.spillover = np.linalg.inv(np.eye(len(sampled)) - self.parameters.rho * self.weights.toarray())
        self.g = self.parameters.area_variance * (self.spillover @ self.spillover.T)
        self.half_slope = self.spillover @ (self.weights @ self.g)
        self.slope = self.half_slope + self.half_slope.T
        self.v = self.g[sampled][:, sampled] + np.diag(data.variance)
        self.v_inverse = np.linalg.inv(self.v)
        basis, triangle = np.linalg.qr(data.x)
        weighted = self.v_inverse @ basis
        inner, to_beta = np.linalg.inv(basis.T @ weighted), np.linalg.inv(triangle)
        self.beta = to_beta @ (inner @ (weighted.T @ data.y))
        self.covariance = to_beta @ inner @ to_beta.T
        self.residual = data.y - data.x @ self.beta
        self.gain = self.g[:, sampled] @ self.v_inverse  # (M, m): effect = gain @ residual
        self.effect = self.gain @ self.residual
        projection = self.v_inverse - weighted @ inner @ weighted.T
        scores = [projection @ matrix[sampled][:, sampled] for matrix in (self.g, self.slope)]
        self.information = np.array([[np.einsum("ij,ji", a, b) / 2 for b in scores] for a in scores])

    def loglik(self) -> float:
        squares = self.residual @ self.v_inverse @ self.residual
        return -float(np.linalg.slogdet(2 * np.pi * self.v)[1] + squares) / 2

    def mse_and_margin(self) -> tuple[Floats, Floats]:
        """The margin widens the interval of a non-sampled area for the error in A, as `lifted` does."""
        data, sampled = self.data, self.data.sampled
        # The information is singular when no two sampled areas are linked.
        spread = np.linalg.pinv(self.information, hermitian=True)
        error = np.eye(len(sampled))  # error @ u is the part of the prediction error that comes from u
        error[:, sampled] -= self.gain
        by_variance, by_rho = error @ self.g, error @ self.slope
        g1 = np.diag(by_variance)
        g2 = leverage(data.x_all - self.gain @ data.x, self.covariance)
        changes = by_variance[:, sampled], by_rho[:, sampled]
        g3 = sum(
            np.vecdot(changes[j] @ self.v_inverse, spread[j, 0] * changes[0] + spread[j, 1] * changes[1])
            for j in range(2)
        )
        # With N = (I - rho W)^-1, the second derivative of G in rho is N W (slope + N W G) plus its transpose.
        curve = error @ (self.spillover @ (self.weights @ (self.slope + self.half_slope)))
        g4 = spread[0, 1] * np.vecdot(by_rho, error) + spread[1, 1] * np.vecdot(curve, error)
        margin = g1 * (np.sqrt(1 + 4 * spread[0, 0]) - 1) / 2
        return np.maximum(g1 + g2 + 2 * g3 - g4, (g1 + g2) / 2), margin

    def cluster_effects(self, clusters: Codes) -> tuple[Flags, Floats, Floats]:
        """Which areas borrow, their cluster's mean predicted v, and the variance of that mean."""
        data = self.data
        own_gain = (self.gain - self.parameters.rho * (self.weights @ self.gain))[data.sampled]
        mean_gain, count = cluster_means(clusters, data.sampled, own_gain)
        noise = leverage(mean_gain, self.v) - leverage(mean_gain @ data.x, self.covariance)
        return ~data.sampled & (count > 0), mean_gain @ self.residual, np.maximum(noise, 0)


def _fitted_predictor(data: AreaData, weights: csr_array) -> tuple[_Predictor, bool]:
    likelihood = SpatialLikelihood(data, weights)
    parameters = likelihood.maximise(adjusted=False)
    adjusted = parameters.weak
    if adjusted:
        require_adjustable(*data.x.shape)
        parameters = likelihood.maximise(adjusted=True)
        # Overstated sampling variances hold even the adjusted estimate near zero.
        least = lifted(0.0, data.variance, 0.7) * (1 - parameters.rho**2)
        parameters = replace(parameters, area_variance=max(parameters.area_variance, least))
    return _Predictor(data, weights, parameters), adjusted


def _notes(
    data: AreaData, weights: csr_array, parameters: SpatialParameters, adjusted: bool
) -> list[Message]:
    islands = weights.sum(axis=1) == 0
    notes = {
        Message("spatial_not_converged"): not parameters.converged,
        Message("spatial_variance_adjusted"): adjusted,
        Message("spatial_correlation_at_limit", rho=parameters.rho): (abs(parameters.rho) > MAX_RHO - 1e-6),
        Message("islands", areas=list_of(data.areas[islands])): islands.any(),
    }
    return [text for text, applies in notes.items() if applies]
