"""Populations whose people fall into groups: between PSUs (`place`), within households (`age`), and by `status`.

In the real population a place is a block of small or large lots, a house is old or new, and its status is its garage.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from lucas import LUCAS_LINE, draw_lucas_sample, load_lucas
from populations import HARD, REAL
from scipy.special import expit

from kecil.models.studies.simulation.real_moments import (
    HARD_COVARIATES,
    HARD_POVERTY_LINE,
    HardProvince,
    draw_hard_province,
    draw_hard_sample,
)

UNEQUAL = "unequal"
POPULATIONS = (REAL, HARD, UNEQUAL)
GROUPS = {"place": ("urban", "rural"), "age": ("young", "old"), "status": ("first", "second", "third")}

_KEPT = ["area", "regency", "block", "household", "expenditure", *GROUPS]


@dataclass(frozen=True)
class People:
    """`everyone` and `sample` have a row for each person; `areas` has a count of each group."""

    areas: pd.DataFrame
    everyone: pd.DataFrame
    sample: pd.DataFrame
    covariates: list[str]
    poverty_line: float
    neighbours: pd.DataFrame


def with_unequal_areas(province: HardProvince, rng: np.random.Generator) -> HardProvince:
    """Log expenditure spreads 20% more or less in each area, which no covariate shows."""
    households = province.households
    logs = np.log(households["expenditure"])
    centre = logs.groupby(households["area"], observed=True).transform("mean")
    factor = rng.lognormal(0, 0.2, len(province.areas))[households["area"].cat.codes]
    return replace(
        province, households=households.assign(expenditure=np.exp(centre + factor * (logs - centre)))
    )


def draw_people(population: str, seed: int) -> People:
    rng = np.random.default_rng([POPULATIONS.index(population), seed])
    return _real(rng) if population == REAL else _synthetic(rng, population == UNEQUAL)


def _real(rng: np.random.Generator) -> People:
    lucas = load_lucas()
    houses = lucas.households
    lots = houses.groupby("block")["lot"].transform("median")
    garage = houses["garage"].where(houses["garage"].isin(["attached", "detached"]), "other")
    houses = houses.assign(
        household=np.arange(len(houses)),
        place=np.where(lots < lots.quantile(0.6), "urban", "rural"),
        age=np.where(houses["built"] > houses["built"].median(), "young", "old"),
        status=garage.map(dict(zip(["detached", "other", "attached"], GROUPS["status"], strict=True))),
    )
    sample = draw_lucas_sample(replace(lucas, households=houses), rng)[[*_KEPT, "weight"]]
    areas = _with_counts(lucas.areas, houses)
    return People(areas, houses[_KEPT], sample, lucas.covariates, LUCAS_LINE, lucas.neighbours)


def _synthetic(rng: np.random.Generator, is_unequal: bool) -> People:
    """Towns are 25% richer, more in some areas than in others, and one area in six has none."""
    province = draw_hard_province(rng)
    province = with_unequal_areas(province, rng) if is_unequal else province
    homes, count = province.households, len(province.areas)
    area, block, logs = (
        homes["area"].cat.codes.to_numpy(),
        homes["block"].to_numpy(),
        np.log(homes["expenditure"]),
    )
    level = logs.groupby(area).mean().to_numpy()
    towns = expit(3 * (level - level.mean()) + rng.normal(0, 1.2, count)) * (rng.random(count) > 1 / 6)
    urban = rng.random(block.max() + 1)[block] < towns[area]
    homes = homes.assign(
        household=np.arange(len(homes)),
        place=np.where(urban, "urban", "rural"),
        expenditure=np.exp(logs + rng.normal(0.25, 0.08, count)[area] * (urban - 0.4)),
    )
    weight = draw_hard_sample(replace(province, households=homes), rng).set_index("household")["weight"]
    people = homes.loc[homes.index.repeat(homes["members"])].reset_index(drop=True)
    home, size = people["household"].to_numpy(), len(people)
    young = rng.random(size) < expit(0.35 * (people["members"] - 6) + rng.normal(0, 0.15, count)[area[home]])
    pulls = [
        base + slope * (level - level.mean())[area[home]] + rng.normal(0, 0.2, count)[area[home]]
        + rng.normal(0, 0.3, block.max() + 1)[block[home]] + rng.gumbel(size=size)
        for base, slope in ((0.0, 0.0), (-2.5, 0.8), (-0.6, -0.5))
    ]  # fmt: skip
    people = people.assign(
        age=pd.Categorical.from_codes(1 - young, GROUPS["age"]),
        status=pd.Categorical.from_codes(np.argmax(pulls, axis=0), GROUPS["status"]),
    )[_KEPT]
    sample = people.join(weight, on="household", how="inner")
    areas = _with_counts(province.areas, people)
    return People(areas, people, sample, HARD_COVARIATES, HARD_POVERTY_LINE, province.neighbours)


def _with_counts(areas: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    for name in ("place", "age"):
        counts = people.groupby(["area", name], observed=True).size().unstack(fill_value=0)
        areas = areas.join(
            counts.set_axis(counts.index.astype(str)).set_axis(list(counts), axis=1), on="area"
        )
    return areas
