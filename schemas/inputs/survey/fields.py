"""The columns that a plan reads from the survey files, the rules for their cells, and constants in their place."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import Literal

import pandas as pd
from pandera.pandas import Check

from ...config import Indicator
from ...config.conditions import Condition
from ...config.indicator import LineColumn
from ...findings import Findings
from ...readers.fields import Field
from ...readers.table import missing_column
from ...tables.rules import NOT_NEGATIVE, among, broken
from ...tables.survey_records import WRONG_WAVE, SurveyRecords
from ...wording.message import Message, list_of
from ..conditions import as_rule
from ..parts import any_has
from .plan import AREA_ROLES, WEIGHT_ROLES, Plan
from .replicates import replicate_fields

ANY_SIZE = "check:.household_size"  # the household size where it only serves a check, and so has no rules

_IF_LEFT_OUT = {
    ".province": " For an extract of one province, give its code in survey.constants.",
    ".period": " For files of one period, give it in survey.constants.",
    ".weight": " For a survey without weights, set survey.self_weighting = true.",
}
_ZERO_OR_ONE = among(
    (0, 1), "A proportion needs 0 or 1. For other codes, set condition in place of variable."
)


def survey_fields(plan: Plan) -> list[Field]:
    fields = [role_field(plan, role) for role in plan.roles() if role not in plan.constants]
    for indicator in plan.config.indicator:
        fields += _indicator_fields(plan, indicator)
    for key, conditions in plan.labour.items():
        fields += [_condition_field(plan, each, f"condition of survey.labour.{key}") for each in conditions]
    fields += [Field(f".{role}", column, "text") for role, column in plan.name_columns.items()]
    fields += replicate_fields(plan)
    checked = [column for _, columns in identities(plan, fields) for column in columns]
    fields += [Field(f"check:{column}", column, "number") for column in checked]
    if any_has(plan.files, size := plan.column("household_size")) and "household_size" not in plan.roles():
        fields.append(Field(ANY_SIZE, size, "spare"))
    merged: dict[str, Field] = {}
    for field in fields:
        rules = merged[field.key].rules if field.key in merged else _layout_rules(plan, field)
        merged[field.key] = replace(field, rules=tuple(dict.fromkeys((*rules, *field.rules))))
    return list(merged.values())


def identities(plan: Plan, fields: list[Field]) -> Iterator[tuple[str, list[str]]]:
    """The layout's sums and products that can be checked and that touch `fields`: (sign, [result, *terms])."""
    read = {field.column.casefold() for field in fields if not field.key.endswith(".household_size")}
    for sign, rules in (("+", plan.layout.sums), ("x", plan.layout.products)):
        for result, terms in rules.items():
            columns = [result, *terms]
            if all(any_has(plan.files, c) for c in columns) and read & {c.casefold() for c in columns}:
                yield sign, columns


def role_field(plan: Plan, role: str) -> Field:
    """A key of survey.columns, with the rules of `SurveyRecords` as the settings and the layout adjust them."""
    is_finer = role in ("subdistrict", "village") and role not in plan.area_roles  # read only for a crosswalk
    may_be_empty = (
        is_finer
        or (role in AREA_ROLES and plan.survey.empty_areas == "keep")
        or (role in WEIGHT_ROLES and plan.survey.empty_weights == "drop")
    )
    field = Field.of(SurveyRecords, role, plan.column(role), "survey", ["filled"] if may_be_empty else [])
    codes = [code for level in plan.school_layout.school_levels for code in level.codes]
    if role in ("school_level", "certificate") and codes:
        fault = f"is not a code of the list of school levels (up to {max(codes)})"
        return replace(field, rules=(among([0, *codes], WRONG_WAVE, fault),))
    return field


def _indicator_fields(plan: Plan, indicator: Indicator) -> Iterator[Field]:
    place = f'indicator "{indicator.id}"'
    if name := plan.variable(indicator):
        rules = (_ZERO_OR_ONE,) if indicator.kind == "proportion" else ()
        yield Field(f"number:{name}", plan.resolve(name), "number", rules, f"variable of {place}")
    if name := indicator.denominator:
        yield Field(
            f"number:{name}", plan.resolve(name), "number", (NOT_NEGATIVE,), f"denominator of {place}"
        )
    if isinstance(line := plan.line(indicator), LineColumn):
        column = plan.resolve(line.column)
        yield Field(f"line:{line.column}", column, "number", (), f"poverty_line of {place}")
    for condition in indicator.conditions:
        yield _condition_field(plan, condition, f"condition of {place}")
    for name in indicator.unit_covariates:
        yield Field(f"any:{name}", plan.resolve(name), "any", (), f"unit_covariates of {place}")


def _condition_field(plan: Plan, condition: Condition, setting: str) -> Field:
    kind: Literal["text", "number"] = "text" if condition.on_text else "number"
    low, high = condition.min, condition.max
    bounds = (
        None
        if low is None and high is None
        else (-inf if low is None else low, inf if high is None else high)
    )
    return Field(condition_key(condition), plan.resolve(condition.column), kind, (), setting, bounds=bounds)


