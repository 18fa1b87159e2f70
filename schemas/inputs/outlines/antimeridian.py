"""Outlines on both sides of the 180th meridian."""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate


def split_at_180(geometries: np.ndarray) -> np.ndarray:
    """Cut the outlines that leap from east to west, as RFC 7946 asks. Read as drawn, they would circle the globe."""
    west, _, east, _ = shapely.bounds(geometries).T
    for position in np.flatnonzero(east - west > 180):
        polygons = [part for part in shapely.get_parts(geometries[position]) if part.geom_type == "Polygon"]
        if any(map(_leaps, polygons)):
            pieces = [piece for polygon in polygons for piece in _pieces(polygon)]
            geometries[position] = shapely.union_all([piece for piece in pieces if piece.area > 0])
    return geometries


def side_by_side(shapes: np.ndarray, leading: int | None = None) -> np.ndarray:
    """With longitudes from 0 to 360, if that brings the shapes, or the first `leading` of them, closer together."""
    west, _, east, _ = shapely.bounds(shapely.get_parts(shapes[:leading])).T
    moved = np.where(east <= 0, 360, 0)
    if not len(west) or (east + moved).max() - (west + moved).min() >= east.max() - west.min() - 1:
        return shapes
    turned = shapes.copy()
    for position, shape in enumerate(shapes):
        parts = [translate(part, 360) if part.bounds[2] <= 0 else part for part in shapely.get_parts(shape)]
        turned[position] = shapely.union_all(shapely.make_valid(parts))
    return turned


def _leaps(polygon: Any) -> bool:
    """A ring around a pole leaps an odd number of times, and a band around the globe by all 360 degrees."""
    steps = np.abs(np.diff(shapely.get_coordinates(polygon.exterior)[:, 0]))
    return bool(((steps > 180) & (steps < 360)).any() and (steps > 180).sum() % 2 == 0)


def _pieces(polygon: Any) -> list[Any]:
    if not _leaps(polygon):
        return [shapely.make_valid(polygon)]
    whole = shapely.transform(polygon, lambda points: np.column_stack([points[:, 0] % 360, points[:, 1]]))
    if _leaps(whole):  # it was counted from 0 to 360, and lies across Greenwich
        whole = shapely.transform(whole, lambda points: points - (points > [180, np.inf]) * 360)
    whole = shapely.make_valid(whole)
    return [
        whole.intersection(shapely.box(-180, -90, 180, 90)),
        translate(whole.intersection(shapely.box(180, -90, 360, 90)), -360),
    ]
