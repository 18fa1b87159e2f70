"""An indicator's sub-population, and its value, weight and design for each survey record."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ... import columns as col
from ...columns import FILE, HOUSEHOLD
from ...config import Indicator
from ...config.breakdown import ByGroup
from ...config.conditions import Condition
from ...config.indicator import LineColumn
from ...errors import InputError, listing
from ...findings import Findings, places
from ...tables.survey_records import HEAD
from ...wording.message import Message, list_of
from ..conditions import Answers, all_met, meets
from . import labour
from .design import strata_of
from .fields import condition_key
from .groups import only_one
from .household_totals import check_per_capita, check_ratio, counts_once, one_for_each_household
from .members import household_keys, household_of
from .plan import Plan
from .poverty_lines import line_of_records, lines_of_period
from .records import Records, aligned, report_dropped
from .schooling import years_of_schooling
from .weights import Weighting

_PLAUSIBLE_LINE = 30  # a line this many times above or below median spending is in another unit
_MOST_BLANKS = 1 / 3
_MOST_LOSSES = 0.03


def observe(
    indicator: Indicator,
    records: Records,
    lines: pd.DataFrame | float | LineColumn | None,
    parents: Mapping[str, str],
    plan: Plan,
    findings: Findings,
) -> tuple[pd.DataFrame, Weighting]:
    """Return the indicator's table as `Inputs.observations` describes it. PSU is NaN where there is none.

    A total still needs `ready_for_total`, once the areas are known.
    """
    on_persons = plan.on_persons(indicator)
    table = records.persons if on_persons else records.households
    assert table is not None
    place = Message("indicator_in_files", id=indicator.id, files=list_of(table[FILE].unique(), 3))
    per_person = plan.per(indicator) == "person" and not counts_once(indicator, table, plan, place, findings)
    household = household_of(table) if on_persons else None
    if on_persons and household is None:
        findings.note(Message("no_household_key"))
    if on_persons and not per_person:
        table = one_for_each_household(indicator, table, plan, place)
    multiplied = plan.multiplies_weight(indicator)
    weight_key = ".person_weight" if on_persons else col.WEIGHT
    if not on_persons:
        table = table.assign(**{col.WEIGHT: _household_weight(table, plan, findings)})
    if multiplied:  # a household that gave no answers has no size
        table[col.HOUSEHOLD_SIZE] = table[col.HOUSEHOLD_SIZE].mask(table[col.WEIGHT] == 0, 1.0)
    table = _weighted(
        table, [weight_key, *([col.HOUSEHOLD_SIZE] if multiplied else [])], plan, place, findings
    )
    size = table[col.HOUSEHOLD_SIZE] if multiplied else 1.0

    counted = table[_has_weight(table, weight_key, place, findings) & (table[col.AREA] != "")]
    inside = sub_population(indicator, counted, records, plan, place, findings)
    inside = inside.reindex(table.index, fill_value=False)
    value = _values(indicator, table[inside], records, plan, findings).reindex(table.index)
    if value.isna().all():
        raise InputError(
            f"{place}: no record has a value within its sub-population. Check its filter and columns."
        )
    _check_values(indicator, value[inside], plan, place, findings)
    if plan.layout.name:
        kind, units = "person" if on_persons else "household", "persons" if per_person else "households"
        findings.note(Message(f"{kind}_records_for_{units}", place=place, count=value.count()))

    stratum = table.get(col.STRATUM, "all")
    marked = strata_of(table, table[weight_key], inside & value.isna(), indicator.kind == "total", plan)
    cluster = table.get(col.PSU, table.get(HOUSEHOLD) if on_persons else None)
    result = table[[col.AREA, col.PERIOD]].assign(
        **{
            col.STRATUM: marked,
            col.PSU: pd.Series(index=table.index, dtype="str") if cluster is None else _psu(stratum, cluster),
            col.WEIGHT: table[weight_key] * size,
            col.HOUSEHOLD_SIZE: size,
            col.VALUE: value,
        }
    )
    if lines is not None:
        result[col.POVERTY_LINE] = _poverty_line(indicator, table[value.notna()], lines, parents, plan)
        _require_plausible_line(result, place)
    if indicator.denominator:
        result = _with_denominator(
            result, table[f"number:{indicator.denominator}"], indicator, place, findings
        )
        check_ratio(indicator, table, plan, place, findings)
    check_per_capita(indicator, table, result, plan, place, findings)
    if col.UNIT in table:
        result[col.UNIT] = table[col.UNIT]
    for name in indicator.unit_covariates:
        if name in plan.head_covariates(indicator):
            assert records.persons is not None
            heads = records.persons[records.persons[".relation"] == HEAD]
            result[name] = aligned(table, heads, household_keys(heads))[f"any:{name}"]
            findings.note(Message("covariate_of_head", place=place, name=name))
        else:
            result[name] = table[f"any:{name}"]
        if (empty := result[name].isna() & value.notna()).any():
            findings.problems.append(
                f'{places(table[empty])}: unit covariate "{name}" is empty. Fill it in, or leave the covariate out.'
            )
    if indicator.filter or indicator.depends_on_age:
        result[col.INSIDE] = inside
    if isinstance(indicator, ByGroup):
        result[col.GROUP] = _groups(indicator, table[result[col.VALUE].notna()], records, plan)
    if plan.wave.replicates:
        if not (factors := list(col.replicates(table))):
            raise InputError(
                f"{place}: these records have no replicate weights. Add them, for survey.replicates."
            )
        result = pd.concat([result, table[factors]], axis=1)
    if household is not None:
        result[HOUSEHOLD] = household  # last, so that it only orders rows that are otherwise equal
    if any(each.filter or each.depends_on_age or each.by for each in plan.config.indicator):
        if not on_persons and records.persons is not None:
            result[HOUSEHOLD] = table[HOUSEHOLD]
        result[col.PERSON if on_persons else col.RECORD] = table.index
    return result, Weighting.of(plan, weight_key[1:], of_households=not (on_persons and per_person))


def _groups(indicator: ByGroup, table: pd.DataFrame, records: Records, plan: Plan) -> pd.Series:
    whole, groups = indicator.whole, indicator.breakdown.groups
    place = Message("breakdown_of_indicator", breakdown=indicator.breakdown.id, id=whole.id)
    if plan.on_persons(indicator) and not (
        whole.per or plan.on_persons(whole) or plan.per(whole) == "person"
    ):
        raise InputError(
            f"{place}: the indicator counts households, and the groups are of persons. Name "
            'survey.columns.household_size to count persons, or add of = "head" to the conditions.'
        )
    met = pd.DataFrame({name: all_met_by(own, table, records, plan) for name, own in groups.items()})
    return only_one(met, groups, table, place)


def _in_category(indicator: Indicator, table: pd.DataFrame, records: Records, plan: Plan) -> pd.Series:
    """A record counts in all of the shares, or in none."""
    parts = {each.id: each.condition for each in plan.parts_beside(indicator)}
    met = pd.DataFrame({name: all_met_by(own, table, records, plan) for name, own in parts.items()})
    category = only_one(met, parts, table, f'Shares "{indicator.part_of}"', may_be_unknown=True)
    return (category == indicator.id).astype(float).where(category.notna())


def _check_values(indicator: Indicator, value: pd.Series, plan: Plan, place: str, findings: Findings) -> None:
    """`value` is that of each record of the sub-population."""
    name, empty = plan.variable(indicator), value.isna()
    column = Message("column", name=plan.resolve(name or ""))
    # Where no cell says "none", the empty ones may.
    limit = {"proportion": 0.0, "total": _MOST_BLANKS}.get(indicator.kind, 1.0)
    if name and empty.mean() > limit and not (value == 0).any():
        findings.problems.append(
            f"{place}: {column} is empty in {empty.sum():,} of {len(value):,} records and 0 in none, and the others "
            "would stand for them. If an empty cell means none, write 0 in it, or leave those records out with "
            f'filter = {{ column = "{name}", min = 0 }}.'
        )
    elif empty.any():
        findings.warn(Message("records_without_value", place=place, empty=empty.sum(), count=len(value)))
    if indicator.is_poverty and (negative := int((value < 0).sum())):
        findings.warn(Message("negative_welfare", place=place, column=column, count=negative))
    losses, gains = -value.clip(upper=0).sum(), value.clip(lower=0).sum()
    if indicator.is_distributional and indicator.is_rate and losses > _MOST_LOSSES * gains:
        findings.problems.append(
            f"{place}: {column} is negative in {(value < 0).sum():,} records, which add up to over {_MOST_LOSSES:.0%} "
            "of the others. Shares of such a total do not measure inequality. List codes for no answer under missing, "
            f'write losses as 0, or leave them out with filter = {{ column = "{name}", min = 0 }}.'
        )
    if indicator.kind == "mean" and indicator.has_percent_unit and value.dropna().between(0, 1).all():
        findings.problems.append(
            f"{place}: its unit is percent, but {column} lies between 0 and 1, so a half would read as 0.5%. For 0 "
            'and 1, set kind = "proportion". For shares, multiply the column by 100, or change unit.'
        )


def _household_weight(table: pd.DataFrame, plan: Plan, findings: Findings) -> pd.Series:
    weight = table[col.WEIGHT] / (table[col.HOUSEHOLD_SIZE] if plan.weight_counts_persons else 1)
    weight = weight.mask(table[col.WEIGHT] == 0, 0.0)
    if plan.has_spare_weight and weight.isna().any():
        findings.note(
            Message(
                "spare_weight",
                count=weight.isna().sum(),
                weight=plan.column("weight"),
                other=plan.column("person_weight"),
            )
        )
        return weight.fillna(table[".person_weight"])
    return weight


def _psu(stratum: pd.Series | str, cluster: pd.Series) -> pd.Series:
    # PSUs are often numbered afresh in each stratum. Doubling slashes keeps different pairs apart.
    return cluster if isinstance(stratum, str) else stratum.str.replace("/", "//") + " / " + cluster


def _weighted(
    table: pd.DataFrame, keys: list[str], plan: Plan, place: str, findings: Findings
) -> pd.DataFrame:
    unweighted = table[keys].isna().any(axis=1)
    if unweighted.any():
        text = Message(
            "unweighted_records",
            place=place,
            dropped=unweighted.sum(),
            count=len(table),
            rows=places(table[unweighted]),
        )
        report_dropped(unweighted, text, plan, findings)
    return table[~unweighted]


def _has_weight(table: pd.DataFrame, key: str, place: str, findings: Findings) -> pd.Series:
    positive = table[key] > 0
    if len(table) and not positive.any():
        raise InputError(f"{place}: every weight is 0. Check survey.columns.weight.")
    if not positive.all():
        findings.note(Message("zero_weights", place=place, zero=(~positive).sum(), count=len(table)))
        if lost := sorted(set(table[col.AREA]) - set(table[col.AREA][positive]) - {""}):
            findings.warn(Message("areas_without_weight", place=place, areas=list_of(lost)))
    return positive


def _values(
    indicator: Indicator, table: pd.DataFrame, records: Records, plan: Plan, findings: Findings
) -> pd.Series:
    if indicator.by_schooling_rule:
        return years_of_schooling(table, plan.school_layout, findings)
    if indicator.is_labour:
        return labour.counted(indicator, table, plan)
    if indicator.part_of:
        return _in_category(indicator, table, records, plan)
    if indicator.condition:
        return all_met_by(indicator.condition, table, records, plan)
    values = table[f"number:{plan.variable(indicator)}"]
    if indicator.denominator:
        return values.where(table[f"number:{indicator.denominator}"].notna())
    return values / table[col.HOUSEHOLD_SIZE] if indicator.per_capita else values


def _with_denominator(
    records: pd.DataFrame, denominator: pd.Series, indicator: Indicator, place: str, findings: Findings
) -> pd.DataFrame:
    """A record that adds to neither total tells nothing of their ratio, and must not pass for sample."""
    value = records[col.VALUE].mask((records[col.VALUE] == 0) & (denominator == 0))
    denominator = denominator.where(value.notna())
    if not (denominator > 0).any():
        raise InputError(
            f'{place}: column "{indicator.denominator}" is 0 in every record. Check denominator.'
        )
    totals = denominator.groupby([records[col.AREA], records[col.PERIOD]]).transform("sum")
    if (undefined := records[col.VALUE].notna() & (totals == 0)).any():
        findings.warn(
            Message(
                "zero_denominator",
                place=place,
                column=indicator.denominator,
                areas=list_of(sorted(records[col.AREA][undefined].unique())),
            )
        )
    return records.assign(**{col.VALUE: value, col.DENOMINATOR: denominator})


def _poverty_line(
    indicator: Indicator,
    table: pd.DataFrame,
    lines: pd.DataFrame | float | LineColumn,
    parents: Mapping[str, str],
    plan: Plan,
) -> pd.Series | float:
    if isinstance(lines, LineColumn):
        cells = table[f"line:{lines.column}"]
        if (wrong := ~(cells > 0)).any():
            raise InputError(
                f'{places(table[wrong])}: column "{plan.resolve(lines.column)}" is empty or not positive. Give each '
                "record its poverty line."
            )
        return cells
    if not isinstance(lines, pd.DataFrame):
        return lines
    found = []
    for period, records in table.groupby(col.PERIOD):
        own = plan.layout.period or ""
        periods = [own, str(period)] if own.startswith(str(period)) else [str(period)]
        chosen = lines_of_period(lines, [str(indicator.line_period)] if indicator.line_period else periods)
        found.append(line_of_records(records, chosen, parents))
    return pd.concat(found)


def _require_plausible_line(observations: pd.DataFrame, place: str) -> None:
    ratio = observations[col.POVERTY_LINE] / observations[col.VALUE].median()
    wrong = (ratio > _PLAUSIBLE_LINE) | (ratio < 1 / _PLAUSIBLE_LINE)
    if wrong.any():
        raise InputError(
            f"{place}: in areas {listing(sorted(observations[col.AREA][wrong].unique()))}, the poverty line is over "
            f"{_PLAUSIBLE_LINE} times above or below median expenditure. Give both in the same unit, and write "
            "520000 rather than 520.000."
        )


def sub_population(
    indicator: Indicator, table: pd.DataFrame, records: Records, plan: Plan, place: str, findings: Findings
) -> pd.Series:
    """Whether each record is in the indicator's sub-population."""
    answers = [all_met_by(indicator.filter, table, records, plan)] if indicator.filter else []
    if indicator.by_schooling_rule:
        answers.append(meets(table[".age"], Condition(column="age", min=indicator.min_age)))
    if indicator.is_labour:
        answers.append(labour.covered(indicator, table, plan))
    if not answers:
        return pd.Series(True, table.index)
    met = all_met(answers)
    key = "in_sub_population_or_unknown" if met.isna().any() else "in_sub_population"
    findings.note(
        Message(key, place=place, inside=(met == 1).sum(), count=len(table), unknown=met.isna().sum())
    )
    return met == 1


