"""The Fay-Herriot model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing
from kecil.schemas.wording.message import Message

from ..allowances.pooling import averaged_mse
from ..arguments import numbers, require_choice, require_columns
from ..cluster_effects import basis_labels, fallback_notes
from ..fit import Fit, coefficient_table, estimate_table, information_criteria
from ..own_sample import shrinkage_table
from . import transforms
from .area_variance import Method
from .data import AreaData, area_data
from .eblup import Eblup, eblup, residual_table
from .transforms import Predictions, Transformed

Transform = Literal["log", "arcsine"]
BackTransform = Literal["slud_maiti", "crude", "bias_corrected", "naive"]

BACK_TRANSFORMS: dict[Transform | None, tuple[BackTransform, ...]] = {
    None: (),
    "log": ("crude", "slud_maiti"),
    "arcsine": ("bias_corrected", "naive"),
}


def fay_herriot(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    variance: str,
    method: Method = "reml",
    transform: Transform | None = None,
    back_transform: BackTransform | None = None,
    sample_size: str | None = None,
    cluster: str | None = None,
) -> Fit:
    """The EBLUP of Fay and Herriot (1979); equations 1.1 and 2.18 of Sumarni and others (2019).

    y_i = x_i'beta + u_i + e_i, with u_i ~ N(0, A) and e_i ~ N(0, D_i), D_i known. With V = A + D and
    gamma = A / V, a sampled area gets x'beta + gamma (y - x'beta), and a non-sampled one x'beta, plus its
    cluster's mean effect if `cluster` names a column (see `cluster_effects`).

    The MSE is g1 + g2 + 2 g3 - b (D/V)^2 (Prasad and Rao 1990; Datta and Lahiri 2000), with g1 = gamma D,
    g2 = (D/V)^2 x'Qx, g3 = (D/V)^2 Var(A) / V, Q = Cov(beta) and b the bias of the estimate of A. In a
    non-sampled area it is A + x'Qx, less b under ML. Where A is poorly known, the interval is wider than
    1.96 standard errors (see `lifted`).

    method: "reml", "ml", "moment" (Fay and Herriot's), or REML adjusted to keep A above zero: "amrl" (Li and
        Lahiri 2010) and "amrl_yl" (Yoshimori and Lahiri 2014).
    transform: "log" models log y, with variance D / y^2. "arcsine" models arcsin sqrt(y), with variance
        1 / (4 n). The data and the estimates stay on the original scale, and so does the log-likelihood.
    back_transform: from the log, "slud_maiti" (the default under ML) or "crude" (the default otherwise); from
        the arcsine, "bias_corrected" (the default) or "naive". See `transforms`.
    sample_size: for the arcsine, the column of effective sample sizes n. It takes the place of `variance`.
        Without it, n = y (1 - y) / D.
    """
    require_choice("transform", transform, list(BACK_TRANSFORMS))
    if sample_size is not None:
        if transform != "arcsine":
            raise InputError('sample_size is used only with transform="arcsine". Leave it out.')
        _require_sizes(data, y, area, sample_size)
    table = area_data(data, y, x, area, sample_size or variance, cluster)
    if transform == "log":
        transforms.require_positive(table, f'Column "{y}"')
        scaled = transforms.to_log(table)
    elif transform == "arcsine":
        transforms.require_proportions(table, f'Column "{y}"')
        scaled = transforms.to_arcsine(table, table.variance if sample_size else None)
    else:
        scaled = Transformed(table, 0.0)
    return fit_fay_herriot(scaled, method, transform, back_transform)


def _require_sizes(data: pd.DataFrame, y: str, area: str, sample_size: str) -> None:
    require_columns(data, [area, y, sample_size])
    unusable = data[y].notna().to_numpy() & ~(numbers(data, sample_size, area) > 0)
    if unusable.any():
        raise InputError(
            f'Column "{sample_size}" is empty, zero or negative in sampled areas {listing(data[area][unusable])}. '
            "Give each its effective sample size."
        )


def fit_fay_herriot(
    scaled: Transformed,
    method: Method,
    transform: Transform | None = None,
    back_transform: BackTransform | None = None,
    guarded: bool = False,
) -> Fit:
    """As `fay_herriot`, for data that are checked and on the model's scale. See `eblup` for `guarded`."""
    require_choice("method", method, get_args(Method))
    back_transform = _resolve(back_transform, transform, method)
    table = scaled.data
    result = eblup(table, method, guarded)
    if scaled.pooled_df is not None:
        result = _allow_for_pooling(result, table, scaled.pooled_df)
    fit, predictions = result.regression, _predictions(result, table, method, back_transform, guarded)
    notes = [*scaled.notes, *predictions.notes]
    if table.clusters is not None:
        notes += fallback_notes(table.areas, table.sampled, result.informed)
    if fit.area_variance == 0:
        notes.append(Message("zero_variance_try_amrl"))
    if result.raised:
        notes.append(Message("variance_adjusted"))
    basis = basis_labels(table.sampled, result.informed)
    diagnostics: dict[str, Any] = {"converged": scaled.converged}
    if scaled.log_jacobian is not None:
        diagnostics |= information_criteria(
            fit.loglik + scaled.log_jacobian, len(table.terms) + 1, len(table.y)
        )
    if transform:
        diagnostics |= {"transformed_loglik": fit.loglik, "scale": transform}
    return Fit(
        f"{transform}_fay_herriot" if transform else "fay_herriot",
        estimate_table(table.areas, predictions.estimate, predictions.mse, basis, predictions.interval),
        coefficient_table(table.terms, fit.beta, np.sqrt(np.diag(fit.covariance))),
        {"sigma2_u": fit.area_variance},
        diagnostics,
        tuple(notes),
        {
            "residuals": residual_table(table, fit.residual, result.effect, fit.area_variance),
            "shrinkage": _shrinkage(result, table, transform),
        },
    )


