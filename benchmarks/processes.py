"""Running `kecil` as a user does, and measuring it with all its child processes."""

import os
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

KECIL = str(Path(sys.executable).with_name("kecil"))


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    peak_gb: float  # resident memory, summed over the processes


def environment(folder: Path) -> dict[str, str]:
    """With a Prefect database of its own."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return {**inherited, "PREFECT_HOME": str(folder / "prefect")}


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
