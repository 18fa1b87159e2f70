"""The populations on which `auto` is measured: the province with real moments, the real population, and the plain
province with five ways for it to be harder."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from lucas import FILE, LUCAS_LINE, draw_lucas_sample, load_lucas
from measure import Scorecard
from plain_province import COVARIATES, POVERTY_LINE, draw_province, draw_sample
from scipy.cluster.hierarchy import fcluster, ward
from survey_files import Survey

from kecil.models.studies.simulation.province import Province
from kecil.models.studies.simulation.real_moments import (
    HARD_COVARIATES,
    HARD_POVERTY_LINE,
    draw_hard_province,
    draw_hard_sample,
)

HARD, REAL, REAL_UNMAPPED = "real moments", "real", "real without neighbours"

Change = Callable[[Province, np.random.Generator], Province]


def _times(province: Province, factor: np.ndarray) -> Province:
    households = province.households
    return replace(province, households=households.assign(expenditure=households["expenditure"] * factor))


def _shift_areas(province: Province, log_shift: np.ndarray) -> Province:
    return _times(province, np.exp(log_shift)[province.households["area"].cat.codes])


def skewed(province: Province, rng: np.random.Generator) -> Province:
    """Areas and households both get a further exponential effect, so even log expenditure is skewed."""
    shifted = _shift_areas(province, rng.exponential(0.15, len(province.areas)) - 0.15)
    return _times(shifted, np.exp(rng.exponential(0.25, len(province.households)) - 0.25))


def unit_outliers(province: Province, rng: np.random.Generator) -> Province:
    """One household in a hundred spends ten times as much."""
    return _times(province, np.where(rng.random(len(province.households)) < 0.01, 10.0, 1.0))


def unusual_areas(province: Province, rng: np.random.Generator) -> Province:
    """One area in twenty truly lies 0.6 above or below its covariates' level, in logs."""
    return _shift_areas(province, rng.choice([-0.6, 0, 0.6], len(province.areas), p=[0.025, 0.95, 0.025]))


def clustered_effects(province: Province, rng: np.random.Generator) -> Province:
    """Three groups of areas with like covariates lie 0.25 below, at and above their level, in logs."""
    group = fcluster(ward(province.areas[COVARIATES]), 3, "maxclust") - 1
    return _shift_areas(province, rng.permutation([-0.25, 0, 0.25])[group])


def useless_covariates(province: Province, rng: np.random.Generator) -> Province:
    areas = province.areas.copy()
    areas[COVARIATES] = rng.normal(size=(len(areas), len(COVARIATES)))
    return replace(province, areas=areas)


PLAIN: dict[str, Change] = {
    "well-behaved": lambda province, rng: province,
    "skewed": skewed,
    "unit outliers": unit_outliers,
    "unusual areas": unusual_areas,
    "clustered area effects": clustered_effects,
    "useless covariates": useless_covariates,
}

# None of these seeds was used in developing a model.
SEEDS = {
    HARD: range(2000, 2100),  # a province has only about four reliable poverty rates
    **dict.fromkeys([REAL, REAL_UNMAPPED], range(1000, 1030)),
    **dict.fromkeys(PLAIN, range(1000, 1020)),
}


def available(populations: Iterable[str], card: Scorecard) -> Iterator[str]:
    """The real population's file is not in the repository."""
    for population in populations:
        if population in (REAL, REAL_UNMAPPED) and not FILE.exists():
            card.show(population, f"skipped, as there is no {FILE.name}")
        else:
            yield population


def hard_survey(seed: int, regencies: int = 12) -> Survey:
    rng = np.random.default_rng(seed)
    province = draw_hard_province(rng, regencies)
    sample, truth = draw_hard_sample(province, rng), province.truth()
    return Survey(province.areas, sample, truth, HARD_COVARIATES, HARD_POVERTY_LINE, province.neighbours)


def draw_survey(population: str, seed: int) -> Survey:
    """A synthetic population is drawn afresh for each seed. The real one is only sampled afresh."""
    if population == HARD:
        return hard_survey(seed)
    if population in (REAL, REAL_UNMAPPED):
        lucas = load_lucas()
        sample = draw_lucas_sample(lucas, np.random.default_rng(seed))
        neighbours = lucas.neighbours if population == REAL else None
        return Survey(lucas.areas, sample, lucas.truth(), lucas.covariates, LUCAS_LINE, neighbours)
    rng = np.random.default_rng([list(PLAIN).index(population), seed])
    province = PLAIN[population](draw_province(rng), rng)
    return Survey(province.areas, draw_sample(province, rng), province.truth(), COVARIATES, POVERTY_LINE)


def thin_survey(seed: int) -> Survey:
    """Synthetic incomes with heavy tails, in 8 to 32 parents that have 2 to 15 PSUs each. PSUs have heavy
    tails too, and differ far more in some parents than in others. It has no truth."""
    rng = np.random.default_rng([len(PLAIN), seed])
    parents, per_parent, take = rng.integers(8, 33), rng.integers(2, 9), rng.integers(5, 31)
    parent = np.repeat(np.arange(parents), per_parent)
    x = rng.normal(size=(len(parent), 4)) + rng.normal(0, 0.6, (parents, 4))[parent]
    level = x[:, :2] @ [0.2, -0.1] + rng.normal(0, 0.2, parents)[parent] + rng.normal(0, 0.12, len(parent))
    areas = pd.DataFrame(x, columns=["x1", "x2", "x3", "x4"]).assign(
        area=[f"a{number}" for number in range(len(parent))], regency=[f"p{number}" for number in parent]
    )
    areas["people"] = people = rng.lognormal(10.5, 0.5, len(parent)).round()
    psus, totals = rng.integers(2, 16, parents), np.bincount(parent, people)
    visited = np.concatenate(
        [
            rng.choice(own, psus[at], p=people[own] / totals[at])
            for at, own in enumerate(np.split(np.arange(len(parent)), parents))
        ]
    )
    block = np.repeat(np.arange(len(visited)), take)
    area, members = visited[block], 1 + rng.poisson(2.4, len(block))
    tails = rng.uniform(0.5, 0.7) * rng.normal(size=len(block)) + rng.exponential(
        1 / rng.uniform(1.8, 3), len(block)
    )
    between = rng.lognormal(-1.2, 0.5, parents)[parent[visited]] * rng.standard_t(4, len(visited))
    income = 1000 * np.exp(level[area] + between[block] + tails - 0.1 * members)
    weight = (totals / psus)[parent[area]] / (3.4 * take) * rng.lognormal(-0.18, 0.6, len(visited))[block]
    sample = areas.loc[area, ["area", "regency"]].assign(
        block=block, members=members, weight=weight, expenditure=income
    )
    line = float(np.quantile(income, rng.uniform(0.08, 0.4)))
    return Survey(areas, sample, pd.DataFrame(), list(areas)[:4], line)
