"""A release's data, read and validated in one pass."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from .. import columns as col
from ..config import Config, input_files
from ..config.breakdown import ByGroup, by_group
from ..config.idle import idle_settings
from ..errors import listing, raise_problems, suggestion
from ..findings import Findings
from ..tables.timeline import in_order
from ..wording.message import Message, list_of
from . import Inputs
from .areas.auxiliary import read_auxiliary
from .areas.candidates import candidate_names
from .areas.join import KnownAreas
from .areas.release_areas import area_table, check_denominators, with_redrawn
from .areas.splits import shared_out, with_joint
from .breakdowns import read_breakdowns
from .census.files import check_area_names
from .direct.tables import read_direct
from .periods import note_supporting, publishing_problems
from .survey.waves import Observed, read_survey
from .survey.weights import check_weights, ready_for_total


def load_inputs(config: Config) -> Inputs:
    """Read the survey or direct estimates and the auxiliary data.

    One InputError lists the problems of all files. It gives rows and counts, and never a record's value.
    """
    findings = Findings()
    for text in idle_settings(config):
        findings.warn(text)
    auxiliary, known = None, KnownAreas(settings=config.areas)
    if config.auxiliary:
        with findings.collecting():
            auxiliary = read_auxiliary(config.auxiliary, known, config, findings)
    # For each of its breakdowns an indicator is read once more, as the groups may need other records.
    indicators = [*config.indicator, *by_group(config.indicator, config.breakdown)]
    estimates = _read_estimates(config.model_copy(update={"indicator": indicators}), known, findings)
    listed, observations = estimates.areas, estimates.observations
    periods = _periods(listed, config, findings)
    if periods and not findings.problems:  # a faulty wave may not have given its period
        findings.problems += publishing_problems(periods, config)
        note_supporting(periods, config, findings)
    parts = [part for split in known.splits for part in split.parts]
    codes = auxiliary.codes if auxiliary else sorted({*listed[col.AREA].unique(), *parts})
    areas = pd.DataFrame({col.AREA: codes}, dtype="str")
    if periods and (auxiliary or not config.auxiliary):
        with findings.collecting():
            areas = area_table(codes, periods, auxiliary, known, config, findings)
    known.keep(areas[col.AREA].unique())
    if auxiliary:
        source = listing((path.name for path in _estimate_files(config)), 3)
        known.require(set(listed[col.AREA]), source, findings)
    if config.census and not findings.problems:
        for path in config.census.files:
            with findings.collecting():
                check_area_names(path, config.census.columns.area, known, config, findings)
    if alike := _differing_in_case(areas[col.AREA]):
        findings.problems.append(
            f"Area codes {listing(alike)} differ only in letter case. Spell each one way."
        )
    for path in input_files(config):
        if not path.exists() and not any(str(path) in problem for problem in findings.problems):
            near = suggestion(path.name, (other.name for other in path.parent.glob("*")))
            findings.problems.append(f"{path}: there is no such file.{near or ' Check the path.'}")
    raise_problems(findings.problems)

    sampled = pd.concat(table[col.AREA].drop_duplicates() for table in observations.values())
    candidates = candidate_names(areas, areas[col.AREA].isin(sampled), config, findings)
    check_denominators(areas, config, findings)
    areas = _named_as_surveyed(areas, listed)
    areas = with_joint(areas, listed, known.splits, findings)
    observations = {
        each.id: _settled(observations[each.id], areas, each.kind == "total") for each in indicators
    }
    _note_areas(areas, observations, findings)
    areas = with_redrawn(areas, observations, findings)
    if config.survey:
        observations = _weighed(replace(estimates, observations=observations), areas, config, findings)
    breakdowns = read_breakdowns(config, observations, areas, findings)
    raise_problems(findings.problems)
    observations = {indicator.id: observations[indicator.id] for indicator in config.indicator}
    read = config.model_copy(update={"census": None, "benchmark": None, "areas": None, "publication": None})
    notes = tuple(dict.fromkeys(findings.notes))
    return Inputs(areas, candidates, observations, notes, tuple(input_files(read)), known, breakdowns)


def _weighed(
    survey: Observed, areas: pd.DataFrame, config: Config, findings: Findings
) -> dict[str, pd.DataFrame]:
    """Check the weights against the areas' populations, and complete the records of totals."""
    observations = dict(survey.observations)
    for indicator in config.indicator:
        table, relative = observations[indicator.id], []
        for period, records in table.groupby(col.PERIOD):
            weighting = survey.weightings[indicator.id, str(period)]
            check_weights(indicator, records, weighting, areas[areas[col.PERIOD] == period], config, findings)
            relative += [str(period)] if weighting.relative else []
        if indicator.kind == "total":
            observations[indicator.id] = ready_for_total(indicator, table, areas, relative, config, findings)
    raise_problems(findings.problems)
    return observations


