"""What pooling three years does for the last year's poverty rate, and whether a shock in that year breaks it.

    python benchmarks/pooling.py [FIRST SEED] [PROVINCES] [SHOCK ...]

The synthetic province with real moments, here of 120 areas, is sampled afresh each year. Real
expenditure grows by 2% a year, and each area and regency drifts. A shock cuts the last year's expenditure by an
amount that differs by area. For scale, the areas' lasting effects on log expenditure have a deviation of 0.09.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from measure import Scorecard

from kecil.models import multilevel
from kecil.models.studies.simulation.province import Province
from kecil.models.studies.simulation.real_moments import (
    HARD_COVARIATES,
    HARD_POVERTY_LINE,
    draw_hard_province,
    draw_hard_sample,
)

YEARS = (2023, 2024, 2025)
REGENCIES, DRAWS = 6, 400
GROWTH, AREA_DRIFT, REGENCY_DRIFT = 0.02, 0.03, 0.02  # a year, in logs

Shock = Callable[[Province, np.random.Generator], np.ndarray]


def by_regency(areas: pd.DataFrame, rng: np.random.Generator, deviation: float) -> np.ndarray:
    regency, names = pd.factorize(areas["regency"])
    return rng.normal(0, deviation, len(names))[regency]


def by_wealth(province: Province) -> np.ndarray:
    """The richest areas lose most, as towns did in 2020."""
    level = np.log(province.truth()["mean"].to_numpy())
    return -0.1 - 0.1 * (level - level.mean()) / level.std()


SHOCKS: dict[str, Shock] = {
    "none": lambda province, rng: np.zeros(len(province.areas)),
    "small": lambda province, rng: rng.normal(-0.05, 0.05, len(province.areas)),
    "medium": lambda province, rng: rng.normal(-0.1, 0.1, len(province.areas)),
    "large": lambda province, rng: rng.normal(-0.1, 0.2, len(province.areas)),
    "few": lambda province, rng: -0.3 * (rng.permutation(len(province.areas)) % 10 == 0),
    "regencies": lambda province, rng: by_regency(province.areas, rng, 0.15) - 0.1,
    "wealth": lambda province, rng: by_wealth(province),
}


@dataclass(frozen=True)
class Series:
    """truth: the poverty rates (years, areas)."""

    areas: pd.DataFrame
    neighbours: pd.DataFrame
    samples: list[pd.DataFrame]
    truth: np.ndarray


def draw_series(seed: int, shock: str) -> Series:
    """A seed gives the same population and blocks under every shock."""
    rng = np.random.default_rng(seed)
    province = draw_hard_province(rng, REGENCIES)
    areas, households, level = province.areas, province.households, np.zeros(len(province.areas))
    samples, truths = [], []
    for year in YEARS:
        level += GROWTH + rng.normal(0, AREA_DRIFT, len(areas)) + by_regency(areas, rng, REGENCY_DRIFT)
        if year == YEARS[-1]:
            level += SHOCKS[shock](province, rng.spawn(1)[0])
        spending = households["expenditure"] * np.exp(level)[households["area"].cat.codes]
        now = replace(province, households=households.assign(expenditure=spending))
        samples.append(draw_hard_sample(now, rng).assign(year=year))
        truths.append(now.truth()["fgt0"].reindex(areas["area"]).to_numpy())
    return Series(areas, province.neighbours, samples, np.array(truths))


def fitted(series: Series, years: int, seed: int) -> np.ndarray:
    """The draws (years, areas, draws) of a fit to the last `years`."""
    fit = multilevel(
        pd.concat(series.samples[-years:], ignore_index=True), y="expenditure", x=HARD_COVARIATES, area="area",
        auxiliary=pd.concat(series.areas.assign(year=year) for year in YEARS[-years:]), parent="regency",
        weight="weight", psu="block", household_size="members", population_size="people", period="year",
        neighbours=series.neighbours, indicators=["fgt0"], poverty_line=HARD_POVERTY_LINE, draws=DRAWS, seed=seed,
    )  # fmt: skip
    assert fit.draws is not None
    return fit.draws.reshape(years, len(series.areas), -1)


def outcomes(seed: int, shock: str) -> pd.DataFrame:
    series = draw_series(seed, shock)
    pooled, true = fitted(series, len(YEARS), seed), series.truth
    people = pd.get_dummies(series.areas["regency"]).mul(series.areas["people"], axis=0)
    shares = (people / people.sum()).to_numpy().T
    figures = {
        "alone": (fitted(series, 1, seed)[0], true[-1]),
        "pooled": (pooled[-1], true[-1]),
        "change": (pooled[-1] - pooled[-2], true[-1] - true[-2]),
        "long change": (pooled[-1] - pooled[0], true[-1] - true[0]),
        "regency change": (shares @ (pooled[-1] - pooled[-2]), shares @ (true[-1] - true[-2])),
    }
    return pd.concat(judged(*figure).assign(kind=kind) for kind, figure in figures.items())


def judged(draws: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    return pd.DataFrame(
        {"square": (draws.mean(axis=1) - truth) ** 2, "covered": 100 * ((lower <= truth) & (truth <= upper))}
    )


def main(first: int, provinces: int, shocks: list[str]) -> None:
    card = Scorecard()
    for shock in shocks or SHOCKS:
        found = pd.concat(outcomes(seed, shock) for seed in range(first, first + provinces))
        means, name = found.groupby("kind").mean(), f"shock {shock}"
        ratio, covered = np.sqrt(means["square"]["pooled"] / means["square"]["alone"]), means["covered"]
        if shock == "none":
            card.check(f"{name}: RMSE over one year's", ratio, high=0.85)
        else:
            card.show(f"{name}: RMSE over one year's", ratio)
        card.check(f"{name}: coverage, %", covered["pooled"], low=92 if shock == "none" else 90)
        card.show(f"{name}: coverage of one year alone, %", covered["alone"])
        card.show(f"{name}: coverage of the areas' changes, %", covered["change"])
        card.show(f"{name}: coverage of their changes over two years, %", covered["long change"])
        card.show(f"{name}: coverage of the regencies' changes, %", covered["regency change"])
    card.finish()


if __name__ == "__main__":
    numbers = [int(text) for text in sys.argv[1:3]]
    main(*numbers, *(1000, 10)[len(numbers) :], sys.argv[3:])
