"""A synthetic province with the moments of a real Susenas one (West Java, March 2024).

For log per capita expenditure, those are: regency means with a standard deviation of 0.25; within a regency, a
standard deviation of 0.62 that has a correlation of 0.65 with the mean, and a skewness of 0.68; weights with a
coefficient of variation of 0.78 and a correlation of -0.18 with it; and P0, P1 and P2 of 7.41, 1.21 and 0.29
percent. Public files stop at the regency, so all that lies below it is an assumption, drawn anew for each province.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from kecil.models.estimators.fit import Floats

from .population import inclusion_chances
from .province import Province

HARD_POVERTY_LINE = 524_052.0
HARD_COVARIATES = [f"x{number}" for number in range(1, 31)]

_AREA_GRID = (5, 4)
_HOUSEHOLDS_PER_BLOCK = 60
_SAMPLED_BLOCKS = 55
_SAMPLED_HOUSEHOLDS = 10
_WAVES = 60


@dataclass(frozen=True)
class HardProvince(Province):
    """areas: area, regency, people, households, east, north, x1 to x30. neighbours: from, to and weight.

    households: area, regency, block, members, expenditure, and the measures of size that the sample is drawn by.
    """

    neighbours: pd.DataFrame

    def truth(self, poverty_line: float = HARD_POVERTY_LINE) -> pd.DataFrame:
        return super().truth(poverty_line)


def draw_hard_province(rng: np.random.Generator, regencies: int = 12) -> HardProvince:
    """Draw regencies of 20 areas, each with about 40 blocks of 60 households.

    A few traits set an area's level, and the covariates measure them with noise. They leave a regency effect of
    about 0.13, an area effect of about 0.09 that is partly smooth in space, and a block effect of about 0.24.
    """
    per_regency = _AREA_GRID[0] * _AREA_GRID[1]
    regency = np.repeat(np.arange(regencies), per_regency)
    regency_codes = [f"98{number + 1:02d}" for number in range(regencies)]
    codes = np.array([f"{regency_codes[r]}{10 * (i % per_regency + 1):03d}" for i, r in enumerate(regency)])
    position = _positions(rng, regency)
    level, traits = _levels(rng, regency, position)
    regency_spread = 0.08 * _standard(rng.normal(size=regencies))
    spread = np.exp(
        0.40 * level + regency_spread[regency] + rng.normal(0, rng.uniform(0.02, 0.06), len(level))
    )

    blocks = np.exp(rng.normal(3.6, 0.3, len(level)) + rng.normal(0, 0.25, regencies)[regency])
    block_area = np.repeat(np.arange(len(level)), blocks.clip(12, 120).astype(int))
    block_effect = rng.normal(0, 1, len(block_area))
    block = np.repeat(np.arange(len(block_area)), _HOUSEHOLDS_PER_BLOCK)
    area = block_area[block]
    members = 1 + rng.poisson(2.4, len(block))
    shape = rng.uniform(4.3, 5.3)
    own = 0.985 * _standard(rng.gamma(shape, size=len(block)))
    own -= 0.11 * (members - 3.4)
    block_sd = rng.uniform(0.22, 0.26)
    log_spending = level[area] + spread[area] * (block_sd * block_effect[block] + 0.545 * own)
    log_spending += 14.03 - np.average(log_spending, weights=members)
    # Better-off blocks and households are drawn more often, which gives them smaller weights.
    block_size = np.exp(0.10 * block_effect + rng.normal(0, 0.40, len(block_area)))
    households = pd.DataFrame(
        {
            "area": pd.Categorical.from_codes(area, codes),
            "regency": pd.Categorical.from_codes(regency[area], regency_codes),
            "block": block,
            "members": members,
            "expenditure": np.exp(log_spending),
            "block_size": block_size[block],
            "size": np.exp(0.125 * own + rng.normal(0, 0.5, len(block))),
        }
    )
    areas = pd.DataFrame(
        {
            "area": codes,
            "regency": np.array(regency_codes)[regency],
            "people": np.bincount(area, members),
            "households": np.bincount(area),
            "east": position[:, 0],
            "north": position[:, 1],
        }
    )
    return HardProvince(areas.join(_covariates(rng, traits)), households, edge_list(codes, position))


def draw_hard_sample(province: HardProvince, rng: np.random.Generator) -> pd.DataFrame:
    """Draw 55 blocks in each regency and ten households in each, both with unequal chances; add `weight`."""
    households = province.households
    block_regency = households["regency"].cat.codes.to_numpy()[::_HOUSEHOLDS_PER_BLOCK]
    block_size = households["block_size"].to_numpy()[::_HOUSEHOLDS_PER_BLOCK]
    size = households["size"].to_numpy().reshape(-1, _HOUSEHOLDS_PER_BLOCK)
    rows, weights = [], []
    for regency in range(block_regency.max() + 1):
        frame = np.flatnonzero(block_regency == regency)
        for place, chance in zip(*_systematic(rng, block_size[frame], _SAMPLED_BLOCKS), strict=True):
            homes, chances = _systematic(rng, size[frame[place]], _SAMPLED_HOUSEHOLDS)
            rows.append(frame[place] * _HOUSEHOLDS_PER_BLOCK + homes)
            weights.append(1 / (chance * chances))
    sample = households.iloc[np.concatenate(rows)].drop(columns=["block_size", "size"])
    sample = sample.astype({"area": str, "regency": str}).reset_index(drop=True)
    return sample.assign(weight=np.concatenate(weights))


def edge_list(codes: np.ndarray, position: Floats) -> pd.DataFrame:
    """Join each place to those that it meets in a triangulation, but for the long edges along the rim."""
    starts, ends = Delaunay(position).vertex_neighbor_vertices
    origin = np.repeat(np.arange(len(codes)), np.diff(starts))
    length = np.linalg.norm(position[origin] - position[ends], axis=1)
    short = length <= np.quantile(length, 0.95)
    return pd.DataFrame({"from": codes[origin[short]], "to": codes[ends[short]], "weight": 1.0})


def _systematic(rng: np.random.Generator, size: Floats, count: int) -> tuple[np.ndarray, Floats]:
    """Draw `count` units in proportion to size, from a shuffled list. Return them with their chances."""
    chance, order = inclusion_chances(size, count), rng.permutation(len(size))
    drawn = np.sort(order[np.searchsorted(np.cumsum(chance[order]), rng.random() + np.arange(count))])
    return drawn, chance[drawn]


def _positions(rng: np.random.Generator, regency: np.ndarray) -> Floats:
    across, down = _AREA_GRID
    columns = int(np.ceil(np.sqrt(regency.max() + 1)))
    place = np.arange(len(regency)) % (across * down)
    grid = [regency % columns * across + place % across, regency // columns * down + place // across]
    return np.column_stack(grid) + rng.uniform(-0.35, 0.35, (len(regency), 2))


def _levels(rng: np.random.Generator, regency: np.ndarray, position: Floats) -> tuple[Floats, Floats]:
    """Each area's mean log expenditure, centred, and the traits that explain part of it."""
    regencies, count = regency.max() + 1, int(rng.integers(3, 6))

    def local(smooth_share: float) -> Floats:
        rough = np.sqrt(1 - smooth_share) * rng.normal(size=len(regency))
        return np.sqrt(smooth_share) * _smooth_field(rng, position, rng.uniform(1.5, 3.0)) + rough

    slopes = rng.uniform(0.4, 1.0, count)
    slopes /= np.linalg.norm(slopes)
    between = rng.normal(size=(regencies, count))
    between /= (between @ slopes).std() or 1.0
    within = np.column_stack([local(0.3) for _ in range(count)])
    traits = 0.19 * between[regency] + rng.uniform(0.14, 0.19) * within
    regency_effect = rng.uniform(0.11, 0.15) * _standard(rng.normal(size=regencies))
    level = traits @ slopes + regency_effect[regency] + rng.uniform(0.07, 0.11) * local(rng.uniform(0.3, 0.7))
    return level - level.mean(), traits / traits.std(axis=0)