def _read_estimates(config: Config, known: KnownAreas, findings: Findings) -> Observed:
    own = Findings()
    result = Observed(pd.DataFrame(columns=[col.AREA, col.PERIOD], dtype="str"), {}, {})
    with own.collecting():
        if config.survey:
            result = read_survey(config.survey, known, config, own)
        elif config.direct:
            result = Observed(*read_direct(config.direct, known, config, own), {})
    again = {each.id: each.whole.id for each in config.indicator if isinstance(each, ByGroup)}
    said = {*own.problems, *(note.text for note in own.notes)}

    def is_new(text: str) -> bool:
        """Reading an indicator for a breakdown finds the whole's faults once more."""
        return not any(name in text and text.replace(name, whole) in said for name, whole in again.items())

    findings.problems += filter(is_new, own.problems)
    findings.notes += [note for note in own.notes if is_new(note.text)]
    return result


def _named_as_surveyed(areas: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
    """With the latest names that the survey's files give, if any."""
    for name in (col.NAME, col.PARENT_NAME):
        if name in listed:
            latest = listed.sort_values([col.PERIOD, name]).groupby(col.AREA)[name].last()
            areas = areas.assign(**{name: areas[col.AREA].map(latest).fillna(areas[name]).astype("str")})
    return areas


def _differing_in_case(codes: pd.Series) -> list[str]:
    distinct = codes.drop_duplicates()
    return distinct[distinct.str.casefold().duplicated(keep=False)].tolist()


def _estimate_files(config: Config) -> list[Path]:
    if config.survey:
        return [path for wave in config.survey.by_period.values() for path in wave.files]
    return config.direct.files if config.direct else []


def _periods(listed: pd.DataFrame, config: Config, findings: Findings) -> list[str]:
    """The periods of the data, and those that areas.periods adds."""
    periods = in_order(listed[col.PERIOD].unique())
    if len(periods) > 1 and not all(period.isdigit() for period in periods):
        findings.problems.append(
            "The periods of the data must be whole numbers, such as years, in every file."
        )
        return []
    if config.areas.periods and periods:
        asked = [str(period) for period in config.areas.periods]
        if unlisted := [period or "no period" for period in periods if period not in asked]:
            findings.problems.append(
                f"areas.periods must include the data's periods, and lacks: {listing(unlisted)}."
            )
        return in_order(asked)
    if len(periods) > 1 and int(periods[-1]) - int(periods[0]) >= len(periods):
        findings.note(Message("period_gaps", periods=list_of(periods)))
    return periods


def _note_areas(areas: pd.DataFrame, observations: dict[str, pd.DataFrame], findings: Findings) -> None:
    surveyed = set().union(*(table[col.AREA].unique() for table in observations.values()))
    if unsampled := sorted(set(areas[col.AREA]) - surveyed):
        findings.note(
            Message(
                "unsampled_areas",
                unsampled=len(unsampled),
                count=areas[col.AREA].nunique(),
                areas=list_of(unsampled),
            )
        )
    sums = (
        areas.dropna(subset=col.POPULATION)
        .groupby(col.PERIOD, sort=False)[col.POPULATION]
        .agg(["sum", "size"])
    )
    for (total, count), same in sums.groupby(["sum", "size"], sort=False):
        key = "population_sum_in" if len(same) < len(sums) else "population_sum"
        findings.account(Message(key, count=count, total=total, periods=list_of(same.index)))


def _settled(table: pd.DataFrame, areas: pd.DataFrame, is_total: bool) -> pd.DataFrame:
    table = _in_order(table)
    return _in_order(shared_out(table, areas, is_total)) if col.JOINT in areas else table


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by content. Records without a PSU are then numbered, each as its own."""
    table = table.sort_values(list(table.columns), ignore_index=True)
    if col.PSU in table and (alone := table[col.PSU].isna()).any():
        table.loc[alone, col.PSU] = "record " + table.index[alone].astype("str")
    return table
