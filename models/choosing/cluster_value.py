"""Whether cluster information helps non-sampled areas, judged by leaving sampled areas out."""

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message, sentences

from ..estimators.area.area_variance import leverage, regress
from ..estimators.area.data import AreaData, area_data
from ..estimators.candidate import ModelData
from ..estimators.cluster_effects import cluster_means
from ..estimators.fit import Floats
from ..estimators.periods import by_period
from ..prepare.survey.by_area import per_unit


def decide_clusters(model_data: ModelData, setting: str, given: bool = False) -> tuple[bool, Message | None]:
    """Return the decision, and a sentence on it unless there was nothing to decide.

    The test has little power with few areas, and clusters cost little where they are useless but gain much where
    they are not. So they are used unless they predict worse by more than one standard error. Clusters that the user
    has `given` may hold knowledge that the test cannot see, so they are used, and the test is only reported.
    """
    areas = model_data.areas
    if setting == "never" or (areas[col.CLUSTER] == "").all():
        return False, None
    if setting == "always":
        return True, None
    if areas[col.DIRECT].notna().all():
        return False, None
    try:
        errors = (
            pd.concat([_left_out_errors(part) for _, part in by_period(model_data)]).groupby(level=0).sum()
        )
    except InputError:
        return False, Message("clusters_untested")
    change = errors["cluster"] - errors["synthetic"]
    total = max(errors["synthetic"].sum(), np.finfo(float).tiny)
    difference, se = 100 * change.sum() / total, 100 * change.std() * np.sqrt(len(change)) / total
    used = bool(given or difference <= se)
    test = "clusters_lowered_error" if difference < 0 else "clusters_raised_error"
    return used, sentences(
        Message("clusters_used" if used else "clusters_unused"),
        Message(test, count=len(change), change=abs(difference), se=se),
        Message("clusters_hardly_worse") if 0 <= difference <= se else None,
        Message("clusters_are_own") if used and difference > se else None,
    )


def _left_out_errors(model_data: ModelData) -> pd.DataFrame:
    areas = per_unit(model_data.statistic, model_data.areas)
    data = area_data(areas, col.DIRECT, model_data.covariates, col.AREA, col.VARIANCE, col.CLUSTER)
    synthetic, cluster, weight = left_out_residuals(data)
    errors = {"synthetic": weight * synthetic**2, "cluster": weight * cluster**2}
    return pd.DataFrame(errors, data.areas[data.sampled])


def left_out_residuals(data: AreaData) -> tuple[Floats, Floats, Floats]:
    """Each sampled area's error when Fay-Herriot is fitted without it, without and with its cluster's mean
    effect; and 1 / V. With the area variance held, beta without area i is beta - Q x_i r_i / (V_i (1 - h_i))."""
    assert data.clusters is not None
    fit = regress(data.x, data.y, data.variance)
    weight = 1 / (fit.area_variance + data.variance)
    gamma, free = fit.area_variance * weight, 1 - weight * leverage(data.x, fit.covariance)
    synthetic = fit.residual / np.where(free > 1e-9, free, np.inf)
    step = (data.x @ fit.covariance) * (weight * synthetic)[:, None]

    own = gamma[:, None] * np.column_stack([fit.residual, data.x])
    means, count = cluster_means(data.clusters[data.sampled], np.ones(len(own), bool), own)
    others = (means * count[:, None] - own) / np.where(count > 1, count - 1, np.inf)[:, None]
    borrowed = others[:, 0] + np.einsum("ij,ij->i", others[:, 1:], step)
    return synthetic, synthetic - borrowed, weight
