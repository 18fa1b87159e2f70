"""What the models of all tables share."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import pandas as pd
import pandera.pandas as pa

from .. import columns as col
from .rules import Failure, failures, worded


class TableModel(pa.DataFrameModel):
    """A table may have further columns. Codes are read as text, and amounts as floats."""

    _by_area: ClassVar[bool] = True  # whether messages may name the areas of faulty rows

    class Config:
        coerce = True

    @classmethod
    def problems(cls, table: pd.DataFrame) -> list[str]:
        """All that is wrong with a table, in sentences that quote no record. Rows are counted from 1."""
        declared = cls.to_schema().columns
        if absent := [name for name, column in declared.items() if column.required and name not in table]:
            return [f'{cls.__name__}: there is no column "{name}". Add it, or rename one.' for name in absent]
        given = table[[name for name in declared if name in table]].set_axis(range(1, len(table) + 1))
        amounts = [name for name in given if cls.is_amount(name)]
        values = given.astype(dict.fromkeys(given.columns.difference(amounts), "str"))
        values[amounts] = given[amounts].apply(pd.to_numeric, errors="coerce").astype(float)
        rows = values.add_prefix(".").assign(**{col.FILE: cls.__name__, col.ROW: values.index})
        unreadable = given.notna() & values.isna()
        found = [
            Failure(name, "is not a number", "Store plain numbers.", rows.index[unreadable[name]])
            for name in amounts
            if unreadable[name].any()
        ]
        if found:  # the rules would call those cells empty
            return cls._worded(found, rows, {})
        return cls.problems_in(rows, {}, values)

    @classmethod
    def problems_in(
        cls,
        rows: pd.DataFrame,
        names: Mapping[str, str],
        values: pd.DataFrame | None = None,
        only: Sequence[pa.Check] | None = None,
    ) -> list[str]:
        """Check rows that were read from files.

        rows: with FILE and ROW. names: the user's name for each column of the model.
        values: the model's columns, if they are not those of `rows` without the leading dot.
        only: the rules across rows to apply, where the reader has checked the cells already.
        """
        schema = cls.to_schema()
        if values is None:
            keys = [f".{name}" for name in schema.columns if f".{name}" in rows]
            values = rows[keys].rename(columns=lambda key: key[1:])
        cell_rules = {name: column.checks for name, column in schema.columns.items() if only is None}
        found = failures(values.reset_index(drop=True), cell_rules, schema.checks if only is None else only)
        return cls._worded(found, rows.reset_index(drop=True), names)

    @classmethod
    def row_rules(cls, *names: str) -> list[pa.Check]:
        rules = {check.name: check for check in cls.to_schema().checks}
        return [rules[name] for name in names or rules]

    @classmethod
    def is_amount(cls, name: str) -> bool:
        return str(cls.to_schema().columns[name].dtype) == "float64"

    @classmethod
    def _worded(cls, found: list[Failure], rows: pd.DataFrame, names: Mapping[str, str]) -> list[str]:
        return [text for each in found for text in worded(each, rows.loc[each.rows], names, cls._by_area)]
