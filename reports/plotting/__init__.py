"""Charts in the house style, written straight to SVG that is the same on every run.

A national release has a thousand of them, and a plotting library takes a tenth of a second for each.
Lengths are in points.
"""

from .axis import Axis, round_ticks, span
from .figure import WIDTH, Figure, Frame, text_width
from .panel import Panel, Pen

__all__ = ["WIDTH", "Axis", "Figure", "Frame", "Panel", "Pen", "round_ticks", "span", "text_width"]
