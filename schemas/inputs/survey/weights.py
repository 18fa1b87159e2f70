"""What a survey's weights add up to, set against the areas' populations, and the weights of a total."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ... import columns as col
from ...config import Config, Indicator
from ...findings import Findings
from ...wording.message import Message, list_of, sentences
from .household_totals import elasticity
from .plan import Plan

_CLEARLY = 3.0  # standard errors of the weights' sum
# Factors between the weights and the population. A population of another year explains the first.
_NEAR, _OTHER_UNITS = 1.15, 1.5
_HOUSEHOLD_SIZES = (1.8, 9.0)  # the range of a country's mean
_NORMALISED = 0.02  # how near to 1 the mean of normalised weights is, once a few records are left out
_POPULATION = "auxiliary.columns.population"

_AREA_KEYS = [col.AREA, col.PERIOD]


@dataclass(frozen=True)
class Weighting:
    """How an indicator's weights in one period came about."""

    name: str  # for messages
    relative: bool  # they say nothing of the population's size
    stated: bool  # as a constant, so that a weight of 1 is meant
    of_households: bool  # the records are households
    size_column: str  # the column of household sizes, if one is set

    @classmethod
    def of(cls, plan: Plan, role: str, of_households: bool) -> Self:
        relative = plan.wave.self_weighting or plan.wave.relative_weights
        name, size = Message("the_weight", column=plan.column(role)), plan.column("household_size")
        return cls(name, relative, role in plan.constants, of_households, size)


@dataclass(frozen=True)
class _Gap:
    """The weights' sum beside the nearest population that they could stand for."""

    weights: float
    error: float
    population: float
    explicable: bool  # it lies between the population of the sampled areas and that of all

    @property
    def factor(self) -> float:
        return float(np.exp(abs(np.log(self.weights / self.population))))

    @property
    def is_real(self) -> bool:
        return self.factor > _NEAR and abs(self.weights - self.population) > _CLEARLY * self.error


def check_weights(
    indicator: Indicator,
    records: pd.DataFrame,
    weighting: Weighting,
    areas: pd.DataFrame,
    config: Config,
    findings: Findings,
) -> None:
    """`records` and `areas` are those of one period."""
    period = records[col.PERIOD].iloc[0]
    place = Message("indicator", id=indicator.id)
    place = Message("in_period", what=place, period=period) if period else place
    is_total, weight = indicator.kind == "total", records[col.WEIGHT]
    populated = bool(areas[col.POPULATION].notna().all() and areas[col.POPULATION].sum() > 0)
    gap = _gap(records, weight, areas) if populated else None
    if _counts_members_twice(indicator, records, weighting, gap, place, findings):
        return
    if weighting.relative:
        if is_total and not populated:
            findings.problems.append(
                f"{place} is a total, and the survey's weights do not say how many units a record stands for. Give "
                f"every area's population in {_POPULATION}, or real weights in survey.columns.weight."
            )
    elif not weighting.stated and _is_normalised(records) and (gap is None or gap.factor > _NEAR):
        if is_total:
            _refuse_normalised(records, weighting, place, findings)
    elif gap is not None and not indicator.has_denominator:  # those never weigh by the population
        if col.INSIDE in records:
            inside = _gap(records, weight * records[col.INSIDE], areas)
            if is_total and gap.is_real and inside.factor <= _NEAR:
                findings.problems.append(
                    f"{place} is a total, in which those outside the filter count as 0, but the population column "
                    f"seems to count only those inside. Point {_POPULATION} at a count of everyone."
                )
                return
            # The population may count only the sub-population. It must, to turn an official total into a mean.
            if not is_total and (inside.factor < gap.factor or _meets_official_total(indicator, config)):
                gap = inside
        _check_gap(indicator, records, weighting, gap, config, place, findings)


def _is_normalised(records: pd.DataFrame) -> bool:
    """Whether the weights have a mean near 1, or a sum of 1, before or after they count members."""
    used = records[records[col.WEIGHT] > 0]
    own = used[col.WEIGHT] / used[col.HOUSEHOLD_SIZE]
    # In an extract of a normalised file the mean is only roughly 1, but no real weight is below 1.
    return bool(abs(own.mean() - 1) < _NORMALISED or (own.mean() < 2 and (own < 1).mean() > 0.1))


