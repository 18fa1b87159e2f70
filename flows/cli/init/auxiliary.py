"""Tables with a row for each area, and their covariates. An outcome in disguise would make any model look exact."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ....schemas.inputs.areas.candidates import is_id
from .areas import Code
from .draft import Draft, Section, quoted
from .estimates import errors_in
from .names import words
from .previews import NEARLY_ALL, Column, Preview, names_of
from .years import by_year, describe_match, serving

_FEWEST_AREAS = 8
_OUTCOME_NAMES = ("truth", "modelled", "estimate", "figure", "spending", "headcount", "gap", "severity")
_SUMMARY = r"(mean|avg|average|total|sum|rata( rata| 2)?|rate|share|pct|pop|area|\d{4})"
_LEAKS = (
    "the outcome, or named like an outcome, an estimate, its error or a true value",
    "as close to the outcome or its error as a true value, a bound or another estimate would be",
)


@dataclass(frozen=True)
class Outcomes:
    """area: of the survey or direct table. columns: those that are or may be estimated.
    topics: the meanings in `names` that a layout's indicators have."""

    area: Code
    columns: Sequence[Column]
    topics: Sequence[str]


def describe_area_tables(codes: Sequence[Code], outcomes: Outcomes, draft: Draft) -> list[str]:
    """Return the candidate covariates. If Podes has begun [auxiliary], all the tables are further ones."""
    given = {"name", "parent", "parent_name"} if draft.has("auxiliary") else set()
    candidates: list[Column] = []
    codes = sorted(
        codes, key=lambda code: -(code.table.year or 0)
    )  # of tables that are alike, the latest leads
    for code in sorted(
        codes, key=lambda code: (-len(code.areas), code is outcomes.area, -len(code.table.columns))
    ):
        table, labels = code.table, _labels(code)
        table.taken += [*code.columns, *(column for columns in labels.values() for column in columns)]
        by_fault = _screened(code, outcomes)
        kept, leaks = by_fault.pop("", []), sum(len(by_fault.get(leak, ())) for leak in _LEAKS)
        # Where the outcome stands among a few other figures, they are likely to be results too.
        is_results = leaks >= max(len(kept) / 2, 1) and not labels and code is not outcomes.area
        labels = {role: columns for role, columns in labels.items() if role not in given}
        if is_results:
            draft.pass_over(table.files, "seems to hold true values or results, which must not be covariates")
        elif any(table.get(column.name) for column in candidates):
            draft.pass_over(table.files, "repeats columns of another table of areas")
        elif labels or kept:
            section = (
                draft.another("auxiliary.tables") if draft.has("auxiliary") else draft.section("auxiliary")
            )
            draft.use(
                table.files, "covariates" if kept else "the areas' " + ", ".join(labels).replace("_", " ")
            )
            _describe_files(table, [each.table for each in codes], section, draft)
            code.write(section)
            for role, columns in labels.items():
                section.choose(f"columns.{role}", names_of(columns), "named like it")
            if table.period:
                section.guess("columns.period", table.period.name, "named like a period, and has several")
            for fault, columns in by_fault.items():
                section.remarks.append(
                    f"Not candidates, as they are {fault}: {quoted(names_of(columns), 30)}."
                )
            given |= labels.keys()
            candidates += kept
    if labelled := [column for column in candidates if column.has_labels]:
        draft.section("auxiliary").guess("categorical", names_of(labelled), "their values have labels")
    if draft.has("auxiliary") and "population" not in given:
        draft.advice.append(
            "No column is named like a population. With auxiliary.columns.population, you get counts and can benchmark."
        )
    return names_of(candidates)


def _describe_files(table: Preview, tables: Sequence[Preview], section: Section, draft: Draft) -> None:
    """Beside a survey's waves, the same table for several years becomes waves too."""
    dated = by_year([each for each in tables if each.header.keys() == table.header.keys()])
    years = serving(dated, draft) if dated and section.name == "auxiliary" and not table.period else []
    if len(years) < 2:
        section.guess("files", table.files, "a row for each area")
        return
    describe_match(years, draft)
    for year in years:
        wave = draft.another("auxiliary.waves")
        wave.guess("period", year, "the year in the file's name")
        wave.guess("files", dated[year].files, "a row for each area")
        draft.use(dated[year].files if dated[year] is not table else [], draft.used[table.name])


