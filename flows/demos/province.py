"""The synthetic province with the moments of a real Susenas one, as household records, areas and boundaries."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ...models.studies.simulation.real_moments import (
    HARD_COVARIATES,
    HARD_POVERTY_LINE,
    draw_hard_province,
    draw_hard_sample,
)

_SEED = 1
_REGENCIES = [
    "Arunika", "Bayuning", "Cendana", "Dirgantara", "Embun Pagi", "Fajarsari", "Gemawan", "Harumsari", "Indraloka",
    "Jinggasari", "Kejora", "Lembayung",
]  # fmt: skip
_FIRST_PARTS = [
    "Suka", "Tanjung", "Sindang", "Karang", "Mekar", "Pasir", "Batu", "Sumber", "Tegal", "Giri", "Banjar", "Wana",
]  # fmt: skip
_LAST_PARTS = [
    "jaya", "maju", "sari", "mulya", "asih", "wangi", "rejo", "makmur", "harja", "mukti", "luhur", "agung", "rahayu",
    "indah", "baru", "laya", "resmi", "wening", "damai", "raya",
]  # fmt: skip
# In turn an amount, a count, a share and a score, as the covariates are.
_VARIABLES = [
    "night_lights", "schools", "farming", "phone_signal",
    "density", "clinics", "paved_roads", "activity",
    "rainfall", "markets", "electricity", "road_quality",
    "distance_to_town", "floods", "piped_water", "remoteness",
    "rice_fields", "banks", "irrigation", "ruggedness",
    "village_funds", "cooperatives", "gas_stoves", "soil_quality",
    "elevation", "workshops", "slums", "sanitation",
    "forest", "midwives",
]  # fmt: skip

_RELEASE = f"""\
format = 1

[release]
id = "synthetic-province"
title.en = "Expenditure and poverty in a synthetic province"
title.id = "Pengeluaran dan kemiskinan di sebuah provinsi sintetis"
language = "en"
seed = 1

[survey]
files = ["households.csv"]
columns = {{ area = "kec", stratum = "strata", psu = "block", weight = "w", household_size = "members" }}

[auxiliary]
files = ["areas.csv"]
columns = {{ area = "kec", name = "nama", parent = "kab", parent_name = "nama_kab", population = "people" }}

[areas]
boundaries = "areas.geojson"
groups = {{ zone = "zones.csv" }}

[[indicator]]
id = "expenditure"
kind = "mean"
label = {{ en = "Mean expenditure per person", id = "Rata-rata pengeluaran per kapita" }}
unit = {{ en = "rupiah a month", id = "rupiah sebulan" }}
variable = "kapita"

[[indicator]]
id = "p0"
kind = "poverty_headcount"
variable = "kapita"
poverty_line = {HARD_POVERTY_LINE:.0f}
threshold = 10
priority = {{ count = 48, end = "highest" }}

[publication]
source.en = "Synthetic survey and synthetic area data, made by Kecil"
source.id = "Survei sintetis dan data wilayah sintetis, dibuat oleh Kecil"
survey = {{ en = "a synthetic household survey", id = "survei rumah tangga sintetis" }}
covariate_source = {{ en = "a synthetic village census", id = "sensus desa sintetis" }}
# booklets = true   # a few pages for each regency
about.en = "All data in this report are synthetic. The province, its places and its households do not exist."
about.id = "Semua data dalam laporan ini sintetis. Provinsi, tempat, dan rumah tangganya tidak nyata."
"""


def write(folder: Path) -> Path:
    """truth.csv holds the true figures, against which the estimates can be checked."""
    rng = np.random.default_rng(_SEED)
    province = draw_hard_province(rng)
    sample = draw_hard_sample(province, rng).round({"expenditure": 0, "weight": 4})
    names = {"area": "kec", "regency": "strata", "expenditure": "kapita", "weight": "w"}
    sample.rename(columns=names).to_csv(folder / "households.csv", index=False)

    areas = province.areas[["area", "regency", "people", *HARD_COVARIATES]].round(4)
    areas = areas.rename(columns=dict(zip(HARD_COVARIATES, _VARIABLES, strict=True)))
    regency = pd.factorize(areas["regency"])[0]
    areas.insert(1, "nama", rng.permutation([first + last for first in _FIRST_PARTS for last in _LAST_PARTS]))
    areas.insert(3, "nama_kab", np.array(_REGENCIES)[regency])
    areas.rename(columns={"area": "kec", "regency": "kab"}).to_csv(folder / "areas.csv", index=False)
    (folder / "areas.geojson").write_text(json.dumps(_boundaries(province.areas)), encoding="utf-8")
    zone = pd.qcut(province.areas["north"], 3, ["South", "Middle", "North"])
    pd.DataFrame({"area": areas["area"], "group": zone}).to_csv(folder / "zones.csv", index=False)

    truth = province.truth()
    figures = pd.DataFrame({"expenditure": truth["mean"].round(), "p0": (100 * truth["fgt0"]).round(3)})
    figures.to_csv(folder / "truth.csv", index_label="kec")
    (folder / "release.toml").write_text(_RELEASE, encoding="utf-8")
    return folder / "release.toml"


def _boundaries(areas: pd.DataFrame) -> dict[str, object]:
    """An island in the open ocean, cut into a cell around each area's position."""
    points = areas[["east", "north"]].to_numpy() * 0.06 + [100, -12]
    coast = shapely.MultiPoint(points).buffer(0.08).buffer(-0.035).simplify(0.002)
    cells = shapely.voronoi_polygons(shapely.MultiPoint(points), extend_to=coast, ordered=True).geoms
    features = [
        {"type": "Feature", "properties": {"kec": code}, "geometry": (cell & coast).__geo_interface__}
        for code, cell in zip(areas["area"], cells, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}
