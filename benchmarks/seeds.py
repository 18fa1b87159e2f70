"""How far two seeds differ in a release of the same sample, under the defaults.

Usage: seeds.py [FIRST_SAMPLE [COUNT]]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from lucas import FILE
from measure import Scorecard
from populations import HARD, REAL, draw_survey
from survey_files import write_release

from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release


def released(population: str, sample: int, seed: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        survey, setting = draw_survey(population, sample), f"release.seed = {seed}"
        tables = estimate_release(
            load_config(write_release(Path(folder), survey, ["mean", "P0"], settings=setting, draws=None))
        )
    return tables["estimates"].merge(tables["monte_carlo"], how="left")


def main(first: str = "9100", count: str = "3") -> None:
    card = Scorecard()
    for population in [HARD, *[REAL] * FILE.exists()]:
        for sample in range(int(first), int(first) + int(count)):
            one, other = (released(population, sample, seed) for seed in (1, 2))
            label, rse = f"{population}, sample {sample}", pd.concat([one["rse"], other["rse"]], axis=1)
            card.check(
                f"{label}: percent of statuses that differ",
                100 * (one["status"] != other["status"]).mean(),
                high=3,
            )
            card.check(
                f"{label}: largest change of an RSE, percent",
                100 * (rse.max(axis=1) / rse.min(axis=1) - 1).max(),
                high=25,
            )
            moved = 100 * (one["estimate"] - other["estimate"]) / one["se"] / np.sqrt(2)
            card.show(
                f"{label}: seen over stated Monte Carlo error",
                np.sqrt((moved**2).mean() / (one["of_estimate"] ** 2).mean()),
            )
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
