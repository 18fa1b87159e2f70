"""Non-sampled areas whose covariates lie far from those of every sampled area.

A model's own MSE takes its line as true everywhere, though the sample has shown it only over the sampled areas.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.wording.message import Message, list_of

from ..candidate import ModelData
from ..fit import Fit, Floats, noted, widened

FAR_OUTSIDE = 0.5  # of the width of the sampled range
_AREAS_PER_COVARIATE = 3


def distance_outside(areas: pd.DataFrame, covariates: Sequence[str]) -> Floats:
    """How far each row lies beyond the sampled ones, in widths of their range; 0 for a row within it.

    It is the largest over the single covariates and over all of them together (by Mahalanobis distance), as an
    area can be ordinary in each and unheard of in their combination. An area sampled in any period is within.
    """
    area = pd.factorize(areas[col.AREA])[0]
    sampled = np.isin(area, area[~areas[col.DIRECT].array.isna()])
    if sampled.all() or not sampled.any():
        return np.zeros(len(areas))
    numeric = [name for name in covariates if pd.api.types.is_numeric_dtype(areas[name])]
    x = areas[numeric].to_numpy(dtype=float)
    if not (varies := np.ptp(x[sampled], axis=0) > 0).any():
        return np.zeros(len(areas))
    x = x[:, varies]
    x = (x - x[sampled].min(axis=0)) / np.ptp(x[sampled], axis=0)
    centred = x - x[sampled].mean(axis=0)
    precision = np.linalg.pinv(centred[sampled].T @ centred[sampled], hermitian=True)
    radius = np.sqrt(np.maximum(np.einsum("ij,ij->i", centred @ precision, centred), 0))
    # Among nearly as many covariates as areas, every new combination is unheard of.
    together = (radius / radius[sampled].max() - 1) / 2 * (sampled.sum() >= _AREAS_PER_COVARIATE * x.shape[1])
    return np.maximum.reduce([np.maximum(-x, x - 1).max(axis=1), together, np.zeros(len(x))])


def covariates_in(fit: Fit, model_data: ModelData) -> list[str]:
    """The covariates on which the fit's estimates rest. A model with draws shrinks over all the candidates."""
    if fit.draws is not None:
        return list(dict.fromkeys([*model_data.covariates, *model_data.candidates]))
    terms = {name for term in fit.coefficients["term"].tolist() for name in (term, term.partition("[")[0])}
    return [name for name in model_data.covariates if name in terms]


def allow_for_extrapolation(fit: Fit, model_data: ModelData) -> Fit:
    """Over one width of the sampled range, the line moves by about the range of the sampled areas' estimates,
    and a curve may move further. All movement beyond the sample is counted as a standard deviation of error."""
    distance = distance_outside(model_data.areas, covariates_in(fit, model_data))
    if not (far := distance > FAR_OUTSIDE).any():
        return fit
    table = fit.estimates
    low, high = table["estimate"][model_data.areas[col.DIRECT].notna().to_numpy()].agg(["min", "max"])
    movement = np.maximum.reduce([distance * (high - low), table["estimate"] - high, low - table["estimate"]])
    note = Message("extrapolated", areas=list_of(table["area"][far]))
    return noted(widened(fit, table["mse"] + (far * movement) ** 2), note)
