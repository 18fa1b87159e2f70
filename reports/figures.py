"""Charts in the house style, as SVG that is the same on every run."""

import base64
import io
import threading
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from .rendering import printable

PRIMARY = "#12436d"
ACCENT = "#c8560f"  # told from PRIMARY by colour-blind readers, and in grey
INK = "#1f2933"
MUTED = "#59636e"
RULE = "#d5dae0"
SERIES = (PRIMARY, ACCENT, "#28a197", "#801650", "#a285d1", "#3d3d3d")

TEXT_WIDTH = 6.7  # inches between the margins of base.css

_STYLE: dict[str, Any] = {
    "svg.hashsalt": "kecil",
    "svg.fonttype": "none",
    "text.parse_math": False,  # "$x$" in a name stays "$x$"; so log axes need a plain formatter
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler('color', {list(SERIES)})",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "savefig.dpi": 200,  # of artists drawn with rasterized=True, which suits thousands of points
}
_ONE_AT_A_TIME = threading.Lock()  # matplotlib's settings are global


def draw(paint: Callable[[Figure], object], width: float = TEXT_WIDTH, height: float = 3.0) -> str:
    """Let `paint` fill a figure of this size in inches, and return it as a data: address for <img src>."""
    with _ONE_AT_A_TIME, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Text stays text in the SVG, so the reader's fonts supply what matplotlib's own lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        paint(figure)
        svg = io.StringIO()
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return data_address(printable(svg.getvalue()).encode(), "image/svg+xml")


def data_address(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
