"""A table of finished direct estimates: which columns are estimates, and which are their errors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .areas import codes_of
from .draft import Draft, Section, quoted
from .names import ERRORS, as_identifier, is_named, words
from .previews import Column, Preview, names_of
from .years import by_year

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


@dataclass(frozen=True)
class Error:
    """key: of release.toml. subject: the rest of its name, as "p 0" in se_p0."""

    key: str
    columns: tuple[Column, ...]
    subject: str


def errors_in(table: Preview) -> list[Error]:
    found = []
    for column in table.columns:
        key = next((key for key in ERRORS if column.named(key)), None)
        counts_schools = words(column.name) == "sd" and column.is_whole  # sekolah dasar
        if key and column.is_positive and not counts_schools:
            subject = _subject(re.sub(rf"\b({ERRORS[key]})\b", "", words(column.name)))
            found.append(Error(key, (column,), subject))
    lower, upper = ({e.subject: e.columns for e in found if e.key == key} for key in ("lower", "upper"))
    found += [
        Error("interval", lower[subject] + upper[subject], subject) for subject in lower if subject in upper
    ]
    # "var_a" may be variable A, and "low_income" is no bound.
    subjects = {"", "i", "d", *(_subject(words(column.name)) for column in table.columns)}
    vague = re.compile(r"\b(var|sd|psi|cv|se|lo|low|lower|lb)\b")
    found = [e for e in found if e.subject in subjects or not vague.search(words(e.columns[0].name))]
    return [error for error in found if error.key in _PREFERRED]


def _subject(name: str) -> str:
    return " ".join(re.sub(_FILLERS, "", name).split())


def holds_estimates(table: Preview) -> bool:
    codes = codes_of(table)
    is_by_area = any(code.has_one_row_each for code in codes) if codes else not table.weights
    return is_by_area and any(not error.columns[0].named("modelled") for error in errors_in(table))


def describe_files(tables: Sequence[Preview], draft: Draft) -> Preview:
    table, section = max(tables, key=lambda each: len(each.columns)), draft.section("direct")
    if len(tables) == 1:
        section.guess("files", table.files, "a row for each area, with a column named like a sampling error")
        draft.use(table.files, "finished direct estimates")
    else:
        about = f"each has sampling errors; the columns below are those of {table.name}"
        section.ask("files", [each.name for each in tables], about)
        draft.use([name for each in tables for name in each.files], "perhaps the direct estimates")
        if by_year(tables):
            draft.advice.append(
                "The direct estimates seem to be of several years. To pool them, give each file a column year."
            )
    return table


def describe_estimates(table: Preview, draft: Draft) -> list[Column]:
    """Return the columns that are or may be estimates."""
    section, errors = draft.section("direct"), errors_in(table)
    sizes = table.named("sample_size", where=lambda column: column.is_whole)
    sizes = [column for column in sizes if column.name != "N"] or sizes  # beside n, N is the population
    table.taken += [*sizes, *(column for error in errors for column in error.columns)]
    if table.period:
        section.guess("columns.period", table.period.name, "named like a period, and has several")
    if names_of(sizes) == ["N"] and not table.named("population"):
        section.ask(
            "columns.sample_size", ["N"], "if N is the population and not the sample, remove this line"
        )
    else:
        section.choose("columns.sample_size", names_of(sizes), "named like a sample size")
    amounts = [c for c in table.free if c.is_numeric and not c.named("modelled", "truth", "population")]
    by_subject: dict[str, list[Error]] = {}
    for error in sorted(errors, key=lambda error: _PREFERRED.index(error.key)):
        if not error.columns[0].named("modelled"):
            by_subject.setdefault(error.subject, []).append(error)
    # A covariate may have a standard error too, which makes it no outcome.
    subjects = [subject for subject in by_subject if not is_named(subject, "background")] or list(by_subject)
    outcomes = []
    for number, subject in enumerate(subjects, 1):
        choices, indicator = _estimates(amounts, subject), draft.another("indicator")
        outcomes += choices
        name = as_identifier(choices[0].name, "") if len(choices) == 1 else ""
        is_free = name and name not in [each.value("id") for each in draft.sections]
        indicator.set("id", name if is_free else f"outcome-{number}")
        _describe_kind(choices, indicator)
        named = quoted(names_of(by_subject[subject][0].columns))
        indicator.choose(
            "estimate", names_of(choices or table.columns), f"an amount to which {named} may belong"
        )
        _describe_error(by_subject[subject], indicator)
    return outcomes


def _estimates(amounts: list[Column], subject: str) -> list[Column]:
    """Whole numbers under a name such as "y" may be the sample's count of cases."""
    owners = [column for column in amounts if _subject(words(column.name)) == subject]
    named = [
        column
        for column in amounts
        if column.named("estimate", "spending", "schooling", *_RATES)
        or (column.named("figure") and not column.is_whole)
    ]
    return owners or named or [column for column in amounts if not column.named("background")] or amounts


def _describe_kind(choices: Sequence[Column], section: Section) -> None:
    """A rate is kept within its range and modelled on another scale, so it must not pass for a mean."""

    def all_named(*meanings: str) -> bool:
        return bool(choices) and all(column.named(*meanings) for column in choices)

    highest = min((column.numbers.quantile(0.9) for column in choices), default=0)
    kind = next((kind for name, kind in _RATES.items() if all_named(name)), None)
    if highest <= 100 and kind:
        section.guess("kind", kind, "the estimate is named like it")
        if highest <= 1:
            section.ask(
                "scale", ["fraction", "percent"], "the estimates are under 1, which either could give"
            )
    elif all_named("spending", "schooling"):
        section.guess("kind", "mean", "the estimate is named like an amount for each person")
    elif highest <= 100:
        section.ask(
            "kind", ["mean", "proportion", "poverty_headcount"], "the estimates could be amounts or rates"
        )
        section.offer("scale", "fraction" if highest <= 1 else "percent", "add this line for a rate")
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
        section.choose(key, names_of(rivals), "named like it")
