"""Prefect flows, schedules and the command line. `produce(config_path, out=None)` makes a release."""

from typing import TYPE_CHECKING, Any

from .. import tasks  # noqa: F401  (turns Prefect's telemetry off)

if TYPE_CHECKING:
    from .release import produce

__all__ = ["produce"]


def __getattr__(name: str) -> Any:
    # Importing Prefect takes seconds, which most commands need not spend.
    if name == "produce":
        from .release import produce

        return produce
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
