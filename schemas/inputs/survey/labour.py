"""Each person's place in the labour force, by the rule that BPS uses for its TPT and TPAK.

Of those of working age, the employed worked or were absent from work. The unemployed are the others who sought work,
or who did not for a reason that counts. The labour force is the two together.
"""

from collections.abc import Iterator

import pandas as pd

from ...config import Config, Indicator
from ...config.conditions import Condition
from ...config.survey import SurveyFiles
from ...errors import listing
from ...findings import Findings, places
from ...layouts import load_layout
from ...wording.message import Message, list_of
from ..conditions import Answers, account_of, meets
from .fields import condition_key
from .plan import Plan

WORKING_AGE = 15
_FEW_ADULTS = 2000  # among fewer, none may have a reason that counts for not seeking work
_FEW_SILENT = 0.02


def covered(indicator: Indicator, persons: pd.DataFrame, plan: Plan) -> pd.Series:
    """1 for those in the rate's denominator, 0 for others, and NaN where the age is empty."""
    of_age = meets(persons[".age"], Condition(column="age", min=WORKING_AGE))
    if indicator.kind == "participation_rate":
        return of_age
    return of_age.where(_any_met(persons, plan, "employed", "seeking", "not_seeking"), 0.0)


def counted(indicator: Indicator, persons: pd.DataFrame, plan: Plan) -> pd.Series:
    """Of those `covered`, 1 for those in the numerator."""
    if indicator.kind == "participation_rate":
        return _any_met(persons, plan, "employed", "seeking", "not_seeking").astype(float)
    return (~_any_met(persons, plan, "employed")).astype(float)


def _any_met(persons: pd.DataFrame, plan: Plan, *keys: str) -> pd.Series:
    """An empty answer is a question that was skipped."""
    met = pd.Series(False, persons.index)
    for condition in (each for key, own in plan.labour.items() if key in keys for each in own):
        met |= meets(persons[condition_key(condition)], condition, plan.labels(condition)) == 1
    return met


def check_answers(persons: pd.DataFrame, plan: Plan, findings: Findings) -> None:
    """Other codes, or another round's columns, would give a rate that is wrong and may look right."""
    adults = persons[persons[".age"] >= WORKING_AGE]
    files, remedy = list_of(file.name for file in plan.files), Message("check_labour")
    if adults.empty:
        findings.problems.append(
            f'{files}: nobody is aged {WORKING_AGE} or over in column "{plan.column("age")}". Check the layout\'s '
            "round and survey.columns.age."
        )
        return
    for key, conditions in plan.labour.items():
        columns = list_of(f'"{plan.resolve(condition.column)}"' for condition in conditions)
        for each in conditions:
            place = Message("column_of", place=f"labour.{key}", name=plan.resolve(each.column))
            findings.account(account_of(each, Answers(adults[condition_key(each)], plan.labels(each)), place))
        if conditions and not _any_met(adults, plan, key).any():
            text = Message("nobody_meets_labour", files=files, rule=key, columns=columns, remedy=remedy)
            by_chance = key == "not_seeking" and len(adults) < _FEW_ADULTS
            findings.warn(text) if by_chance else findings.problems.append(text)
    answers = adults[list({condition_key(condition) for condition in plan.labour["employed"]})]
    codes = [0] if plan.layout.persons_only else []  # Sakernas writes a skipped question as 0
    silent = (answers.isna() | answers.isin(codes)).all(axis=1) & (adults[".person_weight"] > 0)
    text = Message("silent_adults", rows=places(adults[silent]), silent=silent.sum(), count=len(adults))
    if silent.mean() > _FEW_SILENT and "employed" not in plan.wave.labour:
        findings.problems.append(f"{text} Remove their rows, or confirm it by giving survey.labour.employed.")
    elif silent.any():
        findings.warn(text)
    if "not_seeking" not in plan.labour:
        findings.problems.append(
            "survey.labour.not_seeking is not set. BPS also counts as unemployed some who seek no work, such as the "
            "discouraged, and the rate is much lower without them. Give their question and codes, as in "
            'labour.not_seeking = [{ column = "reason", in = [1, 2, 3] }], or [] for the narrow definition.'
        )


def counts_non_seekers(wave: SurveyFiles) -> bool:
    rules = (load_layout(wave.layout, "survey").labour if wave.layout else {}) | wave.labour
    return bool(rules.get("not_seeking"))


def definition_problems(config: Config) -> Iterator[str]:
    """A change of definition would be published as a change in unemployment."""
    if config.survey is None or not any(indicator.is_labour for indicator in config.indicator):
        return
    waves = config.survey.by_period
    narrow = [period for period, wave in waves.items() if not counts_non_seekers(wave)]
    if 0 < len(narrow) < len(waves):
        yield (
            f"In {listing(narrow)} only those who seek work count as unemployed, and in the other waves some who do "
            "not count too. Set labour.not_seeking in those waves, or survey.labour.not_seeking = [] for all."
        )
