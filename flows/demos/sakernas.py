"""A synthetic Sakernas file in the layout of an August round, with a table of sub-districts."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...models.studies.simulation.labour import draw_labour_province, draw_labour_sample
from .dbf_writer import write_dbf

_SEED = 1
_YES, _NO, _SKIPPED = 1, 2, 0
# Weight, PSU, urban or rural, age; three kinds of work, absence from work; sought work, prepared a business
_ROUNDS = {
    2020: ["FINAL_WEIG", "ID_NKS", "KLASIFIKAS", "K6", "R9A", "R9B", "R9C", "R10A", "R22A", "R22B"],
    2023: ["weightr", "psu", "klas", "k9", "r9a", "r9b", "r9c", "r10", "r31a", "r31b"],
    2024: ["weight", "psu", "klasifikas", "k10", "r10a", "r10b", "r10c", "r11", "r38a", "r38b"],
}

_RELEASE = """\
format = 1

[release]
id = "sakernas-demo"
title.en = "Work and pay by sub-district (synthetic data)"
title.id = "Ketenagakerjaan dan upah menurut kecamatan (data sintetis)"
seed = 1

[survey]
layout = "sakernas-2020"
files = ["sakernas_202008.dbf"]
area_lookup = "psu_subdistrict.csv" # public Sakernas files have no sub-district code

[auxiliary]
files = ["areas.csv"]
columns = { area = "area", population = "people" }

[areas]
level = "subdistrict"

[[indicator]]
id = "tpt"
kind = "unemployment_rate"

[[indicator]]
id = "tpak"
kind = "participation_rate"

[[indicator]]
id = "hourly_pay"
kind = "ratio"
label = { en = "Pay for an hour of work", id = "Upah per jam kerja" }
unit = "rupiah"
variable = "PAY" # these two columns are made up: the layout knows no question on pay or hours
denominator = "HOURS"

[publication]
source = { en = "Synthetic Sakernas and area data", id = "Sakernas dan data wilayah sintetis" }
survey = { en = "a synthetic Sakernas", id = "Sakernas sintetis" }
about.en = "All data are synthetic. They describe no real place or person."
about.id = "Semua data bersifat sintetis dan tidak menggambarkan tempat atau orang yang nyata."
"""


def write(folder: Path) -> Path:
    """truth.csv holds the true figures, against which the estimates can be checked."""
    rng = np.random.default_rng(_SEED)
    province = draw_labour_province(rng)
    sample = draw_labour_sample(province, rng)
    write_dbf(as_delivered(sample, 2020, rng), folder / "sakernas_202008.dbf")
    lookup = pd.DataFrame({"psu": sample["block"] + 1, "area": sample["area"]}).drop_duplicates()
    lookup.to_csv(folder / "psu_subdistrict.csv", index=False)
    province.areas.drop(columns=["regency", "labour_force"]).round(4).to_csv(
        folder / "areas.csv", index=False
    )
    province.truth().round(3).to_csv(folder / "truth.csv")
    (folder / "release.toml").write_text(_RELEASE, encoding="utf-8")
    return folder / "release.toml"


def as_delivered(sample: pd.DataFrame, year: int, rng: np.random.Generator) -> pd.DataFrame:
    """The answers that a round's questionnaire would record. Only 2020 has its question on why no work was sought."""
    employed, unemployed = sample["active"] & ~sample["unemployed"], sample["unemployed"]
    work = np.where(employed, rng.choice(4, len(sample), p=[0.6, 0.25, 0.12, 0.03]), 4)
    search = np.where(
        unemployed, rng.choice(3, len(sample), p=[0.8, 0.08, 0.12] if year == 2020 else [0.9, 0.1, 0]), 3
    )
    search[employed & (rng.random(len(sample)) < 0.04)] = 0  # some who have work seek other work
    answers = [
        sample["weight"].round(4),
        sample["block"] + 1,
        np.where(sample["urban"], 1, 2),
        sample["age"],
        *(np.select([work == number, work > number], [_YES, _NO], _SKIPPED) for number in range(4)),
        *(np.where(search == number, _YES, _NO) for number in range(2)),
    ]
    regency = sample["regency"].astype(int)
    table = pd.DataFrame(
        {
            "KODE_PROV": regency // 100,
            "KODE_KAB": regency % 100,
            **dict(zip(_ROUNDS[year], answers, strict=True)),
            "NO_DSRT": sample.groupby("block")["household"].rank(method="dense").astype(int),
            "HOURS": sample["hours"],
            "PAY": sample["pay"],
        }
    )
    if year != 2020:
        return table.assign(strata=10 * regency + answers[2]).rename(columns=str.lower)
    reason = np.where(search == 2, rng.integers(1, 4, len(sample)), rng.integers(4, 10, len(sample)))
    return table.assign(K4=sample["sex"], R25A=np.where(search < 2, _SKIPPED, reason))
