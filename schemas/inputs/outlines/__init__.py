"""The areas' shapes, from a file of boundaries."""

from typing import TYPE_CHECKING

from ...lazy import on_first_use

if TYPE_CHECKING:
    from .place_names import named_as_outlined
    from .shapes import neighbour_edges, read_boundaries

__all__ = ["named_as_outlined", "neighbour_edges", "read_boundaries"]
__getattr__ = on_first_use(
    __name__, named_as_outlined=".place_names", neighbour_edges=".shapes", read_boundaries=".shapes"
)
