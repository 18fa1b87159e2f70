"""The steps of a region, in order, for a run, `kecil check`, `kecil evaluate` and `kecil verify --rerun` alike.

The steps between `cluster` and `finish` take a variable's indicators together, and give a result for each.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from kecil.schemas.findings import about, collected
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import prefixed

from .choosing.comparison import Comparison, ComparisonRules, compare_models
from .choosing.fitting import ChosenModel, Compared, Outcomes, choose_models, fit_models
from .estimators.candidate import ModelData
from .finishing.finish import FinishedRegion, finish_region
from .prepare.indicator_data import IndicatorData, estimate_directly, label_of, select_covariates
from .prepare.regions import Method, Region, place_of
from .prepare.sample_mix import with_mix
from .prepare.selection.clusters import Clustered, cluster_areas
from .prepare.survey.by_area import DirectEstimates

Variable = Sequence[IndicatorData]
Call = Callable[..., Any]  # call(step, *arguments) gives the step's result, or what stands for it
Each = Callable[[Callable[[str], Any], Iterable[str]], list[Any]]


def estimate_region(
    region: Region, call: Call = lambda step, *arguments: step(*arguments), each: Each = collected
) -> Any:
    """By default the steps are called here, one after another, and the result is a `FinishedRegion`."""
    method = region.method
    clusters = call(cluster, region.areas, method.cluster_variables, method.cluster_count)

    def estimate(name: str) -> Any:
        variable = region.variables[name]
        estimates = call(direct, variable)
        selected = call(select, variable, estimates, clusters)
        compared = call(compare, variable, selected, method.comparison)
        fits = call(fit, variable, selected, compared, method.replicates)
        return call(choose, variable, selected, compared, fits, method.replicates)

    chosen = each(estimate, region.variables)
    return call(finish, clusters, chosen, region.targets, method)


def cluster(areas: pd.DataFrame, variables: Sequence[str], count: int | None) -> Clustered:
    with about(place_of(areas)):
        return cluster_areas(areas, variables, count)


def direct(variable: Variable) -> list[DirectEstimates]:
    return for_each(estimate_directly, variable)


def select(
    variable: Variable, estimates: Sequence[DirectEstimates], clusters: Clustered | None
) -> list[ModelData]:
    return list(map(with_mix, for_each(select_covariates, variable, estimates, [clusters] * len(variable))))


def compare(variable: Variable, selected: Sequence[ModelData], rules: ComparisonRules) -> list[Comparison]:
    with about(label_of(variable)):
        return compare_models(variable, selected, rules)


def fit(
    variable: Variable, selected: Sequence[ModelData], compared: Sequence[Comparison], replicates: int
) -> list[Outcomes]:
    return fit_models(list(map(Compared, variable, selected, compared)), replicates)


def choose(
    variable: Variable,
    selected: Sequence[ModelData],
    compared: Sequence[Comparison],
    fits: Sequence[Outcomes],
    replicates: int,
) -> list[ChosenModel]:
    return choose_models(list(map(Compared, variable, selected, compared)), fits, replicates)


def finish(
    clusters: Clustered,
    chosen: Sequence[Sequence[ChosenModel]],
    targets: Mapping[str, pd.DataFrame | None],
    method: Method,
) -> FinishedRegion:
    by_id = {each.data.indicator.id: each for variable in chosen for each in variable}
    in_order = [by_id[name] for name in targets]
    with about(place_of(clusters.areas)):
        return finish_region(clusters, in_order, targets, method.benchmark, method.min_households)


def warnings_in(variable: Variable, estimates: Sequence[DirectEstimates]) -> list[Note]:
    """What the step `direct` found that the user must hear at once."""
    return [
        replace(note, text=prefixed(data.label, note.text))
        for data, found in zip(variable, estimates, strict=True)
        for note in found.notes
        if note.level == "warning"
    ]


def for_each(function: Callable[..., Any], variable: Variable, *others: Sequence[Any]) -> list[Any]:
    """Call `function` with each indicator and its place in `others`. A problem names its indicator."""

    def one(arguments: tuple[Any, ...]) -> Any:
        with about(arguments[0].label):
            return function(*arguments)

    return collected(one, zip(variable, *others, strict=True))
