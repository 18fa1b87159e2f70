"""Three years of a synthetic survey. A sub-district splits in the third, whose release is then corrected."""

from pathlib import Path

import numpy as np
import pandas as pd

_SEED = 1
_YEARS = (2023, 2024, 2025)
_REGENCIES = {"9901": "Arunika", "9902": "Bayuning", "9903": "Cendana"}
_FIRST_PARTS, _LAST_PARTS = (
    ("Suka", "Karang", "Mekar", "Giri", "Wana", "Tegal"),
    ("jaya", "maju", "sari", "asih"),
)
_AREAS, _BLOCKS, _HOUSEHOLDS = 8, 30, 40  # each within the one before
_SAMPLED_BLOCKS, _SAMPLED_HOUSEHOLDS = 5, 10
_SPLIT, _NEW, _BLOCKS_MOVED = "9901030", "9901031", 12
_LINES = {2023: 410_000, 2024: 430_000, 2025: 450_000}
_MISTYPED = {"9903": 405_000}  # in 2025
_GROWTH = 0.065  # of expenditure in a year, a little above that of the lines

# Each release.toml in its turn, and the folder of its release.
RUNS = {
    "2023.toml": "releases/series/2023",
    "2024.toml": "releases/series/2024",
    "2025.toml": "releases/series/2025",
    "release.toml": "releases/series/2025-corrected",
}

_RELEASE = """\
format = 1

[release]
id = "series"
title.en = "Poverty in three synthetic regencies"
title.id = "Kemiskinan di tiga kabupaten sintetis"
language = "en"
{release}
[survey]
columns = {{ area = "kec", stratum = "kab", psu = "block", weight = "w", household_size = "members" }}
{waves}
[auxiliary]
files = ["areas-{year}.csv"]
columns = {{ area = "kec", name = "nama", parent = "kab", parent_name = "nama_kab", population = "people" }}

[areas]
publish_periods = [{year}]  # earlier years only lend strength

[[indicator]]
id = "p0"
kind = "poverty_headcount"
variable = "kapita"
models = ["multilevel"]

# These keep the demo quick. Leave them out of a real release.
[estimation]
draws = 1000
folds = 2

[run]
workers = 1

[publication]
issue_date = {issued}
source.en = "Synthetic survey and synthetic area data, made by Kecil"
source.id = "Survei sintetis dan data wilayah sintetis, dibuat oleh Kecil"
about.en = "All data in this report are synthetic. The places and their households do not exist."
about.id = "Semua data dalam laporan ini sintetis. Tempat dan rumah tangganya tidak nyata."
"""
_WAVE = """
[[survey.waves]]
period = {year}
files = ["households-{year}.csv"]
poverty_line = "lines-{year}.csv"
"""
_CORRECTION = """\
previous = "releases/series/2025"
reason.en = "The poverty line of Cendana was mistyped."
reason.id = "Garis kemiskinan Cendana salah ketik."
approval = true
"""


def write(folder: Path) -> Path:
    """truth.csv holds the true figures, against which the estimates can be checked."""
    rng = np.random.default_rng(_SEED)
    areas = _areas(rng)
    households, truths = _households(areas, rng), []
    for year in _YEARS:
        if year == _YEARS[-1]:
            areas, households = _after_the_split(areas, households, folder)
        households["kapita"] = _spending(households, year, rng)
        _sample(households, rng).to_csv(folder / f"households-{year}.csv", index=False)
        people = households.groupby("kec")["members"].sum().rename("people")
        areas.drop(columns="level").join(people, on="kec").to_csv(folder / f"areas-{year}.csv", index=False)
        _write_lines(folder / f"lines-{year}.csv", year, _MISTYPED if year == _YEARS[-1] else {})
        poor = households["members"] * (households["kapita"] < _LINES[year])
        truths.append(
            pd.DataFrame({"year": year, "p0": 100 * poor.groupby(households["kec"]).sum() / people})
        )
        previous = f'previous = "releases/series/{year - 1}"\n' if year > _YEARS[0] else ""
        (folder / f"{year}.toml").write_text(_settings(year, previous, f"{year}-07-15"), encoding="utf-8")
    pd.concat(truths).round(3).to_csv(folder / "truth.csv")

    _write_lines(folder / "lines-2025-corrected.csv", 2025, {})
    corrected = _settings(2025, _CORRECTION, "2025-08-04").replace(
        "lines-2025.csv", "lines-2025-corrected.csv"
    )
    (folder / "release.toml").write_text(corrected, encoding="utf-8")
    return folder / "release.toml"