def _shrinkage(result: Eblup, table: AreaData, transform: Transform | None) -> pd.DataFrame:
    level, area_variance = result.estimate[table.sampled], result.regression.area_variance
    slope = np.exp(level) if transform == "log" else np.sin(2 * level).clip(0) if transform else 1.0
    weight = area_variance / (area_variance + table.variance)
    return shrinkage_table(table.areas[table.sampled], weight, result.effect, table.variance, slope)


def _allow_for_pooling(result: Eblup, table: AreaData, degrees: float) -> Eblup:
    """As `allow_for_pooling` does for linear models, but on the model's scale, before the way back."""
    plain = result if table.clusters is None else eblup(replace(table, clusters=None), "reml", guarded=True)
    mse = result.mse + np.maximum(averaged_mse(table, plain.estimate, degrees) - plain.mse, 0)
    reach = (result.interval[1] - result.estimate) * np.sqrt(mse / result.mse)
    return replace(result, mse=mse, interval=(result.estimate - reach, result.estimate + reach))


def _resolve(
    choice: BackTransform | None, transform: Transform | None, method: Method
) -> BackTransform | None:
    if transform is None:
        if choice is not None:
            raise InputError("back_transform needs a transform. Give one, or leave it out.")
        return None
    if choice is None:
        return "slud_maiti" if (transform, method) == ("log", "ml") else BACK_TRANSFORMS[transform][0]
    require_choice("back_transform", choice, BACK_TRANSFORMS[transform])
    return choice


def _predictions(
    result: Eblup, table: AreaData, method: Method, way_back: BackTransform | None, guarded: bool
) -> Predictions:
    if way_back is None:
        return Predictions(result.estimate, result.mse, result.interval)
    if way_back == "crude":
        return transforms.from_log_crude(result)
    if way_back == "slud_maiti":
        return transforms.from_log_slud_maiti(result, table, method)
    return transforms.from_arcsine(
        result, table, corrected=way_back == "bias_corrected", textbook=not guarded
    )
