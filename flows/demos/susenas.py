"""Synthetic Susenas and Podes files in the layouts of 2024, split as BPS delivers them."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...models.studies.simulation.delivery import Delivery, Size, draw_delivery
from .dbf_writer import write_dbf

_ONE_PROVINCE = Size(provinces=1, regencies=6, subdistricts=96, villages=1_100, households=3_720)

_PERSON_KEYS = ["URUT", "PSU", "SSU", "STRATA", "R101", "R102", "R105", "FWT", "R401"]
_VILLAGE_KEYS = ["IDDESA", "R101", "R102", "R103", "R104"]

_RELEASE = """\
format = 1

[release]
id = "susenas-demo"
title = { en = "Expenditure, poverty and schooling by sub-district (synthetic data)", \
id = "Pengeluaran, kemiskinan, dan lama sekolah menurut kecamatan (data sintetis)" }
seed = 1

[publication]
source = { en = "Synthetic Susenas and Podes", id = "Susenas dan Podes sintetis" }
survey = { en = "a synthetic Susenas", id = "Susenas sintetis" }
covariate_source = { en = "a synthetic Podes 2024", id = "Podes 2024 sintetis" }
about = { en = "All data are synthetic. They describe no real place or household.", \
id = "Semua data bersifat sintetis dan tidak menggambarkan tempat atau rumah tangga yang nyata." }

[survey]
layout = "susenas-2024"
files = [
    "ssn202403_kor_rt.dbf",
    "ssn202403_kor_ind1.dbf",
    "ssn202403_kor_ind2.dbf",
    "ssn202403_kp_blok43.dbf",
]
area_lookup = "psu_subdistrict.csv" # public Susenas files have no sub-district code
poverty_line = "poverty_lines.csv"

[auxiliary]
layout = "podes-2024"
files = [
    "podes2024_desa_01.dbf",
    "podes2024_desa_02.dbf",
    "podes2024_desa_03.dbf",
    "podes2024_desa_04.dbf",
]

[[auxiliary.tables]] # Podes has no population
files = ["population.csv"]
columns = { area = "area", population = "people" }

[areas]
level = "subdistrict"

[[indicator]]
id = "expenditure"
kind = "mean"
variable = "KAPITA"
label = { en = "Monthly expenditure per person", id = "Pengeluaran per kapita sebulan" }
unit = "Rp"

[[indicator]]
id = "p0"
kind = "poverty_headcount"
by = ["age"]

[[indicator]]
id = "p1"
kind = "poverty_gap"

[[indicator]]
id = "p2"
kind = "poverty_severity"

[[indicator]]
id = "schooling"
kind = "mean_years_of_schooling"

[[breakdown]] # no file counts the children, so their number is estimated too
id = "age"
label = { en = "age", id = "umur" }
groups.children = { column = "age", max = 17 }
groups.adults = { column = "age", min = 18 }
labels.children = { en = "children", id = "anak" }
labels.adults = { en = "adults", id = "dewasa" }
"""


def write(folder: Path, size: Size = _ONE_PROVINCE) -> Path:
    delivery = draw_delivery(np.random.default_rng(2024), size)
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in _delivered_files(delivery).items():
        write_dbf(table, folder / f"{name}.dbf")
    delivery.psus.to_csv(folder / "psu_subdistrict.csv", index=False)
    delivery.population.to_csv(folder / "population.csv", index=False)
    delivery.poverty_lines.to_csv(folder / "poverty_lines.csv", index=False)
    path = folder / "release.toml"
    path.write_text(_RELEASE, encoding="utf-8")
    return path


def _delivered_files(delivery: Delivery) -> dict[str, pd.DataFrame]:
    persons = _split(delivery.persons, _PERSON_KEYS, ["R706"])
    villages = _split(delivery.villages, _VILLAGE_KEYS, ["R601AK2", "R706A1", "R1206A1"])
    return {
        "ssn202403_kor_rt": delivery.households,
        **{f"ssn202403_kor_ind{number}": part for number, part in enumerate(persons, 1)},
        "ssn202403_kp_blok43": delivery.consumption,
        **{f"podes2024_desa_0{number}": part for number, part in enumerate(villages, 1)},
    }


def _split(table: pd.DataFrame, keys: list[str], starts: list[str]) -> list[pd.DataFrame]:
    """Cut a table by columns before each of `starts`. Every part repeats the keys."""
    others = table.columns.drop(keys)
    return [table[[*keys, *part]] for part in np.split(others.to_numpy(), others.get_indexer(starts))]
