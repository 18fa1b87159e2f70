"""New true levels for a user's areas, which differ between and within parents as the direct estimates show.

The model is y = x'beta + p + u + e, with a parent effect p ~ N(0, B), an area effect u of variance A and a known
sampling variance (Torabi and Rao, 2014), fitted by REML. A new level keeps x'beta. Its p is drawn given the data, so
a parent that is clearly poor stays so. Its u is drawn from the predicted ones, stretched to the variance A, which
keeps any skew or long tail; it is related over periods as in the data, and is independent between areas.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from kecil.models.estimators.alignment import AREA_KEYS
from kecil.models.estimators.area.area_variance import regress
from kecil.models.estimators.area.data import AreaData, area_data
from kecil.models.estimators.fit import Floats
from kecil.schemas import columns as col


@dataclass(frozen=True)
class _TwoLevels:
    area_variance: float
    beta: Floats
    parent_mean: Floats  # of each parent's effect, given the data
    parent_variance: Floats
    restricted_loglik: float


def draw_levels(areas: pd.DataFrame, covariates: tuple[str, ...], rng: np.random.Generator) -> pd.DataFrame:
    """By area and period: level, area_variance, and synthetic, which is x'beta plus the predicted parent effect."""
    parents = pd.Index(areas[col.PARENT].unique())
    parent_noise, pieces = rng.standard_normal(len(parents)), []
    for _, rows in areas.groupby(col.PERIOD):
        data = area_data(rows, col.DIRECT, covariates, col.AREA, col.VARIANCE)
        parent = parents.get_indexer(rows[col.PARENT])
        fit = _fit(data, parent[data.sampled], len(parents))
        synthetic = data.x_all @ fit.beta + fit.parent_mean[parent]
        total = fit.area_variance + data.variance
        pieces.append(
            rows[AREA_KEYS].assign(
                synthetic=synthetic,
                level=synthetic + (np.sqrt(fit.parent_variance) * parent_noise)[parent],
                area_variance=fit.area_variance,
                residual=data.spread((data.y - synthetic[data.sampled]) / np.sqrt(total)),
                signal=data.spread(np.sqrt(fit.area_variance / total)),
            )
        )
    levels = pd.concat(pieces).set_index(AREA_KEYS)
    pool = levels["residual"].dropna().to_numpy()
    pool = (pool - pool.mean()) / (pool.std() or 1.0)
    area, names = pd.factorize(levels.index.get_level_values(col.AREA))
    lasting = _lasting_share(levels)
    effect = np.sqrt(lasting) * rng.choice(pool, len(names))[area]
    effect += np.sqrt(1 - lasting) * rng.choice(pool, len(levels))
    return levels.assign(level=levels["level"] + effect * np.sqrt(levels["area_variance"]))


def _fit(data: AreaData, parent: np.ndarray, parents: int) -> _TwoLevels:
    """The likelihood is multiplied by the root of A: with A at zero, any synthetic model would look perfect."""
    start = regress(data.x, data.y, data.variance, "reml")
    scale = start.area_variance + float(np.median(data.variance))
    has_parents = 1 < len(np.unique(parent)) < len(parent)

    def at(point: Floats) -> _TwoLevels:
        within, between = scale * np.exp(point)
        return _given_variances(data, parent, parents, within, between * has_parents)

    def loss(point: Floats) -> float:
        return -at(point).restricted_loglik - point[0] / 2

    return at(minimize(loss, [-1.0, -1.0], method="Nelder-Mead", bounds=[(-20, 3)] * 2).x)


def _given_variances(
    data: AreaData, parent: np.ndarray, parents: int, within: float, between: float
) -> _TwoLevels:
    """Generalised least squares. Each parent's covariance is a diagonal plus a constant, so the cost is linear."""
    weight = 1 / (within + data.variance)
    precision = np.bincount(parent, weight, parents)
    variance = between / (1 + between * precision)

    def effects(values: Floats) -> Floats:
        return variance * np.bincount(parent, weight * values, parents)

    basis, triangle = np.linalg.qr(data.x)
    weighted = np.array([weight * (column - effects(column)[parent]) for column in basis.T])
    information = weighted @ basis
    beta = np.linalg.solve(triangle, np.linalg.solve(information, weighted @ data.y))
    residual = data.y - data.x @ beta
    mean = effects(residual)
    log_determinants = (
        np.log1p(between * precision).sum() - np.log(weight).sum() + np.linalg.slogdet(information)[1]
    )
    squares = (weight * residual) @ (residual - mean[parent])
    return _TwoLevels(within, beta, mean, variance, -float(log_determinants + squares) / 2)


def _lasting_share(levels: pd.DataFrame) -> float:
    """The correlation of an area's effects in two periods, from the products of its residuals."""

    def pair_sum(values: pd.Series) -> float:
        return float((values.groupby(col.AREA).sum() ** 2).sum() - (values**2).sum())

    expected = pair_sum(levels["signal"])
    return float(np.clip(pair_sum(levels["residual"]) / expected, 0, 1)) if expected > 1e-9 else 0.0
