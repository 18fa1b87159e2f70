"""release.toml: its sections, and reading it."""

from .indicator import Indicator
from .release import Config

__all__ = ["Config", "Indicator"]
