"""Running `kecil` as a user does, and measuring it with all its child processes."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

KECIL = str(Path(sys.executable).with_name("kecil"))
BASELINE = "fdc9c0c"
_SOURCE_FOLDERS = ("flows", "tasks", "reports", "models", "schemas")


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    peak_gb: float  # resident memory, summed over the processes


def environment(folder: Path) -> dict[str, str]:
    """With a Prefect database of its own."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return {**inherited, "PREFECT_HOME": str(folder / "prefect")}


@contextmanager
def both_versions() -> Iterator[tuple[dict[str, str], dict[str, str]]]:
    """What to add to the environment so that `kecil` is the baseline commit, and so that it is the present code.

    Each is copied and compiled beforehand, as an installation is. Both use the libraries that are installed now.
    """
    repository = Path(__file__).resolve().parents[1]
    archive = subprocess.check_output(["git", "archive", "--prefix=kecil/", BASELINE], cwd=repository)
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        for name in _SOURCE_FOLDERS:
            shutil.copytree(repository / name, Path(new, "kecil", name))
        shutil.copy(repository / "__init__.py", Path(new, "kecil"))
        for folder in (old, new):
            compileall.compile_dir(folder, quiet=1)
        yield {"PYTHONPATH": old}, {"PYTHONPATH": new}


def _resident(process: psutil.Process) -> int:
    """Pages that processes share count once for each."""
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


def measured(command: list[str | Path], env: dict[str, str] | None = None, **options: object) -> Usage:
    start, before, peak = time.monotonic(), sum(os.times()[2:4]), 0
    process = psutil.Popen(command, env=env, **options)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(map(_resident, [process, *process.children(True)])))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    if process.returncode:
        raise RuntimeError(f"{command} ended with status {process.returncode}")
    return Usage(time.monotonic() - start, sum(os.times()[2:4]) - before, peak / 1e9)
