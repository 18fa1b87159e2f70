"""Fitting any model of the registry in the same way. A total is modelled as a mean, and multiplied back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import KecilError
from kecil.schemas.findings import about
from kecil.schemas.wording.message import Message, sentences

from ..prepare.survey.by_area import EXACT, PSUS, has_populations, per_unit
from ..prepare.survey.statistics import STATISTICS
from .alignment import aligned
from .allowances.listed import with_allowances
from .candidate import Candidate, ModelData, Request
from .fit import Fit, estimate_table, multiplied, noted
from .own_sample import IN_INDICATOR_UNITS, with_own_sample
from .periods import by_period, join_estimates, join_periods
from .registry import CANDIDATES

_Result = TypeVar("_Result")


def objection(candidate: Candidate, model_data: ModelData) -> Message | None:
    """Why the candidate does not suit the data, or None if it does."""
    own = _own_objection(candidate, _as_handed(candidate, model_data))
    if own or not _lacks_population(candidate, model_data) or objection(CANDIDATES["projection"], model_data):
        return own
    return Message("needs_whole_population")


def _own_objection(candidate: Candidate, model_data: ModelData) -> Message | None:
    if candidate.name != "direct" and model_data.has_one_answer:
        return Message("one_answer")
    if model_data.statistic in STATISTICS and model_data.areas[PSUS].notna().any():
        has_records = model_data.sample is not None or candidate.name == "direct"
        if not (candidate.distributions and has_records):
            return Message("needs_distribution")
    if model_data.statistic == "total" and not candidate.totals:
        if _is_per_unit(candidate, model_data):
            model_data = as_mean(model_data)
        elif model_data.sample is not None:
            return Message("needs_populations")
    return candidate.objection(model_data)


def fit_candidate(
    candidate: Candidate,
    model_data: ModelData,
    *,
    options: Mapping[str, Any] | None = None,
    replicates: int,
    seed: int,
) -> Fit:
    """Fit with the defaults under `options`. The estimates follow `model_data.areas` and have `period`."""
    return _fit(candidate, model_data, candidate.request(options, replicates, seed))


def fit_variable(candidate: Candidate, indicators: Sequence[ModelData], request: Request) -> list[Fit | str]:
    """For each indicator of one variable, its fit or the reason why there is none."""
    if candidate.fit_together and len(indicators) > 1:
        given = [_as_handed(candidate, each) for each in indicators]
        fits = outcome_of(partial(candidate.fit_together, given, request))
        if not isinstance(fits, str):  # or else they are tried apart, as the fault may be one indicator's
            return [
                _completed(fit, candidate, each, request) for fit, each in zip(fits, indicators, strict=True)
            ]
    return [outcome_of(partial(_fit, candidate, each, request)) for each in indicators]


def outcome_of(work: Callable[[], _Result]) -> _Result | str:
    """The result, or why a model gave none. Only our own errors are quoted: a library's may hold a record's value."""
    try:
        return work()
    except (OSError, MemoryError):
        raise  # the machine's fault, not the model's: it must not decide what is published
    except KecilError as error:
        return sentences(*error.args)
    except Exception as error:
        return Message("internal_error", error=type(error).__name__)


def _fit(candidate: Candidate, model_data: ModelData, request: Request) -> Fit:
    given = _as_modelled(candidate, model_data)
    if candidate.panel:
        return _completed(candidate.fit(given, request), candidate, model_data, request)
    fits = {}
    for period, part in by_period(given):
        with about(period):
            fits[period] = candidate.fit(part, request)
    fit = Fit(candidate.name, join_estimates(fits)) if request.for_scoring else join_periods(fits)
    return _completed(fit, candidate, model_data, request)


def _completed(fit: Fit, candidate: Candidate, model_data: ModelData, request: Request) -> Fit:
    """With its rows in order, its allowances, and on the indicator's own scale."""
    estimates = aligned(fit.estimates, model_data.areas).reset_index(drop=True)
    fit = replace(fit, model=candidate.name, estimates=estimates)
    if _lacks_population(candidate, model_data) and model_data.unit_covariates:
        fit = noted(fit, Message("large_survey_unused"))
    given = _as_modelled(candidate, model_data)
    if request.replicates and candidate.census != "sample":
        fit = with_own_sample(fit, given)
    fit = replace(fit, tables={name: table for name, table in fit.tables.items() if name != "shrinkage"})
    fit = with_allowances(fit, candidate, given, "scored")
    if not request.for_scoring:
        fit = with_allowances(fit, candidate, given, "fitted")
    if _is_per_unit(candidate, model_data):
        fit = times_population(fit, model_data.areas)
    return fit if request.for_scoring else keep_whole_areas(fit, model_data.areas)


