"""What benchmarking aims at: each group's target, its sampling error, and the weights of its areas."""

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Indicator
from kecil.schemas.config.quality import Benchmark
from kecil.schemas.errors import InputError, listing, raise_problems, suggestion
from kecil.schemas.wording.message import Message

from ..estimators.alignment import AREA_KEYS
from ..estimators.candidate import ModelData
from ..estimators.fit import Floats
from ..prepare.face_value import is_direct
from ..prepare.indicator_data import IndicatorData
from ..prepare.survey.by_group import error_of_weights, from_psus
from .exposure import too_few_behind
from .weights import known_sizes, needs_survey_sizes, psu_sums, survey_sizes

GROUP = ["group", col.PERIOD]
_OTHER_UNIT = 20  # figures that are off by this factor are off by 100 or more, less sampling error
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
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All that needs no model: the areas with their group and weight, and by group and period the `target`, its
    stated `se`, and why it is `unused`, if it is.

    That is "few" for a survey's figure that rests on too few households to be shown, and "limit" for a rate of 0 or
    1 that is not exact: a sample without poor households does not show that there are none.
    """
    indicator = data.indicator
    areas = model_data.areas[[*AREA_KEYS, col.POPULATION, col.DIRECT, col.VARIANCE]].reset_index(drop=True)
    areas["group"] = model_data.areas[col.PARENT].to_numpy() if settings.level == "parent" else data.region
    place = f'Benchmarking "{indicator.id}"'
    faults = {
        "areas {} have no population above zero. Give it in auxiliary.columns.population.": (
            ~(areas[col.POPULATION] > 0) & (model_data.statistic != "total") & (not indicator.has_denominator)
        ),
        UNREACHED: areas[col.DIRECT].isna() & is_direct(indicator),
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
    surveyed = _from_survey(areas, data)
    goals = (
        surveyed.to_frame("target").assign(se=np.nan)
        if targets is None
        else _from_file(areas, model_data, targets)
    )
    raise_problems(
        f"{place} for {describe_group(parent, period)}: the survey has nobody of the indicator's sub-population "
        'there, so its areas have no weights. Set benchmark.level = "region", or leave the indicator out of '
        "[benchmark]."
        for parent, period in areas[areas["weight"].isna()].groupby(GROUP).groups
    )
    raise_problems(
        f"{place} for {describe_group(parent, period)}: {_no_target(parent, members, settings, targets)}"
        for (parent, period), members in areas.groupby(GROUP)
        if np.isnan(goals["target"].get((parent, period), np.nan))
    )
    goals = goals.reindex(areas.groupby(GROUP).size().index)
    if targets is not None:
        _require_like_the_survey(goals, surveyed, indicator, settings)
    few = too_few_behind(data, areas, GROUP, min_households) if targets is None else False
    at_limit = model_data.is_rate & goals["target"].isin([0, 1]) & (goals["se"] != 0)
    return areas, goals.assign(
        unused=np.select([few & goals["target"].notna(), at_limit], ["few", "limit"], "")
    )


def _require_like_the_survey(
    goals: pd.DataFrame, surveyed: pd.Series, indicator: Indicator, settings: Benchmark
) -> None:
    """Official figures must have the survey's unit, and a sample to take their error from if they bring none."""
    assert settings.file is not None
    place = f'{settings.file.name}, column "{(settings.means | settings.totals)[indicator.id]}"'
    both = goals.assign(own=surveyed).dropna(subset="own")
    target, own = both[["target", "own"]].abs().mean() * indicator.published_scale
    if own > 0 and not settings.max_factor and not 1 / _OTHER_UNIT < target / own < _OTHER_UNIT:
        unit = "as fractions" if indicator.published_scale == 1 else "in percent"
        raise InputError(
            f'{place}: the targets average {target:.3g}, and the survey gives {own:.3g} for "{indicator.id}". '
            f"Write them {unit if indicator.is_rate else 'in the unit of the survey'}, and name means and rates under "
            "benchmark.means, and counts under benchmark.totals. If they are right, set benchmark.max_factor."
        )
    if len(lacking := goals.index[goals["se"].isna()].difference(both.index)):
        raise InputError(
            f"{place}: the survey has no sample in {listing(describe_group(*key) for key in lacking)}, so it cannot "
            "give the error of the official figure. Set benchmark.standard_errors, or benchmark.exact = true if the "
            "figures come from a census or a register."
        )