def _settings(year: int, release: str, issued: str) -> str:
    waves = [_WAVE.format(year=each) for each in _YEARS if each <= year]
    if year == _YEARS[-1]:
        waves[:-1] = [f'{wave}crosswalk = "split.csv"\n' for wave in waves[:-1]]
    return _RELEASE.format(year=year, release=release, waves="".join(waves), issued=issued)


def _write_lines(path: Path, year: int, mistyped: dict[str, int]) -> None:
    lines = dict.fromkeys(_REGENCIES, _LINES[year]) | mistyped
    pd.Series(lines, name="poverty_line").to_csv(path, index_label="kab")


def _areas(rng: np.random.Generator) -> pd.DataFrame:
    regency, count = np.repeat(list(_REGENCIES), _AREAS), len(_REGENCIES) * _AREAS
    farming, lights = rng.uniform(0.1, 0.9, count).round(2), rng.gamma(6, 1, count).round(1)
    return pd.DataFrame(
        {
            "kec": [f"{code}{10 * (number % _AREAS + 1):03d}" for number, code in enumerate(regency)],
            "nama": [first + last for last in _LAST_PARTS for first in _FIRST_PARTS],
            "kab": regency,
            "nama_kab": [_REGENCIES[code] for code in regency],
            "farming": farming,
            "night_lights": lights,
            "level": 13.35 - 0.4 * farming + 0.03 * lights + rng.normal(0, 0.08, count),
        }
    )


def _households(areas: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    homes = areas.loc[areas.index.repeat(_BLOCKS * _HOUSEHOLDS), ["kec", "kab", "level"]].reset_index(
        drop=True
    )
    block = homes.index.to_numpy() // _HOUSEHOLDS
    homes["level"] += rng.normal(0, 0.1, block[-1] + 1)[block]
    return homes.assign(block=block, members=1 + rng.poisson(2.7, len(homes)))


def _after_the_split(
    areas: pd.DataFrame, households: pd.DataFrame, folder: Path
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The larger part keeps the old code. The earlier surveys do not tell in which part a household lived."""
    within = households["kec"] == _SPLIT
    moved = within & (households["block"] % _BLOCKS < _BLOCKS_MOVED)
    share = round(households["members"][moved].sum() / households["members"][within].sum(), 3)
    parts = pd.DataFrame({"from": _SPLIT, "to": [_SPLIT, _NEW], "share": [1 - share, share]})
    parts.round(3).to_csv(folder / "split.csv", index=False)
    new = areas[areas["kec"] == _SPLIT].assign(kec=_NEW, nama=lambda rows: rows["nama"] + " Timur")
    return pd.concat([areas, new]).sort_values("kec"), households.assign(
        kec=households["kec"].mask(moved, _NEW)
    )


def _spending(households: pd.DataFrame, year: int, rng: np.random.Generator) -> pd.Series:
    area, codes = pd.factorize(households["kec"])
    change = _GROWTH * (year - _YEARS[0]) + rng.normal(0, 0.025, len(codes))[area]
    return np.exp(households["level"] + change + rng.normal(0, 0.42, len(households))).round()


def _sample(households: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    blocks = households.drop_duplicates("block").groupby("kec").sample(_SAMPLED_BLOCKS, random_state=rng)
    chosen = households[households["block"].isin(blocks["block"])]
    sample = chosen.groupby("block").sample(_SAMPLED_HOUSEHOLDS, random_state=rng).drop(columns="level")
    weight = households["kec"].value_counts() / sample["kec"].value_counts()
    return sample.assign(w=sample["kec"].map(weight))
