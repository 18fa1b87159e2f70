"""The areas' outlines, and which areas touch."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...config import Config
from ...errors import InputError
from ...wording.message import Message, list_of
from .. import Note
from ..areas.join import KnownAreas
from .antimeridian import side_by_side
from .files import in_degrees, read_layers
from .key_column import best_key, cells_of

_SLIVER = 0.002  # of a typical area's width


@dataclass(frozen=True)
class Boundaries:
    """shapes: polygons in longitude and latitude by area code, those without data included.
    labels: the attributes of each feature as text, by area code.
    """

    shapes: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    labels: pd.DataFrame = field(default_factory=pd.DataFrame)


def read_boundaries(config: Config, areas: Collection[str]) -> Boundaries:
    """Read `areas.boundaries`. Features that share a code, such as a district's villages, become one shape.

    areas: their codes; or `KnownAreas`, whose names are then held against the file's.
    """
    path = config.areas.boundaries
    if path is None:
        return Boundaries()
    match = best_key(read_layers(path), config.areas.boundary_code, KnownAreas.of(areas), path.name)
    geometries = in_degrees(match.layer, path)
    invalid = ~shapely.is_valid(geometries) & ~shapely.is_missing(geometries)
    geometries[invalid] = shapely.make_valid(geometries[invalid], method="structure", keep_collapsed=False)
    pieces: dict[str, list[Any]] = {}
    for code, geometry in zip(match.codes, geometries, strict=True):
        if code and (polygon := _polygonal(geometry)):
            pieces.setdefault(code, []).append(polygon)
    shapes = {code: _merged(pieces[code]) for code in sorted(pieces)}
    if shapes.keys().isdisjoint(areas):
        raise InputError(
            f"{path.name} has no polygons for the areas. Maps need outlines, not points or lines."
        )

    used = sum(map(len, pieces.values()))
    notes = [Note(Message("shapes_matched", file=path.name, column=match.column)), *map(Note, match.notes)]
    if idle := config.saved_as(path).model_dump(exclude_defaults=True):
        text = Message("idle_on_boundaries", file=path.name, keys=list_of(idle))
        notes.append(Note(text, "warning"))
    if used > len(shapes):
        notes.append(Note(Message("features_merged", file=path.name, features=used, shapes=len(shapes))))
    if invalid.any():
        repaired = list_of(sorted(match.codes[invalid]))
        notes.append(Note(Message("outlines_repaired", file=path.name, count=invalid.sum(), areas=repaired)))
    if unused := len(geometries) - used:
        notes.append(Note(Message("features_left_out", file=path.name, count=unused), "warning"))
    if bare := sorted(set(areas) - shapes.keys()):
        text = Message("areas_without_shape", file=path.name, count=len(bare), areas=list_of(bare))
        notes.append(Note(text, "warning"))
    if empty := sorted(shapes.keys() - set(areas)):
        text = Message("shapes_without_data", file=path.name, count=len(empty), areas=list_of(empty))
        notes.append(Note(text))
    return Boundaries(shapes, tuple(notes), cells_of(match.layer).set_axis(list(match.codes)))


def neighbour_edges(shapes: Mapping[str, Any]) -> pd.DataFrame:
    """Pairs of shapes that touch, overlap or are only a sliver apart, in both directions and with weight 1."""
    codes = np.array(sorted(shapes), dtype=object)
    geometries = side_by_side(np.array([shapes[code] for code in codes], dtype=object))
    gap = _SLIVER * np.sqrt(np.median(shapely.area(geometries))) if shapes else 0.0
    left, right = shapely.STRtree(geometries).query(geometries, predicate="dwithin", distance=gap)
    apart = left != right
    edges = pd.DataFrame({"from": codes[left[apart]], "to": codes[right[apart]]}, dtype="str")
    return edges.assign(weight=1.0).sort_values(["from", "to"], ignore_index=True)


def _polygonal(geometry: Any) -> Any:
    """The polygons in a geometry, or None."""
    if geometry is not None and geometry.geom_type == "GeometryCollection":
        geometry = shapely.union_all([part for part in geometry.geoms if part.area > 0])
    return geometry if geometry is not None and geometry.area > 0 else None


def _merged(polygons: list[Any]) -> Any:
    """In one form, whatever the order of the features."""
    ordered = sorted(polygons, key=lambda polygon: polygon.bounds)
    return shapely.normalize(ordered[0] if len(ordered) == 1 else shapely.union_all(ordered))
