"""A pair of axes, and the lines and points between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike

from .axis import Axis
from .colours import MUTED, PRIMARY, RULE
from .figure import Figure, Frame, text_width

Marker = Literal["circle", "triangle", "square", "diamond", "cross"]

_MARK, _LABEL_GAP, _TITLE_GAP = 3.5, 7, 4
_CROWD = 1000  # points or corners, beyond which those that cannot be told apart are drawn once


@dataclass(frozen=True)
class Pen:
    """`width` is that of a line, or of a marker."""

    colour: str = PRIMARY
    width: float = 1
    opacity: float = 1
    is_dashed: bool = False
    marker: Marker | None = None

    def stroke(self, path: str, cap: str = "butt") -> str:
        dashes = f' stroke-dasharray="{3.7 * self.width:.1f} {1.6 * self.width:.1f}"' * self.is_dashed
        return (
            f'<path d="{path}" fill="none" stroke="{self.colour}" stroke-width="{self.width:.3g}" '
            f'stroke-opacity="{self.opacity}" stroke-linecap="{cap}"{dashes}/>'
        )

    def markers(self, points: np.ndarray) -> str:
        """One path for all: a round or square marker is the cap of a line without length."""
        size, half = self.width, self.width / 2

        def repeated(shape: str, up: float = 0, left: float = 0) -> str:
            return "".join([f"M{x - left:.1f} {y - up:.1f}{shape}" for x, y in points.tolist()])

        if self.marker == "cross":
            path = repeated(f"l{size:g} {size:g}m0 {-size:g}l{-size:g} {size:g}", half, half)
            return Pen(self.colour, 0.6, self.opacity).stroke(path)
        if self.marker == "triangle":
            path = repeated(f"l{half:g} {size:g}h{-size:g}z", half)
        elif self.marker == "diamond":
            arm = round(0.7 * size, 1)
            path = repeated(f"l{arm} {arm} {-arm} {arm} {-arm} {-arm}z", arm)
        else:
            return self.stroke(repeated("h.01"), "square" if self.marker == "square" else "round")
        return f'<path d="{path}" fill="{self.colour}" fill-opacity="{self.opacity}"/>'


class Panel:
    """Draws its axes at once. Places are in the axes' values; what is missing or beyond the axes is left out."""

    def __init__(self, figure: Figure, frame: Frame, x: Axis, y: Axis) -> None:
        self.figure, self.frame, self.x, self.y = figure, frame, x, y
        self._draw_x_axis()
        self._draw_y_axis()

    def across(self, x: ArrayLike) -> np.ndarray:
        return self.frame.left + self.x.shares(x) * (self.frame.right - self.frame.left)

    def down(self, y: ArrayLike) -> np.ndarray:
        return self.frame.bottom - self.y.shares(y) * (self.frame.bottom - self.frame.top)

    def title(self, text: str, size: float = 8.5, gap: float = 6) -> None:
        self.figure.text(self.frame.left, self.frame.top - gap, text, size, "start")

    def line(self, x: ArrayLike, y: ArrayLike, pen: Pen) -> None:
        """A missing value breaks the line."""
        points = self._points(x, y)
        known = np.isfinite(points).all(axis=1)
        _, runs, lengths = np.unique(np.cumsum(~known)[known], return_inverse=True, return_counts=True)
        joined = lengths[runs] > 1
        if not joined.any():
            return
        lines = shapely.linestrings(
            points[known][joined], indices=np.unique(runs[joined], return_inverse=True)[1]
        )
        frame = self.frame
        if not self._holds(points[known]).all():
            edges = frame.left - 0.01, frame.top - 0.01, frame.right + 0.01, frame.bottom + 0.01
            lines = shapely.get_parts(shapely.clip_by_rect(lines, *edges))
        corners, run = shapely.get_coordinates(
            shapely.simplify(lines, 0.03, preserve_topology=False), return_index=True
        )
        letters = np.where(np.diff(run, prepend=-1), "M", "L").tolist()
        pieces = [
            f"{letter}{x:.1f} {y:.1f}" for letter, (x, y) in zip(letters, corners.tolist(), strict=True)
        ]
        self.figure.add(pen.stroke("".join(pieces)))

    def dots(self, x: ArrayLike, y: ArrayLike, pen: Pen) -> None:
        points = self._points(x, y)
        points = points[self._holds(points)]
        if len(points) > _CROWD:
            points = points[np.unique(points // (0.7 * pen.width), axis=0, return_index=True)[1]]
        if len(points):
            self.figure.add(pen.markers(points))

    def uprights(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, pen: Pen, layer: int = 1) -> None:
        """A vertical bar at each `x`."""
        start, end = (np.clip(self.down(each), self.frame.top, self.frame.bottom) for each in (low, high))
        bars = _bars(self.across(self.x.within(x)), start, end, pen.width)
        self.figure.add(pen.stroke("".join([f"M{at:.2f} {a:.1f}V{b:.1f}" for at, a, b in bars])), layer)

    def levels(self, y: ArrayLike, low: ArrayLike, high: ArrayLike, pen: Pen, layer: int = 1) -> None:
        """A horizontal bar at each `y`."""
        start, end = (np.clip(self.across(each), self.frame.left, self.frame.right) for each in (low, high))
        bars = _bars(self.down(self.y.within(y)), start, end, pen.width)
        self.figure.add(pen.stroke("".join([f"M{a:.1f} {at:.2f}H{b:.1f}" for at, a, b in bars])), layer)

    def shade(self, start: float, end: float, colour: str) -> None:
        """The ground between two values of x."""
        left, right = self.across([start, end])
        path = f"M{left:.1f} {self.frame.top:.1f}H{right:.1f}V{self.frame.bottom:.1f}H{left:.1f}z"
        self.figure.add(f'<path d="{path}" fill="{colour}"/>', 0)

    def legend(self, entries: Sequence[tuple[str, Pen]]) -> None:
        """To the right of the panel."""
        x = self.frame.right + 6
        for row, (label, pen) in enumerate(entries):
            y = self.frame.top + 6 + 9.45 * row
            key = pen.markers(np.array([[x + 4, y]])) if pen.marker else pen.stroke(f"M{x:.1f} {y:.1f}h8.4")
            self.figure.add(key)
            self.figure.text(x + 14, y + 2.5, label, 7, "start")

    def _points(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return np.column_stack([self.across(x), self.down(y)])

    def _holds(self, points: np.ndarray) -> np.ndarray:
        frame = self.frame
        after, before = [frame.left - 0.01, frame.top - 0.01], [frame.right + 0.01, frame.bottom + 0.01]
        return np.asarray(((points >= after) & (points <= before)).all(axis=1))

    def _draw_x_axis(self) -> None:
        axis, frame, figure = self.x, self.frame, self.figure
        places = self.across(list(axis.ticks)).tolist()
        if axis.has_grid:
            self.uprights(list(axis.ticks), *self.y.limits, Pen(RULE, 0.5), layer=0)
        path = f"M{frame.left:.1f} {frame.bottom:.1f}H{frame.right:.1f}" * axis.has_line
        path += "".join(f"M{x:.1f} {frame.bottom:.1f}v{_MARK}" for x in places) * axis.has_marks
        figure.add(Pen(MUTED, 0.6).stroke(path), 2)
        for x, label in zip(places, axis.ticks.values(), strict=True):
            figure.text(x, frame.bottom + _LABEL_GAP + 0.76 * axis.type_size, label, axis.type_size)
        labels = _LABEL_GAP + axis.type_size if places else 0
        figure.text((frame.left + frame.right) / 2, frame.bottom + labels + _TITLE_GAP + 6, axis.title)

    def _draw_y_axis(self) -> None:
        axis, frame, figure = self.y, self.frame, self.figure
        places = self.down(list(axis.ticks)).tolist()
        if axis.has_grid:
            self.levels(list(axis.ticks), *self.x.limits, Pen(RULE, 0.5), layer=0)
        path = f"M{frame.left:.1f} {frame.top:.1f}V{frame.bottom:.1f}" * axis.has_line
        path += "".join(f"M{frame.left:.1f} {y:.1f}h{-_MARK}" for y in places) * axis.has_marks
        figure.add(Pen(MUTED, 0.6).stroke(path), 2)
        right = frame.left - _LABEL_GAP + _MARK * (not axis.has_marks)
        for y, label in zip(places, axis.ticks.values(), strict=True):
            figure.text(right, y + 0.37 * axis.type_size, label, axis.type_size, "end")
        widest = max((text_width(label, axis.type_size) for label in axis.ticks.values()), default=0)
        figure.text(
            max(7, right - widest - _TITLE_GAP - 2), (frame.top + frame.bottom) / 2, axis.title, upward=True
        )


def _bars(places: np.ndarray, starts: np.ndarray, ends: np.ndarray, width: float) -> list[list[float]]:
    """Each bar's place and ends. In a crowd, the bars within one bar's width become one that covers them."""
    bars = np.column_stack(np.broadcast_arrays(places, np.minimum(starts, ends), np.maximum(starts, ends)))
    bars = bars[np.isfinite(bars).all(axis=1)]
    if len(bars) > _CROWD:
        bars = bars[np.argsort(bars[:, 0], kind="stable")]
        slots, first = np.unique(np.round(bars[:, 0] / width), return_index=True)
        covered = np.minimum.reduceat(bars[:, 1], first), np.maximum.reduceat(bars[:, 2], first)
        bars = np.column_stack([slots * width, *covered])
    return list(bars.tolist())
