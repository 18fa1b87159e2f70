"""Synthetic Susenas and Podes tables with the columns and codes of 2024, from one province to a nation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

_HOUSEHOLDS_PER_PSU = 10
_MEAN_SIZE = 3.7
_PROVINCE_CODES = [code for code in range(99, 10, -1) if code != 93]  # 93 marks Home Affairs codes
# Primary, junior and senior secondary, S1, S2: code in the 2024 list, and length in years.
_LEVEL_CODES, _LEVEL_YEARS = np.array([3, 8, 13, 21, 23]), np.array([6, 3, 3, 4, 2])
_NO_CERTIFICATE = 25


@dataclass(frozen=True)
class Size:
    provinces: int
    regencies: int
    subdistricts: int
    villages: int
    households: int


NATIONAL = Size(38, 514, 7_280, 84_000, 340_000)


@dataclass(frozen=True)
class Delivery:
    """households, persons, consumption: KOR's two tables and blok 43. villages: Podes.
    psus: psu, area. population: area, people. poverty_lines: regency, poverty_line."""

    households: pd.DataFrame
    persons: pd.DataFrame
    consumption: pd.DataFrame
    villages: pd.DataFrame
    psus: pd.DataFrame
    population: pd.DataFrame
    poverty_lines: pd.DataFrame


def draw_delivery(rng: np.random.Generator, size: Size) -> Delivery:
    """Draw villages, then PSUs of ten households in proportion to families, within each regency's strata.

    Log per capita expenditure is 13.85 + 0.22 w - 0.06 (members - 3.7), where w is the village's prosperity,
    which the Podes columns reflect. Normal province, sub-district, PSU and household effects are added, with
    standard deviations 0.12, 0.09, 0.20 and 0.42. Schooling follows prosperity, age and effects of its own.
    """
    frame = _village_frame(rng, size)
    sample = _sample_households(rng, frame, size)
    design = sample[["URUT", "PSU", "SSU", "STRATA", "R101", "R102", "R105"]]
    population = (frame["families"] * _MEAN_SIZE).groupby(frame["area"]).sum().round()
    regencies = frame.groupby(frame["area"] // 1000)["prices"].first()
    lines = (540_000 * np.exp(0.8 * regencies + rng.normal(0, 0.05, len(regencies)))).round()
    return Delivery(
        households=design.assign(R301=sample["R301"], FWT=sample["FWT"]),
        persons=_persons(rng, sample, design),
        consumption=design.assign(R301=sample["R301"], **_consumption(rng, sample)),
        villages=_podes(rng, frame),
        psus=sample[["PSU", "area"]].drop_duplicates().rename(columns={"PSU": "psu"}),
        population=population.astype(int).rename("people").reset_index(),
        poverty_lines=pd.DataFrame({"regency": lines.index, "poverty_line": lines.astype(int).to_numpy()}),
    )


def _spread(count: int, parents: int) -> tuple[np.ndarray, np.ndarray]:
    """Share items evenly among parents. Return each one's parent, and its number there from 1."""
    parent = np.arange(count) * parents // count
    return parent, np.arange(count) - np.searchsorted(parent, parent) + 1


def _village_frame(rng: np.random.Generator, size: Size) -> pd.DataFrame:
    province, regency_number = _spread(size.regencies, size.provinces)
    regency, area_number = _spread(size.subdistricts, size.regencies)
    area, village_number = _spread(size.villages, size.subdistricts)
    of_regency = regency[area]
    of_province = province[of_regency]
    prosperity = (
        rng.normal(0, 0.4, size.regencies)[of_regency]
        + rng.normal(0, 0.8, size.subdistricts)[area]
        + rng.normal(0, 0.4, size.villages)
    )
    urban = prosperity + rng.normal(0, 0.6, size.villages) > 0.4
    prices = rng.normal(0, 0.12, size.provinces)[of_province]
    frame = pd.DataFrame(
        {
            "R101": np.array(_PROVINCE_CODES)[of_province],
            "R102": regency_number[of_regency],
            "R103": 10 * area_number[area],
            "R104": village_number,
            "R105": np.where(urban, 1, 2),
            "families": np.ceil(rng.lognormal(6.4 + 0.5 * urban, 0.5)).astype(int),
            "prosperity": prosperity,
            "farming": rng.normal(0, 1, size.subdistricts)[area] - prosperity,
            "prices": prices,
            "spending": 13.85 + 0.22 * prosperity + prices + rng.normal(0, 0.09, size.subdistricts)[area],
            "schooling": 8.6 + 1.1 * prosperity + rng.normal(0, 0.4, size.subdistricts)[area],
        }
    )
    regency_code = 100 * frame["R101"] + frame["R102"]
    return frame.assign(area=1000 * regency_code + frame["R103"], STRATA=10 * regency_code + frame["R105"])


