"""release.toml: its sections, and reading it."""

from .indicator import Indicator
from .loading import input_files, load_config
from .release import Config

__all__ = ["Config", "Indicator", "input_files", "load_config"]
