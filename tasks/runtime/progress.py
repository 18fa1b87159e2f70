"""How far each step has come: a bar in a terminal, and otherwise a line when the step is over."""

import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Literal

from rich import progress as bars
from rich.console import Console

Outcome = Literal["done", "reused", "failed"]


def say(text: str) -> None:
    print(f"{text}\n", end="", file=sys.stderr, flush=True)  # in one piece, as threads speak at once


class Progress:
    """Counts the tasks of each step, from any thread. `report` is given each step's closing line."""

    def __init__(self, report: Callable[[str], None]) -> None:
        self._report, self._lock = report, threading.Lock()
        self._expected = Counter[str]()
        self._outcomes: dict[str, Counter[str]] = defaultdict(Counter)
        self._started: dict[str, float] = {}
        self._rows: dict[str, bars.TaskID] = {}
        self._bars = bars.Progress(
            bars.TextColumn("{task.description:<8}"),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
            bars.TimeRemainingColumn(),
            bars.TextColumn("left"),
            console=Console(stderr=True),
            speed_estimate_period=3600,  # a task may take minutes
            transient=True,
            redirect_stdout=False,
        )
        if sys.stderr.isatty():
            self._bars.start()

    @property
    def percent(self) -> float:
        """Each step counts alike."""
        with self._lock:
            shares = [self._outcomes[step].total() / count for step, count in self._expected.items()]
        return 100 * sum(shares) / len(shares)

    def expect(self, **counts: int) -> None:
        with self._lock:
            self._expected.update(counts)

    def start(self, step: str) -> None:
        with self._lock:
            if step not in self._started:
                self._started[step] = time.monotonic()
                self._rows[step] = self._bars.add_task(step, total=self._expected[step])
            self._bars.update(self._rows[step], total=self._expected[step])

    def end(self, step: str, outcome: Outcome) -> None:
        with self._lock:
            self._outcomes[step][outcome] += 1
            self._bars.update(self._rows[step], advance=1, total=self._expected[step])
            if self._outcomes[step].total() == self._expected[step]:
                self._close(step)

    def stop(self) -> None:
        with self._lock:
            for step in [step for step in self._rows if self._outcomes[step]]:
                self._close(step)
        if self._bars.live.is_started:
            self._bars.stop()

    def _close(self, step: str) -> None:
        self._bars.remove_task(self._rows.pop(step))
        tally = ", ".join(f"{count} {outcome}" for outcome, count in sorted(self._outcomes[step].items()))
        self._report(f"{step:<8} {tally} ({time.monotonic() - self._started.pop(step):.1f} s)")
