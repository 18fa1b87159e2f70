"""Prefect flows, schedules and the command line. `produce(config_path, out=None)` makes a release."""

from typing import TYPE_CHECKING

from .. import tasks  # noqa: F401  (turns Prefect's telemetry off)
from ..schemas.lazy import on_first_use

if TYPE_CHECKING:
    from .approval import approve
    from .release import produce

__all__ = ["approve", "produce"]
# Importing Prefect takes seconds, which most commands need not spend.
__getattr__ = on_first_use(__name__, approve=".approval", produce=".release")
