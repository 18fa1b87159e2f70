"""Windows refuses to replace, rename or remove what another process has open, and any folder around it.

Virus scanners, indexers and backups open each new file for a moment, so a refusal is worth a short wait.
"""

import glob
import shutil
from collections.abc import Callable
from itertools import count
from pathlib import Path
from time import sleep
from typing import TypeVar

Result = TypeVar("Result")

PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0)  # seconds
_NOT_EMPTY = 145  # Windows' code: a removed file stays in its folder until it is closed


def is_held(error: OSError) -> bool:
    """Python reports Windows' "access denied" and its sharing and lock violations as PermissionError."""
    return isinstance(error, PermissionError) or getattr(error, "winerror", None) == _NOT_EMPTY


def patiently(action: Callable[[], Result]) -> Result:
    for pause in PAUSES:
        try:
            return action()
        except OSError as error:
            if not is_held(error):
                raise
        sleep(pause)
    return action()


def unused_path(path: Path) -> Path:
    """Clear what an earlier run left under this name. If some of it is held, take the next name."""
    for left in path.parent.glob(f"{glob.escape(path.name)}*"):
        shutil.rmtree(left, ignore_errors=True)
    names = (path.with_name(f"{path.name}-{number}") if number else path for number in count())
    return next(name for name in names if not name.exists())