def _sample_households(rng: np.random.Generator, frame: pd.DataFrame, size: Size) -> pd.DataFrame:
    psus_by_regency = np.bincount(_spread(size.households // _HOUSEHOLDS_PER_PSU, size.regencies)[0])
    chosen, weights = [], []
    for count, (_, villages) in zip(psus_by_regency, frame.groupby(["R101", "R102"]), strict=True):
        strata = [stratum["families"] for _, stratum in villages.groupby("STRATA")]
        first = int(np.clip(round(count * strata[0].sum() / villages["families"].sum()), 2, count - 2))
        for families, psus in zip(
            strata, (first, count - first) if len(strata) == 2 else (count,), strict=True
        ):
            chosen.append(np.sort(rng.choice(families.index, psus, p=families / families.sum())))
            weights.append(np.full(psus, families.sum() / psus / _HOUSEHOLDS_PER_PSU))
    psus = frame.loc[np.concatenate(chosen)].reset_index(drop=True)
    psus["PSU"] = psus["area"] // 1000 * 100_000 + psus.groupby(["R101", "R102"]).cumcount() + 1
    psus["FWT"] = (np.concatenate(weights) * rng.lognormal(0, 0.1, len(psus))).round(4)
    psus["spending"] += rng.normal(0, 0.20, len(psus))
    psus["schooling"] += rng.normal(0, 1.0, len(psus))
    sample = psus.loc[psus.index.repeat(_HOUSEHOLDS_PER_PSU)].reset_index(drop=True)
    return sample.assign(
        URUT=sample.index + 1,
        SSU=sample["PSU"] * 1_000_000 + sample.index % _HOUSEHOLDS_PER_PSU + 1,
        R301=1 + rng.poisson(_MEAN_SIZE - 1, len(sample)),
    )


def _consumption(rng: np.random.Generator, sample: pd.DataFrame) -> dict[str, pd.Series]:
    members = sample["R301"]
    log_spending = sample["spending"] - 0.06 * (members - _MEAN_SIZE) + rng.normal(0, 0.42, len(sample))
    total = (np.exp(log_spending) * members).round(2)
    food = (total / (1 + np.exp(0.6 * (log_spending - 14.1) + rng.normal(0, 0.3, len(sample))))).round(2)
    return {
        "FOOD": food,
        "NONFOOD": (total - food).round(2),
        "EXPEND": total,
        "KAPITA": (total / members).round(4),
        "WERT": sample["FWT"],
        "WEIND": (sample["FWT"] * members).round(4),
    }


def _persons(rng: np.random.Generator, sample: pd.DataFrame, design: pd.DataFrame) -> pd.DataFrame:
    home = np.repeat(np.arange(len(sample)), sample["R301"])
    count = len(home)
    number = np.arange(count) - np.searchsorted(home, home) + 1
    head_age = rng.integers(25, 75, len(sample))[home]
    age = np.select(
        [number == 1, number == 2],
        [head_age, head_age - rng.integers(0, 7, count)],
        np.maximum(head_age - rng.integers(20, 42, count), 0),
    )
    ambition = sample["schooling"].to_numpy()[home] - 0.07 * (age - 45) + rng.normal(0, 3.4, count)
    years = np.clip(np.minimum(ambition.round(), age - 7), 0, _LEVEL_YEARS.sum()).astype(int)
    attendance = np.select([age < 5, (age < 7) | (ambition < 0.5), ambition.round() > age - 7], [0, 1, 2], 3)
    ends = _LEVEL_YEARS.cumsum()
    finished = np.searchsorted(ends, years, side="right")
    completed = np.isin(years, ends) & ((attendance == 3) | (years == ends[-1]))
    grade = np.where(completed, 8, years - np.append(0, ends)[finished] + 1)
    works = (age >= 15) & (attendance != 2) & (rng.random(count) < 0.7)
    farms = rng.random(count) < expit(0.8 * sample["farming"].to_numpy()[home] - 0.7)
    persons = design.iloc[home].reset_index(drop=True)
    return persons.assign(
        FWT=sample["FWT"].to_numpy()[home],
        R401=number,
        R403=np.minimum(number, 3),
        R405=np.where(number <= 2, number, rng.integers(1, 3, count)),
        R407=age,
        R610=attendance,
        R612=_LEVEL_CODES[finished - completed] * (attendance > 1),
        R613=grade * (attendance > 1),
        R614=np.append(_NO_CERTIFICATE, _LEVEL_CODES)[finished] * (attendance > 1),
        R706=np.where(farms, rng.choice([1, 1, 1, 2, 3, 4, 5], count), rng.integers(7, 26, count)) * works,
        R707=rng.integers(1, 7, count) * works,
    )


def _podes(rng: np.random.Generator, frame: pd.DataFrame) -> pd.DataFrame:
    w, families, count = frame["prosperity"].to_numpy(), frame["families"].to_numpy(), len(frame)

    def yes(log_odds: np.ndarray | float) -> np.ndarray:
        return rng.random(count) < expit(log_odds)

    def per_thousand(rate: float, slope: float) -> np.ndarray:
        return rng.poisson(families / 1000 * rate * np.exp(slope * w))

    farms, power_line, slum = yes(1 + frame["farming"].to_numpy()), yes(-2.5 + 0.4 * w), yes(-3.0)
    unlit = rng.binomial(families, expit(-4 - 0.9 * w))
    off_grid = rng.binomial(families - unlit, 0.01)
    answers = {
        "R403A": np.where(farms, 1, rng.choice([3, 7, 19], count)),
        "R403B1": rng.choice([1, 1, 1, 2, 3, 5], count) * farms,
        "R501A1": families - unlit - off_grid,
        "R501A2": off_grid,
        "R501B": unlit,
        "R508A": np.where(yes(-0.5 + 1.2 * w), rng.integers(1, 3, count), rng.integers(3, 10, count)),
        "R509B": 2 - power_line,
        "R509C3": rng.binomial(families, 0.02) * power_line,
        "R510AK3": 2 - yes(farms - 0.5),
        "R513B3": rng.binomial(families, 0.03) * slum,
        **{name: 2 - yes(-2.0) for name in ("R601AK2", "R601BK2", "R601JK2")},
        **{name: per_thousand(0.3, 0.2) for name in ("R701FK2", "R701FK3", "R701GK2", "R701GK3")},
        "R702C": 2 - yes(-1 + 0.6 * w),
        **{name: per_thousand(0.5, 0.7) for name in ("R706A1", "R706A2")},
        "R706C": per_thousand(2.5, 0.1),
        "R709": per_thousand(0.6, -0.5),
        "R710": per_thousand(60, -0.4),
        "R1206A1": per_thousand(0.1, 0),
        "R1209EK2": per_thousand(1.2, 0.6),
        "R1209FK2": per_thousand(0.8, 0.8),
        "R1209GK2": per_thousand(12, 0.2),
        "R1209JK2": per_thousand(30, 0),
    }
    code = 1000 * frame["area"] + frame["R104"]
    names = {
        "NAMA_PROV": "PROVINSI SINTETIS " + frame["R101"].astype(str),
        "NAMA_KAB": "KABUPATEN " + (frame["area"] // 1000).astype(str),
        "NAMA_KEC": "KECAMATAN " + frame["R102"].astype(str) + "-" + (frame["R103"] // 10).astype(str),
        "NAMA_DESA": "DESA " + frame["R104"].astype(str),
    }
    codes = frame[["R101", "R102", "R103", "R104", "R105"]]
    return pd.DataFrame({"IDDESA": code.astype(str), **names, **codes, **answers})
