"""What benchmarking aims at: each group's target, its sampling error, and the weights of its areas."""

import numpy as np
import pandas as pd

from ...schemas import columns as col
from ...schemas.config.quality import Benchmark
from ...schemas.errors import InputError, listing, raise_problems, suggestion
from ..alignment import AREA_KEYS
from ..candidate import ModelData
from ..fit import Floats
from ..indicator_data import IndicatorData
from ..survey.by_area import HOUSEHOLDS
from ..survey.by_group import error_of_weights, from_psus
from .weights import known_sizes, needs_survey_sizes, psu_sums, survey_sizes

GROUP = ["group", col.PERIOD]
UNREACHED = (
    "areas {} have no estimate with an MSE, so their parents cannot be aggregated. Use a model that reaches "
    "them, or leave the indicator out of [benchmark]."
)


def benchmark_goals(
    data: IndicatorData,
    model_data: ModelData,
    targets: pd.DataFrame | None,
    settings: Benchmark,
    min_households: int,
) -> tuple[pd.DataFrame, pd.Series]:
    """All that needs no model: the areas with their group and weight, and the target of each group and period.

    A group gets no target from the survey if that figure rests on too few households to be shown.
    """
    indicator = data.indicator
    areas = model_data.areas[[*AREA_KEYS, col.POPULATION, col.DIRECT, col.VARIANCE]].reset_index(drop=True)
    areas["group"] = model_data.areas[col.PARENT].to_numpy() if settings.level == "parent" else data.region
    place = f'Benchmarking "{indicator.id}"'
    faults = {
        "areas {} have no population above zero. Give it in auxiliary.columns.population.": (
            ~(areas[col.POPULATION] > 0) & (model_data.statistic != "total") & (not indicator.has_denominator)
        ),
        UNREACHED: areas[col.DIRECT].isna() & (indicator.model == "direct" or indicator.models == ["direct"]),
    }
    raise_problems(
        f"{place}: {text.replace('{}', listing(areas[col.AREA][rows]))}"
        for text, rows in faults.items()
        if rows.any()
    )
    size = survey_sizes(data, areas) if needs_survey_sizes(data) else known_sizes(data, areas)
    share = size / size.groupby([areas[key] for key in GROUP]).transform("sum")
    areas["weight"] = 1.0 if model_data.statistic == "total" else share
    areas["size"] = size if indicator.has_denominator else areas[col.POPULATION]
    goals = _from_survey(areas, data) if targets is None else _from_file(areas, model_data, targets)
    raise_problems(
        f"{place} for {describe_group(parent, period)}: the survey has nobody of the indicator's sub-population "
        'there, so its areas have no weights. Set benchmark.level = "region", or leave the indicator out of '
        "[benchmark]."
        for parent, period in areas[areas["weight"].isna()].groupby(GROUP).groups
    )
    raise_problems(
        f"{place} for {describe_group(parent, period)}: {_no_target(parent, members, settings, targets)}"
        for (parent, period), members in areas.groupby(GROUP)
        if np.isnan(goals.get((parent, period), np.nan))
    )
    if targets is None:
        households = pd.Series(model_data.areas[HOUSEHOLDS].to_numpy()).mask(areas[col.DIRECT].isna(), 0)
        behind = households.groupby([areas[key] for key in GROUP]).sum(skipna=False).reindex(goals.index)
        goals = goals[~(behind < min_households)]
    return areas, goals


def target_errors(
    data: IndicatorData, areas: pd.DataFrame, estimate: Floats, is_official: bool
) -> pd.DataFrame:
    """By group and period: how far the true figures, under these weights, may aggregate from the target. That is
    a variance `mse`, with its degrees of freedom `df`.

    An official figure is exact, but weights that come from the survey are not.
    """
    pooled = (areas["weight"] ** 2 * areas[col.VARIANCE]).groupby([areas[key] for key in GROUP]).sum()
    is_exact = is_official and not needs_survey_sizes(data)
    errors = pd.DataFrame({"mse": 0 * pooled if is_official else pooled, "df": np.inf})
    if is_exact or not data.has_records:
        return errors
    known, found = areas.assign(estimate=estimate).set_index(col.AREA), {}
    for period, psus in psu_sums(data).groupby(col.PERIOD):
        own = known[known[col.PERIOD] == period]
        found[period] = (
            error_of_weights(psus, own["group"], own["estimate"], data.lonely_psu)
            if is_official
            else from_psus(psus, own["group"], data.indicator.statistic == "total", data.lonely_psu)
        )
    taylor = pd.concat(found).swaplevel().reindex(errors.index)
    return errors.mask(taylor["mse"] > 0, taylor[["mse", "df"]], axis=0)


def describe_group(parent: str, period: str) -> str:
    return (f'"{parent}"' if parent else "the whole release") + (f" in {period}" if period else "")


def _from_survey(areas: pd.DataFrame, data: IndicatorData) -> pd.Series:
    """The parent's direct estimate. From finished estimates it is known only if all its areas are sampled."""
    if not data.has_records:
        amounts = areas["weight"] * areas[col.DIRECT]
        return amounts.groupby([areas[key] for key in GROUP]).sum(skipna=False)
    psus = psu_sums(data).merge(areas[[*AREA_KEYS, "group"]], on=AREA_KEYS)
    sums = psus.groupby(GROUP)[[col.VALUE, col.DENOMINATOR]].sum()
    sums = sums[sums[col.DENOMINATOR] > 0]
    return sums[col.VALUE] / (1 if data.indicator.statistic == "total" else sums[col.DENOMINATOR])


def _from_file(areas: pd.DataFrame, model_data: ModelData, targets: pd.DataFrame) -> pd.Series:
    population = areas.groupby(GROUP)["size"].sum(skipna=False)
    groups = population.index.to_frame(index=False).set_axis(["parent", "period"], axis=1)
    keys = [key for key in ("parent", "period") if key in targets]
    for key in ("parent", "period"):
        if key not in keys and groups[key].nunique() > 1:
            raise InputError(
                f"Benchmarking needs a target for each {key} ({listing(groups[key])}). Set benchmark.columns.{key}."
            )
    matched = groups.merge(targets, on=keys, how="left") if keys else groups.merge(targets, how="cross")
    target = pd.Series(matched["target"].to_numpy(), population.index)
    is_total, wants_total = bool(targets["is_total"].iloc[0]), model_data.statistic == "total"
    if is_total == wants_total:
        return target
    if population.isna().any():
        raise InputError(
            "Benchmarking a total to a mean needs every area's population. Give auxiliary.columns.population."
        )
    return target * population if wants_total else target / population


def _no_target(parent: str, members: pd.DataFrame, settings: Benchmark, targets: pd.DataFrame | None) -> str:
    if targets is not None and settings.file is not None:
        known = targets.get("parent", [])
        near = "" if parent in set(known) else suggestion(parent, known)
        return f"{settings.file.name} has no target for it.{near} Add its figure."
    return (
        f"the survey gives no target, as areas {listing(members[col.AREA][members[col.DIRECT].isna()])} are not "
        "sampled. Give official figures in benchmark.file."
    )
