"""The rules across a survey's columns and rows, applied once its files are joined."""

from collections.abc import Iterator

import pandas as pd
from pandera.pandas import Check

from ..readers.fields import Field
from ..tables.survey_records import LayoutRecords, SurveyRecords
from .records import Records
from .survey_fields import identities
from .survey_plan import Plan

_TOLERANCE = 0.002  # relative; copies keep different numbers of decimals


def record_problems(records: Records, plan: Plan, fields: list[Field]) -> Iterator[str]:
    names = {role: plan.column(role) for role in ("unit", "psu", "relation")}

    def check(table: pd.DataFrame, *rules: str) -> list[str]:
        return LayoutRecords.problems_in(table, names, only=LayoutRecords.row_rules(*rules))

    for sign, columns in identities(plan, fields):
        keys = [f"check:{column}" for column in columns]
        for table in [table for table in records.tables if set(keys) <= set(table)][:1]:
            identity = {"result": columns[0], "terms": f" {sign} ".join(columns[1:])}
            yield from SurveyRecords.problems_in(table, identity, table[keys], [_identity(sign)])
    design = records.tables[0]
    yield from check(design, "unit_ids_are_not_rounded")
    if plan.layout.name:
        # Rounding merges PSUs, which then lie in several strata.
        rounded = check(design, "psu_ids_are_not_rounded")
        nesting = () if plan.layout.psus_restart else ("psu_is_in_one_stratum", "psu_is_in_one_area")
        yield from rounded or (check(design, *nesting) if nesting else ())
    if records.persons is not None:
        yield from check(records.persons, "household_has_at_most_one_head", "household_has_a_head")


def _identity(sign: str) -> Check:
    """A layout's sum or product, for a table of the result and then its terms."""

    def holds(table: pd.DataFrame) -> pd.Series:
        result, terms = table.iloc[:, 0], table.iloc[:, 1:]
        expected = terms.sum(axis=1, skipna=False) if sign == "+" else terms.prod(axis=1, skipna=False)
        # Each term may have been rounded to two decimals.
        rounding = 0.005 * (1 + terms.iloc[:, -1].abs() * (sign == "x"))
        return ~((result - expected).abs() > _TOLERANCE * result.abs() + rounding)

    remedy = "A column was edited, or the files are of different deliveries. Use the originals."
    fault = '{places}: "{result}" is not {terms}'
    return Check(holds, name="identity_holds", error=fault, description=remedy, ignore_na=False)