def _refuse_normalised(records: pd.DataFrame, weighting: Weighting, place: str, findings: Findings) -> None:
    own = (records[col.WEIGHT] / records[col.HOUSEHOLD_SIZE])[records[col.WEIGHT] > 0]
    text = (
        f"{place} is a total, but {weighting.name} adds up to {own.sum():,.0f} for {len(own):,} records, so it would "
        "be the total of the sample alone. Name the weight that expands to the population in survey.columns.weight, "
        f"or set survey.relative_weights = true and give {_POPULATION}."
    )
    full_count = " If the file lists every unit, set survey.constants.weight = 1 in its place."
    findings.problems.append(text + full_count * bool((own == 1).all()))


def _counts_members_twice(
    indicator: Indicator,
    records: pd.DataFrame,
    weighting: Weighting,
    gap: _Gap | None,
    place: str,
    findings: Findings,
) -> bool:
    """Households of one PSU have much the same weight, unless it is already multiplied by their size."""
    size = records[col.HOUSEHOLD_SIZE]
    if (size == 1).all() or (gap is not None and gap.factor <= _NEAR):
        return False
    groups = [records[col.AREA], records[col.STRATUM]]
    groups += [records[col.PSU]] if records[col.PSU].duplicated().any() else []
    if not elasticity(records[col.WEIGHT] / size, size, groups).in_proportion:
        return False
    confirmed = gap is not None and gap.weights > _OTHER_UNITS * gap.population
    if indicator.per and not confirmed:
        return False
    sums = (
        f", to {gap.weights:,.0f} against a population of {gap.population:,.0f}" if gap and confirmed else ""
    )
    text = (
        f"{place}: {weighting.name} grows in proportion with the household size, so it counts persons already, and "
        f"survey.columns.household_size multiplies it again{sums}. Remove household_size, or name the households' "
        "weight."
    )
    findings.problems.append(text + ' If it is that, confirm it with per = "person".' * (not confirmed))
    return True


def _gap(records: pd.DataFrame, weight: pd.Series, areas: pd.DataFrame) -> _Gap:
    """A survey may cover its regions whole, or only the parents or the areas in which it has records."""
    sampled = areas[areas[col.AREA].isin(records[col.AREA][records[col.WEIGHT] > 0].unique())]
    reached = areas[areas[col.REGION].isin(sampled[col.REGION].unique())]
    covered = [
        float(reached[col.POPULATION][reached[key].isin(sampled[key].unique())].sum())
        for key in (col.REGION, col.PARENT, col.AREA)
    ]
    total = float(weight.sum())
    nearest = min(covered, key=lambda people: abs(np.log(total / max(people, 1e-9))))
    return _Gap(total, sum_error(records, weight), max(nearest, 1e-9), covered[-1] <= total <= covered[0])


def sum_error(records: pd.DataFrame, weight: pd.Series) -> float:
    """The standard error of the weights' sum, from replicates or PSU totals. Lonely PSUs form one stratum."""
    if scales := col.replicates(records):
        changes = weight.to_numpy() @ (records[list(scales)].to_numpy(dtype=float) - 1)
        return float(np.sqrt(changes**2 @ list(scales.values())))
    totals = weight.groupby([records[col.STRATUM], records[col.PSU]]).sum()
    stratum = totals.index.get_level_values(0)
    strata = totals.groupby(stratum.where(stratum.duplicated(keep=False), ""))
    return float(np.sqrt((strata.size() * strata.var()).sum()))


def _meets_official_total(indicator: Indicator, config: Config) -> bool:
    return config.benchmark is not None and indicator.id in config.benchmark.totals


