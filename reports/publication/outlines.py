"""Shapes projected on to the page, as SVG paths."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ...schemas.inputs.outlines.antimeridian import side_by_side
from ...schemas.wording.numbers import decimals_for
from ..plotting import text_width
from .published import Published

_WIDTH = 2000  # drawing units; whole numbers are finer than print shows
_MOST_HEIGHT = 2200  # which leaves a page room for a heading and the legend
_MARGIN = 10
_TOLERANCE = 1.5
_MOST_LABELS = 45
_LONGEST_LABEL = 24


@dataclass(frozen=True)
class Label:
    text: str
    x: int
    y: int


@dataclass(frozen=True)
class Outlines:
    """What all the maps of a document share. `areas` and `centres` are by area code."""

    width: int
    height: int
    areas: dict[str, str]
    centres: dict[str, tuple[int, int]]
    overlap: bool  # whether one area lies on another, as a town may on its regency
    blank: str
    borders: list[str]
    labels: list[Label]
    label_size: int
    stroke: float
    scale_text: str
    scale_length: int

    @property
    def is_low(self) -> bool:
        """Whether two maps fit on a page with their legends below them."""
        return self.height < self.width / 2


def project(published: Published, groups: Mapping[str, tuple[str, str]]) -> Outlines:
    """`groups` gives each area the code and name of the larger area whose border is drawn around it."""
    codes = [code for code in published.areas["area"] if code in published.shapes]
    everything = np.array(
        [*(published.shapes[code] for code in codes), *published.blank_shapes], dtype=object
    )
    shapes, blank = np.split(side_by_side(everything, len(codes)), [len(codes)])
    blank, (west, south, east, north) = _surroundings(shapes, blank)
    # Equirectangular about the map's middle, which distorts little at the size of a country.
    squeeze = math.cos(math.radians((south + north) / 2))
    wide, high = (east - west) * squeeze, north - south
    zoom = min((_WIDTH - 2 * _MARGIN) / wide, _MOST_HEIGHT / high)
    origin = np.array([(west + east) / 2, north])

    def drawn(geometries: np.ndarray) -> np.ndarray:
        placed = shapely.transform(
            geometries, lambda points: (points - origin) * [zoom * squeeze, -zoom] + [_WIDTH / 2, _MARGIN]
        )
        return shapely.simplify(placed, _TOLERANCE)

    shapes = drawn(shapes)
    parents = _parents(shapes, [groups[code] for code in codes])
    names = published.areas.set_index("area")["name"][codes]
    labelled = list(zip(names, shapes, strict=True)) if len(codes) <= _MOST_LABELS else parents
    size = 25 if len(labelled) > 25 else 32
    height = round(high * zoom) + 2 * _MARGIN + 60  # with room for the scale bar
    km_per_unit = 111.2 / zoom
    scale_km = _round_distance(_WIDTH / 7 * km_per_unit)
    over, under = shapely.STRtree(shapes).query(shapely.point_on_surface(shapes), predicate="within")
    return Outlines(
        width=_WIDTH,
        height=height,
        areas=dict(zip(codes, map(_path, shapes), strict=True)),
        centres=dict(zip(codes, map(_centre, shapes), strict=True)),
        overlap=bool((under != over).any()),
        blank="".join(map(_path, drawn(blank))),
        borders=[_path(shape) for _, shape in parents],
        labels=_labels(labelled, size) if len(labelled) <= _MOST_LABELS else [],
        label_size=size,
        stroke=1.6 if len(codes) <= 300 else 0.8 if len(codes) <= 1500 else 0.15,
        scale_text=f"{published.words.cell(scale_km, decimals_for(scale_km, 1))} km",
        scale_length=round(scale_km / km_per_unit),
    )


def _surroundings(shapes: np.ndarray, blank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shapes without data, and the frame. A forest at the edge is shown whole; the rest of a country is not."""
    frame = shapely.total_bounds(shapes)
    blank = blank[shapely.intersects(blank, shapely.box(*frame))]
    wider = shapely.total_bounds(np.concatenate([shapes, blank]))
    if shapely.box(*wider).area <= 4 * shapely.box(*frame).area:
        return blank, wider
    return shapely.clip_by_rect(blank, *frame), frame


def _parents(shapes: np.ndarray, groups: list[tuple[str, str]]) -> list[tuple[str, Any]]:
    members: dict[tuple[str, str], list[Any]] = {}
    for group, shape in zip(groups, shapes, strict=True):
        members.setdefault(group, []).append(shape)
    if len(members) in (1, len(shapes)):
        return []
    gap = 2 * _TOLERANCE  # simplifying leaves slivers, which growing and shrinking closes
    grown = {
        group: shapely.union_all(shapely.buffer(each, gap, join_style="mitre"))
        for group, each in members.items()
    }
    return [(name, shape.buffer(-gap, join_style="mitre").simplify(1)) for (_, name), shape in grown.items()]


def _path(shape: Any) -> str:
    rings = []
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        points = np.rint(shapely.get_coordinates(ring)[:-1]).astype(int)
        steps = np.diff(points, axis=0)
        steps = steps[steps.any(axis=1)]
        if len(steps) >= 2:
            rings.append(f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps.ravel().tolist()))}z")
    if not rings and not shape.is_empty:  # smaller than a drawing unit, but still to be found
        return "M{} {}l2 0 0 2 -2 0z".format(*_centre(shape))
    return "".join(rings)


def _centre(shape: Any) -> tuple[int, int]:
    centre = shape.centroid
    centre = centre if shape.contains(centre) else shape.point_on_surface()
    return round(centre.x), round(centre.y)


def _labels(named: list[tuple[str, Any]], size: int) -> list[Label]:
    """Larger shapes first. A name that finds no free place within its shape is left out."""
    labels = []
    taken: list[Any] = []
    for name, shape in sorted(named, key=lambda pair: -pair[1].area):
        if shape.is_empty or len(name) > _LONGEST_LABEL:
            continue
        half_width = (text_width(name, size) + size / 2) / 2
        x, middle = _centre(shape)
        x = int(np.clip(x, half_width, _WIDTH - half_width))
        for y in (middle + step * size for step in (0, -0.7, 0.7, -1.4, 1.4)):
            box = shapely.box(x - half_width, y - 0.68 * size, x + half_width, y + 0.68 * size)
            if shapely.intersects_xy(shape, x, y) and not any(box.intersects(other) for other in taken):
                labels.append(Label(name, x, round(y + 0.35 * size)))
                taken.append(box)
                break
    return labels


def _round_distance(most: float) -> float:
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most)