def target_errors(
    data: IndicatorData, areas: pd.DataFrame, estimate: Floats, stated: pd.Series
) -> pd.DataFrame:
    """By group and period: how far the true figures, under these weights, may aggregate from the target. That is
    a variance `mse`, with its degrees of freedom `df`.

    A target has its `stated` standard error, to which weights from the survey add theirs. Where that is NaN, it has
    the error of the survey's own figure.
    """
    keys = [areas[key] for key in GROUP]
    pooled = (areas["weight"] ** 2 * areas[col.VARIANCE]).groupby(keys).sum()
    errors = pd.DataFrame({"mse": (stated**2).fillna(pooled), "df": np.inf})
    if not data.has_records:
        return errors
    known, own, weights = areas.assign(estimate=estimate).set_index(col.AREA), {}, {}
    for period, psus in psu_sums(data).groupby(col.PERIOD):
        rows = known[known[col.PERIOD] == period]
        own[period] = from_psus(psus, rows["group"], data.indicator.statistic == "total", data.lonely_psu)
        if needs_survey_sizes(data):
            weights[period] = error_of_weights(psus, rows["group"], rows["estimate"], data.lonely_psu)["mse"]
    if weights:
        errors["mse"] += pd.concat(weights).swaplevel().reindex(errors.index).where(stated.notna()).fillna(0)
    taylor = pd.concat(own).swaplevel().reindex(errors.index)
    if data.indicator.is_rate:  # a rate that is near a limit by chance has a variance that is too low as well
        modelled, surveyed = (areas["weight"] * estimate).groupby(keys).sum(), taylor["estimate"]
        taylor["mse"] *= (modelled * (1 - modelled) / (surveyed * (1 - surveyed))).clip(lower=1)
    return errors.mask(stated.isna() & (taylor["mse"] > 0), taylor[["mse", "df"]], axis=0)


def describe_group(parent: str, period: str) -> Message:
    group = Message("quoted", name=parent) if parent else Message("whole_release")
    return Message("in_period", what=group, period=period) if period else group


def _from_survey(areas: pd.DataFrame, data: IndicatorData) -> pd.Series:
    """The parent's direct estimate. From finished estimates it is known only if all its areas are sampled."""
    if not data.has_records:
        amounts = areas["weight"] * areas[col.DIRECT]
        return amounts.groupby([areas[key] for key in GROUP]).sum(skipna=False)
    psus = psu_sums(data).merge(areas[[*AREA_KEYS, "group"]], on=AREA_KEYS)
    sums = psus.groupby(GROUP)[[col.VALUE, col.DENOMINATOR]].sum()
    sums = sums[sums[col.DENOMINATOR] > 0]
    return sums[col.VALUE] / (1 if data.indicator.statistic == "total" else sums[col.DENOMINATOR])


def _from_file(areas: pd.DataFrame, model_data: ModelData, targets: pd.DataFrame) -> pd.DataFrame:
    population = areas.groupby(GROUP)["size"].sum(skipna=False)
    groups = population.index.to_frame(index=False).set_axis(["parent", "period"], axis=1)
    keys = [key for key in ("parent", "period") if key in targets]
    for key in ("parent", "period"):
        if key not in keys and groups[key].nunique() > 1:
            raise InputError(
                f"Benchmarking needs a target for each {key} ({listing(groups[key])}). Set benchmark.columns.{key}."
            )
    matched = groups.merge(targets, on=keys, how="left") if keys else groups.merge(targets, how="cross")
    target = matched[["target", "se"]].set_axis(population.index)
    is_total, wants_total = bool(targets["is_total"].iloc[0]), model_data.statistic == "total"
    if is_total == wants_total:
        return target
    if population.isna().any():
        raise InputError(
            "Benchmarking a total to a mean needs every area's population. Give auxiliary.columns.population."
        )
    return target.mul(population if wants_total else 1 / population, axis=0)


def _no_target(parent: str, members: pd.DataFrame, settings: Benchmark, targets: pd.DataFrame | None) -> str:
    if targets is not None and settings.file is not None:
        known = targets.get("parent", [])
        near = "" if parent in set(known) else suggestion(parent, known)
        return f"{settings.file.name} has no target for it.{near} Add its figure."
    return (
        f"the survey gives no target, as areas {listing(members[col.AREA][members[col.DIRECT].isna()])} are not "
        "sampled. Give official figures in benchmark.file."
    )
