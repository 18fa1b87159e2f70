"""What a fitted model knows of each area without the area's own sample, and how much that sample adds.

On its own scale, a model with area effects gives

    estimate = predicted + weight (own sample - predicted),

where `predicted` rests on all else: covariates, the parent, neighbours and other periods. The difference that the own
sample makes is its `pull`. A model may state weights and pulls in its table "shrinkage". If it does not, they follow
from its MSE: where errors are normal, the weight is the MSE over the direct estimate's variance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from kecil.models.prepare.survey.by_area import EXACT, PSUS
from kecil.schemas import columns as col

from .alignment import aligned
from .candidate import ModelData
from .fit import Fit, Floats

IN_INDICATOR_UNITS = ["predicted", "own_reading", "psu_se"]

_MOST_INFERRED = 0.9  # beyond this weight, a small fault in the MSE would be a large one in the prediction
_EDGE = 1e-6
_OF_THE_SPREAD = (
    "gini",
    "bottom_share",
)  # a model's shrinkage is that of the level, which these do not follow


def shrinkage_table(
    area: ArrayLike, weight: ArrayLike, pull: ArrayLike, variance: ArrayLike, slope: ArrayLike = 1.0
) -> pd.DataFrame:
    """For the sampled areas, from the model's own scale.

    variance: with which the own sample measures the area. slope: how far the estimate moves with the model's level.
    """
    linear = {"pull": np.multiply(slope, pull), "variance": np.square(slope) * variance}
    return pd.DataFrame({"area": np.asarray(area), "weight": weight, **linear})


@dataclass(frozen=True)
class _Scale:
    """One on which a figure follows the model's level evenly, so that a prediction stays in its range."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]  # of `back`


_LINEAR = _Scale(lambda figure: figure, lambda level: level, np.ones_like)
_LOG = _Scale(np.log, np.exp, np.exp)
_PROBIT = _Scale(
    lambda rate: ndtri(rate.clip(_EDGE, 1 - _EDGE)),
    ndtr,
    lambda level: np.exp(-(level**2) / 2) / np.sqrt(2 * np.pi),
)


def with_own_sample(fit: Fit, model_data: ModelData) -> Fit:
    """Add the table "own_sample". The fit's rows are those of `model_data.areas`, and have no allowance yet.

    own_reading: what the own sample says by itself, as the model reads it. One of households uses their amounts.
    psu_se: the standard error with which one more PSU would measure the figure.
    whole_psus: how many PSUs of the survey's size would take in the area's whole population.
    """
    areas, rows = model_data.areas, fit.estimates
    estimate, sampled = rows["estimate"].to_numpy(float), areas[col.DIRECT].notna().to_numpy()
    is_direct = (rows["basis"] == "direct").to_numpy() | areas.get(EXACT, pd.Series(False)).isin(
        [True]
    ).to_numpy()
    is_mixed = sampled & ~is_direct & (rows["basis"] == "model").to_numpy()
    is_stated = "shrinkage" in fit.tables and model_data.statistic not in _OF_THE_SPREAD
    weight, pull, variance = _stated(fit, areas) if is_stated else _inferred(fit, areas)
    scale = _scale_of(fit, model_data)
    level = scale.forward(estimate)
    slope = scale.slope(level)
    predicted = np.where(is_mixed, scale.back(level - pull / slope), estimate)
    table = rows[["area", "period"]].assign(
        predicted=np.where(is_direct, np.nan, predicted),
        own_reading=scale.back(
            level + pull / slope * (1 / np.where(is_mixed & (weight > 0), weight, np.nan) - 1)
        ),
        own_weight=np.select([is_mixed, is_direct & sampled], [weight, 1.0], 0.0),
        psu_se=np.nan,
        whole_psus=np.nan,
        is_rate=model_data.is_rate,
    )
    if PSUS in areas and (is_mixed.any() or is_direct.all()):
        of_one = pd.Series(np.sqrt(variance * areas[PSUS].to_numpy(float)) / slope)
        typical = of_one.groupby(rows["period"].to_numpy()).transform("median")
        table["psu_se"] = of_one.fillna(typical).to_numpy() * slope
        if (sample := model_data.sample) is not None:
            per_psu = sample[col.HOUSEHOLD_SIZE].sum() / areas[PSUS].sum()
            table["whole_psus"] = areas[col.POPULATION].to_numpy(float) / per_psu
    return replace(fit, tables={**fit.tables, "own_sample": table})


def _stated(fit: Fit, areas: pd.DataFrame) -> Floats:
    return aligned(fit.tables["shrinkage"], areas)[["weight", "pull", "variance"]].to_numpy(float).T


def _inferred(fit: Fit, areas: pd.DataFrame) -> Floats:
    estimate, mse = fit.estimates[["estimate", "mse"]].to_numpy(float).T
    direct, variance = areas[[col.DIRECT, col.VARIANCE]].to_numpy(float).T
    if "surveyed" in fit.tables:  # without the bias of a small sample
        direct = aligned(fit.tables["surveyed"], areas)["estimate"].to_numpy(float)
    weight = np.minimum(mse / variance, 1.0)
    odds = weight / np.where(weight <= _MOST_INFERRED, 1 - weight, np.nan)
    return np.array([weight, odds * (direct - estimate), variance])


def _scale_of(fit: Fit, model_data: ModelData) -> _Scale:
    if (fit.labelled_coefficients["scale"] == "identity").all():
        return _LINEAR
    if model_data.is_rate:
        return _PROBIT
    return _LOG if (fit.estimates["estimate"] > 0).all() else _LINEAR