def _as_modelled(candidate: Candidate, model_data: ModelData) -> ModelData:
    handed = _as_handed(candidate, model_data)
    return as_mean(handed) if _is_per_unit(candidate, handed) else handed


def _lacks_population(candidate: Candidate, model_data: ModelData) -> bool:
    return candidate.census == "population" and model_data.has_large_survey


def _as_handed(candidate: Candidate, model_data: ModelData) -> ModelData:
    hidden = model_data.has_large_survey and candidate.census != "sample"
    return replace(model_data, census=None) if hidden else model_data


def _is_per_unit(candidate: Candidate, model_data: ModelData) -> bool:
    return not candidate.totals and has_populations(model_data.statistic, model_data.areas)


def as_mean(model_data: ModelData) -> ModelData:
    return replace(model_data, statistic="mean", areas=per_unit(model_data.statistic, model_data.areas))


def times_population(fit: Fit, areas: pd.DataFrame) -> Fit:
    population = areas[col.POPULATION].to_numpy()
    estimates = multiplied(fit.estimates, population)
    jacobian = float(np.log(population[areas[col.DIRECT].notna()]).sum())
    shifts = {"loglik": -jacobian, **dict.fromkeys(("aic", "bic", "dic", "waic"), 2 * jacobian)}
    diagnostics = {
        name: value + shifts[name] if name in shifts else value for name, value in fit.diagnostics.items()
    }
    tables = dict(fit.tables)
    if (own := tables.get("own_sample")) is not None:
        tables["own_sample"] = own.assign(**{name: own[name] * population for name in IN_INDICATOR_UNITS})
    if "changes" in tables:
        tables["changes"] = _changes_in_total(tables["changes"], areas)
    draws = None if fit.draws is None else fit.draws * population[:, None]
    return replace(fit, estimates=estimates, diagnostics=diagnostics, tables=tables, draws=draws)


def _changes_in_total(changes: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """A change in the mean gives the change in the total only where the population stayed the same."""
    population = areas.set_index([col.AREA, col.PERIOD])[col.POPULATION]
    before, after = (
        population.reindex(pd.MultiIndex.from_frame(changes[["area", end]].astype(str))).to_numpy()
        for end in ("from_period", "period")
    )
    scaled = {name: changes[name] * after for name in ("change", "se", "lower", "upper")}
    return changes.assign(**scaled)[before == after]


def keep_whole_areas(fit: Fit, areas: pd.DataFrame) -> Fit:
    """No model can improve the figure of an area that the survey took whole. The fit's rows are those of `areas`."""
    if EXACT not in areas or not (exact := areas[EXACT].isin([True]).to_numpy()).any():
        return fit
    figure = areas[col.DIRECT].to_numpy()
    counted = estimate_table(
        areas[col.AREA], figure, areas[col.VARIANCE].to_numpy(), "direct", (figure, figure)
    )
    columns = {
        name: np.where(exact, counted[name], fit.estimates[name]) for name in counted if name != "area"
    }
    draws = None if fit.draws is None else np.where(exact[:, None], figure[:, None], fit.draws)
    return replace(fit, estimates=fit.estimates.assign(**columns), draws=draws)
