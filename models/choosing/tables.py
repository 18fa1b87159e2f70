"""The tables that record an indicator's comparison, and each candidate's fit."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message, encoded

from ..estimators.candidate import ModelData
from ..estimators.fit import Fit, fault, relative_standard_error
from ..finishing.tables import Tables, led_by, note_table, stacked, with_standard_error
from .comparison import Comparison

_OF_PERIOD = re.compile(r"(.*)\[(\d+)\]")  # a parameter of one period among several, like sigma2_u[2024]


def indicator_tables(
    model_data: ModelData, comparison: Comparison, outcomes: Mapping[str, Fit | str], chosen: str
) -> Tables:
    notes = [note_table("comparison", comparison.notes)]
    if chosen != comparison.ranking[0]:
        passed_over = comparison.ranking[0]
        text = Message("gave_way", winner=passed_over, chosen=chosen, failure=fault(outcomes[passed_over]))
        notes.append(note_table("comparison", [Note(text, "warning")]))
    fits = [fit for fit in outcomes.values() if isinstance(fit, Fit)]
    notes += [note_table(fit.model, [Note(text) for text in fit.notes]) for fit in fits if fit.notes]
    own = {
        "comparison": _comparison_table(comparison, outcomes, chosen, model_data),
        "notes": pd.concat(notes),
    }
    return stacked([model_data.tables, own, {"parameters": _parameter_table(fits)}, *map(_fit_tables, fits)])


def _comparison_table(
    comparison: Comparison, outcomes: Mapping[str, Fit | str], chosen: str, model_data: ModelData
) -> pd.DataFrame:
    rows = comparison.table.to_dict("records")
    for row in rows:
        if (outcome := outcomes.get(row["model"])) is None:
            continue
        if isinstance(outcome, Fit):
            row.update(criteria(outcome, model_data))
        if reason := fault(outcome):
            row.update(outcome="failed", reason=reason, message=encoded(reason))
        elif row["model"] == chosen:
            row["outcome"] = "chosen"
            if chosen != comparison.ranking[0]:
                reason = Message("next_in_ranking", winner=comparison.ranking[0])
                row.update(reason=reason, message=encoded(reason))
    return pd.DataFrame(rows)


def _fit_tables(fit: Fit) -> Tables:
    coefficients = fit.labelled_coefficients
    tables = {"coefficients": led_by(coefficients, period=coefficients.get("period", "")), **fit.tables}
    if fault(fit) is None:
        tables["candidates"] = with_standard_error(fit.estimates)
    return {name: led_by(table, model=fit.model) for name, table in tables.items()}


def _parameter_table(fits: Sequence[Fit]) -> pd.DataFrame:
    rows = []
    for fit in fits:
        for label, value in {**fit.parameters, **fit.diagnostics}.items():
            if isinstance(value, int | float):
                name, period = found.groups() if (found := _OF_PERIOD.fullmatch(label)) else (label, "")
                rows.append((fit.model, period, name, float(value)))
    return pd.DataFrame(rows, columns=["model", "period", "name", "value"])


def cluster_effect_table(plain: Fit, informed: Fit, used: bool) -> pd.DataFrame:
    table = plain.estimates[["area", "period"]].assign(
        synthetic=plain.estimates["estimate"],
        synthetic_se=np.sqrt(plain.estimates["mse"]),
        cluster=informed.estimates["estimate"],
        cluster_se=np.sqrt(informed.estimates["mse"]),
        used=used,
    )
    return table[informed.estimates["basis"] == "cluster"]


def criteria(fit: Fit, model_data: ModelData) -> dict[str, float]:
    """Those by which the papers compare models. They choose nothing. NaN stands for one that the model lacks.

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
