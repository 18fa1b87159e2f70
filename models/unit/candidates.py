"""The registry entries of the unit-level models."""

from dataclasses import replace
from typing import get_args

import numpy as np

from ...schemas import columns as col
from ..candidate import Candidate, Evidence, Request
from ..fit import Fit, relative_standard_error
from .additive import contributions
from .prediction import PSU_SIZE, Settings, predict
from .release_data import ReleaseData, release_data
from .transforms import TransformName

_NESTED_OPTIONS = {"method": ("adjusted", "reml"), "psu_size": PSU_SIZE}


def _needs_survey(evidence: Evidence) -> str | None:
    return (
        "It needs survey records, and the release has only direct estimates."
        if evidence.sample is None
        else None
    )


def _predict(name: str, data: ReleaseData, settings: Settings) -> Fit:
    fit = predict(name, data.records, data.source, data.clusters, settings)
    tables = dict(fit.tables)
    if (balance := tables.pop("covariate_balance", None)) is not None and data.unit_terms:
        tables["covariate_balance"] = balance[balance["term"].isin(data.unit_terms)]
    return replace(fit, estimates=fit.estimates.drop(columns="indicator"), tables=tables)


def _settings(request: Request) -> Settings:
    return Settings(request.replicates, request.seed, request.options["method"], request.options["psu_size"])


def _fit_nested_error(evidence: Evidence, request: Request) -> Fit:
    data = release_data(evidence)
    if evidence.statistic.startswith("fgt"):
        values = contributions(evidence.statistic, data.records.y, data.records.line)
        data = replace(data, records=replace(data.records, y=values))
    fit = _predict("nested_error", data, _settings(request))
    return _within_unit_range(fit) if evidence.is_rate else fit


def _within_unit_range(fit: Fit) -> Fit:
    """Slide a linear model's estimates of a rate into [0, 1], each with its interval, and say so."""
    table = fit.estimates
    estimate = table["estimate"].clip(0, 1)
    moved = estimate - table["estimate"]
    limits = {name: (table[name] + moved).clip(0, 1) for name in ("lower", "upper")}
    table = table.assign(estimate=estimate, **limits, rse=relative_standard_error(estimate, table["mse"]))
    note = (
        f"{np.count_nonzero(moved)} estimates lay outside the range of a rate, and were moved to its limit."
    )
    return replace(fit, estimates=table, notes=(*fit.notes, note) if moved.any() else fit.notes)


def _fit_empirical_best(evidence: Evidence, request: Request) -> Fit:
    indicator = evidence.statistic if evidence.is_rate else "mean"
    settings = replace(
        _settings(request), transform=request.options["transform"], indicators={indicator: None}
    )
    return _predict("empirical_best", release_data(evidence), settings)


def _empirical_best_objection(evidence: Evidence) -> str | None:
    if evidence.sample is None:
        return _needs_survey(evidence)
    if evidence.statistic == "proportion":
        return "It models an amount such as expenditure, and a proportion has none."
    if (evidence.sample[col.VALUE] <= 0).mean() > 0.01:
        return "It models the logarithm of an amount, and over 1% of the values are zero or negative."
    return None


CANDIDATES = (
    Candidate(
        name="nested_error",
        title={"en": "Nested error regression", "id": "Regresi galat tersarang"},
        summary={
            "en": "A regression is fitted to the survey's records, with a shared effect for each area and each "
            "census block. An area's estimate is the regression's prediction, corrected by its own sample.",
            "id": "Regresi diterapkan pada data individu survei, dengan pengaruh bersama untuk setiap wilayah dan "
            "blok sensus. Estimasi suatu wilayah adalah prediksi regresi yang dikoreksi dengan sampelnya sendiri.",
        },
        complexity=30,
        fit=_fit_nested_error,
        objection=_needs_survey,
        options=_NESTED_OPTIONS,
    ),
    Candidate(
        name="empirical_best",
        title={"en": "Empirical best predictor", "id": "Prediktor terbaik empiris"},
        summary={
            "en": "A model of each household's value, with shared effects for areas and census blocks, gives the "
            "distribution of values in every area. The indicator is worked out from that distribution.",
            "id": "Model nilai setiap rumah tangga, dengan pengaruh bersama untuk wilayah dan blok sensus, "
            "menghasilkan sebaran nilai di setiap wilayah. Indikator dihitung dari sebaran tersebut.",
        },
        complexity=35,
        fit=_fit_empirical_best,
        objection=_empirical_best_objection,
        options={"transform": get_args(TransformName), **_NESTED_OPTIONS},
    ),
)
