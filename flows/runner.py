"""Running a release's jobs, and telling the user about it. This one needs no Prefect."""

import sys
import time
from collections.abc import Sequence

import pandas as pd

from ..schemas.errors import KecilError
from ..tasks.jobs import Done, Job

Outcome = Done | KecilError


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class Runner:
    """Runs jobs one after another in this process."""

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        """Run jobs of one step. One that fails does not stop the others."""
        if not jobs:
            return []
        start = time.monotonic()
        if sys.stderr.isatty():
            print(f"{jobs[0].step.__name__:<8} ...", end="\r", file=sys.stderr, flush=True)
        outcomes = self.execute(jobs)
        counts = {
            "done": sum(isinstance(outcome, Done) and not outcome.reused for outcome in outcomes),
            "reused": sum(isinstance(outcome, Done) and outcome.reused for outcome in outcomes),
            "failed": sum(not isinstance(outcome, Done) for outcome in outcomes),
        }
        tally = ", ".join(f"{count} {word}" for word, count in counts.items() if count)
        self.say(f"{jobs[0].step.__name__:<8} {tally} ({time.monotonic() - start:.1f} s)")
        return outcomes

    def execute(self, jobs: Sequence[Job]) -> list[Outcome]:
        outcomes: list[Outcome] = []
        for job in jobs:
            try:
                outcomes.append(job.run())
            except KecilError as error:
                outcomes.append(error)
        return outcomes

    def say(self, text: str) -> None:
        say(text)

    def show(self, topic: str, content: pd.DataFrame | str) -> None:
        """Put a result before those who watch the run. The terminal has no room for it."""
