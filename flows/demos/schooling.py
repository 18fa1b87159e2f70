"""Synthetic adults in a regency shaped like the case of Hariyanto and others.

There is no census covariate. The survey's own expenditure, which has heavy tails, stands in for one.
"""

from pathlib import Path

import numpy as np
import pandas as pd

_SEED = 1
_AREAS, _NON_SAMPLED = 33, 2

_RELEASE = """\
format = 1

[release]
id = "synthetic-schooling"
title = "Mean years of schooling in the sub-districts of a synthetic regency"

[survey]
files = ["adults.csv"]
columns = { area = "kec", weight = "w" }

[auxiliary]
files = ["areas.csv"]
columns = { area = "kec", name = "nama", population = "adults" }

[[indicator]]
id = "schooling"
kind = "mean"
label = "Mean years of schooling, ages 25 and over"
unit = "years"
decimals = 2
variable = "years"
unit_covariates = ["kapita"]
models = ["direct", "nested_error", "tdr", "t_tdr"]
model = "t_tdr"

[publication]
source = "Synthetic survey, made by Kecil"
about = "All data in this report are synthetic. The places and their people do not exist."
"""


def write(folder: Path) -> Path:
    """truth.csv holds the true figures, against which the estimates can be checked."""
    rng = np.random.default_rng(_SEED)
    codes = np.array([f"9907{10 * (number + 1):03d}" for number in range(_AREAS)])
    adults = rng.integers(4_000, 12_000, _AREAS)
    spending = 900_000 + 110_000 * rng.standard_t(3, _AREAS).clip(-4, 5)
    level = 7 + (spending - 900_000) / 160_000 + rng.normal(0, 0.3, _AREAS)
    area = np.repeat(np.arange(_AREAS), adults)
    people = pd.DataFrame(
        {
            "kec": codes[area],
            "years": (level[area] + rng.normal(0, 3.3, len(area))).round().clip(0, 22).astype(int),
            "kapita": (spending[area] + 130_000 * rng.standard_t(3, len(area))).clip(150_000).round(),
        }
    )
    sample = people[(area >= _NON_SAMPLED) & (rng.random(len(area)) < 0.005)]
    sample.assign(w=round(len(people) / len(sample), 2)).to_csv(folder / "adults.csv", index=False)
    names = [f"Kecamatan {number + 1}" for number in range(_AREAS)]
    pd.DataFrame({"kec": codes, "nama": names, "adults": adults}).to_csv(folder / "areas.csv", index=False)
    people.groupby("kec")["years"].mean().round(3).rename("schooling").to_csv(folder / "truth.csv")
    (folder / "release.toml").write_text(_RELEASE, encoding="utf-8")
    return folder / "release.toml"
