"""Six synthetic populations for auto_choice.py: the test province, and five ways for it to be harder."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

from kecil.models.simulation.province import COVARIATES, Province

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


POPULATIONS: dict[str, Change] = {
    "well-behaved": lambda province, rng: province,
    "skewed": skewed,
    "unit outliers": unit_outliers,
    "unusual areas": unusual_areas,
    "clustered area effects": clustered_effects,
    "useless covariates": useless_covariates,
}
