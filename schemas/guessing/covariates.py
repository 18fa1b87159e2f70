"""Which columns of a table of areas may be covariates. An outcome in disguise would make any model look exact."""

import re
from dataclasses import dataclass, field

import pandas as pd

from ..sources.categories import is_id
from .codes import Code
from .direct import errors_in
from .names import words
from .source import Source
from .tables import Column

_FEWEST_AREAS = 8
_OUTCOME_NAMES = ("truth", "modelled", "estimate", "spending", "headcount", "gap", "severity")


@dataclass
class Screened:
    """left_out: the other columns, by the reason. leaks: how many of them seem to hold the outcome."""

    kept: list[Column] = field(default_factory=list)
    left_out: dict[str, list[Column]] = field(default_factory=dict)
    leaks: int = 0


def screen(code: Code, labels: list[Column], source: Source, area: Code) -> Screened:
    """code: the table's areas. area: the source's. labels: the table's columns that have another role."""
    table, screened = code.table, Screened()
    errors = [column for error in errors_in(table) for column in error.columns]
    for column in table.columns:
        if column in (*code.columns, *labels, *table.periods, *source.taken) or column.distinct < 2:
            continue
        if not column.is_numeric:
            screened.left_out.setdefault("text", []).append(column)
            continue
        if leak := _leak(column, errors, code, source, area):
            screened.leaks += 1
        if reason := leak or _by_product(column, code, source):
            screened.left_out.setdefault(reason, []).append(column)
        else:
            screened.kept.append(column)
    return screened


def is_named_like_outcome(column: Column, source: Source) -> bool:
    own = [re.escape(words(outcome.name)) for outcome in source.outcomes if words(outcome.name)]
    summary = r"(mean|avg|average|total|sum|rata( rata| 2)?|rate|share|pct|pop|area|\d{4})"
    if any(re.fullmatch(rf"({summary} )*{name}( {summary})*", words(column.name)) for name in own):
        return True
    return column.named(*_OUTCOME_NAMES, *source.topics)


def _leak(column: Column, errors: list[Column], code: Code, source: Source, area: Code) -> str | None:
    if column in source.outcomes:
        return "the outcome, or may be"
    if is_named_like_outcome(column, source):
        return "named like an outcome, an estimate or a true value"
    if column in errors:
        return "named like a sampling error"
    values = column.numbers.groupby(_keys(code, area)).mean()
    for outcome in source.outcomes if area.table is source.table else ():
        keys = _keys(area, code)
        direct = [outcome.numbers.groupby(keys).mean()]
        if source.people is not None:
            direct.append((outcome.numbers * source.people).groupby(keys).sum())
        if any(_agrees(values, each) for each in direct):
            return "as close to the outcome as its true value, a bound or another estimate would be"
    own_errors = errors if code.table is source.table else []
    if any(abs(_correlation(column.numbers, other)) > 0.99 for other in _made_of(own_errors, source)):
        return "made from the sampling errors"
    return None


def _keys(code: Code, other: Code) -> pd.Series:
    period = code.table.period
    return code.loose + " " + period.text if period and other.table.period else code.loose


def _agrees(values: pd.Series, direct: pd.Series) -> bool:
    """A covariate may follow the outcome closely, but seldom shares its level and spread too."""
    values, direct = (each.dropna() for each in values.dropna().align(direct.dropna(), join="inner"))
    correlation = _correlation(values, direct)
    # A bound of an interval follows its estimate, and stays on one side of it.
    is_near = (
        abs(values.mean() - direct.mean()) < 2 * direct.std() and 0.5 < values.std() / direct.std() < 2
        if correlation
        else False
    )
    is_bound = correlation > 0.7 and is_near and ((values >= direct).all() or (values <= direct).all())
    if is_bound or abs(correlation) > 0.99:
        return True
    return correlation > 0.4 and any(
        abs(values.mean() / scale - direct.mean()) < 0.4 * direct.std()
        and 0.3 < values.std() / scale / direct.std() < 1.4
        for scale in ((1, 100) if direct.between(0, 1).all() else (1,))
    )


def _made_of(errors: list[Column], source: Source) -> list[pd.Series]:
    relative = [
        e.numbers.abs() ** power / o.numbers for e in errors for o in source.outcomes for power in (1, 0.5)
    ]
    return [error.numbers for error in errors] + relative


def _correlation(first: pd.Series, second: pd.Series) -> float:
    """Of ranks, which a logarithm or square root leaves as they are. 0 where it cannot be told."""
    pairs = pd.DataFrame({"first": first, "second": second}).dropna()
    if len(pairs) < _FEWEST_AREAS or pairs.nunique().min() < 3:
        return 0.0
    return float(pairs.rank().corr().iloc[0, 1])


def _by_product(column: Column, code: Code, source: Source) -> str | None:
    if (column.place or column.named("id", "grouping")) and column.is_whole:
        return "codes"
    if column.is_row_number or is_id(column.name, column.numbers, code.values.fillna("")):
        return "codes"
    if column.named("weight", "line", "design_effect") or (
        column.named("sample_size") and words(column.name) != "households"
    ):
        return "named like a by-product of the survey"
    if code.table is source.table:
        is_area = (code.last.numbers if code.last.is_numeric else code.values).notna()
        absent, *unsampled = (each.numbers[is_area].fillna(0) == 0 for each in (column, *source.outcomes))
        if absent.any() and any(map(absent.equals, unsampled)):
            return "known only where there is a sample"
    return None
