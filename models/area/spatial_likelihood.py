"""REML for the spatial Fay-Herriot model, through the sparse precision matrix of the area effects.

That matrix is R / A, with R = (I - rho W)'(I - rho W). With K = R / A + diag(1 / D), where 1 / D is 0 in
non-sampled areas, V^-1 = D^-1 - D^-1 K^-1 D^-1 and |V| = |K| |D| / |R / A|. Once neighbours are numbered close
together, R and K are banded and quick to factorise.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..fit import Floats
from .area_variance import regress
from .data import AreaData

MAX_RHO = 0.99
_STEP = 1e-4  # of the finite differences
_TOLERANCE = 1e-6  # Newton's method leaves an error near the square of its last step
_MAX_ROUNDS = 100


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