def all_met_by(
    conditions: Sequence[Condition], table: pd.DataFrame, records: Records, plan: Plan
) -> pd.Series:
    """Whether each record meets all conditions. Those of "any_member" must be met by the same person."""

    def met_in(rows: pd.DataFrame, condition: Condition) -> pd.Series:
        return meets(rows[condition_key(condition)], condition, plan.labels(condition))

    answers = [met_in(table, condition) for condition in conditions if not condition.of]
    for whose in ("head", "any_member"):
        if own := [condition for condition in conditions if condition.of == whose]:
            persons = _members(records, whose)
            keys, met = household_keys(persons), all_met([met_in(persons, condition) for condition in own])
            # An empty answer is a question that did not apply, such as the industry of one who has no work.
            by_household = persons[keys].assign(met=met.fillna(0.0)).groupby(keys, as_index=False).max()
            answers.append(aligned(table, by_household, keys)["met"])
    return all_met(answers)


def _members(records: Records, whose: str) -> pd.DataFrame:
    assert records.persons is not None
    return records.persons[records.persons[".relation"] == HEAD] if whose == "head" else records.persons


def answers_to(condition: Condition, indicator: Indicator, records: Records, plan: Plan) -> Iterator[Answers]:
    """The cells that a condition tests, in the parts of the survey that could be coded differently."""
    table = records.persons if condition.of or plan.on_persons(indicator) else records.households
    assert table is not None
    cells, column = table[condition_key(condition)], plan.resolve(condition.column).casefold()
    part = table[col.PERIOD].mask(pd.Series(column == plan.column("period").casefold(), table.index), "")
    if condition.on_text and table[FILE].nunique() > 1:
        has_words = cells.str.contains(r"[^\d.-]").groupby(table[FILE]).any()
        part = table[FILE] if has_words.nunique() > 1 else part
    zero_is_blank = column in {plan.resolve(name).casefold() for name in plan.layout.zero_is_blank}
    for name, own in cells.groupby(part):
        yield Answers(own, plan.labels(condition), str(name), (0,) if zero_is_blank else ())


def check_variation(indicator: Indicator, met: pd.Series, findings: Findings) -> None:
    """Conditions that each hold in some rows may together hold in none, or in all of the sub-population."""
    if met.nunique() != 1 or (met.max() == 1 and indicator.kind == "total"):
        return
    columns = list_of(f'"{condition.column}"' for condition in indicator.condition)
    text = Message("every_record_meets" if met.max() else "no_record_meets", id=indicator.id, columns=columns)
    if met.max() and all(
        condition.min is None and condition.max is None for condition in indicator.condition
    ):
        findings.warn(text)
    else:
        findings.problems.append(text)
