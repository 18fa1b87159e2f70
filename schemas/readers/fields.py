"""The columns wanted from a file, and the pandera schema that is made from them."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Rule:
    """broken: marks the cells that break it. fault and remedy stand before and after their places."""

    broken: Callable[[pd.Series], pd.Series]
    fault: str
    remedy: str


@dataclass(frozen=True)
class Field:
    """key: its name once read. column: its name in the file, in any letter case.

    kind: "any" is numbers if most cells are, and text otherwise; "spare" is left out unless most are.
    setting: the key of release.toml that names the column, for messages.
    """

    key: str
    column: str
    kind: Literal["text", "number", "any", "spare"]
    rules: tuple[Rule, ...] = ()
    setting: str = ""


FILLED = Rule(pd.isna, "is empty", "Fill it in, or remove those rows.")
POSITIVE = Rule(lambda cells: cells <= 0, "is not positive", "It must be above zero.")
NOT_NEGATIVE = Rule(lambda cells: cells < 0, "is negative", "It must be zero or more.")
WHOLE = Rule(lambda cells: cells % 1 > 0, "is not a whole number", "Correct it.")


def between(low: float, high: float, remedy: str) -> Rule:
    return Rule(lambda cells: (cells < low) | (cells > high), f"is outside {low:g} to {high:g}", remedy)


def among(codes: Collection[float], remedy: str) -> Rule:
    fault = "is not " + " or ".join(f"{code:g}" for code in codes)
    return Rule(lambda cells: cells.notna() & ~cells.isin(codes), fault, remedy)


def broken_rules(table: pd.DataFrame, fields: Sequence[Field]) -> Iterator[tuple[Field, Rule, pd.Index]]:
    """Validate with pandera, and yield each broken rule with the rows that break it.

    Each check answers for a whole column. Otherwise pandera would copy the failing cells into its error,
    which is slow, and would put microdata into an exception.
    """
    import pandera.pandas as pa

    def check(rule: Rule, number: int) -> pa.Check:
        return pa.Check(lambda cells: not rule.broken(cells).any(), ignore_na=False, name=str(number))

    ruled = {field.key: field for field in fields if field.rules and field.key in table}
    if not ruled:
        return
    schema = pa.DataFrameSchema(
        {
            key: pa.Column(checks=[check(rule, n) for n, rule in enumerate(field.rules)], nullable=True)
            for key, field in ruled.items()
        }
    )
    try:
        schema.validate(table, lazy=True, inplace=True)
        failures = []
    except pa.errors.SchemaErrors as errors:
        failures = [(ruled[error.schema.name], int(error.check.name)) for error in errors.schema_errors]
    for field, number in failures:
        rule = field.rules[number]
        yield field, rule, table.index[rule.broken(table[field.key])]