def _smooth_field(rng: np.random.Generator, position: Floats, reach: float) -> Floats:
    """A sum of random waves, which is nearly a Gaussian field with variance 1 and that correlation length."""
    phase = position @ rng.normal(0, 1 / reach, (2, _WAVES)) + rng.uniform(0, 2 * np.pi, _WAVES)
    return np.sqrt(2 / _WAVES) * np.cos(phase).sum(axis=1)


def _covariates(rng: np.random.Generator, traits: Floats) -> pd.DataFrame:
    """Noisy measures of one trait each, in turn an amount, a count, a share and a score. Some measure nothing."""
    columns = {}
    for number, name in enumerate(HARD_COVARIATES):
        loading = rng.uniform(0.45, 0.85) * rng.choice([-1, 0, 1], p=[0.3, 0.15, 0.55])
        noise = np.sqrt(1 - loading**2) * rng.normal(size=len(traits))
        score = loading * traits[:, rng.integers(traits.shape[1])] + noise
        forms = (
            np.exp(0.9 * score),
            rng.poisson(np.exp(1.2 + 0.8 * score)),
            1 / (1 + np.exp(1 - 1.3 * score)),
            score,
        )
        columns[name] = forms[number % len(forms)].astype(float)
    return pd.DataFrame(columns)


def _standard(values: Floats) -> Floats:
    return (values - values.mean()) / (values.std() or 1.0)
