"""The Fay-Herriot model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arguments import require_choice
from ..cluster_effects import basis_labels, borrow_from_clusters, fallback_notes
from ..fit import Fit, Floats, coefficient_table, estimate_table, information_criteria
from .area_variance import Method, Regression, leverage, regress, variance_and_bias
from .data import AreaData, area_data


@dataclass(frozen=True)
class Eblup:
    """Predictions for all M areas."""

    regression: Regression
    estimate: Floats
    mse: Floats
    informed: NDArray[np.bool_]  # non-sampled, with cluster information


def eblup(data: AreaData, method: Method) -> Eblup:
    fit = regress(data.x, data.y, data.variance, method)
    total = fit.area_variance + data.variance
    shrinkage = data.variance / total
    effect = (1 - shrinkage) * fit.residual
    spread, bias = variance_and_bias(fit, data.x, data.variance, method)
    synthetic_variance = leverage(data.x_all, fit.covariance)

    g1 = fit.area_variance * shrinkage
    g2 = shrinkage**2 * synthetic_variance[data.sampled]
    g3 = shrinkage**2 * spread / total
    # The bias term of the adjusted method can exceed the rest; g2 is an error that no predictor avoids.
    sampled_mse = np.maximum(g1 + g2 + 2 * g3 - bias * shrinkage**2, g2)
    other_mse = fit.area_variance + synthetic_variance
    estimate = data.x_all @ fit.beta + data.spread(effect, 0.0)
    informed = np.zeros_like(data.sampled)
    if data.clusters is not None:
        borrowed = borrow_from_clusters(
            data.clusters, data.sampled, data.x_all, fit.residual, effect, data.variance, fit.area_variance,
            fit.covariance,
        )  # fmt: skip
        informed = borrowed.informed
        estimate += borrowed.effect
        other_mse = np.where(informed, borrowed.mse, other_mse)
    if method == "ml":
        other_mse -= bias
    return Eblup(fit, estimate, data.spread(sampled_mse, other_mse), informed)


def fay_herriot(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    variance: str,
    method: Method = "reml",
    cluster: str | None = None,
) -> Fit:
    """The EBLUP of Fay and Herriot (1979); equations 1.1 and 2.1 of Sumarni and others (2019).

    y_i = x_i'beta + u_i + e_i, with u_i ~ N(0, A) and e_i ~ N(0, D_i), D_i known. With V = A + D and
    gamma = A / V, a sampled area gets x'beta + gamma (y - x'beta), and a non-sampled one x'beta, plus its
    cluster's mean effect if `cluster` names a column (see `cluster_effects`).

    The MSE is g1 + g2 + 2 g3 - b (D/V)^2 (Prasad and Rao 1990; Datta and Lahiri 2000), with g1 = gamma D,
    g2 = (D/V)^2 x'Qx, g3 = (D/V)^2 Var(A) / V, Q = Cov(beta) and b the bias of the estimate of A. In a
    non-sampled area it is A + x'Qx, less b under ML.

    method: "reml", "ml", "moment" (Fay and Herriot's), or REML adjusted to keep A above zero: "amrl" (Li and
        Lahiri 2010) and "amrl_yl" (Yoshimori and Lahiri 2014).
    """
    require_choice("method", method, get_args(Method))
    table = area_data(data, y, x, area, variance, cluster)
    result = eblup(table, method)
    fit = result.regression
    notes = [] if cluster is None else fallback_notes(table.areas, table.sampled, result.informed)
    if fit.area_variance == 0:
        notes.append(
            "The area variance is estimated at zero, so the estimates give the direct ones no weight of their "
            'own and may look too precise. method="amrl" keeps the variance positive.'
        )
    return Fit(
        "fay_herriot",
        estimate_table(
            table.areas, result.estimate, result.mse, basis_labels(table.sampled, result.informed)
        ),
        coefficient_table(table.terms, fit.beta, np.sqrt(np.diag(fit.covariance))),
        {"sigma2_u": fit.area_variance},
        {"converged": True, **information_criteria(fit.loglik, len(table.terms) + 1, len(table.y))},
        tuple(notes),
        {"residuals": residual_table(table, fit.residual, fit.area_variance)},
    )


def residual_table(data: AreaData, residual: Floats, area_variance: float) -> pd.DataFrame:
    """Each sampled area's error over its sampling standard error, and its effect over sqrt(A)."""
    effect = residual * area_variance / (area_variance + data.variance)
    return pd.DataFrame(
        {
            "area": data.areas[data.sampled],
            "residual": (residual - effect) / np.sqrt(data.variance),
            "effect": effect / np.sqrt(area_variance) if area_variance > 0 else np.nan,
        }
    )
