"""A raster of values laid over a raster of weights, whose grid may be another."""

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .band import Band

_FINENESS = 4  # parts along the side of a cell of values, where the grids do not nest
_MISFIT = 0.01  # of a part: lines that are this near count as one
_NODES = 17  # points along a tile, between which another projection is as good as linear


@dataclass(frozen=True)
class Overlay:
    """Each cell of weights is cut into `parts` columns and rows, and each part takes the value at its centre.

    That is `exact` if no part straddles two cells of values. size: of a cell of weights, in cells of values.
    """

    values: Band
    weights: Band
    parts: np.ndarray
    exact: bool
    size: float

    def value_cells(self, parts: np.ndarray) -> np.ndarray:
        """Where the centres of parts that are near each other lie among the cells of values."""
        if self.values.crs == self.weights.crs:
            return _among(self.values, self.weights, (parts + 0.5) / self.parts)
        first, last = parts.min(axis=0), parts.max(axis=0)
        nodes = np.stack(np.meshgrid(*np.linspace(first, last, _NODES).T, indexing="ij"), axis=-1)
        placed = _among(self.values, self.weights, (nodes.reshape(-1, 2) + 0.5) / self.parts)
        across, down = map(_interpolation, last - first + 1)
        place = tuple((parts - first).T)
        return np.array([(across @ axis.reshape(_NODES, _NODES) @ down.T)[place] for axis in placed.T]).T


def overlay(values: Band, weights: Band, cell: np.ndarray) -> Overlay:
    """cell: a position on the grid of weights, amid the areas, at which the sizes of cells are compared."""
    corner, *ends = _among(values, weights, cell + np.array([[0, 0], [1, 0], [0, 1]]))
    steps = np.array(ends) - corner
    if not np.isfinite(steps).all():
        raise InputError(
            f"{weights.name} cannot be laid over {values.name} where the areas are. Check their coordinate systems."
        )
    enough = [math.ceil(_FINENESS * length - 1e-6) for length in np.linalg.norm(steps, axis=1)]
    nested: list[int | None] = [None, None]
    if values.crs == weights.crs and np.abs([steps[0, 1], steps[1, 0]]).max() < 1e-9:
        lines = _among(weights, values, np.array([[0, 0], [1, 1], values.size]))
        nested = [_nesting_parts(lines[:, axis], enough[axis]) for axis in (0, 1)]
    parts = np.array([exact or max(fine, 1) for exact, fine in zip(nested, enough, strict=True)])
    return Overlay(values, weights, parts, all(nested), abs(np.linalg.det(steps)))


def _among(band: Band, other: Band, cells: np.ndarray) -> np.ndarray:
    return band.cells_of(other.points_of(cells), other.crs)


def _nesting_parts(lines: np.ndarray, most: int) -> int | None:
    """The fewest parts to a cell whose edges include the first, second and last line of the other grid."""
    for parts in range(1, most + 1):
        edges = np.round(lines * parts)
        if edges[0] != edges[1] and np.abs(lines * parts - edges).max() < _MISFIT:
            return parts
    return None


def _interpolation(count: int) -> np.ndarray:
    """The matrix that takes values at the nodes to `count` evenly spaced points over the same span."""
    return np.maximum(1 - np.abs(np.linspace(0, _NODES - 1, count)[:, None] - np.arange(_NODES)), 0)
