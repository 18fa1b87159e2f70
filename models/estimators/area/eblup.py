"""The empirical best linear unbiased predictor of the Fay-Herriot model, on arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..cluster_effects import borrow_from_clusters
from ..fit import Z_95, Flags, Floats
from .area_variance import Method, Regression, is_weak, leverage, lifted, regress, variance_and_bias
from .data import AreaData


@dataclass(frozen=True)
class Eblup:
    """Predictions for all M areas."""

    regression: Regression
    effect: Floats  # (m,)
    estimate: Floats
    mse: Floats
    interval: tuple[Floats, Floats]
    posterior_variance: Floats  # the part of the MSE that known parameters would leave
    informed: Flags  # non-sampled, with cluster information
    raised: bool  # the area variance was raised away from zero


def eblup(data: AreaData, method: Method, guarded: bool = False) -> Eblup:
    """`guarded` is for publication: it raises an estimate of A that is within one standard error of zero."""
    fit = regress(data.x, data.y, data.variance, method)
    estimated = fit.area_variance
    # A normal interval is too short where the MSE is mostly A, and A is poorly known.
    wide = estimated if method == "amrl" else lifted(estimated, data.variance)
    raised = guarded and method != "amrl" and is_weak(estimated, data.variance)
    if raised:
        fit = regress(data.x, data.y, data.variance, lifted(estimated, data.variance, 0.7))
    total = fit.area_variance + data.variance
    shrinkage = data.variance / total
    effect = fit.area_variance / total * fit.residual
    spread, bias = variance_and_bias(fit, data.x, data.variance, method)
    if guarded:
        bias = min(bias, 0.0)  # taking off an upward bias would undo an adjustment
    synthetic_variance = leverage(data.x_all, fit.covariance)

    g1 = fit.area_variance * shrinkage
    g2 = shrinkage**2 * synthetic_variance[data.sampled]
    g3 = shrinkage**2 * spread / total
    # The bias term of the adjusted method can exceed the rest; g2 is an error that no predictor avoids.
    sampled_mse = np.maximum(g1 + g2 + 2 * g3 - bias * shrinkage**2, g2)
    other_mse = fit.area_variance + synthetic_variance
    estimate = data.x_all @ fit.beta + data.spread(effect, 0.0)
    posterior_variance = data.spread(g1, fit.area_variance)
    informed = np.zeros_like(data.sampled)
    if data.clusters is not None:
        borrowed = borrow_from_clusters(
            data.clusters, data.sampled, data.x_all, fit.residual, effect, data.variance, fit.area_variance,
            fit.covariance,
        )  # fmt: skip
        informed = borrowed.informed
        estimate += borrowed.effect
        other_mse = np.where(informed, borrowed.mse, other_mse)
        posterior_variance[informed] -= borrowed.shared_variance
    if method == "ml":
        other_mse -= bias
    mse = data.spread(sampled_mse, other_mse)
    wide_g1 = wide * data.variance / (wide + data.variance)
    # What a cluster shares is estimated from the data, so only an area's own part of A widens its interval.
    own_share = posterior_variance / fit.area_variance if fit.area_variance else 1.0
    wide_mse = data.spread(wide_g1 + g2, other_mse + own_share * (wide - fit.area_variance))
    reach = Z_95 * np.sqrt(np.maximum(mse, wide_mse))
    return Eblup(
        fit, effect, estimate, mse, (estimate - reach, estimate + reach), posterior_variance, informed, raised
    )


def residual_table(
    data: AreaData, residual: Floats, effect: Floats, area_variance: Floats | float
) -> pd.DataFrame:
    """Each sampled area's error over its sampling standard error, and its effect over sqrt(A)."""
    return pd.DataFrame(
        {
            "area": data.areas[data.sampled],
            "residual": (residual - effect) / np.sqrt(data.variance),
            "effect": effect / np.sqrt(np.where(area_variance > 0, area_variance, np.nan)),
        }
    )
