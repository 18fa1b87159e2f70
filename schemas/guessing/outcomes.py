"""The indicators of a survey without a layout."""

from collections.abc import Sequence

import pandas as pd

from ..sources.household_totals import elasticity
from .draft import Draft, Section, quoted
from .names import as_identifier
from .poverty_lines import POVERTY, describe_line_file, describe_lines
from .records import household_ids, household_sizes, lists_persons
from .source import Source
from .tables import Column, Table, names_of

_MOST_CHOICES = 20


def plausible_outcomes(source: Source, census: Table | None) -> list[Column]:
    """Any amount may be the outcome, unless it is background such as age, or is known for everyone."""
    amounts = [column for column in source.free if column.is_numeric and not column.named("line")]
    for is_likelier in (
        lambda column: not column.named("background", "urban_rural"),
        lambda column: (
            not (census and census.get(column.name)) or column.named("spending", "estimate", "headcount")
        ),
    ):
        amounts = [column for column in amounts if is_likelier(column)] or amounts
    return sorted(amounts, key=lambda column: not column.named("spending", "output", "headcount"))


def describe_outcome(
    source: Source, lines: Sequence[Table], unit_covariates: list[str], draft: Draft
) -> None:
    """lines: the files of poverty lines."""
    outcomes, section = source.outcomes, draft.another("indicator")
    only = outcomes[0] if len(outcomes) == 1 else None
    name = as_identifier(only.name, "outcome") if only else "outcome"
    section.set("id", "outcome" if name in POVERTY else name)
    section.choose("kind", *_kinds(outcomes))
    if only:
        section.guess("variable", only.name, "the only amount that has no other role")
        _describe_division(source, only, section, draft)
    else:
        reason = (
            "any of these could be the outcome; for several, copy this section"
            if outcomes
            else "no amount was found"
        )
        section.ask("variable", names_of(outcomes[:_MOST_CHOICES]), reason)
    sections = [section, *_describe_poverty(source, lines, draft)]
    for each in sections if unit_covariates else ():
        each.guess("unit_covariates", unit_covariates, "both the survey and [census] have them")


def _kinds(outcomes: Sequence[Column]) -> tuple[list[str], str]:
    if outcomes and all(column.is_binary for column in outcomes):
        return ["proportion"], "the values are 0 and 1"
    if any(column.is_binary for column in outcomes):
        return ["mean", "proportion"], "right for some choices of variable: a proportion needs 0 and 1"
    if any(
        (column.has_labels or column.distinct == 2) and not column.named("spending") for column in outcomes
    ):
        return [
            "mean",
            "proportion",
        ], "possible: if the values are codes, a proportion takes a condition as its variable"
    if any(column.named("output") and not column.named("spending") for column in outcomes):
        return ["total", "mean"], "usual for an amount that is produced"
    return ["mean"], "the usual figure for an amount"


def _describe_division(source: Source, amount: Column, section: Section, draft: Draft) -> None:
    sizes, members = household_sizes(source.table), household_ids(source.table)
    if amount.named("per_capita") or amount.is_binary or not (sizes or members):
        return
    size = sizes[0].numbers if sizes else members[1].map(members[1].value_counts())  # type: ignore[index]
    if members and not amount.follows(members[1]):
        return
    if not elasticity(amount.numbers, size, [pd.Series(0, size.index)]).grows:
        return
    sign = f"{quoted([amount.name])} grows with the household's size, as a total does"
    if sizes and (members or not lists_persons(source.table)):
        section.ask("per_capita", [True, False], f"{sign}; true divides it by that")
        if members and not (survey := draft.section("survey")).value(key := "columns.household_size"):
            survey.entries = [entry for entry in survey.entries if entry.key != key]
            survey.guess(key, sizes[0].name, "for per_capita; in a file of members it multiplies no weight")
    elif members and section.value("kind") != POVERTY["p0"]:
        section.guess("per", "household", f"{sign}, and stands on each member's row")


def _describe_poverty(source: Source, lines: Sequence[Table], draft: Draft) -> list[Section]:
    amounts = [column for column in source.outcomes if not column.is_binary]
    spending = [column for column in amounts if column.named("spending")]
    if not (amounts and describe_lines(source, lines, spending[0].name if spending else None, draft)):
        return []
    section, choices = draft.another("indicator"), (spending or amounts)[:_MOST_CHOICES]
    section.set("id", "p0")
    others = quoted(list(POVERTY.values())[1:])
    section.guess("kind", POVERTY["p0"], f"there are poverty lines; copy this section for {others}")
    section.choose("variable", names_of(choices), "an amount that could be expenditure per person")
    if len(choices) == 1:
        _describe_division(source, choices[0], section, draft)
    describe_line_file(lines, bool(source.table.period) or draft.has("survey.waves"), section)
    return [section]
