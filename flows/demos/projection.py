"""Two synthetic surveys of one province: a small one in September that asks about expenditure, and a large one in
March that does not. Both ask about the dwelling and the head's schooling.

Expenditure has area effects and a curve that the working model lacks. Each survey misses some sub-districts.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from ...models.estimators.unit.additive import contributions

_SEED = 1
_LINE = 560_000
_REGENCIES, _AREAS, _BLOCKS, _HOUSEHOLDS = 5, 12, 40, 50  # each within the one before
_SEPTEMBER_BLOCKS, _MARCH_BLOCKS, _TAKE = 30, 120, 10  # in a regency, and in a block
_MISSED_IN_MARCH = 17
_COVARIATES = ["floor_area", "members", "fuel", "schooling"]

_RELEASE = f"""\
format = 1

[release]
id = "synthetic-projection"
title = {{ en = "Expenditure and poverty, projected between two synthetic surveys", id = "Pengeluaran dan kemiskinan, \
diproyeksikan antara dua survei sintetis" }}
language = "both"

[survey]
files = ["september.csv"]
columns = {{ area = "kec", stratum = "strata", psu = "block", weight = "w", household_size = "members" }}

[auxiliary]
files = ["areas.csv"]
columns = {{ area = "kec", name = "nama", parent = "kab", population = "people" }}

# The weight makes this a sample. It has the unit_covariates, and no expenditure.
[census]
files = ["march.csv"]
columns = {{ area = "kec", stratum = "strata", psu = "block", weight = "w", household_size = "members" }}

[quality]
max_interval_width = 15

[publication]
source = {{ en = "Two synthetic surveys, made by Kecil", id = "Dua survei sintetis, dibuat oleh Kecil" }}
about = {{ en = "All data in this report are synthetic.", id = "Semua data dalam laporan ini sintetis." }}

[[indicator]]
id = "expenditure"
kind = "mean"
label = {{ en = "Expenditure per person", id = "Pengeluaran per kapita" }}
variable = "kapita"
unit_covariates = ["floor_area", "members", "fuel", "schooling"]

[[indicator]]
id = "p0"
kind = "poverty_headcount"
variable = "kapita"
poverty_line = {_LINE}
unit_covariates = ["floor_area", "members", "fuel", "schooling"]
"""


def write(folder: Path) -> Path:
    """truth.csv holds the true figures, against which the estimates can be checked."""
    rng = np.random.default_rng(_SEED)
    areas = _areas(rng)
    households = _households(areas, rng)
    design = ["kec", "strata", "block", "w", *_COVARIATES]
    _sample(households, _SEPTEMBER_BLOCKS, rng)[[*design, "kapita"]].to_csv(
        folder / "september.csv", index=False
    )
    march = _sample(households[households["kec"] != areas["kec"][_MISSED_IN_MARCH]], _MARCH_BLOCKS, rng)
    march[design].to_csv(folder / "march.csv", index=False)
    people = households.groupby("kec")["members"].sum().rename("people")
    areas.drop(columns=["wealth", "effect"]).join(people, on="kec").to_csv(folder / "areas.csv", index=False)

    spending = households["kapita"].to_numpy()
    poor = contributions("fgt0", spending, np.full(len(spending), _LINE))
    parts = pd.DataFrame({"expenditure": spending, "p0": 100 * poor}).mul(households["members"], axis=0)
    parts.groupby(households["kec"]).sum().div(people, axis=0).round(3).to_csv(folder / "truth.csv")
    (folder / "release.toml").write_text(_RELEASE, encoding="utf-8")
    return folder / "release.toml"


def _areas(rng: np.random.Generator) -> pd.DataFrame:
    regency, number = np.divmod(np.arange(_REGENCIES * _AREAS), _AREAS)
    wealth = rng.normal(0, 0.2, _REGENCIES)[regency] + rng.normal(0, 0.5, len(number))
    return pd.DataFrame(
        {
            "kec": 9_901_010 + 1000 * regency + 10 * number,
            "nama": [f"Kecamatan {place + 1}" for place in range(len(number))],
            "kab": 9901 + regency,
            "shops": np.exp(3 + 0.4 * wealth + rng.normal(0, 0.4, len(number))).round(),
            "farming": (0.5 - 0.1 * wealth + rng.normal(0, 0.12, len(number))).clip(0, 1).round(3),
            "wealth": wealth,
            "effect": rng.normal(0, 0.05, len(number)),
        }
    )


def _households(areas: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    rows = areas.loc[areas.index.repeat(_BLOCKS * _HOUSEHOLDS)].reset_index(drop=True)
    count, block = len(rows), rows.index.to_numpy() // _HOUSEHOLDS
    around = rows["wealth"] + rng.normal(0, 0.3, block[-1] + 1)[block]
    wealth, members = around + rng.normal(0, 0.7, count), 1 + rng.poisson(2.7, count)
    floor_area = (55 + 14 * wealth + rng.normal(0, 7, count)).clip(9).round()
    fuel = np.digitize(wealth + rng.normal(0, 0.5, count), [-0.8, 1.0])
    schooling = (8 + 2.5 * wealth + rng.normal(0, 2, count)).clip(0, 18).round()
    level = (
        11.2 + 0.55 * np.log(floor_area) + 0.12 * fuel + 0.035 * schooling - 0.06 * members + rows["effect"]
    )
    level += rng.normal(0, 0.06, block[-1] + 1)[block] + rng.normal(0, 0.25, count)
    return rows[["kec", "kab"]].assign(
        strata=10 * rows["kab"] + (around > 0.3),
        block=block,
        floor_area=floor_area,
        members=members,
        fuel=np.array(["wood", "gas", "electricity"])[fuel],
        schooling=schooling,
        kapita=np.exp(level).round(),
    )


def _sample(households: pd.DataFrame, count: int, rng: np.random.Generator) -> pd.DataFrame:
    """A regency's urban and rural strata get equally many blocks, so their weights differ."""
    blocks = (
        households.drop_duplicates("block")
        .sample(frac=1, random_state=rng)
        .groupby("strata")
        .head(count // 2)
    )
    sample = (
        households[households["block"].isin(blocks["block"])].groupby("block").sample(_TAKE, random_state=rng)
    )
    weight = households["strata"].value_counts() / sample["strata"].value_counts()
    return sample.assign(w=sample["strata"].map(weight).round(2))
