"""Named pandera checks, and their failures in Kecil's words: file, column, rows and remedy, never a cell's value.

A check's `error` says what is wrong, and its `description` is the remedy.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import wraps
from typing import Any

import pandas as pd
import pandera.pandas as pa
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrorReason as Reason

from .. import columns as col
from ..errors import listing
from ..findings import places, row_list


def rule(name: str, holds: Callable[[Any], Any], fault: str, remedy: str) -> pa.Check:
    """A rule for the filled cells of a column."""
    return pa.Check(holds, name=name, error=fault, description=remedy)


def filled(remedy: str = "Fill it in, or remove those rows.") -> pa.Check:
    return pa.Check(
        lambda cells: cells.notna(), name="filled", error="is empty", description=remedy, ignore_na=False
    )


def between(low: float, high: float, remedy: str) -> pa.Check:
    return rule(
        "within_range", lambda cells: cells.between(low, high), f"is outside {low:g} to {high:g}", remedy
    )


def among(codes: Collection[object], remedy: str, fault: str = "") -> pa.Check:
    fault = fault or "is not " + " or ".join(map(str, codes))
    return rule("known_code", lambda cells: cells.isin(codes), fault, remedy)


FILLED = filled()
POSITIVE = rule("positive", lambda cells: cells > 0, "is not positive", "It must be above zero.")
NOT_NEGATIVE = rule("not_negative", lambda cells: cells >= 0, "is negative", "It must be zero or more.")
WHOLE = rule("whole", lambda cells: cells % 1 == 0, "is not a whole number", "Correct it.")
NUMBERED_IF_SEVERAL = rule(
    "numbered_if_several",
    lambda cells: cells.str.fullmatch(r"0|[1-9]\d{0,8}") | (cells.nunique() < 2),
    "is not a period that can be read, or not one spelled like the others,",
    "Write periods as 2021, 2021-03, 2021Q1 or 2021-03-31, or number them 1, 2, 3.",
)


def column(meaning: str, *rules: pa.Check) -> Any:
    """A column of a model. Its cells may be empty, unless a rule says otherwise."""
    field = pa.Field(nullable=True, description=meaning)
    field.checks = list(rules)
    return field


def row_rule(fault: str, remedy: str, *, needs: Collection[str] = (), blames: str | None = None) -> Any:
    """Make a model's method a rule across columns or rows. The method marks the rows that keep it.

    fault, remedy: sentences with the blanks that `failures.worded` fills.
    needs: the optional columns without which the rule does not apply.
    blames: the column of which `fault` is said. Without one, `fault` gives its own place.
    """

    def declare(method: Callable[[Any, pd.DataFrame], Any]) -> Any:
        @wraps(method)
        def holds(model: Any, table: pd.DataFrame) -> Any:
            return pd.Series(method(model, table), table.index) if set(needs) <= set(table) else True

        return pa.dataframe_check(holds, error=fault, description=remedy, title=blames, ignore_na=False)

    return declare


def present(table: pd.DataFrame, *names: str) -> list[str]:
    return [name for name in names if name in table]


def broken(check: pa.Check, cells: pd.Series) -> pd.Series:
    """Mark the cells that break one rule, for a caller that does not report them as they are."""
    if check.ignore_na and cells.isna().any():
        return broken(check, cells.dropna()).reindex(cells.index, fill_value=False)
    return ~check(cells).check_output


@dataclass(frozen=True)
class Failure:
    """column: None where the fault is of whole rows. rows: labels of the table's index."""

    column: str | None
    fault: str
    remedy: str
    rows: pd.Index


def failures(
    table: pd.DataFrame, cell_rules: Mapping[str, Sequence[pa.Check]], row_rules: Sequence[pa.Check] = ()
) -> list[Failure]:
    """Validate in one pass. Pandera's error quotes cells, so it ends here and is never chained."""
    columns = {
        name: pa.Column(checks=[*map(_brief, rules)], nullable=True)
        for name, rules in cell_rules.items()
        if rules and name in table
    }
    errors = []
    # Pandera's environment variables must not turn a release's validation off.
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        try:
            pa.DataFrameSchema(columns, [*map(_brief, row_rules)]).validate(table, lazy=True, inplace=True)
        except pa.errors.SchemaErrors as error:
            errors = error.schema_errors
    if crashed := [error.check.name for error in errors if error.reason_code is Reason.CHECK_ERROR]:
        raise RuntimeError(f"The checks {listing(crashed)} could not be run.")
    return [
        Failure(
            error.schema.name or error.check.title,
            error.check.error,
            error.check.description,
            error.check_output.index[~error.check_output],
        )
        for error in errors
    ]


def _brief(check: pa.Check) -> pa.Check:
    """Pandera would otherwise format every failing cell, which takes long."""
    check = copy(check)
    check.n_failure_cases = 1
    return check


def in_cells(file: str, column: str, failure: Failure, rows: str, areas: Sequence[str] = ()) -> str:
    named = f" (areas {listing(areas, 5)})" if len(areas) else ""
    return f'{file}: column "{column}" {failure.fault} in {rows}{named}. {failure.remedy}'


def worded(failure: Failure, rows: pd.DataFrame, names: Mapping[str, str], by_area: bool) -> Iterator[str]:
    """rows: the failing ones, with FILE and ROW. names: the user's name for each column of the model.
    by_area: whether a row is an area's. Microdata are placed by row number alone.

    The blanks are {places}, {areas}, {areas_by_parent}, {areas_by_region}, and any column, as in {psu}.
    """
    blanks = _Blanks(rows, names)
    fault, remedy = failure.fault.format_map(blanks), failure.remedy.format_map(blanks)
    if failure.column is None:
        yield f"{fault}. {remedy}"
        return
    said = Failure(failure.column, fault, remedy, failure.rows)
    for file, own in rows.groupby(col.FILE):
        areas = own[col.AREA].dropna() if by_area else ()
        yield in_cells(str(file), blanks[failure.column], said, row_list(sorted(own[col.ROW])), areas)


@dataclass(frozen=True)
class _Blanks:
    rows: pd.DataFrame
    names: Mapping[str, str]

    def __getitem__(self, blank: str) -> str:
        if blank == "places":
            return places(self.rows)
        if blank == "areas":
            return listing(self.rows[col.AREA])
        if blank.startswith("areas_by_"):
            labels = self.rows.groupby(col.AREA)["." + blank.removeprefix("areas_by_")].unique()
            return listing(f"{area} ({' and '.join(sorted(own.dropna()))})" for area, own in labels.items())
        return self.names.get(blank, blank)
