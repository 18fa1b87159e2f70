"""The [census] of a release: its rows for the models, and its check against the other inputs."""

from typing import TYPE_CHECKING

from ...lazy import on_first_use

if TYPE_CHECKING:
    from .check import check_census
    from .rows import open_census

__all__ = ["check_census", "open_census"]
__getattr__ = on_first_use(__name__, check_census=".check", open_census=".rows")
