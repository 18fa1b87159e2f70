"""The sheet that a chart is drawn on."""

import html
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ..rendering import data_address, printable
from .colours import INK

WIDTH = 482.4  # between the margins of base.css

# In ems, about as in DejaVu Sans, which is wider than the fonts that may stand in for it.
_WIDTHS = {
    **dict.fromkeys(" .,:;'|!/Iijl", 0.31),
    **dict.fromkeys("()[]-frt", 0.4),
    **dict.fromkeys("*\N{DAGGER}cksvxyz", 0.56),
    **dict.fromkeys("%@MWmw\N{HORIZONTAL ELLIPSIS}\N{MINUS SIGN}", 0.98),
}


def text_width(text: str, size: float) -> float:
    def ems(letter: str) -> float:
        return 1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.74 if letter.isupper() else 0.636

    return size * sum(_WIDTHS.get(letter) or ems(letter) for letter in text)


@dataclass(frozen=True)
class Frame:
    left: float
    top: float
    right: float
    bottom: float


class Figure:
    """Elements are drawn in the order of their layers, and within a layer as they came."""

    def __init__(self, height: float, width: float = WIDTH) -> None:
        self.height, self.width = height, width
        self._layers: tuple[list[str], ...] = ([], [], [])

    def frames(
        self, widths: Sequence[float] = (1,), rows: int = 1, *, left: float = 54, right: float = 18,
        gap: float = 61, top: float = 7, bottom: float = 30,
    ) -> list[Frame]:  # fmt: skip
        """A grid, row by row. `widths` count relative to each other; each row has the margins `top` and `bottom`."""
        unit, tall = (self.width - left - right - gap * (len(widths) - 1)) / sum(widths), self.height / rows
        starts = [left + unit * sum(widths[:column]) + gap * column for column in range(len(widths))]
        return [
            Frame(start, row * tall + top, start + unit * width, (row + 1) * tall - bottom)
            for row in range(rows)
            for start, width in zip(starts, widths, strict=True)
        ]

    def add(self, element: str, layer: int = 1) -> None:
        self._layers[layer].append(element)

    def text(
        self, x: float, y: float, text: str, size: float = 8, anchor: str = "middle", upward: bool = False
    ) -> None:
        """On the baseline `y`. It stays text, so that the reader's fonts supply any script."""
        place = (
            f'transform="translate({x:.1f} {y:.1f}) rotate(-90)"' if upward else f'x="{x:.1f}" y="{y:.1f}"'
        )
        if text:
            content = html.escape(printable(text), quote=False)
            self.add(f'<text {place} font-size="{size:g}" text-anchor="{anchor}">{content}</text>', 2)

    def address(self) -> str:
        """A data: address for <img src>."""
        size = f'width="{self.width}pt" height="{self.height:.1f}pt" viewBox="0 0 {self.width} {self.height:.1f}"'
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} class="chart" fill="{INK}" stroke-linejoin="round"',
            ' font-family="DejaVu Sans, Verdana, sans-serif"><rect width="100%" height="100%" fill="#fff"/>',
            *(element for layer in self._layers for element in layer),
            "</svg>",
        ]
        return data_address("\n".join(lines).encode(), "image/svg+xml")
