"""A synthetic regency and city shaped like the case of Sundara and others (2017).

The covariates are those of villages, the two have different poverty lines, and some sub-districts have no sample.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ...models.estimators.unit.additive import contributions

_SEED = 1
_LINES = {"9901": 430_000, "9971": 560_000}
_KINDS = np.repeat([0, 1, 2], [18, 19, 9])  # trading, farming and urban sub-districts
_NON_SAMPLED = (4, 12, 22, 30, 41)
_VILLAGES, _BLOCKS, _HOUSEHOLDS = 10, 4, 80  # each within the one before
_SAMPLED_BLOCKS, _SAMPLED_HOUSEHOLDS = 6, 10

_INDICATOR = """
[[indicator]]
id = "{}"
kind = "{}"
variable = "kapita"
poverty_line = "lines.csv"
models = ["direct", "fay_herriot", "nested_error", "empirical_best"]
model = "empirical_best"
covariates = []
"""
_RELEASE = """\
format = 1

[release]
id = "synthetic-poverty"
title = "Poverty in the sub-districts of a synthetic regency and city"

[survey]
files = ["households.csv"]
columns = { area = "kec", stratum = "kab", psu = "block", weight = "w", household_size = "members", unit = "desa" }

[auxiliary]
files = ["areas.csv"]
columns = { area = "kec", name = "nama", parent = "kab", population = "people" }

# A row for each village. A household takes the covariates of the village that "desa" names.
[census]
files = ["villages.csv"]
columns = { area = "kec", unit = "desa", count = "households", household_size = "mean_members" }
covariates = ["shops", "road"]

[clusters]
count = 3
variables = ["farming", "trade", "services"]
use = "always"

[publication]
source = "Synthetic survey and synthetic village census, made by Kecil"
about = "All data in this report are synthetic. The places and their households do not exist."
"""
_KIND_OF = {"p0": "poverty_headcount", "p1": "poverty_gap", "p2": "poverty_severity"}


def write(folder: Path) -> Path:
    """truth.csv holds the true figures, against which the estimates can be checked."""
    rng = np.random.default_rng(_SEED)
    areas = _areas(rng)
    villages = _villages(areas, rng)
    households = _households(villages, rng)
    _sample(households, areas, rng).to_csv(folder / "households.csv", index=False)
    sizes = households.groupby("desa")["members"].agg(households="size", mean_members="mean").round(3)
    villages.drop(columns=["level", "kab"]).join(sizes, on="desa").to_csv(
        folder / "villages.csv", index=False
    )
    people = households.groupby("kec")["members"].sum().rename("people")
    areas.drop(columns="level").join(people, on="kec").to_csv(folder / "areas.csv", index=False)
    pd.Series(_LINES, name="poverty_line").to_csv(folder / "lines.csv", index_label="kab")

    spending, line = households["kapita"].to_numpy(), households["kab"].map(_LINES).to_numpy()
    parts = pd.DataFrame({f"p{order}": contributions(f"fgt{order}", spending, line) for order in range(3)})
    sums = parts.mul(households["members"], axis=0).groupby(households["kec"]).sum()
    (100 * sums.div(people, axis=0)).round(3).to_csv(folder / "truth.csv")
    indicators = "".join(_INDICATOR.format(*pair) for pair in _KIND_OF.items())
    (folder / "release.toml").write_text(_RELEASE + indicators, encoding="utf-8")
    return folder / "release.toml"


def _areas(rng: np.random.Generator) -> pd.DataFrame:
    """Each kind of sub-district has its own livelihoods, and a level of its own that no covariate explains."""
    count = len(_KINDS)
    parent = np.where(np.arange(count) < 40, *_LINES)
    centres = np.array([[0.25, 0.55, 0.15], [0.75, 0.15, 0.08], [0.08, 0.30, 0.60]])
    shares = np.clip(centres[_KINDS] + rng.normal(0, 0.05, (count, 3)), 0, 1).round(3)
    return pd.DataFrame(
        {
            "kec": [f"{code}{10 * (number + 1):03d}" for number, code in enumerate(parent)],
            "nama": [f"Kecamatan {number + 1}" for number in range(count)],
            "kab": parent,
            **dict(zip(("farming", "trade", "services"), shares.T, strict=True)),
            "level": 13.4 + np.array([0.05, -0.2, 0.25])[_KINDS] + rng.normal(0, 0.06, count),
        }
    )


def _villages(areas: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    villages = areas.loc[areas.index.repeat(_VILLAGES), ["kec", "kab", "level"]].reset_index(drop=True)
    villages["desa"] = villages["kec"] + [f"{number % _VILLAGES + 1:03d}" for number in villages.index]
    villages["shops"] = rng.gamma(4, np.repeat(rng.uniform(1, 3, len(areas)), _VILLAGES)).round(1)
    villages["road"] = rng.choice(["asphalt", "gravel", "earth"], len(villages), p=[0.6, 0.25, 0.15])
    villages["level"] += 0.025 * villages["shops"] + villages["road"].map(
        {"asphalt": 0, "gravel": -0.12, "earth": -0.25}
    )
    return villages


def _households(villages: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    households = villages.loc[villages.index.repeat(_BLOCKS * _HOUSEHOLDS)].reset_index(drop=True)
    block, members = households.index.to_numpy() // _HOUSEHOLDS, 1 + rng.poisson(2.7, len(households))
    own = rng.normal(0, 0.12, block[-1] + 1)[block] - 0.05 * (members - 3.7) + rng.normal(0, 0.42, len(block))
    spending = np.exp(households["level"] + own).round()
    return households[["kec", "kab", "desa"]].assign(block=block, members=members, kapita=spending)


def _sample(households: pd.DataFrame, areas: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    surveyed = households[~households["kec"].isin(areas["kec"][list(_NON_SAMPLED)])]
    blocks = (
        surveyed.drop_duplicates("block").groupby("kec").sample(_SAMPLED_BLOCKS, random_state=rng)["block"]
    )
    sample = (
        surveyed[surveyed["block"].isin(blocks)]
        .groupby("block")
        .sample(_SAMPLED_HOUSEHOLDS, random_state=rng)
    )
    weight = households["kab"].value_counts() / sample["kab"].value_counts()
    return sample.assign(w=sample["kab"].map(weight).round(2))
