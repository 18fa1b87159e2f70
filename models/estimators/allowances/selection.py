"""Widening a model's errors for having chosen its covariates from the same sample.

Selection keeps some variables that fit by chance. They lower the estimated area variance while they raise the
true error, and no model's own MSE knows it. The effect grows with the candidates, and as the areas get fewer.

It is measured by a parametric bootstrap of the Fay-Herriot model. Each replicate is fitted twice: with covariates
selected afresh, and with those that made it. The factor is the ratio of true to stated squared error under the
first, over the same ratio under the second. Being a ratio, it carries over to the other models.
"""

import numpy as np
import pandas as pd

from kecil.models.prepare.selection.variables import select_variables
from kecil.models.prepare.survey.by_area import per_unit
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from ..area.data import area_data
from ..area.eblup import eblup
from ..candidate import ModelData, Reselection
from ..fit import Fit, Floats, noted, widened
from .extrapolation import covariates_in

# Replicates times sampled areas. Many areas need few replicates, as their factor is near 1 and steady.
_EFFORT = 1500
_REPLICATES = (6, 60)


def allow_for_selection(fit: Fit, model_data: ModelData) -> Fit:
    """Several periods are left as they are, as the bootstrap would take them for independent."""
    selection = model_data.selection
    if not (selection and covariates_in(fit, model_data)) or model_data.areas[col.PERIOD].nunique() > 1:
        return fit
    try:
        in_sample, outside = selection_factors(model_data, selection)
    except InputError:
        return noted(fit, Message("selection_not_allowed_for"))
    sampled = model_data.areas[col.DIRECT].notna().to_numpy()
    key = "widened_for_selection" if sampled.all() else "widened_for_selection_apart"
    text = Message(key, model=fit.model, sampled=in_sample, others=outside)
    mse = fit.estimates["mse"] * np.where(sampled, in_sample, outside)
    return noted(widened(fit, mse), text)


def selection_factors(model_data: ModelData, selection: Reselection) -> tuple[float, float]:
    """For sampled and for non-sampled areas; never below 1."""
    rng = np.random.default_rng(selection.seed)
    areas = per_unit(model_data.statistic, model_data.areas)
    arrays = area_data(areas, col.DIRECT, model_data.covariates, col.AREA, col.VARIANCE)
    world = eblup(arrays, "reml", guarded=True).regression
    mean = arrays.x_all @ world.beta
    sums = np.zeros((2, 2, len(areas)))
    for _ in range(int(np.clip(_EFFORT // len(arrays.y), *_REPLICATES))):
        effect = rng.normal(0, np.sqrt(world.area_variance), len(areas))
        drawn = areas.assign(
            **{col.DIRECT: mean + effect + arrays.spread(rng.normal(0, np.sqrt(arrays.variance)))}
        )
        chosen = select_variables(drawn, selection.candidates, selection.rules).covariates
        for place, covariates in enumerate((chosen, model_data.covariates)):
            sums[place] += _true_and_stated(drawn, covariates, mean, effect, world.area_variance)

    def factor(rows: np.ndarray) -> float:
        (true, stated), (fixed_true, fixed_stated) = sums[:, :, rows].sum(axis=2)
        return max(float(true / stated * fixed_stated / fixed_true), 1.0) if rows.any() else 1.0

    return factor(arrays.sampled), factor(~arrays.sampled)


def _true_and_stated(
    areas: pd.DataFrame, covariates: tuple[str, ...], mean: Floats, effect: Floats, area_variance: float
) -> Floats:
    arrays = area_data(areas, col.DIRECT, covariates, col.AREA, col.VARIANCE)
    found = eblup(arrays, "reml", guarded=True)
    miss = found.estimate - mean
    # A non-sampled area's effect is independent of its estimate, so its variance can stand for its square.
    return np.array([np.where(arrays.sampled, (miss - effect) ** 2, miss**2 + area_variance), found.mse])
