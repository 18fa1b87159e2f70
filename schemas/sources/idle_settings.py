"""Settings of the survey and its indicators that cannot take effect, and leave the figures right."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ..config import Config, Indicator
from ..config.census import CENSUS_MODELS
from ..config.indicator import LineColumns
from ..config.survey import Survey
from ..findings import Findings
from ..readers.fields import Field
from ..wording.message import Message, list_of
from .parts import any_has
from .survey_plan import Plan, by_schooling_rule

_COVARIATE_MODELS = ("tdr", "t_tdr")  # they take a unit covariate without a census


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


def idle_settings(survey: Survey, config: Config) -> Iterator[Message]:
    """Warnings that need no data."""
    waves = survey.by_period.values()
    poverty = [indicator for indicator in config.indicator if indicator.is_poverty]
    if any(wave.poverty_line for wave in waves) and all(indicator.poverty_line for indicator in poverty):
        why = Message("as_lines_are_own") if poverty else Message("as_no_poverty")
        yield Message("idle_poverty_line", reason=why)
    if any(wave.education_codes for wave in waves) and not any(map(by_schooling_rule, config.indicator)):
        yield Message("idle_education_codes")
    if any(wave.labour for wave in waves) and not any(each.is_labour for each in config.indicator):
        yield Message("idle_labour")
    if config.census and all(indicator.has_denominator for indicator in config.indicator):
        yield Message("idle_census_for_ratios")
    elif config.census and any(wave.replicates for wave in waves):
        yield Message("idle_census_with_replicates")
    elif config.census and not any(may_use(indicator, CENSUS_MODELS) for indicator in config.indicator):
        yield Message("idle_census", models=list_of(CENSUS_MODELS))
    for indicator in config.indicator:
        has_file = any(isinstance(indicator.poverty_line or wave.poverty_line, Path) for wave in waves)
        for key, why in _idle_keys(indicator, has_file, config).items():
            yield Message("idle_in_indicator", id=indicator.id, setting=key, reason=why)


def may_use(indicator: Indicator, models: Sequence[str]) -> bool:
    return indicator.models == "auto" or names_any(indicator, models)


def names_any(indicator: Indicator, models: Sequence[str]) -> bool:
    listed = [] if indicator.models == "auto" else indicator.models
    return any(name in models for name in [*listed, indicator.model])


def _idle_keys(indicator: Indicator, has_file: bool, config: Config) -> dict[str, Message]:
    idle: dict[str, Message] = {}
    if not has_file:
        given = {
            "line_columns": indicator.line_columns != LineColumns(),
            "line_period": indicator.line_period,
        }
        idle |= {key: Message("as_line_is_no_file") for key, is_set in given.items() if is_set}
    if indicator.per_capita and indicator.condition:
        idle["per_capita"] = Message("as_it_counts")
    if "min_age" in indicator.model_fields_set and indicator.variable and indicator.filter:
        idle["min_age"] = Message("as_only_filter_restricts")
    takes_first = indicator.statistic in ("mean", "total") and may_use(indicator, _COVARIATE_MODELS)
    if indicator.unit_covariates and not takes_first:
        if config.census is None:
            idle["unit_covariates"] = Message("as_no_census")
        elif not may_use(indicator, CENSUS_MODELS):
            idle["unit_covariates"] = Message("as_no_unit_model")
    return idle
