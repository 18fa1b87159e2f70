"""Synthetic populations from which a small and a large survey are drawn, for benchmarks/projection.py."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kecil.models.estimators.projection.surveys import LargeSurvey
from kecil.models.estimators.unit.census import in_pieces
from kecil.models.prepare.indicator_data import IndicatorData
from kecil.schemas import columns as col
from kecil.schemas.config import Indicator

AREAS, PARENTS, BLOCK, TAKE = 80, 8, 40, 10
KINDS = {"mean": "mean", "proportion": "proportion", "fgt0": "poverty_headcount", "fgt1": "poverty_gap"}
ROOFS = np.array(["tile", "metal", "thatch"])
SCHOOLS = np.array(["none", "primary", "secondary", "higher"])


@dataclass(frozen=True)
class World:
    """Standard deviations are on the scale of log expenditure, where a household's own is 0.3.

    curved: a square, an interaction, and a covariate that matters more between areas than within them.
    unequal: the spread of households differs between areas and with a covariate.
    linear: the outcome is the log itself. categorical: only the categories matter, as cells can show.
    zeros: only households under thatch have the amount, and not all of them.
    small, large: each survey's mean number of PSUs in an area. With `small` 0 it has one in three areas of four.
    """

    area_sd: float = 0.0
    curved: bool = False
    unequal: bool = False
    linear: bool = False
    categorical: bool = False
    zeros: bool = False
    small: float = 2.0
    large: float = 8.0


def draw_population(world: World, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The areas and their households. A household's covariates follow its area's and its block's wealth."""
    parent = np.arange(AREAS) % PARENTS
    signal = rng.normal(size=AREAS)
    wealth = 0.25 * signal + rng.normal(0, 0.2, PARENTS)[parent] + rng.normal(0, 0.4, AREAS)
    area_of_block = np.repeat(np.arange(AREAS), rng.integers(30, 70, AREAS))
    block_wealth = wealth[area_of_block] + rng.normal(0, 0.35, len(area_of_block))
    block = np.repeat(np.arange(len(area_of_block)), BLOCK)
    area, count = area_of_block[block], len(block)
    own = block_wealth[block] + rng.normal(0, 0.7, count)
    assets = own + rng.normal(0, 0.5, count)
    roof = np.digitize(-own + rng.normal(0, 0.6, count), [0, 1])
    school = np.digitize(own + rng.normal(0, 0.6, count), [-1, 0, 1])
    members = 1 + rng.poisson(2.7, count)
    effect = world.area_sd * (0.5 * rng.normal(size=PARENTS)[parent] + 0.87 * rng.normal(size=AREAS))
    level = effect[area] + rng.normal(0, 0.08, len(area_of_block))[block]
    if world.categorical:
        level += -0.25 * roof + 0.2 * school
    else:
        level += 0.25 * assets - 0.1 * roof + 0.08 * school - 0.05 * members
    if world.curved:
        level += 0.12 * np.minimum(assets**2, 6) - 0.1 * assets * (roof == 2) + 0.12 * wealth[area]
    spread = np.exp(rng.normal(0, 0.35, AREAS)[area] + 0.15 * assets) if world.unequal else 1.0
    level += 0.3 * spread * rng.normal(size=count)
    value = level if world.linear else np.exp(level)
    if world.zeros:
        value *= (roof == 2) & (rng.random(count) < 0.7)
    codes = np.array([f"{number:04d}" for number in range(AREAS)])
    households = pd.DataFrame(
        {
            "area": area,
            col.PSU: block,
            col.STRATUM: 2 * parent[area] + (block_wealth[block] > 0.3),
            col.HOUSEHOLD_SIZE: members.astype(float),
            col.VALUE: value,
            "assets": assets,
            "members": members.astype(float),
            "roof": roof,
            "school": school,
        }
    )
    areas = pd.DataFrame(
        {
            col.AREA: codes,
            col.PERIOD: "",
            col.NAME: codes,
            col.PARENT: parent.astype(str),
            col.REGION: "",
            col.CLUSTER: "",
            col.POPULATION: np.bincount(area, members),
            "signal": signal,
            **{f"noise{number}": rng.normal(size=AREAS) for number in range(4)},
        }
    )
    return areas, households


