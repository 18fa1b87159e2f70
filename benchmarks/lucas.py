"""Real records with a known truth: 25,357 houses sold in Lucas County, Ohio, from 1993 to 1998.

The records are the county auditor's, published in James LeSage's Spatial Econometrics toolbox and in the R package
spData (CC0). They are not part of the repository, and are read from beside it where they exist.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from kecil.models.studies.simulation.province import Province
from kecil.models.studies.simulation.real_moments import edge_list

FILE = Path(__file__).resolve().parents[2] / "shared" / "populations" / "lucas.csv.gz"
LUCAS_LINE = 30_000.0

_SAMPLED_BLOCKS = 26
_SAMPLED_HOUSES = 5


@dataclass(frozen=True)
class Lucas(Province):
    """In the synthetic provinces' terms: a house is a household of one, and its price is its expenditure.

    `covariates` are the areas' means of the houses' `unit_covariates`, with a share for each category but one.
    """

    covariates: list[str]
    unit_covariates: list[str]
    neighbours: pd.DataFrame

    def truth(self, poverty_line: float = LUCAS_LINE) -> pd.DataFrame:
        return super().truth(poverty_line)


@cache
def load_lucas() -> Lucas:
    houses = pd.read_csv(FILE, dtype={"parent": str, "area": str})
    own = list(houses.loc[:, "living_area":])
    houses = houses.rename(columns={"parent": "regency", "price": "expenditure"}).assign(members=1)
    means = pd.get_dummies(houses[own], drop_first=True, dtype=float).groupby(houses["area"]).mean()
    places = houses.groupby("area").agg(
        regency=("regency", "first"),
        people=("members", "sum"),
        east=("east", "mean"),
        north=("north", "mean"),
    )
    neighbours = edge_list(places.index.to_numpy(), places[["east", "north"]].to_numpy())
    return Lucas(places.join(means).reset_index(), houses, list(means), own, neighbours)


def draw_lucas_sample(lucas: Lucas, rng: np.random.Generator) -> pd.DataFrame:
    """Draw 26 blocks in each parent and five houses in each block, both at random; add their `weight`."""
    houses = lucas.households
    blocks = houses.drop_duplicates("block")[["regency", "block"]]
    drawn = blocks.groupby("regency").sample(_SAMPLED_BLOCKS, random_state=rng)["block"]
    sample = houses[houses["block"].isin(drawn)].groupby("block").sample(_SAMPLED_HOUSES, random_state=rng)
    first = sample["regency"].map(blocks["regency"].value_counts()) / _SAMPLED_BLOCKS
    second = sample["block"].map(houses["block"].value_counts()) / _SAMPLED_HOUSES
    return sample.assign(weight=first * second).reset_index(drop=True)
