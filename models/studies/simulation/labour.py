"""A synthetic province of persons of working age, and a sample from it with the design of Sakernas.

Unemployment is near 5% and participation near 68%. The rest is assumed: towns have more unemployment and a smaller
labour force, area effects have heavy tails, and members of a block or a household resemble one another.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

LABOUR_COVARIATES = ["night_lights", "farming", "factories", "schools", "rainfall", "markets"]

_AREAS_PER_REGENCY = 16
_HOUSEHOLDS_PER_BLOCK = 40
_SAMPLED_BLOCKS = 29  # in each stratum
_SAMPLED_HOUSEHOLDS = 10


@dataclass(frozen=True)
class LabourProvince:
    """areas: area, regency, people (of all ages), labour_force and the covariates.

    persons: area, regency, urban, block, household, age, sex, active, unemployed, and a month's hours and pay.
    """

    areas: pd.DataFrame
    persons: pd.DataFrame

    def truth(self, by: str = "area") -> pd.DataFrame:
        sums = self.persons.assign(one=1).groupby(by)[["one", "active", "unemployed", "hours", "pay"]].sum()
        return pd.DataFrame(
            {
                "unemployment": 100 * sums["unemployed"] / sums["active"],
                "participation": 100 * sums["active"] / sums["one"],
                "hourly_pay": sums["pay"] / sums["hours"],
            }
        )


def draw_labour_province(rng: np.random.Generator, regencies: int = 8) -> LabourProvince:
    count = regencies * _AREAS_PER_REGENCY
    regency = np.repeat(np.arange(regencies), _AREAS_PER_REGENCY)
    town = 0.5 * rng.normal(size=regencies)[regency] + 0.85 * rng.normal(size=count)
    industry = 0.3 * town + 0.95 * rng.normal(size=count)

    block_area = np.repeat(np.arange(count), np.exp(rng.normal(3.4 + 0.2 * town, 0.3)).astype(int))
    is_urban = rng.random(len(block_area)) < expit(1.5 * town[block_area] - 0.7)
    members = 1 + rng.poisson(1.7, len(block_area) * _HOUSEHOLDS_PER_BLOCK)
    household = np.repeat(np.arange(len(members)), members)
    block = household // _HOUSEHOLDS_PER_BLOCK
    area, urban = block_area[block], is_urban[block]

    def effects(*deviations: float) -> np.ndarray:
        """Of the regency, the area, the block and the household."""
        draws = rng.normal(size=regencies)[regency][area], (rng.standard_t(5, count) / 1.29)[area]
        draws_below = rng.normal(size=len(block_area))[block], rng.normal(size=len(members))[household]
        return np.asarray(deviations) @ np.array([*draws, *draws_below])

    age = np.minimum(15 + rng.gamma(2.2, 12, len(area)), 98).astype(int)
    sex, young = rng.integers(1, 3, len(area)), age < 25
    joins = 2.05 - 1.3 * (sex == 2) - 1.2 * young - 1.3 * (age > 64) - 0.25 * town[area] - 0.2 * urban
    active = rng.random(len(area)) < expit(joins + effects(0.12, 0.12, 0.3, 0.4))
    idles = -3.7 + 1.4 * young + 0.2 * town[area] + 0.2 * industry[area] + 0.3 * urban
    unemployed = active & (rng.random(len(area)) < expit(idles + effects(0.15, 0.18, 0.35, 0.6)))
    hours = (active & ~unemployed) * np.ceil(rng.gamma(5, 32, len(area)))
    log_rate = 9.3 + 0.12 * town[area] + 0.08 * industry[area] + effects(0.08, 0.06, 0.15, 0.25)
    pay = (hours * np.exp(log_rate + rng.normal(0, 0.45, len(area)))).round(-3)

    regency_codes = np.array([f"98{number + 1:02d}" for number in regency])
    codes = np.array([f"{r}{10 * (n % _AREAS_PER_REGENCY + 1):03d}" for n, r in enumerate(regency_codes)])
    persons = pd.DataFrame(
        {
            "area": pd.Categorical(codes)[area], "regency": pd.Categorical(regency_codes)[area], "urban": urban,
            "block": block, "household": household, "age": age, "sex": sex, "active": active,
            "unemployed": unemployed, "hours": hours, "pay": pay,
        }
    )  # fmt: skip
    noise = rng.normal(size=(len(LABOUR_COVARIATES), count))
    measures = [
        np.exp(0.8 * town + 0.4 * noise[0]),
        expit(-town - 0.3 * industry + 0.7 * noise[1]),
        rng.poisson(np.exp(1.5 + 0.7 * industry + 0.3 * noise[2])),
        rng.poisson(np.exp(2.5 + 0.3 * town + 0.3 * noise[3])),
        2400 + 400 * noise[4],
        rng.poisson(np.exp(1 + 0.4 * noise[5])),
    ]
    areas = pd.DataFrame(
        {
            "area": codes,
            "regency": regency_codes,
            "people": (np.bincount(area) * (1 + np.exp(rng.normal(-1.1 - 0.15 * town, 0.1)))).round(),
            "labour_force": np.bincount(area, active),
            **dict(zip(LABOUR_COVARIATES, measures, strict=True)),
        }
    )
    return LabourProvince(areas, persons)


def draw_labour_sample(province: LabourProvince, rng: np.random.Generator) -> pd.DataFrame:
    """Blocks within each regency's urban and rural part, and all members of ten households in each; add `weight`."""
    persons = province.persons
    chance = np.zeros(persons["household"].max() + 1)
    for _, frame in persons.drop_duplicates("block").groupby(["regency", "urban"])["block"]:
        blocks = rng.choice(frame, min(_SAMPLED_BLOCKS, len(frame)), replace=False)
        for block in blocks:
            homes = (
                block * _HOUSEHOLDS_PER_BLOCK + rng.permutation(_HOUSEHOLDS_PER_BLOCK)[:_SAMPLED_HOUSEHOLDS]
            )
            chance[homes] = len(blocks) / len(frame) * _SAMPLED_HOUSEHOLDS / _HOUSEHOLDS_PER_BLOCK
    own = chance[persons["household"]]
    sample = persons[own > 0].astype({"area": str, "regency": str})
    return sample.assign(weight=1 / own[own > 0]).reset_index(drop=True)
