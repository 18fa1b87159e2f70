"""A table of finished direct estimates: which columns are estimates, and which are their errors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .codes import Code, codes_of, named_codes
from .draft import Draft, Section, quoted
from .names import ERRORS, as_identifier, is_named, words
from .source import Source
from .tables import Column, Table, names_of

_PREFERRED = ("standard_error", "variance", "rse", "interval", "margin")
_FILLERS = (
    r"\b(direct|dir|langsung|estimates?|est|estimasi|sampling|of|the|ci|95|bound|limit|pct|percent|persen)\b"
)
_RATES = {
    "headcount": "poverty_headcount",
    "gap": "poverty_gap",
    "severity": "poverty_severity",
    "unemployment": "unemployment_rate",
    "participation": "participation_rate",
}
_OUTCOMES = ("estimate", "spending", "schooling", *_RATES)


@dataclass(frozen=True)
class Error:
    """key: of release.toml. subject: the rest of its name, as "p 0" in se_p0."""

    key: str
    columns: tuple[Column, ...]
    subject: str


def errors_in(table: Table) -> list[Error]:
    found = []
    for column in table.columns:
        key = next((key for key in ERRORS if column.named(key)), None)
        counts_schools = words(column.name) == "sd" and column.is_whole  # sekolah dasar
        if (
            key
            and column.is_numeric
            and not counts_schools
            and (key in ("lower", "upper") or column.is_positive)
        ):
            found.append(
                Error(key, (column,), _subject(re.sub(rf"\b({ERRORS[key]})\b", "", words(column.name))))
            )
    bounds = {key: {e.subject: e.columns for e in found if e.key == key} for key in ("lower", "upper")}
    intervals = [
        Error("interval", lower + bounds["upper"][subject], subject)
        for subject, lower in bounds["lower"].items()
        if subject in bounds["upper"]
    ]
    # "var_a" may be variable A, and "low_income" is no bound.
    subjects = {"", "i", "d", *(_subject(words(column.name)) for column in table.columns)}
    vague = re.compile(r"\b(var|sd|psi|cv|se|lo|low|lower|lb)\b")
    return [
        error
        for error in found + intervals
        if error.key in _PREFERRED
        and (error.subject in subjects or not vague.search(words(error.columns[0].name)))
    ]


def _subject(name: str) -> str:
    return " ".join(re.sub(_FILLERS, "", name).split())


def find_direct(tables: Sequence[Table], draft: Draft) -> Source | None:
    found = [table for table in tables if _holds_estimates(table)]
    found = [table for table in found if named_codes(codes_of(table))] or found
    if not found:
        return None
    table, section = max(found, key=lambda each: len(each.columns)), draft.section("direct")
    if len(found) == 1:
        section.guess("files", table.files, "a row for each area, with a column named like a sampling error")
        draft.use(table.files, "finished direct estimates")
    else:
        about = f"each has sampling errors; the columns below are those of {table.name}"
        section.ask("files", [each.name for each in found], about)
        draft.use([name for each in found for name in each.files], "perhaps the direct estimates")
    codes = [code for code in codes_of(table) if code.has_one_row_each]
    return Source("direct", table, codes)


def _holds_estimates(table: Table) -> bool:
    if not any(not error.columns[0].named("modelled") for error in errors_in(table)):
        return False
    codes = codes_of(table)
    named = named_codes(codes)
    return any(code.has_one_row_each for code in named) or not (
        table.weights or (named and len(table) > 20 * max(len(c.areas) for c in named))
    )


def describe_estimates(source: Source, area: Code | None, draft: Draft) -> None:
    table, section = source.table, draft.section("direct")
    errors = errors_in(table)
    sizes = table.named("sample_size", where=lambda column: column.is_whole)
    sizes = [column for column in sizes if column.name != "N"] or sizes  # beside n, N is the population
    source.taken += [*(area.columns if area else ()), *sizes, *(c for error in errors for c in error.columns)]
    if table.period:
        section.guess("columns.period", table.period.name, "named like a period, and has several")
    if names_of(sizes) == ["N"] and not table.named("population"):
        section.ask(
            "columns.sample_size", ["N"], "if N is the population and not the sample, remove this line"
        )
    else:
        section.choose("columns.sample_size", names_of(sizes), "named like a sample size")
    amounts = [c for c in source.free if c.is_numeric and not c.named("modelled", "truth", "population")]
    counts = _case_counts(amounts, sizes)
    source.taken += counts
    amounts = [column for column in amounts if column not in counts]
    by_subject: dict[str, list[Error]] = {}
    for error in sorted(errors, key=lambda error: _PREFERRED.index(error.key)):
        if not error.columns[0].named("modelled"):
            by_subject.setdefault(error.subject, []).append(error)
    owners = {subject: [c for c in amounts if _subject(words(c.name)) == subject] for subject in by_subject}
    # A covariate may have a standard error too, which makes it no outcome.
    subjects = [s for s in by_subject if not (s and is_named(s, "background"))] or list(by_subject)
    if uncertain := [column for s in by_subject if s not in subjects for column in owners[s]]:
        draft.advice.append(
            f"{quoted(names_of(uncertain))} seem to have sampling errors. To allow for them, name their standard "
            "errors in the indicator's covariate_errors."
        )
    for number, subject in enumerate(subjects, 1):
        others = [column for key, columns in owners.items() if key != subject for column in columns]
        choices, reason = _estimates(
            [c for c in amounts if c not in others], owners[subject], by_subject[subject]
        )
        source.outcomes += choices
        # What the same sample gave would bring its sampling error into the model.
        source.taken += [error for _, error in _implied_by_unnamed(amounts, by_subject[subject])]
        indicator = draft.another("indicator")
        name = as_identifier(choices[0].name, "") if len(choices) == 1 else ""
        taken = [each.value("id") for each in draft.sections]
        indicator.set("id", name if name and name not in taken else f"outcome-{number}")
        _describe_kind(choices, indicator)
        indicator.require("estimate", names_of(choices), reason)
        _describe_error(by_subject[subject], indicator)


def _estimates(amounts: list[Column], owners: list[Column], errors: list[Error]) -> tuple[list[Column], str]:
    named = quoted(names_of(errors[0].columns))
    if implied := [column for column in amounts if _is_implied(column, errors)]:
        return implied, "the amount that the columns of errors imply"
    if implied := list(dict.fromkeys(estimate for estimate, _ in _implied_by_unnamed(amounts, errors))):
        likely = [column for column in implied if column in owners or column.named(*_OUTCOMES)]
        return likely or implied, "the amount that the columns of errors imply"
    if owners:
        return owners, f"named like the estimate of {named}"
    if likely := [column for column in amounts if column.named(*_OUTCOMES)]:
        return likely, "named like an estimate"
    amounts = [column for column in amounts if not column.named("background")] or amounts
    return amounts, f"an amount to which {named} may belong"


def _is_implied(column: Column, errors: Sequence[Error]) -> bool:
    """An estimate is its standard error over its RSE, and the middle of its interval."""
    given = {error.key: [each.numbers for each in error.columns] for error in errors}
    if "interval" in given:
        implied = sum(given["interval"]) / 2
    elif "rse" in given and given.keys() & {"standard_error", "variance"}:
        error = given["standard_error"][0] if "standard_error" in given else given["variance"][0].abs() ** 0.5
        implied = 100 * error / given["rse"][0]
    else:
        return False
    return bool(_agreeing(implied, column.numbers.to_frame()))


def _implied_by_unnamed(amounts: list[Column], errors: Sequence[Error]) -> list[tuple[Column, Column]]:
    """Each estimate and its other error, where only one of a standard error and an RSE is named as such."""
    key, named = errors[0].key, errors[0].columns[0].numbers
    others = [column for column in amounts if not column.is_whole]
    if key not in ("rse", "standard_error") or not others:
        return []
    table = pd.DataFrame({number: column.numbers for number, column in enumerate(amounts)})
    # Beside a standard error, an estimate and its RSE can change places, and then both are returned.
    return [
        (amounts[number], other)
        for other in others
        for whole in (100, 1)
        for number in _agreeing(
            whole * (other.numbers / named if key == "rse" else named / other.numbers), table
        )
        if amounts[number] is not other
    ]


def _case_counts(amounts: list[Column], sizes: Sequence[Column]) -> list[Column]:
    """The sample's counts of cases: over its size, they give another column's rate, give or take the weights."""
    rates = pd.DataFrame({c.name: c.numbers for c in amounts if not c.is_whole and c.numbers.max() <= 100})
    shares = ((c, c.numbers / size.numbers) for c in amounts if c.is_whole for size in sizes)
    return [
        column
        for column, share in shares
        if share.max() <= 1 and any(_agreeing(whole * share, rates, 0.25) for whole in (1, 100))
    ]


def _agreeing(implied: pd.Series, table: pd.DataFrame, within: float = 0.03) -> list[Any]:
    """The columns that equal `implied` in most of the first rows that it has."""
    rows = implied.index[np.isfinite(implied) & (implied != 0)][:200]
    ratio = table.loc[rows].to_numpy(dtype=float) / implied[rows].to_numpy(dtype=float)[:, None]
    return list(
        table.columns[(np.abs(ratio - 1) < within).sum(axis=0) > 0.7 * (~np.isnan(ratio)).sum(axis=0)]
    )


def _describe_kind(choices: Sequence[Column], section: Section) -> None:
    """A rate is kept within its range and modelled on another scale, so it must not pass for a mean."""

    def all_named(*meanings: str) -> bool:
        return bool(choices) and all(column.named(*meanings) for column in choices)

    highest = max((column.numbers.quantile(0.9) for column in choices), default=0)
    may_be_rate = highest <= 100 and all(column.numbers.quantile(0.25) >= 0 for column in choices)
    kind = next((kind for name, kind in _RATES.items() if all_named(name)), None)
    if may_be_rate and kind:
        section.guess("kind", kind, "the estimate is named like it")
        if highest <= 1:
            section.ask(
                "scale", ["fraction", "percent"], "the estimates are under 1, which either could give"
            )
    elif may_be_rate and all_named("share"):
        section.guess("kind", "proportion", "the estimate is named like it")
        section.guess("scale", "fraction" if highest <= 1 else "percent", "by the size of the estimates")
    elif all_named("spending", "schooling"):
        section.guess("kind", "mean", "the estimate is named like an amount for each person")
    elif may_be_rate:
        scale = "fraction" if highest <= 1 else "percent"
        section.ask(
            "kind", ["mean", "proportion", "poverty_headcount"], "the estimates could be amounts or rates"
        )
        section.offer("scale", scale, "add this line for a rate")
    elif any(column.named("output") for column in choices):
        section.ask("kind", ["total", "mean"], "each is usual for an amount that is produced")
    else:
        section.guess("kind", "mean", 'the estimates are not rates; if they are sums, write "total"')


def _describe_error(errors: Sequence[Error], section: Section) -> None:
    key = errors[0].key
    rivals = [error.columns[0] for error in errors if error.key == key]
    if key == "margin":
        section.choose("margin.column", names_of(rivals), "named like a margin of error")
        section.ask("margin.level", [90, 95], "its confidence in percent, as the table's source states it")
    elif key == "interval":
        section.guess(
            key, names_of(errors[0].columns), "named like the bounds of an interval; it must be of 95%"
        )
    elif key == "rse" and rivals[0].numbers.median() < 1:
        section.ask(
            key, names_of(rivals), "it must be in percent, and seems a fraction; if so, multiply it by 100"
        )
    else:
        section.choose(
            key, names_of(rivals), f"named like {'an RSE' if key == 'rse' else 'a ' + key.replace('_', ' ')}"
        )
