"""Models that take a survey's errors to be symmetric, or alike in all areas."""

from dataclasses import replace

import numpy as np

from kecil.schemas.wording.message import Message

from ..area.data import pooled_psus, release_table
from ..area.eblup import eblup
from ..candidate import ModelData
from ..fit import Fit, Floats, noted, relative_standard_error
from ..periods import in_each_period

_SKEWED_RATES = Message("skewed_rates")


def allow_for_skewness(fit: Fit, model_data: ModelData) -> Fit:
    """A robust fit takes the long tail of survey estimates for outliers, and so understates the area variance.
    Fay-Herriot's MSE rests on variances alone, and is its floor."""
    if pooled_psus(model_data) is None:
        return fit
    least_mse, least_reach = in_each_period(model_data, _normal_errors).T
    table = fit.estimates
    estimate, mse = table["estimate"], np.maximum(table["mse"], least_mse)
    reach = np.maximum(table["upper"] - estimate, least_reach)
    rse = relative_standard_error(estimate, mse)
    fit = replace(
        fit, estimates=table.assign(mse=mse, lower=estimate - reach, upper=estimate + reach, rse=rse)
    )
    return noted(fit, _SKEWED_RATES) if model_data.is_rate else fit


def _normal_errors(model_data: ModelData) -> Floats:
    normal = eblup(release_table(model_data), "reml", guarded=True)
    return np.column_stack([normal.mse, normal.interval[1] - normal.estimate])


def allow_for_rates(fit: Fit, model_data: ModelData) -> Fit:
    """Slide a linear model's estimates of a rate into [0, 1], and widen the errors of those nearer a half.

    The model has one variance, where a rate's grows with p(1 - p). Errors are never narrowed, as a straight
    line misfits most near the limits.
    """
    if not model_data.is_rate:
        return fit
    table = fit.estimates
    linear = table["estimate"]
    estimate = linear.clip(0, 1)
    spread = estimate * (1 - estimate)
    factor = (spread / spread.groupby(table["period"]).transform("mean").clip(1e-12)).clip(1)
    limits = {
        name: (estimate + np.sqrt(factor) * (table[name] - linear)).clip(0, 1) for name in ("lower", "upper")
    }
    mse = table["mse"] * factor
    table = table.assign(estimate=estimate, mse=mse, **limits, rse=relative_standard_error(estimate, mse))
    fit, moved = replace(fit, estimates=table), ((linear < 0) | (linear > 1)).sum()
    note = Message("rates_moved", count=moved)
    return noted(fit, note) if moved else fit
