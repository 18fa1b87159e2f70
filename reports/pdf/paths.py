"""SVG paths of straight lines, read far sooner than by WeasyPrint's general parser, which all others still go to."""

import re
from functools import lru_cache
from typing import Any

from weasyprint.svg.path import path as any_path

_NUMBER = r"-?(?:\d+(?:\.\d+)?|\.\d+)"
_PAIR = rf"{_NUMBER} {_NUMBER}"
_STRAIGHT = re.compile(rf"{_PAIR}(?:m{_PAIR}|[Ll]{_PAIR}(?: {_PAIR})*|[HhVv]{_NUMBER})*z?")
_COMMAND = re.compile(r"([A-Za-z])([^A-Za-z]*)")


def draw_path(svg: Any, node: Any, font_size: float) -> None:
    before, *pieces = node.get("d", "").split("M")
    has_markers = any(name.startswith("marker") for name in node.attrib)
    operators = [_operators(piece) for piece in pieces]
    if before or has_markers or not operators or None in operators:
        any_path(svg, node, font_size)
    else:
        svg.stream.stream += operators


@lru_cache(maxsize=8192)  # every map of a report has the same outlines
def _operators(piece: str) -> bytes | None:
    """For a path from one M to the next; None if it is not plain."""
    if not _STRAIGHT.fullmatch(piece):
        return None
    x = y = 0.0
    operators = []
    for letter, text in _COMMAND.findall("M" + piece):
        numbers = [float(each) for each in text.split()]
        if letter == "z":
            operators.append(b"h")
        elif letter in "Hh":
            numbers.append(y if letter == "H" else 0)
        elif letter in "Vv":
            numbers.insert(0, x if letter == "V" else 0)
        for across, down in zip(numbers[::2], numbers[1::2], strict=True):
            x, y = (across, down) if letter.isupper() else (x + across, y + down)
            operators.append(b"%.4f %.4f %b" % (x, y, b"m" if letter in "Mm" else b"l"))
    return b" ".join(operators).replace(b".0000 ", b" ")
