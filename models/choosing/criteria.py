"""The criteria by which the papers compare models. They are reported, and choose nothing."""

import numpy as np

from ...schemas import columns as col
from ..candidate import ModelData
from ..fit import Fit, relative_standard_error


def criteria(fit: Fit, model_data: ModelData) -> dict[str, float]:
    """NaN stands for a criterion that the model lacks.

    mean_rse, max_rse: over all areas. gain: the percent by which an area's RSE lies below that of its direct
    estimate (with the variance that the models were given), at the median: a mean would follow the huge RSEs of
    rates near zero. correlation: with the direct estimates.
    """
    table, direct = fit.estimates, model_data.areas[col.DIRECT].to_numpy(float)
    estimate, rse = table["estimate"].to_numpy(float), table["rse"].to_numpy(float)
    direct_rse, known = relative_standard_error(direct, model_data.areas[col.VARIANCE]), ~np.isnan(rse)
    both = known & (direct_rse > 0) & (table["basis"] != "direct").to_numpy()
    pairs = np.array([direct, estimate])[:, ~np.isnan(direct + estimate)]
    vary = pairs.size and np.ptp(pairs, axis=1).all()
    values = {
        **{name: fit.diagnostics.get(name, np.nan) for name in ("loglik", "aic", "bic", "dic")},
        "mean_rse": rse[known].mean() if known.any() else np.nan,
        "max_rse": rse[known].max() if known.any() else np.nan,
        "gain": 100 * np.median(1 - rse[both] / direct_rse[both]) if both.any() else np.nan,
        "correlation": np.corrcoef(pairs)[0, 1] if vary else np.nan,
    }
    return {name: float(value) if np.isfinite(value) else np.nan for name, value in values.items()}
