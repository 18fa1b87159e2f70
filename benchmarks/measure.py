"""What the benchmark scripts share: CPU timing, and figures printed beside their targets."""

import math
import sys
import time
from collections.abc import Callable


def cpu_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of `repeats` calls, which other load on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


class Scorecard:
    def __init__(self) -> None:
        self.missed = 0

    def check(self, name: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
        met = low <= value <= high
        self.missed += not met
        bounds = [f"{sign} {bound:g}" for sign, bound in ((">=", low), ("<=", high)) if math.isfinite(bound)]
        print(f"{'ok  ' if met else 'MISS'} {name}: {value:.4g} (target {' and '.join(bounds)})", flush=True)

    def show(self, name: str, value: float | str) -> None:
        print(f"     {name}: {value if isinstance(value, str) else format(value, '.4g')}", flush=True)

    def finish(self) -> None:
        sys.exit(1 if self.missed else 0)