def _labels(code: Code) -> dict[str, list[Column]]:
    others = [column for column in code.table.columns if column is not code.columns[-1]]
    larger = [c for c in others if c.place and 1 < c.distinct < len(code.areas) and c.follows(code.values)]
    # A regency's own two digits recur in each province.
    whole = [c for c in larger if all(o.follows(c.text) for o in larger if o.distinct < c.distinct)]
    whole = [column for column in whole if column.text.notna().mean() >= NEARLY_ALL and not code.level]
    parent = max(whole, key=lambda column: (column.distinct, column.is_numeric), default=None)
    texts = [c for c in others if not c.is_numeric and c is not parent and (c.named("name") or c.place)]
    above = [c for c in texts if parent and c.distinct == parent.distinct and c.follows(parent.text)]
    names = [c for c in texts if c not in above and c.distinct > 0.7 * len(code.areas) and not c.named("id")]
    people = [c for c in others if c.is_positive and (c.named("population") or c.name in ("N", "Ni", "Nd"))]
    labels = {
        "name": names[:1],
        "parent": [parent] if parent else [],
        "parent_name": above[:1],
        "population": [column for column in people if column not in code.table.taken],
    }
    return {role: columns for role, columns in labels.items() if columns}


def _screened(code: Code, outcomes: Outcomes) -> dict[str, list[Column]]:
    """The columns without a role by why they are no candidates. The candidates are under ""."""
    table, by_fault = code.table, dict[str, list[Column]]()
    errors = [column for error in errors_in(table) for column in error.columns]
    for column in table.columns:
        if column not in (*table.taken, *table.periods) and column.distinct > 1:
            by_fault.setdefault(_fault(column, code, errors, outcomes), []).append(column)
    return by_fault


def _fault(column: Column, code: Code, errors: list[Column], outcomes: Outcomes) -> str:
    if not column.is_numeric:
        return "text"
    if column in errors or is_named_like_outcome(column, outcomes.columns) or column.named(*outcomes.topics):
        return _LEAKS[0]
    values, ours = column.numbers.groupby(_keys(code, outcomes.area)).mean(), _keys(outcomes.area, code)
    if any(_agrees(values, outcome.numbers.groupby(ours).mean()) for outcome in outcomes.columns):
        return _LEAKS[1]
    if code is outcomes.area and any(
        abs(_correlation(column.numbers, e)) > 0.99 for e in _forms(errors, outcomes)
    ):
        return _LEAKS[1]
    is_code = column.is_whole and (column.place or column.named("id", "grouping"))
    if is_code or column.is_row_number or is_id(column.name, column.numbers, code.values.fillna("")):
        return "codes"
    if column.named("weight", "line", "design_effect", "sample_size") and words(column.name) != "households":
        return "named like a by-product of the survey"
    absent = column.numbers.fillna(0) == 0
    if absent.any() and any(absent.equals(outcome.numbers.fillna(0) == 0) for outcome in outcomes.columns):
        return "known only where there is a sample"
    return ""


def is_named_like_outcome(column: Column, outcomes: Sequence[Column]) -> bool:
    own = (rf"({_SUMMARY} )*{re.escape(words(outcome.name))}( {_SUMMARY})*" for outcome in outcomes)
    return column.named(*_OUTCOME_NAMES) or any(re.fullmatch(name, words(column.name)) for name in own)


def _keys(code: Code, other: Code) -> pd.Series:
    period = code.table.period
    return code.loose + " " + period.text if period and other.table.period else code.loose


def _agrees(values: pd.Series, direct: pd.Series) -> bool:
    """A covariate may follow the outcome closely, but seldom shares its level and spread too."""
    values, direct = values.dropna().align(direct.dropna(), join="inner")
    correlation = _correlation(values, direct)
    if correlation <= 0.4 or correlation > 0.99:
        return abs(correlation) > 0.99
    values = values / 100 if direct.between(0, 1).all() and values.max() > 1 else values
    gap, spread = abs(values.mean() - direct.mean()) / direct.std(), values.std() / direct.std()
    is_bound = correlation > 0.7 and ((values >= direct).all() or (values <= direct).all())
    return bool((gap < 0.4 and 0.3 < spread < 1.4) or (is_bound and gap < 2 and 0.5 < spread < 2))


def _forms(errors: list[Column], outcomes: Outcomes) -> list[pd.Series]:
    """The errors in each form: an RSE follows from a standard error or variance, and the reverse."""
    given = [error.numbers.abs() for error in errors]
    estimates = [column.numbers for column in outcomes.columns]
    return given + [form for e in given for y in estimates for form in (e / y, e**0.5 / y, e * y)]


def _correlation(first: pd.Series, second: pd.Series) -> float:
    """Of ranks, which a logarithm or square root leaves as they are. 0 where it cannot be told."""
    pairs = pd.DataFrame({"first": first, "second": second}).dropna()
    if len(pairs) < _FEWEST_AREAS or pairs.nunique().min() < 3:
        return 0.0
    return float(pairs.rank().corr().iloc[0, 1])
