"""Every diagnostic of a fit, period by period."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from kecil.models.estimators.alignment import AREA_KEYS, aligned
from kecil.models.estimators.allowances.extrapolation import covariates_in
from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.fit import Fit
from kecil.models.prepare.survey.by_area import PSUS, SIZE
from kecil.schemas import columns as col
from kecil.schemas.config.quality import Check
from kecil.schemas.wording.message import Message, encoded, list_of, sentences

from . import assumptions, brown
from .brown import calibration
from .check import Outcome, not_applicable

COLUMNS = ["check", "period", "verdict", "statistic", "p_value", "detail", "message"]
_FEWEST_AREAS = 5
_FURTHEST = 3


def diagnose(fit: Fit, model_data: ModelData) -> pd.DataFrame:
    """A row for each check and period. The verdict is "pass", "warn", "fail" or "not_applicable"."""
    areas = model_data.areas
    estimates = aligned(fit.estimates, areas)
    residuals = aligned(fit.tables.get("residuals", pd.DataFrame({"area": []})), areas)
    residuals = residuals.reindex(columns=["residual", "effect", "spread", "spread_se"])
    results = estimates[["estimate", "mse", "basis"]].join(residuals)
    known = areas.reindex(
        columns=[*AREA_KEYS, col.PARENT, col.DIRECT, col.VARIANCE, col.DESIGN_VARIANCE, PSUS]
    )
    known = known.assign(size=_sizes(model_data))
    rows = [
        {"check": check, "period": period, **vars(outcome), "message": encoded(outcome.detail)}
        for period, table in known.join(results).groupby(col.PERIOD)
        for check, outcome in _checks(table, fit, model_data).items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _sizes(model_data: ModelData) -> pd.Series | float:
    """The weights under which the direct estimates add up to their parent's."""
    if model_data.statistic == "total":
        return 1.0
    areas = model_data.areas
    return areas[SIZE] if SIZE in areas and areas[SIZE].notna().any() else areas[col.POPULATION]


def _normality(values: pd.Series, sampled: pd.DataFrame, what: Message) -> Outcome:
    outcome = assumptions.normality(values, what)
    if outcome.verdict not in ("warn", "fail"):
        return outcome
    furthest = sampled[col.AREA][(values - values.median()).abs().nlargest(_FURTHEST).index]
    return replace(
        outcome, detail=sentences(outcome.detail, Message("furthest_out", areas=list_of(furthest)))
    )


def _effect_normality(sampled: pd.DataFrame, fit: Fit) -> Outcome:
    if "unusual_share" in fit.parameters:
        return not_applicable(Message("effects_need_not_be_normal"))
    if (
        sampled["effect"].isna().all()
        and (sampled["basis"] == "model").any()
        and fit.parameters.get("sigma2_u")
    ):
        return not_applicable(Message("effects_not_listed"))
    return _normality(sampled["effect"], sampled, Message("area_effects"))


def _checks(table: pd.DataFrame, fit: Fit, model_data: ModelData) -> dict[Check, Outcome]:
    sampled = table.dropna(subset=[col.DIRECT, col.VARIANCE, "estimate", "mse"])
    if (table["basis"].dropna() == "direct").all():
        return dict.fromkeys(get_args(Check), not_applicable(Message("no_model_to_check")))
    if len(sampled) < _FEWEST_AREAS:
        reason = Message("too_few_to_check", count=len(sampled), least=_FEWEST_AREAS)
        return dict.fromkeys(get_args(Check), not_applicable(reason))
    residual = sampled["residual"]
    if residual.isna().all():
        residual = (sampled[col.DIRECT] - sampled["estimate"]) / np.sqrt(sampled[col.VARIANCE])
    return {
        "bias": brown.bias(sampled),
        "goodness_of_fit": brown.goodness_of_fit(sampled),
        "coverage": brown.coverage(sampled),
        "calibration": calibration(sampled, "sigma2_parent" in fit.parameters),
        "residual_normality": _normality(residual, sampled, Message("standardised_residuals")),
        "effect_normality": _effect_normality(sampled, fit),
        "equal_spread": assumptions.equal_spread(sampled),
        "influence": assumptions.influence(model_data.areas.loc[sampled.index], model_data.covariates),
        "spatial_correlation": assumptions.spatial_correlation(
            residual.set_axis(sampled[col.AREA]), model_data.neighbours
        ),
        "extrapolation": assumptions.extrapolation(
            model_data.areas.loc[table.index], covariates_in(fit, model_data)
        ),
    }
