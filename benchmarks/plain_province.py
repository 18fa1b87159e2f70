"""A synthetic, log-normal province whose regencies are alike, for tests and benchmarks."""

import numpy as np
import pandas as pd

from kecil.models.prepare.indicator_data import IndicatorData
from kecil.models.studies.simulation.province import Province
from kecil.schemas import columns as col
from kecil.schemas.config import Indicator
from kecil.schemas.config.indicator import Kind

POVERTY_LINE = 520_000.0
COVARIATES = [f"x{number}" for number in range(1, 11)]

_AREAS_PER_REGENCY = 25
_HOUSEHOLDS_PER_BLOCK = 80
_SAMPLED_BLOCKS = 62
_SAMPLED_HOUSEHOLDS = 10


def draw_province(rng: np.random.Generator, regencies: int = 8) -> Province:
    """Draw areas of three types, each with 25 to 109 blocks of 80 households.

    Log per capita expenditure is 13.85 + 0.15 x1 - 0.10 x2 + 0.07 x3 - 0.06 (members - 3.7), plus normal area,
    block and household effects with standard deviations 0.09, 0.20 and 0.42.
    """
    count = regencies * _AREAS_PER_REGENCY
    regency = np.repeat(np.arange(regencies), _AREAS_PER_REGENCY)
    regency_codes = [f"99{number + 1:02d}" for number in range(regencies)]
    codes = [f"{regency_codes[r]}{10 * (i % _AREAS_PER_REGENCY + 1):03d}" for i, r in enumerate(regency)]
    centres = rng.normal(0, 0.9, (3, len(COVARIATES)))
    x = centres[rng.choice(3, count, p=[0.45, 0.35, 0.20])] + rng.normal(0, 0.7, (count, len(COVARIATES)))
    x[:, -1] = x[:, 0] + x[:, 1] + rng.normal(0, 0.1, count)
    area_level = 13.85 + x[:, :3] @ [0.15, -0.10, 0.07] + rng.normal(0, 0.09, count)

    block_area = np.repeat(np.arange(count), rng.integers(25, 110, count))
    block_level = area_level[block_area] + rng.normal(0, 0.20, len(block_area))
    block = np.repeat(np.arange(len(block_area)), _HOUSEHOLDS_PER_BLOCK)
    members = 1 + rng.poisson(2.7, len(block))
    log_spending = block_level[block] - 0.06 * (members - 3.7) + rng.normal(0, 0.42, len(block))
    area = block_area[block]
    households = pd.DataFrame(
        {
            "area": pd.Categorical.from_codes(area, codes),
            "regency": pd.Categorical.from_codes(regency[area], regency_codes),
            "block": block,
            "members": members,
            "expenditure": np.exp(log_spending),
        }
    )
    areas = pd.DataFrame(
        {"area": codes, "regency": np.array(regency_codes)[regency], "people": np.bincount(area, members)}
    )
    return Province(areas.join(pd.DataFrame(x, columns=COVARIATES)), households)


def draw_sample(province: Province, rng: np.random.Generator) -> pd.DataFrame:
    """Draw 62 blocks in each regency and ten households in each block; add their `weight`."""
    block_regency = province.households["regency"].cat.codes.to_numpy()[::_HOUSEHOLDS_PER_BLOCK]
    blocks_in_regency = np.bincount(block_regency)
    blocks = np.concatenate(
        [
            np.sort(rng.choice(np.flatnonzero(block_regency == regency), _SAMPLED_BLOCKS, replace=False))
            for regency in range(len(blocks_in_regency))
        ]
    )
    places = rng.random((len(blocks), _HOUSEHOLDS_PER_BLOCK)).argsort(axis=1)[:, :_SAMPLED_HOUSEHOLDS]
    sample = province.households.iloc[(blocks[:, None] * _HOUSEHOLDS_PER_BLOCK + places).ravel()]
    weight = blocks_in_regency[block_regency[blocks]] / _SAMPLED_BLOCKS * _HOUSEHOLDS_PER_BLOCK
    sample = sample.astype({"area": str, "regency": str}).reset_index(drop=True)
    return sample.assign(weight=np.repeat(weight / _SAMPLED_HOUSEHOLDS, _SAMPLED_HOUSEHOLDS))


def province_data(province: Province, sample: pd.DataFrame, kind: Kind) -> IndicatorData:
    """Per capita expenditure's mean or poverty indicator, as a release would hold it under the defaults."""
    indicator = Indicator.model_construct(id=kind, kind=kind, variable="expenditure")
    names = {"area": col.AREA, "regency": col.PARENT, "people": col.POPULATION}
    labels = {col.NAME: province.areas["area"], col.PARENT_NAME: province.areas["regency"]}
    blanks = dict.fromkeys([col.PERIOD, col.REGION, col.CLUSTER], "")
    records = pd.DataFrame(
        {
            col.AREA: sample["area"],
            col.PERIOD: "",
            col.STRATUM: sample["regency"],
            col.PSU: sample["block"].astype(str),
            col.WEIGHT: sample["weight"] * sample["members"],
            col.HOUSEHOLD_SIZE: sample["members"].astype(float),
            col.VALUE: sample["expenditure"],
            col.POVERTY_LINE: POVERTY_LINE,
        }
    )
    areas = province.areas.rename(columns=names).assign(**labels, **blanks)
    return IndicatorData(indicator, "", areas, tuple(COVARIATES), records)
