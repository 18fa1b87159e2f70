"""Time and memory of a release's P0 on a Parquet census of one and of ten million households.

Each size runs in a process of its own: reading and checking all inputs, then one fit with 200 replicates.
"""

import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
from measure import Scorecard

from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.models.prepare.regions import split_by_region
from kecil.schemas.config import load_config
from kecil.schemas.inputs.census import check_census, open_census
from kecil.schemas.inputs.load import load_inputs

AREAS, SAMPLE, GROUP = 500, 20_000, 1_000_000
NUMERIC = [f"x{number}" for number in range(7)]
RELEASE = f"""
format = 1
release = {{ id = "census" }}
survey.files = "survey.parquet"
survey.columns = {{ area = "area", weight = "w", household_size = "members", unit = "id" }}
auxiliary = {{ files = "areas.csv", columns = {{ area = "area" }} }}
census = {{ files = "census.parquet", columns = {{ area = "area", household_size = "members", unit = "id" }} }}

[[indicator]]
id = "p0"
kind = "poverty_headcount"
variable = "y"
poverty_line = 2.0
unit_covariates = {[*NUMERIC, "roof"]}
"""


def write(folder: Path, households: int) -> None:
    rng = np.random.default_rng(1)
    codes = np.array([f"a{number}" for number in range(AREAS)])
    writer = None
    for start in range(0, households, GROUP):
        rows = pd.DataFrame(rng.standard_normal((GROUP, len(NUMERIC))), columns=NUMERIC).assign(
            id=start + np.arange(GROUP), area=codes[np.arange(GROUP) % AREAS], members=1 + rng.poisson(2.7, GROUP),
            roof=rng.choice(["tile", "metal", "thatch"], GROUP),
        )  # fmt: skip
        table = pyarrow.Table.from_pandas(rows)
        writer = writer or pyarrow.parquet.ParquetWriter(folder / "census.parquet", table.schema)
        writer.write_table(table)
    writer.close()
    sample = rows[:SAMPLE]
    noise = rng.normal(0, 0.2, AREAS)[np.arange(SAMPLE) % AREAS] + rng.normal(0, 0.5, SAMPLE)
    y = np.exp(1 + 0.1 * sample[NUMERIC].sum(axis=1) + noise)
    sample.assign(y=y, w=households / SAMPLE).to_parquet(folder / "survey.parquet")
    pd.DataFrame({"area": codes, "z": rng.normal(size=AREAS).round(5)}).to_csv(
        folder / "areas.csv", index=False
    )
    (folder / "release.toml").write_text(RELEASE, encoding="utf-8")


def run(folder: Path) -> None:
    """Print the CPU seconds of the check and of the fit, and the process's peak megabytes."""
    config = load_config(folder / "release.toml")
    inputs = load_inputs(config)
    model_data = prepare(split_by_region(config, inputs, open_census=partial(open_census, config))[""][0])
    start = time.process_time()
    check_census(config, inputs)
    checked = time.process_time()
    fit = fit_candidate(CANDIDATES["empirical_best"], model_data, replicates=200, seed=0)
    assert fit.estimates["mse"].gt(0).all()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(checked - start, time.process_time() - checked, peak)


def main() -> None:
    card, seconds = Scorecard(is_timed=True), []
    for millions in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            # A child starts with its parent's peak memory, so the parent does not write the files itself.
            subprocess.run([sys.executable, __file__, folder, str(millions * 10**6)], check=True)
            output = subprocess.run(
                [sys.executable, __file__, folder], stdout=subprocess.PIPE, text=True, check=True
            )
        check, fit, megabytes = map(float, output.stdout.split())
        card.show(f"{millions} million households: CPU seconds", f"{check:.1f} to check, {fit:.1f} to fit")
        card.check(f"{millions} million households: peak MB", megabytes, high=2000)
        seconds.append(check + fit)
    card.check("time of ten million over that of one million", seconds[1] / seconds[0], high=12)
    card.finish()


if __name__ == "__main__":
    match sys.argv[1:]:
        case [folder, households]:
            write(Path(folder), int(households))
        case [folder]:
            run(Path(folder))
        case _:
            main()
