"""The result that every model returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from kecil.schemas.wording.message import Message, list_of, sentences

if TYPE_CHECKING:
    from .pooling import Distributions

Floats = NDArray[np.floating[Any]]
Codes = NDArray[np.intp]
Flags = NDArray[np.bool_]
Z_95 = float(ndtri(0.975))


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A fitted model.

    estimates: area, estimate, mse, lower, upper (95%), rse (percent) and basis ("direct", "model", "cluster"
        or "synthetic"), with period or indicator where they apply.
    coefficients: term, estimate, se and p_value.
    parameters: variances and the like; `sigma2_u` is the area variance.
    diagnostics: `converged`, and loglik, aic, bic or dic where the model has them. `scale` is that of the
        coefficients, by default "identity". `response` is "variable" where they describe the records' values,
        such as expenditure, and not the indicator made of them.
    notes: what the reader must know, such as a variance on its boundary or a fallback.
    tables: further results by name, such as "residuals".
    draws: (rows of `estimates`, draws), joint draws of the true figures, where the model gives them.
    distributions: behind the draws of one median or measure of inequality, for pooling its areas.
    """

    model: str
    estimates: pd.DataFrame
    coefficients: pd.DataFrame = field(default_factory=lambda: coefficient_table([], [], []))
    parameters: Mapping[str, float] = field(default_factory=dict)
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[Message, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    draws: Floats | None = None
    distributions: "Distributions | None" = None

    @property
    def labelled_coefficients(self) -> pd.DataFrame:
        """With `response` and `scale`, which the periods of a joined fit have already."""
        defaults = {"response": "indicator", "scale": "identity"}
        labels = {name: self.diagnostics.get(name, value) for name, value in defaults.items()}
        return self.coefficients if "scale" in self.coefficients else self.coefficients.assign(**labels)

    def __repr__(self) -> str:
        bases = ", ".join(
            f"{count} {basis}" for basis, count in self.estimates["basis"].value_counts().items()
        )
        lines = [f"{self.model}: {len(self.estimates)} estimates ({bases})"]
        for values in (self.parameters, self.diagnostics):
            if values:
                lines.append(", ".join(f"{name} = {_brief(value)}" for name, value in values.items()))
        if len(self.coefficients):
            lines += ["", self.coefficients.to_string(index=False, float_format=_brief)]
        lines += ["", self.estimates.to_string(index=False, max_rows=10, float_format=_brief)]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def fault(outcome: Fit | str) -> str | None:
    """Why a candidate's fit may not be published, or None."""
    if isinstance(outcome, str):
        return outcome
    if not outcome.diagnostics.get("converged"):
        return sentences(Message("not_converged"), *outcome.notes)
    rows = outcome.estimates
    complete = np.isfinite(rows[["estimate", "lower", "upper"]].astype(float)).all(axis=1) & (
        rows["mse"] >= 0
    )
    lacking = ~complete & (rows["estimate"].notna() | (rows["basis"] != "direct"))
    if lacking.any():
        return Message("no_interval", areas=list_of(rows["area"][lacking]))
    return None


def _brief(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def relative_standard_error(estimate: ArrayLike, mse: ArrayLike) -> Floats:
    """In percent; undefined (NaN) for an estimate of zero."""
    size = np.abs(np.asarray(estimate, dtype=float))
    return 100 * np.sqrt(np.asarray(mse, dtype=float)) / np.where(size > 0, size, np.nan)


def estimate_table(
    area: ArrayLike,
    estimate: ArrayLike,
    mse: ArrayLike,
    basis: ArrayLike,
    interval: tuple[ArrayLike, ArrayLike] | None = None,
    **keys: ArrayLike,
) -> pd.DataFrame:
    """Build `Fit.estimates`. The interval is normal unless given; `keys` are period or indicator."""
    estimate = np.asarray(estimate, dtype=float)
    mse = np.broadcast_to(np.asarray(mse, dtype=float), estimate.shape)
    lower, upper = interval or (estimate - Z_95 * np.sqrt(mse), estimate + Z_95 * np.sqrt(mse))
    rse = relative_standard_error(estimate, mse)
    values = {"estimate": estimate, "mse": mse, "lower": lower, "upper": upper, "rse": rse, "basis": basis}
    return pd.DataFrame({"area": np.asarray(area), **keys, **values})


def widened(fit: Fit, mse: ArrayLike) -> Fit:
    """Give a fit a larger MSE. Its intervals and draws are stretched about the estimates to match."""
    table = fit.estimates
    estimate, before, after = table["estimate"].to_numpy(), table["mse"].to_numpy(), np.asarray(mse)
    stretch = np.sqrt(np.divide(after, before, out=np.ones(len(table)), where=before > 0))
    limits = {side: estimate + (table[side].to_numpy() - estimate) * stretch for side in ("lower", "upper")}
    draws = (
        None if fit.draws is None else estimate[:, None] + (fit.draws - estimate[:, None]) * stretch[:, None]
    )
    table = table.assign(mse=after, rse=relative_standard_error(estimate, after), **limits)
    return replace(fit, estimates=table, draws=draws)


def without_mse(fit: Fit) -> Fit:
    return replace(fit, estimates=fit.estimates.assign(mse=np.nan, lower=np.nan, upper=np.nan, rse=np.nan))


def multiplied(estimates: pd.DataFrame, factor: Floats) -> pd.DataFrame:
    """`Fit.estimates` of the figures times a known factor."""
    powers = {"estimate": 1, "mse": 2, "lower": 1, "upper": 1}
    return estimates.assign(**{name: estimates[name] * factor**power for name, power in powers.items()})


def noted(fit: Fit, note: Message) -> Fit:
    return replace(fit, notes=(*fit.notes, note))


def coefficient_table(terms: ArrayLike, estimate: ArrayLike, se: ArrayLike) -> pd.DataFrame:
    """Build `Fit.coefficients`, with two-sided normal p-values."""
    estimate, se = np.asarray(estimate, dtype=float), np.asarray(se, dtype=float)
    p_value = 2 * ndtr(-np.abs(estimate) / np.where(se > 0, se, np.nan))
    return pd.DataFrame({"term": np.asarray(terms), "estimate": estimate, "se": se, "p_value": p_value})


def information_criteria(loglik: float, parameters: int, observations: int) -> dict[str, float]:
    return {
        "loglik": float(loglik),
        "aic": float(-2 * loglik + 2 * parameters),
        "bic": float(-2 * loglik + np.log(observations) * parameters),
    }
