"""What the report's charts share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...schemas.wording.numbers import exact
from ..plotting import Axis, Figure, Frame, Panel, Pen, round_ticks, span
from ..plotting.colours import MUTED, PRIMARY
from ..plotting.panel import Marker
from .wording import Wording

GUIDE = Pen(MUTED, 0.7)

_MAGNITUDES = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))


def pair_or_one(figure: Figure, count: int, top: float = 7) -> list[Frame]:
    """A lone panel keeps the size that it has in a pair."""
    return figure.frames([1] * count, right=18 if count == 2 else 252, top=top)


def short_axis(
    say: Wording, limits: tuple[float, float], title: str = "", most: int = 4, **look: Any
) -> Axis:
    """Few and short labels, which fit narrow panels."""
    ticks = round_ticks(limits, most, steps=(1, 2, 2.5, 5))
    return Axis(limits, {tick: short_number(say, tick) for tick in ticks}, title, **look)


def short_number(say: Wording, value: float) -> str:
    size, key = next((each for each in _MAGNITUDES if abs(value) >= each[0]), (1, ""))
    digits = exact(value / size, say.language, 6)
    return say(key, number=digits) if key else digits


def dot(count: int, colour: str = PRIMARY, marker: Marker = "circle") -> Pen:
    """The more points there are, the smaller."""
    return Pen(colour, 4.5 if count <= 30 else 3.2 if count <= 400 else 2.2, 0.75, marker=marker)


def against_equality(say: Wording, subjects: Sequence[tuple[ArrayLike, ArrayLike, str, str, str]]) -> str:
    """One or two scatter plots, each with the line of equality. A subject is x, y, their titles, and a colour."""
    figure = Figure(151)
    for frame, (x, y, x_title, y_title, colour) in zip(
        pair_or_one(figure, len(subjects)), subjects, strict=True
    ):
        limits = span(x, y)
        panel = Panel(figure, frame, short_axis(say, limits, x_title), short_axis(say, limits, y_title))
        panel.dots(x, y, dot(np.size(x), colour))
        panel.line(limits, limits, GUIDE)
    return figure.address()
