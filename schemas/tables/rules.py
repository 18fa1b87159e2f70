"""Named pandera checks. A check's `error` says what is wrong, and its `description` is the remedy."""

from collections.abc import Callable, Collection
from functools import wraps
from typing import Any

import pandas as pd
import pandera.pandas as pa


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