def _layout_rules(plan: Plan, field: Field) -> tuple[Check, ...]:
    if field.kind != "number" or field.key.startswith("check:"):
        return ()
    checks = plan.layout.checks.values()
    mine = [check for check in checks if plan.resolve(check.column).casefold() == field.column.casefold()]
    return tuple(as_rule(check, plan.layout.name) for check in mine)


def column_gaps(plan: Plan, fields: list[Field]) -> Iterator[str]:
    """What is needed and has no column, or has one that no file holds."""
    for role in plan.needed_roles():
        if not plan.column(role):
            why = (
                f'Layout "{plan.layout.name}" has no confirmed column'
                if plan.layout.name
                else "No column is set"
            )
            yield f"{why} for {role}, which the indicators need. Set survey.columns.{role} from the questionnaire."
    if any(each.by_schooling_rule for each in plan.config.indicator) and not plan.school_layout.school_levels:
        yield (
            "The list of school levels in these files is not known. If it is that of another wave, set "
            'survey.education_codes = "susenas-2020" (22 codes) or "susenas-2024" (25 codes).'
        )
    if any(indicator.is_labour for indicator in plan.config.indicator):
        for key, who in (("employed", "has work"), ("seeking", "seeks work")):
            if not plan.labour.get(key):  # type: ignore[call-overload]
                yield (
                    f"survey.labour.{key} must say who {who}, as in "
                    f'labour.{key} = [{{ column = "q1", in = 1 }}]. Or set layout to a Sakernas round.'
                )
    for field in (field for field in fields if not any_has(plan.files, field.column)):
        if field.key in (".subdistrict", ".village") and field.column and plan.layout.name:
            yield (
                f'The survey files have no {field.key[1:]} code ("{field.column}"): public Susenas files stop at '
                'the regency. Set survey.area_lookup to a table of psu and area, or use areas.level = "regency".'
            )
        elif plan.layout.name and field.column in ("industry", "work_status"):
            yield (
                f'Layout "{plan.layout.name}" has no confirmed column for {field.column}. '
                f"Set survey.variables.{field.column} from the questionnaire."
            )
        else:
            yield missing_column(plan.files, field) + _IF_LEFT_OUT.get(field.key, "")


def condition_key(condition: Condition) -> str:
    return f"{'text' if condition.on_text else 'number'}:{condition.column}"


def constant_cells(plan: Plan) -> dict[str, str | float]:
    """Each constant under its role's key, as its column would have been read."""
    cells: dict[str, str | float] = {}
    for role, value in plan.constants.items():
        field = role_field(plan, role)
        if field.kind == "text":
            cells[field.key] = value.strip() if isinstance(value, str) else f"{value:.15g}"
        else:
            cells[field.key] = float(pd.to_numeric(value, errors="coerce"))
    return cells


def constant_problems(plan: Plan) -> Iterator[str]:
    cells = constant_cells(plan)
    for role in plan.wave.constants:
        cell = pd.Series([cells[f".{role}"]])
        if cell.isna().any():
            yield f"survey.constants.{role} must be a number."
            continue
        for rule in role_field(plan, role).rules:
            if broken(rule, cell).any():
                yield f"survey.constants.{role} {rule.error}. {rule.description}"
    for role in plan.constants:
        for name in plan.layout.columns.get(role, []):
            if any_has(plan.files, name) and getattr(plan.wave.columns, role) != "":
                key = f"constants.{role}" if role in plan.wave.constants else "self_weighting"
                yield (
                    f'survey.{key} is for files without that column, and these have "{name}". Remove the key, or '
                    f'set survey.columns.{role} = "" to leave the column unread.'
                )


def note_idle_columns(plan: Plan, fields: Sequence[Field], findings: Findings) -> None:
    read = {field.key for field in fields}
    columns = {role: name for role, name in plan.wave.columns if name and f".{role}" not in read}
    if "weight" in columns and plan.column("person_weight") == columns["weight"] and ".person_weight" in read:
        del columns["weight"]
    if plan.wave.area_lookup and columns.pop("area", None):
        findings.warn(Message("idle_area_column"))
    if "person_weight" in columns and not any(map(plan.holds_persons, plan.files)):
        del columns["person_weight"]
        findings.warn(Message("idle_person_weight"))
    named = {field.key.partition(":")[2] for field in fields}
    idle = {f"columns.{role}": name for role, name in columns.items() if role not in named}
    idle |= {f"variables.{key}": name for key, name in plan.wave.variables.items() if key not in named}
    for key, name in idle.items():
        if not any_has(plan.files, name):
            findings.warn(Message("idle_survey_column", setting=key, column=name))
    unread = [key for key, name in idle.items() if any_has(plan.files, name)]
    unread += [f"constants.{role}" for role in plan.wave.constants if role not in plan.roles()]
    if unread:
        findings.note(Message("unneeded_settings", settings=list_of(f"survey.{key}" for key in unread)))