def _check_gap(
    indicator: Indicator,
    records: pd.DataFrame,
    weighting: Weighting,
    gap: _Gap,
    config: Config,
    place: str,
    findings: Findings,
) -> None:
    expands = indicator.kind == "total" or _meets_official_total(indicator, config)
    if not (gap.is_real or (expands and gap.factor > _OTHER_UNITS)):
        return
    remedy, about_members = _explanation(records, weighting, gap)
    key = "weights_of_total" if indicator.kind == "total" else "weights_against_population"
    text = sentences(
        Message(key, place=place, weights=gap.weights, error=gap.error, population=gap.population), remedy
    )
    too_few = gap.weights < gap.population and not gap.explicable
    if expands:
        is_doubtful = not gap.explicable or gap.factor > _OTHER_UNITS
        findings.problems.append(text) if is_doubtful else findings.warn(text)
    elif indicator.per == "household" or (weighting.size_column and about_members and too_few):
        return  # a mean for households, beside a population of persons
    elif about_members and gap.weights > gap.population and not indicator.per:
        findings.problems.append(f'{text} If each record is weighted as it should be, set per = "person".')
    elif about_members or (too_few and config.benchmark and config.benchmark.covers(indicator)):
        findings.warn(text)
    else:
        findings.note(text)


def _explanation(records: pd.DataFrame, weighting: Weighting, gap: _Gap) -> tuple[str, bool]:
    """The likely remedy, and whether the gap is the size of a household."""
    multiplied = bool((records[col.HOUSEHOLD_SIZE] != 1).any())
    if weighting.of_households and _HOUSEHOLD_SIZES[0] <= gap.factor <= _HOUSEHOLD_SIZES[1]:
        if multiplied and gap.weights > gap.population:
            return (Message("weights_may_count_persons", weight=weighting.name, setting=_POPULATION)), True
        if not multiplied and gap.weights < gap.population:
            return (Message("weights_count_households", setting=_POPULATION)), True
    cause = (
        Message("survey_covers_part") if gap.weights < gap.population else Message("population_covers_part")
    )
    return (Message("count_those_covered", cause=cause, setting=_POPULATION, weight=weighting.name)), False


def ready_for_total(
    indicator: Indicator,
    records: pd.DataFrame,
    areas: pd.DataFrame,
    relative_periods: Collection[str],
    config: Config,
    findings: Findings,
) -> pd.DataFrame:
    """Return the records such that both their weighted sum, and their mean times a population, are the total."""
    counted = (records[col.WEIGHT] > 0) & (records[col.AREA] != "")
    inside = counted & records.get(col.INSIDE, True)
    outside, answered = counted & ~inside, records[col.VALUE].notna()
    weight, value = records[col.WEIGHT], records[col.VALUE].mask(outside, 0.0)

    def in_area(rows: pd.Series) -> pd.Series:
        return (weight * rows).groupby([records[key] for key in _AREA_KEYS]).transform("sum")

    # An area's zeros alone would say that its total is 0.
    if (silent := (in_area(inside) > 0) & (in_area(answered) == 0)).any():
        findings.warn(
            Message(
                "total_without_values",
                id=indicator.id,
                areas=list_of(sorted(records[col.AREA][silent].unique())),
            )
        )
        value = value.mask(silent)
    only_means = areas[col.POPULATION].notna().all() and not (
        config.benchmark and config.benchmark.covers(indicator)
    )
    if (inside & ~answered).any() and (outside.any() or not only_means):
        factor = in_area(inside) / in_area(answered)
        weight = weight.mask(answered, weight * factor).mask(inside & ~answered & ~silent, 0.0)
        findings.note(Message("total_reweighted", id=indicator.id))
    records = records.assign(**{col.WEIGHT: weight, col.VALUE: value})
    relative = records[col.PERIOD].isin(relative_periods)
    return records.assign(**{col.WEIGHT: weight.mask(relative, weight * _to_population(records, areas))})


def _to_population(records: pd.DataFrame, areas: pd.DataFrame) -> pd.Series:
    """The factor that makes the weights add up to each parent's population, as a benchmark takes them to."""
    group = [col.PERIOD, col.REGION, col.PARENT]
    people = areas.groupby(group)[col.POPULATION].transform("sum")
    own = (
        records[_AREA_KEYS]
        .merge(areas.assign(people=people), on=_AREA_KEYS, how="left")
        .set_axis(records.index)
    )
    weights = (records[col.WEIGHT] * records[col.VALUE].notna()).groupby([own[key] for key in group])
    sums = weights.transform("sum")
    return (own["people"] / sums.where(sums > 0)).fillna(1.0)