def _labelled(rows: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    labels = {"roof": ROOFS[rows["roof"]], "school": SCHOOLS[rows["school"]]}
    return rows.assign(**{col.AREA: areas[col.AREA].to_numpy()[rows["area"]]}, **labels).drop(columns="area")


def draw_survey(households: pd.DataFrame, psus: float, rng: np.random.Generator) -> pd.DataFrame:
    """Blocks of the richer strata are drawn twice as often, and parents differ by a factor of two as well. Areas
    are no strata, so some get no block. WEIGHT is the household's."""
    blocks = households.iloc[::BLOCK]
    stratum, area = blocks[col.STRATUM].to_numpy(), blocks["area"].to_numpy()
    if psus:
        chance = (1 + stratum % 2) * (1 + stratum // 2 / (PARENTS - 1))
        chance *= psus * AREAS / chance.sum()
        # A stratum's number of blocks is fixed, as a stratified variance takes it to be.
        frame = np.bincount(stratum)[stratum]
        wanted = np.minimum(np.maximum(np.round(chance * frame), 1), frame)
        turn = pd.Series(rng.random(len(blocks))).groupby(stratum).rank().to_numpy()
        chance, drawn = wanted / frame, np.flatnonzero(turn <= wanted)
    else:
        sizes = np.bincount(area)
        chance = 0.75 / sizes[area]
        drawn = (np.cumsum(sizes) - sizes + rng.integers(sizes))[rng.random(AREAS) < 0.75]
    within = rng.random((len(drawn), BLOCK)).argsort(axis=1)[:, :TAKE]
    rows = households.iloc[(drawn[:, None] * BLOCK + within).ravel()]
    return rows.assign(**{col.WEIGHT: np.repeat(BLOCK / TAKE / chance[drawn], TAKE)}).reset_index(drop=True)


def draw_case(world: World, statistic: str, seed: int) -> tuple[IndicatorData, np.ndarray]:
    """One indicator's data, and its true figures. A categorical world has counted cells for its large survey."""
    rng = np.random.default_rng(seed)
    areas, households = draw_population(world, rng)
    line, value = households[col.VALUE].quantile(0.15), households[col.VALUE]
    if statistic == "proportion":
        value = households[col.VALUE] = (value > value.quantile(0.6)).astype(float)
    elif statistic != "mean":
        value = (value < line) * (1 - value / line) ** int(statistic[-1])
    truth = np.bincount(households["area"], value * households["members"]) / areas[col.POPULATION].to_numpy()
    small = _labelled(draw_survey(households, world.small, rng), areas)
    small = small.assign(**{col.WEIGHT: small[col.WEIGHT] * small["members"], col.PERIOD: ""})
    settings = {"variable": "y"}
    if statistic.startswith("fgt"):
        small[col.POVERTY_LINE], settings["poverty_line"] = line, float(line)
    if world.categorical:
        covariates = ["roof", "school"]
        sizes = {col.COUNT: "size", col.HOUSEHOLD_SIZE: "mean"}
        cells = households.groupby(["area", *covariates])["members"].agg(**sizes).reset_index()
        census = in_pieces(_labelled(cells, areas))
    else:
        covariates = ["assets", "members", "roof", "school"]
        large = _labelled(draw_survey(households, world.large, rng), areas)
        census = LargeSurvey(large.drop(columns=col.VALUE))
    indicator = Indicator(id="y", kind=KINDS[statistic], unit_covariates=covariates, **settings)
    candidates = tuple(name for name in areas if not name.startswith("."))
    return IndicatorData(indicator, "", areas, candidates, small, census, seed=seed), truth
