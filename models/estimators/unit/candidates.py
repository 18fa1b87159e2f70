"""The registry entries of the unit-level models."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config.census import CENSUS_MODELS
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from ..candidate import Candidate, ModelData, Request
from ..fit import Fit
from .additive import contributions
from .census import with_census_columns
from .prediction import PSU_SIZE, Settings, predict
from .ratio_total import SlopeName, predict_totals
from .records import Columns, read_records
from .release_data import ReleaseData, census_layout, clusters_of, release_data, survey_of, within_filter
from .tdr import predict_tdr
from .transforms import TransformName

_QUICK_REPLICATES = 50  # TDR's bootstrap takes milliseconds, and its plug-in MSE is too small
_MOST_ZEROS = 0.05
_NESTED_OPTIONS = {"method": ("adjusted", "reml"), "psu_size": PSU_SIZE}


def _needs_survey(model_data: ModelData) -> Message | None:
    return Message("needs_records") if model_data.sample is None else None


def _predict(name: str, data: ReleaseData, settings: Settings) -> Fit:
    fit = predict(name, data.records, data.source, data.clusters, settings)
    tables = dict(fit.tables)
    if (balance := tables.pop("covariate_balance", None)) is not None and data.unit_terms:
        tables["covariate_balance"] = balance[balance["term"].isin(data.unit_terms)]
    return replace(fit, estimates=fit.estimates.drop(columns="indicator"), tables=tables)


def _settings(request: Request) -> Settings:
    return Settings(request.replicates, request.seed, request.options["method"], request.options["psu_size"])


def _fit_nested_error(model_data: ModelData, request: Request) -> Fit:
    data = release_data(model_data)
    if model_data.statistic.startswith("fgt"):
        values = contributions(model_data.statistic, data.records.y, data.records.line)
        data = replace(data, records=replace(data.records, y=values))
    return _predict("nested_error", data, _settings(request))


def _fit_empirical_best(model_data: ModelData, request: Request) -> Fit:
    data, transform, notes = release_data(model_data), request.options["transform"], []
    if transform == "log" and (count := np.sum(data.records.y <= 0)):
        transform = "shifted_log"
        notes.append(Message("shifted_logarithm", count=count))
    indicators: dict[str, None] = {model_data.statistic if model_data.is_rate else "mean": None}
    settings = replace(
        _settings(request), transform=transform, errors=request.options["errors"], indicators=indicators
    )
    fit = _predict("empirical_best", data, settings)
    return replace(fit, notes=(*notes, *fit.notes))


def _empirical_best_objection(model_data: ModelData) -> Message | None:
    if model_data.sample is None:
        return _needs_survey(model_data)
    if model_data.statistic == "proportion":
        return Message("amounts_only")
    if (model_data.sample[col.VALUE] <= 0).mean() > _MOST_ZEROS:
        return Message("too_many_zeros", share=_MOST_ZEROS)
    return None


def _first_covariate(names: Sequence[str], fit: Fit) -> Fit:
    note = Message("first_covariate_only", name=names[0])
    return replace(fit, notes=(*fit.notes, note)) if len(names) > 1 else fit


def _fit_tdr(model_data: ModelData, request: Request) -> Fit:
    names, options = model_data.unit_covariates, request.options
    columns = Columns(col.VALUE, names[:1], col.AREA, col.WEIGHT, col.PSU, col.HOUSEHOLD_SIZE)
    records = read_records(
        survey_of(model_data), columns, pd.Index(model_data.areas[col.AREA]), "the auxiliary data"
    )
    df = (options["df_covariate"], options["df_error"]) if "df_error" in options else None
    settings = Settings(request.replicates or _QUICK_REPLICATES, request.seed, psu_size=options["psu_size"])
    fit = predict_tdr(
        records, model_data.areas[col.POPULATION].to_numpy(float), df, clusters_of(model_data), settings
    )
    posterior, mse = fit.estimates["posterior_variance"], fit.estimates["mse"]
    diagnostics = {**fit.diagnostics, "mean_posterior_variance": posterior.mean(), "mean_mse": mse.mean()}
    estimates = fit.estimates.drop(columns="posterior_variance")
    return _first_covariate(names, replace(fit, estimates=estimates, diagnostics=diagnostics))


def _tdr_objection(model_data: ModelData) -> Message | None:
    if model_data.sample is None:
        return _needs_survey(model_data)
    if model_data.statistic != "mean":
        return Message("means_only")
    names = model_data.unit_covariates
    if not names or not pd.api.types.is_numeric_dtype(model_data.sample[names[0]]):
        return Message("needs_numeric_covariate")
    return None


def _fit_ratio(slope: SlopeName, model_data: ModelData, request: Request) -> Fit:
    sample, census = survey_of(model_data), model_data.census
    names, has_ids = ([], False) if census is None else census_layout(census)
    if census is None or not (names and has_ids):
        raise InputError(
            "The ratio predictor needs census.columns.unit, and a covariate in the census. Add them."
        )
    sample = with_census_columns(sample, census, col.UNIT, names[:1])
    sample = sample.assign(**{col.VALUE: sample[col.VALUE] * sample[col.HOUSEHOLD_SIZE]})
    columns = Columns(col.VALUE, names[:1], col.AREA, col.WEIGHT, unit=col.UNIT, count=col.COUNT)
    records = read_records(sample, columns, pd.Index(model_data.areas[col.AREA]), "the auxiliary data")
    return _first_covariate(names, predict_totals(records, census, slope))


def _ratio_objection(model_data: ModelData) -> Message | None:
    if model_data.statistic != "total":
        return Message("totals_only")
    if model_data.sample is None or model_data.census is None or col.UNIT not in model_data.sample.columns:
        return Message("needs_linked_census")
    return None


_CANDIDATES = (
    Candidate(
        name="nested_error",
        title={"en": "Nested error regression", "id": "Regresi galat tersarang"},
        summary={
            "en": "A regression is fitted to the survey's records, with a shared effect for each area and each "
            "census block. An area's estimate is the regression's prediction, corrected by its own sample.",
            "id": "Regresi diterapkan pada data individu survei, dengan pengaruh bersama untuk setiap wilayah dan "
            "blok sensus. Estimasi suatu wilayah adalah prediksi regresi yang dikoreksi dengan sampelnya sendiri.",
        },
        complexity=32,
        fit=_fit_nested_error,
        objection=_needs_survey,
        options=_NESTED_OPTIONS,
        one_variance=True,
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
        complexity=30,
        fit=_fit_empirical_best,
        objection=_empirical_best_objection,
        options={"transform": get_args(TransformName), "errors": ("mixture", "normal"), **_NESTED_OPTIONS},
    ),
    Candidate(
        name="tdr",
        title={"en": "Covariate with error (TDR)", "id": "Kovariat bergalat (TDR)"},
        summary={
            "en": "Each area's survey figure is combined with a prediction from a second variable of the same "
            "survey, allowing for the sampling error in that variable.",
            "id": "Angka survei setiap wilayah digabungkan dengan prediksi dari variabel lain dalam survei yang "
            "sama, dengan memperhitungkan galat sampling pada variabel itu.",
        },
        complexity=40,
        fit=_fit_tdr,
        objection=_tdr_objection,
        covariates="none",
        options={"psu_size": PSU_SIZE},
    ),
    Candidate(
        name="t_tdr",
        title={"en": "Heavy-tailed covariate (t-TDR)", "id": "Kovariat berekor tebal (t-TDR)"},
        summary={
            "en": "Each area's survey figure is combined with a prediction from a second variable of the same "
            "survey, allowing for sampling error and for extreme values in that variable.",
            "id": "Angka survei setiap wilayah digabungkan dengan prediksi dari variabel lain dalam survei yang "
            "sama, dengan memperhitungkan galat sampling dan nilai ekstrem pada variabel itu.",
        },
        complexity=45,
        fit=_fit_tdr,
        objection=_tdr_objection,
        covariates="none",
        options={"df_covariate": 3, "df_error": 3, "psu_size": PSU_SIZE},
    ),
    Candidate(
        name="ratio_total",
        title={"en": "Ratio predictor", "id": "Prediktor rasio"},
        summary={
            "en": "A total is the sum of the sampled values, plus a prediction for every other unit: its known "
            "size times the sample's mean ratio of value to size.",
            "id": "Total adalah jumlah nilai sampel ditambah prediksi untuk setiap unit lainnya: ukuran unit yang "
            "diketahui dikalikan rata-rata rasio nilai terhadap ukuran dalam sampel.",
        },
        complexity=22,
        fit=partial(_fit_ratio, "mean"),
        objection=_ratio_objection,
        covariates="none",
        totals=True,
    ),
    Candidate(
        name="median_ratio_total",
        title={"en": "Median ratio predictor", "id": "Prediktor rasio median"},
        summary={
            "en": "A total is the sum of the sampled values, plus a prediction for every other unit: its known "
            "size times the sample's median ratio of value to size, which a few mistyped records hardly move.",
            "id": "Total adalah jumlah nilai sampel ditambah prediksi untuk setiap unit lainnya: ukuran unit yang "
            "diketahui dikalikan median rasio nilai terhadap ukuran, yang tahan terhadap salah ketik.",
        },
        complexity=24,
        fit=partial(_fit_ratio, "median"),
        objection=_ratio_objection,
        covariates="none",
        totals=True,
    ),
)

CANDIDATES = tuple(within_filter(entry) if entry.name in CENSUS_MODELS else entry for entry in _CANDIDATES)
