"""The empirical best predictor's speed beside svy-sae and R emdi.

KECIL_PEER_PYTHON names a Python that has svy-sae. KECIL_EUSILC names a folder with emdi's eusilcA data as
sample.csv.gz and census.csv.gz.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard, cpu_seconds

from kecil.models import empirical_best

COVARIATES = [f"x{number}" for number in range(8)]
LINE = 2.0
EMDI_SECONDS = 256  # emdi 2.2.2 with L = 50 and B = 50, on one core of an AMD EPYC
EUSILC = Path(os.environ.get("KECIL_EUSILC", Path(__file__).parents[2] / "shared/reference/ebp_eusilc_log"))

PEER = f"""
import sys, time
import polars as pl
from svy_sae import Indicator, UnitLevel
sample, census = (pl.read_csv(f"{{sys.argv[1]}}/{{name}}.csv") for name in ("sample", "census"))
for _ in range(2):  # the first call compiles
    start = time.process_time()
    UnitLevel(sample).ebp(y="y", x={COVARIATES}, area="area", pop_data=census, transformation="log",
        indicators=[Indicator.POVERTY_HEADCOUNT], threshold={LINE}, n_mc=50, n_reps=50, rstate=1)
print(time.process_time() - start)
"""


def against_svy(card: Scorecard) -> None:
    rng = np.random.default_rng(1)
    census = pd.DataFrame(rng.normal(size=(200_000, len(COVARIATES))), columns=COVARIATES)
    level, area = 1 + 0.1 * census.sum(axis=1), np.arange(len(census)) % 100
    census["area"] = area
    sample = census.assign(y=np.exp(level + rng.normal(0, 0.2, 100)[area] + rng.normal(0, 0.5, len(area))))[
        :5000
    ]
    ours = cpu_seconds(
        lambda: empirical_best(
            sample, y="y", x=COVARIATES, area="area", census=census, indicators=["fgt0"], poverty_line=LINE,
            replicates=50,
        )
    )  # fmt: skip
    card.show("P0 for 100 areas, 5,000 sampled and 200,000 census units, 50 replicates: CPU seconds", ours)
    if not (python := os.environ.get("KECIL_PEER_PYTHON")):
        card.show("svy-sae", "skipped. Install svy-sae==0.4.1 under Python 3.12, and set KECIL_PEER_PYTHON.")
        return
    with tempfile.TemporaryDirectory() as folder:
        sample.to_csv(Path(folder, "sample.csv"), index=False)
        census.to_csv(Path(folder, "census.csv"), index=False)
        output = subprocess.run(
            [python, "-c", PEER, folder], stdout=subprocess.PIPE, text=True, check=True
        ).stdout
    theirs = float(output.split()[-1])
    card.show("svy-sae, second call in one process: CPU seconds", theirs)
    card.check("times faster than svy-sae", theirs / ours, low=10)


def against_emdi(card: Scorecard) -> None:
    if not (EUSILC / "census.csv.gz").exists():
        card.show("eusilcA", "skipped. Export eusilcA_smp and eusilcA_pop from emdi, and set KECIL_EUSILC.")
        return
    sample, census = (pd.read_csv(EUSILC / f"{name}.csv.gz") for name in ("sample", "census"))
    seconds = cpu_seconds(
        lambda: empirical_best(
            sample, y="y", x=list(census.columns.drop("area")), area="area", census=census, poverty_line=10885.33,
            indicators=["mean", "fgt0", "fgt1", "gini", "q10", "q25", "q50", "q75", "q90"], draws=50, replicates=50,
        )
    )  # fmt: skip
    card.check(
        "eusilcA, nine indicators, 50 draws, 50 replicates: CPU seconds", seconds, high=EMDI_SECONDS / 50
    )


if __name__ == "__main__":
    scorecard = Scorecard(is_timed=True)
    against_emdi(scorecard)
    against_svy(scorecard)
    scorecard.finish()
