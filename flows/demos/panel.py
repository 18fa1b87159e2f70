"""A synthetic panel in the shape of Yuniarty and others (2023): 17 regencies, 4 years and 12 covariates."""

from pathlib import Path

import numpy as np

from ...models.studies.replication.yuniarty import COVARIATES, food_expenditure

_SEED = 1
_GROWTH = 1.06
_MEANINGS = (
    "rainfall", "irrigation", "farm_roads", "dependency", "disasters", "cooperatives", "farmer_groups",
    "poverty_letters", "malnutrition", "slums", "junior_schools", "health_workers",
)  # fmt: skip

_RELEASE = """\
format = 1

[release]
id = "synthetic-panel"
title = "Food expenditure of food-crop farmers' households in a synthetic province, 2018-2021"

[direct]
files = ["direct.csv"]
columns = { area = "regency", period = "year", sample_size = "households" }

[auxiliary]
files = ["regencies.csv"]
columns = { area = "regency", name = "name", period = "year" }

[[indicator]]
id = "food"
kind = "mean"
label = "Food expenditure per person"
unit = "thousand rupiah a month"
estimate = "food"
standard_error = "se"
models = ["rao_yu", "rao_yu_bayes_normal", "rao_yu_bayes_lognormal", "rao_yu_bayes_skewnormal"]

[publication]
source = "Synthetic direct estimates and covariates, made by Kecil"
about = "All data in this report are synthetic. The regencies do not exist."
"""


def write(folder: Path) -> Path:
    """truth.csv holds the true figures, against which the estimates can be checked."""
    data = food_expenditure(_SEED).rename(
        columns={"period": "year", "n": "households", **dict(zip(COVARIATES, _MEANINGS, strict=True))}
    )
    number, prices = data["area"].str[1:], _GROWTH ** (data["year"] - data["year"].min())
    data = data.assign(
        regency="99" + number, name="Kabupaten " + number, food=prices * data["direct"],
        se=prices * np.sqrt(data["variance"]), truth=prices * data["truth"],
    ).round(3)  # fmt: skip
    missed = data["regency"].isin(["9905", "9912"]) & (data["year"] == 2020)
    data.loc[~missed, ["regency", "year", "food", "se", "households"]].to_csv(
        folder / "direct.csv", index=False
    )
    data[["regency", "name", "year", *_MEANINGS]].to_csv(folder / "regencies.csv", index=False)
    data[["regency", "year", "truth"]].to_csv(folder / "truth.csv", index=False)
    (folder / "release.toml").write_text(_RELEASE, encoding="utf-8")
    return folder / "release.toml"
