"""What the benchmark scripts share: CPU timing, and figures printed beside their goals and records."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

RECORDS = Path(__file__).with_name("recorded.json")
_SLACK = 0.02  # of the goal's size: two points of coverage, or 0.01 of a ratio near a half
_TIMED_SLACK = 0.3  # one machine's speed drifts by as much


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of `repeats` calls, which other load on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


class Scorecard:
    """Prints each figure beside its goal, and fails if one is worse than its record.

    A figure without a record is held to its goal. With KECIL_RECORD=1 the figures become the records.
    """

    def __init__(self, is_timed: bool = False) -> None:
        self._slack = _TIMED_SLACK if is_timed else _SLACK
        self._run = " ".join([Path(sys.argv[0]).stem, *sys.argv[1:]])
        self._recorded = _records().get(self._run, {})
        self._found: dict[str, float] = {}
        self._is_worse = False

    def check(self, name: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
        met, record = low <= value <= high, self._recorded.get(name)
        worse = not met if record is None else is_worse(value, record, low, high, self._slack)
        self._found[name], self._is_worse = float(f"{value:.4g}"), self._is_worse or worse
        bounds = [f"{sign} {bound:g}" for sign, bound in ((">=", low), ("<=", high)) if math.isfinite(bound)]
        beside = f"goal {' and '.join(bounds)}" + ("" if record is None else f"; recorded {record:g}")
        print(
            f"{'WORSE' if worse else 'ok' if met else 'unmet':5} {name}: {value:.4g} ({beside})", flush=True
        )

    def show(self, name: str, value: float | str) -> None:
        print(f"      {name}: {value if isinstance(value, str) else format(value, '.4g')}", flush=True)

    def finish(self) -> None:
        if os.environ.get("KECIL_RECORD"):
            text = json.dumps(dict(sorted((_records() | {self._run: self._found}).items())), indent=1)
            RECORDS.write_text(f"{text}\n", encoding="utf-8")
        sys.exit(self._is_worse and not os.environ.get("KECIL_RECORD"))


def is_worse(value: float, record: float, low: float, high: float, slack: float) -> bool:
    """By more than chance would explain. Of a goal with two ends, the middle is best."""
    ends = [bound for bound in (low, high) if math.isfinite(bound)]
    if len(ends) == 2:
        loss = abs(value - sum(ends) / 2) - abs(record - sum(ends) / 2)
    else:
        loss = value - record if math.isfinite(high) else record - value
    return not loss <= slack * max(*map(abs, ends), abs(record))


def _records() -> dict[str, dict[str, float]]:
    """By a script's name with its arguments, and by figure."""
    return json.loads(RECORDS.read_text(encoding="utf-8"))
