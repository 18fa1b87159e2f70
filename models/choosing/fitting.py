"""The steps after the comparison: fit each candidate to all the data, and choose the one to publish."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.findings import about, collected

from ..estimators.candidate import ModelData
from ..estimators.estimation import fit_variable
from ..estimators.fit import Fit, fault
from ..estimators.registry import CANDIDATES
from ..finishing.tables import Tables
from ..prepare.indicator_data import IndicatorData, label_of
from .comparison import Comparison
from .tables import cluster_effect_table, indicator_tables


@dataclass(frozen=True)
class ChosenModel:
    """The fit to publish, what it was fitted on, and the tables of the steps so far."""

    data: IndicatorData
    model_data: ModelData
    fit: Fit
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


_DRAWS_TO_COMPARE = 400  # for a fit that is only shown beside the published one

Outcomes = dict[str, Fit | str]  # by model: its fit, or the reason why there is none


@dataclass(frozen=True)
class Compared:
    data: IndicatorData
    model_data: ModelData
    comparison: Comparison

    def data_for(self, model: str) -> ModelData:
        return self.comparison.data_for(model, self.model_data)


def fit_models(variable: Sequence[Compared], replicates: int) -> list[Outcomes]:
    """Every candidate, for each indicator of one variable. Only one that may be published pays for a bootstrap."""
    found: list[Outcomes] = [dict.fromkeys(each.comparison.to_fit, "") for each in variable]
    batches: dict[tuple[str, bool], list[int]] = {}
    for place, each in enumerate(variable):
        for model in each.comparison.to_fit:
            batches.setdefault((model, model in each.comparison.in_full), []).append(place)
    for (model, in_full), places in batches.items():
        given = [variable[place].data_for(model) for place in places]
        fits = _attempt(variable[0].data, given, model, replicates if in_full else 0)
        for place, fit in zip(places, fits, strict=True):
            found[place][model] = fit
    return found


def choose_models(
    variable: Sequence[Compared], fits: Sequence[Outcomes], replicates: int
) -> list[ChosenModel]:
    """Indicators that share a ranking are chosen for together."""
    teams: dict[tuple[str, ...], list[int]] = {}
    for place, each in enumerate(variable):
        teams.setdefault(each.comparison.team or (each.data.indicator.id,), []).append(place)

    def choose_for(places: list[int]) -> list[ChosenModel]:
        team = [variable[place] for place in places]
        with about(label_of([each.data for each in team])):
            return _choose(team, [dict(fits[place]) for place in places], replicates)

    chosen = {each.data.indicator.id: each for team in collected(choose_for, teams.values()) for each in team}
    return [chosen[each.data.indicator.id] for each in variable]


def _choose(team: Sequence[Compared], outcomes: Sequence[Outcomes], replicates: int) -> list[ChosenModel]:
    """Take the first candidate of the ranking whose full fit is sound for all. A pinned model has no stand-in."""
    data, comparison = team[0].data, team[0].comparison
    pinned, listed = data.indicator.model, data.indicator.models
    for model in [name for name in comparison.ranking if pinned in (None, name)]:
        given, found = [each.data_for(model) for each in team], [own[model] for own in outcomes]
        if model not in comparison.in_full:
            found = _attempt(data, given, model, replicates)
        reason = next(filter(None, map(fault, found)), None)
        for own, outcome in zip(outcomes, found, strict=True):
            own[model] = reason if reason and not fault(outcome) else outcome
        if reason is None:
            fits = [fit for fit in found if isinstance(fit, Fit)]
            effects = _cluster_effects(data, given, fits, replicates)
            return [
                ChosenModel(
                    each.data, used, fit, indicator_tables(used, each.comparison, own, model) | effect
                )
                for each, used, fit, own, effect in zip(team, given, fits, outcomes, effects, strict=True)
            ]
    reasons = dict(zip(comparison.table["model"], comparison.table["reason"], strict=True))
    reasons |= {model: reason for model, outcome in outcomes[0].items() if (reason := fault(outcome))}
    wanted = [pinned] if pinned else reasons if listed == "auto" else listed
    raise InputError(*(f"The model {model} cannot be published. {reasons[model]}" for model in wanted))


def _attempt(data: IndicatorData, given: Sequence[ModelData], model: str, replicates: int) -> list[Fit | str]:
    """`data` is any indicator of the variable, as they have the same options and random streams."""
    candidate = CANDIDATES[model]
    request = candidate.request(data.indicator.options.get(model), replicates, data.seed_for(model))
    return fit_variable(candidate, given, request)


def _cluster_effects(
    data: IndicatorData, given: Sequence[ModelData], fits: Sequence[Fit], replicates: int
) -> Iterator[Tables]:
    """The non-sampled areas with and without cluster information."""
    areas = given[0].areas
    if areas[col.DIRECT].notna().all() or (areas[col.CLUSTER] == "").all():
        yield from ({} for _ in fits)
        return
    opposite = [
        replace(each, use_clusters=not each.use_clusters, draws=min(each.draws, _DRAWS_TO_COMPARE))
        for each in given
    ]
    for each, fit, other in zip(
        given, fits, _attempt(data, opposite, fits[0].model, replicates), strict=True
    ):
        if isinstance(other, str):
            yield {}
        else:
            plain, informed = (other, fit) if each.use_clusters else (fit, other)
            yield {"cluster_effect": cluster_effect_table(plain, informed, each.use_clusters)}
