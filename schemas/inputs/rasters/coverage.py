"""The fraction of each cell that each outline covers, by exactextract, one tile of cells at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.feature import FeatureSource, JSONFeature
from exactextract.raster import NumPyRasterSource

TILE = 512  # cells along a side; memory depends on this alone, and not on the raster or the areas


@dataclass(frozen=True)
class Pieces:
    """A row for each part of a cell in an area: the outline's position, the cell's column and row, the fraction.

    cover: (rows, columns) of a tile and the ring of cells around it, the fraction that all outlines cover. It is NaN
    beyond the grid. corner: the column and row of its first cell.
    """

    outline: np.ndarray
    cells: np.ndarray
    fraction: np.ndarray
    cover: np.ndarray
    corner: np.ndarray


def covered_cells(outlines: np.ndarray, size: np.ndarray) -> Iterator[Pieces]:
    """outlines: in columns and rows of a grid of `size`; None for one that has no place on it."""
    tree = shapely.STRtree(outlines)
    if not len(tree):
        return
    left, top, right, bottom = np.clip(shapely.total_bounds(outlines), 0, np.tile(size, 2))
    for row in range(int(top) // TILE * TILE, int(np.ceil(bottom)), TILE):
        for column in range(int(left) // TILE * TILE, int(np.ceil(right)), TILE):
            corner = np.array([column, row]) - 1
            end = np.minimum(corner + 1 + TILE, size) + 1
            near = np.sort(tree.query(shapely.box(*corner, *end), predicate="intersects"))
            if len(near) and len((pieces := _tile(outlines, near, corner, end, size)).outline):
                yield pieces


def _tile(
    outlines: np.ndarray, near: np.ndarray, corner: np.ndarray, end: np.ndarray, size: np.ndarray
) -> Pieces:
    width, height = end - corner
    grid = NumPyRasterSource(np.ones((height, width), np.uint8), *map(float, (*corner, *end)))
    found = exact_extract(grid, _Outlines(outlines[near]), ["cell_id", "coverage"])
    ids = [each["properties"]["cell_id"] for each in found]
    fraction = np.concatenate([each["properties"]["coverage"] for each in found], dtype=float)
    cell = np.concatenate(ids).astype(np.intp)
    # exactextract counts rows from the largest y.
    cover = np.bincount(cell, fraction, width * height).reshape(height, width)[::-1].astype(float)
    for axis, lines in enumerate((cover.T, cover)):
        lines[[0] * int(corner[axis] < 0) + [-1] * int(end[axis] > size[axis])] = np.nan
    down, across = np.divmod(cell, width)
    own = (across > 0) & (across < width - 1) & (down > 0) & (down < height - 1)
    cells = np.array([corner[0] + across[own], end[1] - 1 - down[own]]).T
    return Pieces(np.repeat(near, list(map(len, ids)))[own], cells, fraction[own], cover, corner)


class _Outline(JSONFeature):
    """exactextract takes WKB far faster than the GeoJSON that it would write itself."""

    def geometry(self) -> bytes:
        return self.feature["geometry"].wkb


class _Outlines(FeatureSource):
    def __init__(self, outlines: np.ndarray) -> None:
        super().__init__()
        self.outlines = outlines

    def __iter__(self) -> Iterator[_Outline]:
        return (_Outline({"geometry": outline}) for outline in self.outlines)

    def count(self) -> int:
        return len(self.outlines)

    def srs_wkt(self) -> None:
        return None
