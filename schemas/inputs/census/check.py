"""The census held against the survey and the areas."""

from collections.abc import Iterator

import pandas as pd

from ... import columns as col
from ...config import Config, Indicator
from ...config.census import SAMPLE_MODELS
from ...errors import InputError, raise_problems
from ...findings import Findings
from ...wording.message import Message, list_of
from .. import Inputs, Note
from ..survey.weights import sum_error
from .files import census_fields, read_census
from .filter import CensusFilter, CensusSource, census_filter
from .tally import FilteredTally, Surveys, Tally

_SAME_SIZE = 0.1  # a census within this share of the weights' sum may count the same units
_CLEARLY = 3.0  # standard errors


def check_census(config: Config, inputs: Inputs) -> list[Note]:
    """Read the whole census once, and raise one InputError for all that is wrong with it. No ratio uses it."""
    if config.census is None:
        return []
    if config.survey is None:
        raise InputError(
            "[census] serves unit-level models, which need [survey]. Remove it, or give microdata."
        )
    census, findings = config.census, Findings()
    config = config.model_copy(
        update={"indicator": [each for each in config.indicator if not each.has_denominator]}
    )
    filters = {
        item.id: found
        for item in config.indicator
        if (found := census_filter(CensusSource.of(config, item), item))
    }
    applied = {name: chosen for name, chosen in filters.items() if chosen.conditions}
    surveys = {item.id: _surveys(item, inputs, item.id in applied) for item in config.indicator}
    unfiltered = {
        place: own for name in surveys if name not in applied for place, own in surveys[name].items()
    }
    whole = Tally(census, unfiltered)
    parts = {name: FilteredTally(census, surveys[name], chosen) for name, chosen in applied.items()}
    _tally(config, whole, parts, findings)
    raise_problems([*findings.problems, *whole.kind_problems()])
    for part in parts.values():
        part.report(findings)
    findings.problems += whole.area_problems(set(inputs.areas[col.AREA]))
    for indicator in config.indicator:
        tally, chosen = parts.get(indicator.id, whole), filters.get(indicator.id)
        observed = inputs.observations[indicator.id]
        if chosen and chosen.obstacle:
            _answer_for_obstacle(chosen, observed, whole.units.total(), findings)
        for place, (_, records) in surveys[indicator.id].items():
            if tally.rows:
                findings.problems += tally.survey_problems(place, indicator, records)
                weights = None if chosen and chosen.obstacle else _units(records, config)
                tally.compare_with_survey(indicator, records, weights, findings)
    raise_problems(findings.problems)
    summary = Message("census_size", rows=whole.rows, units=whole.units.total(), areas=len(whole.units))
    areas = set(inputs.areas[col.AREA])
    opening = _sample_notes(config, whole, areas) if census.is_sample else [Note(summary, "account")]
    return list(dict.fromkeys([*opening, *findings.notes]))


def _sample_notes(config: Config, whole: Tally, areas: set[str]) -> Iterator[Note]:
    reached = sum(whole.units[area] > 0 for area in areas)
    yield Note(
        Message(
            "large_survey_size", rows=whole.rows, units=whole.units.total(), reached=reached, areas=len(areas)
        ),
        "account",
    )
    if not whole.census.columns.psu:
        yield Note(
            Message("large_survey_without_psus"),
            "warning",
        )
    if not any(item.unit_covariates and item.may_fit(*SAMPLE_MODELS) for item in config.indicator):
        yield Note(
            Message("large_survey_idle"),
            "warning",
        )


def _surveys(indicator: Indicator, inputs: Inputs, only_inside: bool) -> Surveys:
    records = inputs.observations[indicator.id]
    records = records[records[col.VALUE].notna() & (records[col.INSIDE] if only_inside else True)]
    return {
        f'indicator "{indicator.id}"' + (f" in {period}" if period else ""): (indicator, own)
        for period, own in records.groupby(col.PERIOD)
    }


def _tally(config: Config, whole: Tally, parts: dict[str, FilteredTally], findings: Findings) -> None:
    census = whole.census
    covariates = list(dict.fromkeys(name for item in config.indicator for name in item.unit_covariates))
    # A covariate that serves only sub-populations may be empty outside them.
    everywhere = {
        name
        for item in config.indicator
        if item.id not in parts
        for name in (*item.unit_covariates, *census.covariates)
    }
    fields = census_fields(census, covariates, {*covariates, *census.covariates} - everywhere)
    tested = {field.key: field for part in parts.values() for field in part.filter.fields}
    for path in census.files:
        with findings.collecting():
            for piece in read_census(path, config.saved_as(path), [*fields, *tested.values()], findings):
                whole.add(piece.drop(columns=list(tested)))
                for part in parts.values():
                    part.add_from(path, piece)


def _units(records: pd.DataFrame, config: Config) -> float | None:
    """The units that the records stand for, unless their weights are only relative."""
    waves = config.survey.by_period.values() if config.survey else []
    if any(wave.self_weighting or wave.relative_weights for wave in waves):
        return None
    return float((records[col.WEIGHT] / records[col.HOUSEHOLD_SIZE]).sum())


def _answer_for_obstacle(
    chosen: CensusFilter, observed: pd.DataFrame, units: float, findings: Findings
) -> None:
    """A census that cannot be filtered serves only if it holds the sub-population alone."""
    place = Message("indicator", id=chosen.indicator.id)
    models, noun = list_of(chosen.models_at_stake), Message("large_survey" if chosen.in_sample else "census")
    if not chosen.is_required:
        if chosen.indicator.models == "auto":
            count = len(chosen.models_at_stake)
            findings.note(
                Message("models_unsuited", place=place, models=models, count=count, obstacle=chosen.obstacle)
            )
    elif any(_holds_only_inside(chosen, own, units) for _, own in observed.groupby(col.PERIOD)):
        findings.note(Message("taken_as_filtered", place=place, source=noun))
    else:
        findings.problems.append(
            f"{place}: {models} would predict for the whole {noun}, as {chosen.obstacle}; or list other models."
        )


def _holds_only_inside(chosen: CensusFilter, records: pd.DataFrame, units: float) -> bool:
    weight = records[col.WEIGHT] / records[col.HOUSEHOLD_SIZE] * (records[col.AREA] != "")
    inside, everyone = float(weight[records[col.INSIDE]].sum()), float(weight.sum())
    if inside == everyone:
        return abs(units - inside) <= _SAME_SIZE * units + _CLEARLY * sum_error(records, weight)
    fits = abs(units - inside) <= _SAME_SIZE * units
    rules_out_all = everyone - units > _SAME_SIZE * units + _CLEARLY * sum_error(records, weight)
    return fits and rules_out_all and chosen.indicator.kind != "total"
