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
    """A row for each part of a cell in an area: the outline's position, the cell's column and row, the fraction."""

    outline: np.ndarray
    cells: np.ndarray
    fraction: np.ndarray


def covered_cells(outlines: np.ndarray, size: np.ndarray) -> Iterator[Pieces]:
    """outlines: in columns and rows of a grid of `size`; None for one that has no place on it."""
    tree = shapely.STRtree(outlines)
    if not len(tree):
        return
    left, top, right, bottom = np.clip(shapely.total_bounds(outlines), 0, np.tile(size, 2))
    for row in range(int(top) // TILE * TILE, int(np.ceil(bottom)), TILE):
        for column in range(int(left) // TILE * TILE, int(np.ceil(right)), TILE):
            width, height = min(TILE, size[0] - column), min(TILE, size[1] - row)
            box = (column, row, column + width, row + height)
            near = np.sort(tree.query(shapely.box(*box), predicate="intersects"))
            if len(near):
                grid = NumPyRasterSource(np.ones((height, width), np.uint8), *map(float, box))
                found = exact_extract(grid, _Outlines(outlines[near]), ["cell_id", "coverage"])
                ids = [each["properties"]["cell_id"] for each in found]
                down, across = np.divmod(np.concatenate(ids).astype(np.intp), width)
                if len(down):
                    # exactextract counts rows from the largest y.
                    cells = np.array([column + across, row + height - 1 - down]).T
                    fraction = np.concatenate([each["properties"]["coverage"] for each in found], dtype=float)
                    yield Pieces(np.repeat(near, list(map(len, ids))), cells, fraction)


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
