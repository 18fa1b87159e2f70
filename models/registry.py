"""The models that a release can use, and fitting any of them in the same way."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ..schemas import columns as col
from ..schemas.config import Indicator
from ..schemas.errors import InputError, listing, suggestion
from .alignment import in_order
from .averaged_mse import allow_for_pooling
from .candidate import Candidate, ModelData, Request
from .design_limits import allow_for_design
from .extrapolation import allow_for_extrapolation
from .fit import Fit, noted
from .periods import by_period, join_estimates, join_periods
from .survey.by_area import has_populations, per_unit
from .survey.whole_areas import keep_whole_areas

# Each has a tuple CANDIDATES.
_MODULES = (
    "baselines",
    "multilevel.candidates",
    "projection.candidates",
    "area.candidates",
    "unit.candidates",
    "temporal.candidates",
)
CANDIDATES: Mapping[str, Candidate] = {
    candidate.name: candidate
    for name in _MODULES
    for candidate in import_module(f".{name}", __package__).CANDIDATES
}


def objection(candidate: Candidate, model_data: ModelData) -> str | None:
    """Why the candidate does not suit the data, or None if it does."""
    own = _own_objection(candidate, _as_handed(candidate, model_data))
    if own or not _lacks_population(candidate, model_data) or objection(CANDIDATES["projection"], model_data):
        return own
    return (
        "It needs a whole population in [census], which holds a sample. Use projection, or remove unit_covariates to "
        "fit it without the large survey."
    )


def _own_objection(candidate: Candidate, model_data: ModelData) -> str | None:
    if candidate.name != "direct" and model_data.has_one_answer:
        return (
            "Every sampled household gives the same answer, so the survey cannot show where the others are."
        )
    if model_data.statistic == "total" and not candidate.totals:
        if _is_per_unit(candidate, model_data):
            model_data = _per_unit(model_data)
        elif model_data.sample is not None:
            return "It needs each area's population (auxiliary.columns.population) to estimate a total."
    return candidate.objection(model_data)


def fit_candidate(
    candidate: Candidate,
    model_data: ModelData,
    *,
    options: Mapping[str, Any] | None = None,
    replicates: int,
    seed: int,
    for_scoring: bool = False,
) -> Fit:
    """Fit with the defaults under `options`. The estimates follow `model_data.areas` and have `period`.

    for_scoring: the model is to be judged by its own MSE, without the allowances for the design and extrapolation.
        Only the estimates are then sure to be there.
    """
    defaults = {
        name: value[0] if isinstance(value, tuple) else value for name, value in candidate.options.items()
    }
    request = Request(defaults | dict(options or {}), replicates, seed, for_scoring)
    unused = _lacks_population(candidate, model_data) and model_data.unit_covariates
    model_data = _as_handed(candidate, model_data)
    divided = _is_per_unit(candidate, model_data)
    given = _per_unit(model_data) if divided else model_data
    if candidate.panel:
        fit = candidate.fit(given, request)
    else:
        fits = {period: _fit_period(candidate, part, request, period) for period, part in by_period(given)}
        fit = Fit(candidate.name, join_estimates(fits)) if for_scoring else join_periods(fits)
    estimates = _following(model_data.areas, fit.estimates)
    fit = replace(fit, model=candidate.name, estimates=estimates)
    if unused:
        fit = noted(fit, "The large survey in [census] was not used, as this model needs a whole population.")
    if not for_scoring:
        fit = fit if candidate.totals else allow_for_design(fit, given, across_periods=candidate.panel)
        fit = fit if candidate.extrapolates else allow_for_extrapolation(fit, given)
    fit = _times_population(fit, model_data.areas) if divided else fit
    return fit if for_scoring else keep_whole_areas(fit, model_data.areas)


def _lacks_population(candidate: Candidate, model_data: ModelData) -> bool:
    return candidate.census == "population" and model_data.has_large_survey


def _as_handed(candidate: Candidate, model_data: ModelData) -> ModelData:
    hidden = model_data.has_large_survey and candidate.census != "sample"
    return replace(model_data, census=None) if hidden else model_data


def _fit_period(candidate: Candidate, model_data: ModelData, request: Request, period: str) -> Fit:
    try:
        fit = candidate.fit(model_data, request)
        return allow_for_pooling(fit, model_data) if candidate.linear else fit
    except InputError as error:
        raise InputError(*(f"{period}: {text}" if period else text for text in error.problems)) from None


def _following(areas: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    if in_order(estimates, areas) and estimates.columns.tolist()[:2] == ["area", "period"]:
        return estimates.reset_index(drop=True)
    keys = areas[[col.AREA, col.PERIOD]].set_axis(["area", "period"], axis=1)
    return keys.merge(estimates.astype({"area": str, "period": str}), how="left", validate="one_to_one")


def _is_per_unit(candidate: Candidate, model_data: ModelData) -> bool:
    return not candidate.totals and has_populations(model_data.statistic, model_data.areas)


def _per_unit(model_data: ModelData) -> ModelData:
    return replace(model_data, statistic="mean", areas=per_unit(model_data.statistic, model_data.areas))


def _times_population(fit: Fit, areas: pd.DataFrame) -> Fit:
    population = areas[col.POPULATION].to_numpy()
    estimates = fit.estimates.copy()
    for name, power in {"estimate": 1, "mse": 2, "lower": 1, "upper": 1}.items():
        estimates[name] *= population**power
    jacobian = float(np.log(population[areas[col.DIRECT].notna()]).sum())
    shifts = {"loglik": -jacobian, **dict.fromkeys(("aic", "bic", "dic", "waic"), 2 * jacobian)}
    diagnostics = {
        name: value + shifts[name] if name in shifts else value for name, value in fit.diagnostics.items()
    }
    tables = dict(fit.tables)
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


def model_problems(indicator: Indicator) -> Iterator[str]:
    """Unknown models, options and option values in an indicator's configuration."""
    place = f'Indicator "{indicator.id}"'
    listed = [] if indicator.models == "auto" else indicator.models
    for name in [*listed, *([indicator.model] if indicator.model else []), *indicator.options]:
        if name not in CANDIDATES:
            yield f'{place}: "{name}" is not a model.{suggestion(name, CANDIDATES)} Models: {listing(CANDIDATES, 40)}.'
    for name, options in indicator.options.items():
        if name in CANDIDATES:
            yield from (f"{place}: {problem}" for problem in option_problems(CANDIDATES[name], options))


def option_problems(candidate: Candidate, options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if key not in candidate.options:
            known = listing(candidate.options) or "none"
            yield f'{candidate.name} has no option "{key}".{suggestion(key, candidate.options)} Its options: {known}.'
        elif isinstance(default := candidate.options[key], tuple):
            if value not in default:
                yield f"option {key} of {candidate.name} must be one of: {listing(default)}."
        elif default is not None and _sort_of(value) != _sort_of(default):
            yield f"option {key} of {candidate.name} must be {_sort_of(default)}, such as {default!r}."


def _sort_of(value: object) -> str:
    return {bool: "true or false", int: "a number", float: "a number", str: "text"}.get(type(value), "a list")
