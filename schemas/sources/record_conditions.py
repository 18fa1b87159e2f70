"""An indicator's filter and condition, applied to survey records."""

from collections.abc import Iterator, Sequence

import pandas as pd

from .. import columns as col
from ..columns import FILE
from ..config import Indicator
from ..config.conditions import Condition
from ..findings import Findings
from ..tables.survey_records import HEAD
from ..wording.message import Message, list_of
from . import labour
from .conditions import Answers, all_met, meets
from .records import Records, aligned
from .survey_fields import condition_key
from .survey_plan import Plan
from .survey_rows import household_keys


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
