"""What the default demo costs beyond Prefect's own start-up, and what `kecil --help` costs."""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import Scorecard
from processes import KECIL, environment, measured

EMPTY_FLOW = "import kecil.flows; from prefect import flow; flow(lambda: None)()"


def main() -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as name:
        env = environment(Path(name))
        measured([sys.executable, "-c", EMPTY_FLOW], env)  # creates the database
        prefect = measured([sys.executable, "-c", EMPTY_FLOW], env).cpu
        demo = measured([KECIL, "demo", "--out", Path(name) / "demo"], env, stdout=subprocess.DEVNULL).cpu
    card.show("an empty flow on the embedded server, CPU s", prefect)
    card.check("the demo beyond that, CPU s", demo - prefect, high=30)
    pandas = min(measured([sys.executable, "-c", "import pandas"]).cpu for _ in range(5))
    usage = min(measured([KECIL, "--help"], stdout=subprocess.DEVNULL).cpu for _ in range(5))
    card.show("importing pandas, CPU s", pandas)
    card.check("kecil --help, CPU s", usage, high=pandas)
    card.finish()


if __name__ == "__main__":
    main()
