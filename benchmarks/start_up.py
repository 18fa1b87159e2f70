"""What the default demo costs beyond Prefect's own start-up, and what `kecil --help` costs."""

import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from measure import Scorecard
from processes import KECIL, Usage, environment, measured

EMPTY_FLOW = "import kecil.flows; from prefect import flow; flow(lambda: None)()"
ROUNDS = 3


def demos() -> tuple[Usage, Usage]:
    """A user's first demo, which creates Prefect's database, and the next."""
    with tempfile.TemporaryDirectory() as name:
        env, quiet = environment(Path(name)), subprocess.DEVNULL
        first, second = (
            measured([KECIL, "demo"], env, cwd=name, stdout=quiet, stderr=quiet) for _ in range(2)
        )
    return first, second


def main(rounds: int = ROUNDS) -> None:
    card = Scorecard(is_timed=True)
    now = [demos() for _ in range(rounds)]
    for place, name in enumerate(("the first demo", "a later demo")):
        card.show(f"{name}, s", median(pair[place].wall for pair in now))
    with tempfile.TemporaryDirectory() as name:
        env = environment(Path(name))
        measured([sys.executable, "-c", EMPTY_FLOW], env)  # creates the database
        prefect = measured([sys.executable, "-c", EMPTY_FLOW], env).cpu
    card.show("an empty flow on Prefect's own temporary server, CPU s", prefect)
    card.check("the demo beyond that, CPU s", median(later.cpu for _, later in now) - prefect, high=30)
    pandas = min(measured([sys.executable, "-c", "import pandas"]).cpu for _ in range(5))
    usage = min(measured([KECIL, "--help"], stdout=subprocess.DEVNULL).cpu for _ in range(5))
    card.show("importing pandas, CPU s", pandas)
    card.check("kecil --help, CPU s", usage, high=pandas)
    card.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
