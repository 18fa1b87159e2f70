"""The errors within an area: their shape where it is not normal, and their spread, which the model takes as equal.

Log expenditure is usually skewed and has outliers. A normal model then misplaces the poor, by the same amount in
every area, and no MSE shows it. A mixture of normals follows the residuals and keeps the closed forms. Its
components share one variance, so none can be wide enough to inflate a back-transformed mean.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..fit import Floats
from .records import UnitRecords

_SIGNIFICANCE = 0.001
_STARTING_QUANTILES = (0.0, 0.02, 0.25, 0.6, 0.88, 0.98, 0.995, 1.0)
_BINS_PER_SD = 20
_ITERATIONS = 60
_LEAST_VARIANCE = 0.01
_HELD_AT = 0.95  # a quantile, so that a few extreme records cannot make an area look different


@dataclass(frozen=True)
class Shape:
    """A mixture of normals with mean 0 and variance 1."""

    probabilities: Floats
    centres: Floats

    @property
    def variance(self) -> float:
        """Of each component."""
        return float(1 - self.probabilities @ self.centres**2)

    def draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        normal = rng.standard_normal(size)
        if len(self.centres) == 1:
            return normal
        return np.sqrt(self.variance) * normal + rng.choice(self.centres, size, p=self.probabilities)


NORMAL = Shape(np.ones(1), np.zeros(1))


def _standardised(residuals: Floats, shares: Floats) -> Floats:
    centred = residuals - shares @ residuals
    return centred / np.sqrt(shares @ centred**2)


def looks_normal(residuals: Floats, weights: Floats) -> bool:
    """The Jarque-Bera test, at the effective sample size."""
    shares = weights / weights.sum()
    z = _standardised(residuals, shares)
    skewness, excess = shares @ (z * z * z), shares @ (z * z) ** 2 - 3
    return bool(chdtrc(2, (skewness**2 / 6 + excess**2 / 24) / (shares @ shares)) >= _SIGNIFICANCE)


def fit_shape(residuals: Floats, weights: Floats) -> Shape:
    """By EM on finely binned residuals."""
    shares = weights / weights.sum()
    z = _standardised(residuals, shares)
    bins = np.unique(np.rint(z * _BINS_PER_SD), return_inverse=True)[1]
    mass = np.bincount(bins, shares)
    points = np.bincount(bins, shares * z) / mass
    centres, variance = np.quantile(z, _STARTING_QUANTILES), 0.3
    probabilities = np.gradient(_STARTING_QUANTILES)
    for _ in range(_ITERATIONS):
        score = np.log(probabilities)[:, None] - (points - centres[:, None]) ** 2 / (2 * variance)
        belonging = np.exp(score - score.max(axis=0)) + 1e-200
        belonging *= mass / belonging.sum(axis=0)
        probabilities = belonging.sum(axis=1)
        centres = belonging @ points / probabilities
        variance = max(float(1 - probabilities @ centres**2), _LEAST_VARIANCE)
    return Shape(probabilities, centres * np.sqrt((1 - variance) / (probabilities @ centres**2)))


def area_spreads(records: UnitRecords, errors: Floats) -> pd.DataFrame:
    """By area: `spread`, the mean absolute deviation within PSUs over that of all areas, and `spread_se`."""
    psu = pd.factorize(records.psu * len(records.areas) + records.area)[0]
    size = np.bincount(psu)[psu]
    has_peers = size > 1
    freedom = 1 - 1 / size[has_peers]
    distance = np.abs(errors - np.bincount(psu, errors)[psu] / size)[has_peers] / np.sqrt(freedom)
    if not distance.any():
        return pd.DataFrame(columns=["spread", "spread_se"], dtype=float)
    distance = np.minimum(distance, np.quantile(distance[distance > 0], _HELD_AT))
    spread, (area, areas) = distance / distance.mean(), pd.factorize(records.area[has_peers])
    mean = np.bincount(area, spread) / np.bincount(area)
    se = spread.std(ddof=1) / np.sqrt(np.bincount(area, freedom))
    return pd.DataFrame({"spread": mean, "spread_se": se}, records.areas[areas])
