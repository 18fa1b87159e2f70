"""Survey microdata, wave by wave."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ... import columns as col
from ...config import Config, Indicator
from ...config.indicator import LineColumn
from ...config.survey import Survey, SurveyFiles
from ...errors import InputError, listing, raise_problems
from ...findings import Findings
from ...layouts import Layout, load_layout
from ...layouts.fit import misfit, require_signature
from ...wording.message import Message, list_of, prefixed
from ..areas.join import KnownAreas
from ..areas.labels import joined_to
from ..conditions import Answers, check_condition
from ..parts import any_has, open_files, read_part, stack
from ..periods import stated_period
from . import labour
from .design import design_problems
from .fields import column_gaps, constant_problems, note_idle_columns, survey_fields
from .members import row_problems, with_member_files
from .observations import answers_to, check_variation, observe
from .plan import Plan
from .poverty_lines import nominal_lines, read_lines
from .records import Records, place_records, read_lookup, read_records, record_problems
from .replicates import undeclared_replicates, with_replicates
from .weights import Weighting


@dataclass(frozen=True)
class Observed:
    areas: pd.DataFrame  # every surveyed AREA and PERIOD, with NAME and PARENT_NAME where the files give them
    observations: dict[str, pd.DataFrame]  # by indicator
    weightings: dict[tuple[str, str], Weighting]  # by indicator and period


@dataclass
class _Waves:
    """What the waves have given so far. A faulty wave may still give its areas, which can then be checked."""

    areas: list[pd.DataFrame] = field(default_factory=list)
    observations: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    weightings: dict[tuple[str, str], Weighting] = field(default_factory=dict)
    # By indicator, and by the place of the condition among those of its filter and its own
    answers: dict[tuple[str, int], list[Answers]] = field(default_factory=lambda: defaultdict(list))


def read_survey(survey: Survey, known: KnownAreas, config: Config, findings: Findings) -> Observed:
    waves = _Waves([pd.DataFrame(columns=[col.AREA, col.PERIOD], dtype="str")])
    for period, wave in survey.by_period.items():
        own = Findings()
        with own.collecting():
            _read_wave(period, wave, known, config, waves, own)
        subject = Message("wave", period=period) if period else ""
        findings.problems += [f"{subject}: {problem}" if subject else problem for problem in own.problems]
        findings.notes += [replace(note, text=prefixed(subject, note.text)) for note in own.notes]
    if not findings.problems:
        findings.problems += labour.definition_problems(config)
    stacked = {name: stack(tables) for name, tables in waves.observations.items()}
    for indicator in config.indicator:
        _check_conditions(indicator, waves, stacked.get(indicator.id), findings)
    if not survey.constant_prices:
        findings.problems += [text for name, table in stacked.items() for text in nominal_lines(name, table)]
    areas = stack(waves.areas).dropna(subset=[col.AREA, col.PERIOD])
    return Observed(areas[areas[col.AREA] != ""], stacked, waves.weightings)


def _read_wave(
    period: str,
    wave: SurveyFiles,
    known: KnownAreas,
    config: Config,
    waves: _Waves,
    findings: Findings,
) -> None:
    plan = with_member_files(_plan(wave, config, findings), findings)
    raise_problems(constant_problems(plan))
    fields = survey_fields(plan)
    before = len(findings.problems)
    findings.problems += column_gaps(plan, fields)
    try:
        records = read_records(plan, fields, findings)
    finally:
        if plan.layout.name and len(findings.problems) > before and not _fit(plan):
            findings.problems += misfit(plan.layout, lambda other: _fit(replace(plan, layout=other)))
    lookup, period = read_lookup(plan, known, findings), period or stated_period(config, plan.layout)
    for kind in ("households", "persons"):
        if (table := getattr(records, kind)) is not None:
            table = table if col.PERIOD in table else table.assign(**{col.PERIOD: period})
            table = place_records(table, plan, lookup, known, findings)
            column = plan.column(plan.area_roles[-1]) if lookup is None else "area"
            adds, is_recoded = not config.auxiliary, bool(wave.crosswalk)
            table = joined_to(known, plan.files, table, column, findings, adds=adds, is_recoded=is_recoded)
            setattr(records, kind, table)
    lines = _poverty_lines(wave, known, config, findings)
    findings.problems += record_problems(records, plan, fields)
    findings.problems += row_problems(records.households, records.persons, plan)
    labels = [col.AREA, col.PERIOD, col.NAME, col.PARENT_NAME]
    waves.areas += [table.filter(labels).drop_duplicates() for table in records.tables]
    if plan.labour and records.persons is not None and not findings.problems:
        labour.check_answers(records.persons, plan, findings)
    if findings.problems:
        return
    findings.problems += undeclared_replicates(plan)
    findings.problems += [problem for table in records.tables for problem in design_problems(table, plan)]
    if findings.problems:
        return
    if wave.replicates:
        both = (records.households, records.persons)
        records = Records(*(None if each is None else with_replicates(each, plan, findings) for each in both))
    else:
        _note_design(records, findings)
    note_idle_columns(plan, fields, findings)
    for indicator in config.indicator:
        with findings.collecting():
            for number, condition in enumerate(indicator.conditions):
                waves.answers[indicator.id, number] += answers_to(condition, indicator, records, plan)
            table, weighting = observe(indicator, records, lines.get(indicator.id), known, plan, findings)
            waves.observations[indicator.id].append(table)
            waves.weightings |= {(indicator.id, own): weighting for own in table[col.PERIOD].unique()}


def _check_conditions(
    indicator: Indicator, waves: _Waves, observations: pd.DataFrame | None, findings: Findings
) -> None:
    """Over all waves at once, as a rare code may be absent from one of them."""
    before = len(findings.problems)
    for number, condition in enumerate(indicator.conditions):
        if columns := waves.answers[indicator.id, number]:
            key = "filter" if number < len(indicator.filter) else "condition"
            check_condition(condition, columns, Message(f"{key}_of_indicator", id=indicator.id), findings)
    if indicator.condition and observations is not None and len(findings.problems) == before:
        check_variation(indicator, observations[col.VALUE], findings)


def _poverty_lines(
    wave: SurveyFiles, known: KnownAreas, config: Config, findings: Findings
) -> dict[str, pd.DataFrame | float | LineColumn]:
    lines: dict[str, pd.DataFrame | float | LineColumn] = {}
    for indicator in config.indicator:
        if indicator.is_poverty and (line := indicator.poverty_line or wave.poverty_line):
            with findings.collecting():
                lines[indicator.id] = (
                    read_lines(line, indicator, config, findings, known) if isinstance(line, Path) else line
                )
    return lines


def _plan(wave: SurveyFiles, config: Config, findings: Findings) -> Plan:
    layout = load_layout(wave.layout, "survey") if wave.layout else Layout()
    expected = [*wave.columns.model_dump(exclude_none=True).values(), *wave.variables.values()]
    expected += [indicator.variable for indicator in config.indicator if indicator.variable]
    expected += [name for names in layout.columns.values() for name in names]
    files = open_files(wave.files, [name for name in expected if name], config)
    if wave.columns.household is None:
        require_signature(layout, files)
    if items := [file.name for file in files if file.has(layout.item_column)]:
        if len(items) == len(files):
            raise InputError(
                f"{listing(items)} list items (blok 41, 42). Give the household totals, blok 43."
            )
        findings.note(Message("item_files", files=list_of(items)))
    return Plan(wave, layout, config, [file for file in files if not file.has(layout.item_column)])


def _fit(plan: Plan) -> int:
    """Score the columns that differ between waves: 0 if any is absent or has wrong codes, else more for each."""
    moving = (".household", ".person_weight", ".attendance", ".school_level", ".grade", ".certificate")
    fields = [f for f in survey_fields(plan) if f.key in moving or "survey.labour" in f.setting]
    trial = Findings()
    with trial.collecting():
        for file in plan.files:
            read_part(file, [field for field in fields if field.key not in moving[:2]], trial)
    sound = not trial.problems and all(any_has(plan.files, field.column) for field in fields)
    return sound * (1 + sum(bool(field.rules) for field in fields))


def _note_design(records: Records, findings: Findings) -> None:
    table = records.tables[0]
    if col.PSU not in table:
        findings.warn(Message("no_psu_column"))
        return
    psu = [key for key in (col.PERIOD, col.STRATUM, col.PSU) if key in table]
    pairs = table.loc[table[col.AREA] != "", [*psu, col.AREA]].drop_duplicates()
    if spanning := len(pairs[pairs.duplicated(psu)].drop_duplicates(psu)):
        findings.note(Message("psus_span_areas", count=spanning))
