"""A column that is wanted from a file."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, Self

from pandera.pandas import Check

from ..tables.table import TableModel


@dataclass(frozen=True)
class Field:
    """key: its name once read. column: its name in the file, in any letter case.

    kind: "any" is numbers if most cells are amounts, and a category otherwise; "spare" is then left out.
    setting: the key of release.toml that names the column, for messages.
    excused: the numbers of the rows to which the rules do not apply.
    screened: whether reading looks for codes for "no answer". If not, the caller does.
    categorical: the columns that a key declares to be categories, in place of that of [file."NAME"].
    bounds: those of the condition that tests it. A code for "no answer" within them would count as an answer.
    at_most: what no true value passes, such as 100 for a rate. It tells decimals from thousands.
    """

    key: str
    column: str
    kind: Literal["text", "category", "number", "any", "spare"]
    rules: tuple[Check, ...] = ()
    setting: str = ""
    excused: frozenset[int] = frozenset()
    screened: bool = True
    categorical: tuple[str, ...] | None = None
    bounds: tuple[float, float] | None = None
    at_most: float = float("inf")
    is_period: bool = False

    @classmethod
    def of(
        cls, model: type[TableModel], name: str, column: str, section: str, waived: Collection[str] = ()
    ) -> Self:
        """The file's `column` as the model's column `name`, less the rules that a setting has waived."""
        rules = tuple(rule for rule in model.to_schema().columns[name].checks if rule.name not in waived)
        kind: Literal["text", "number"] = "number" if model.is_amount(name) else "text"
        return cls(f".{name}", column, kind, rules, f"{section}.columns.{name}", is_period=name == "period")
