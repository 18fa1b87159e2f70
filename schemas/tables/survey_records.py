"""A survey's households or persons."""

from typing import ClassVar

import numpy as np
import pandas as pd
from pandera.typing import Series

from .rules import (
    FILLED,
    NOT_NEGATIVE,
    NUMBERED_IF_SEVERAL,
    POSITIVE,
    WHOLE,
    among,
    between,
    column,
    filled,
    present,
    row_rule,
)  # fmt: skip
from .table import TableModel

HEAD = 1  # the code of the head of household
KEEP_EMPTY_AREAS = 'set survey.empty_areas = "keep" to leave those records in the design and in no area'
WRONG_WAVE = "Check the layout's wave and survey.columns."

_HAS_AREA = filled(f"Fill it in, or {KEEP_EMPTY_AREAS}.")
_HAS_WEIGHT = filled('Fill it in, or set survey.empty_weights = "drop" to leave those rows out.')
_ONE_ROW = "Each {} needs one row: remove the copies, or leave the file out if it lists something else."
_ONE_HEAD = 'Each needs one. For an extract of some members only, set survey.columns.relation = "".'
_ROUNDED = "holds long ids that a spreadsheet has rounded, as all end in zeros"
_ORIGINAL = "Go back to the original file."


class SurveyRecords(TableModel):
    """A row for each household, or for each person. The columns are the keys of survey.columns."""

    _by_area: ClassVar[bool] = False

    area: Series[str] = column("The area's code", _HAS_AREA)
    province: Series[str] | None = column("A part of the area's BPS code", _HAS_AREA)
    regency: Series[str] | None = column("A part of the area's BPS code", _HAS_AREA)
    subdistrict: Series[str] | None = column("A part of the area's BPS code", _HAS_AREA)
    village: Series[str] | None = column("A part of the area's BPS code", _HAS_AREA)
    period: Series[str] | None = column("The survey's round", FILLED, NUMBERED_IF_SEVERAL)

    weight: Series[float] = column("The units that the record stands for", _HAS_WEIGHT, NOT_NEGATIVE)
    person_weight: Series[float] | None = column("The same, in person records", _HAS_WEIGHT, NOT_NEGATIVE)
    stratum: Series[str] | None = column("The design's stratum", FILLED)
    psu: Series[str] | None = column("The primary sampling unit", FILLED)
    urban_rural: Series[float] | None = column(
        "Selects the poverty line", FILLED, among((1, 2), "Use 1 for urban and 2 for rural.")
    )

    household: Series[str] | None = column("The household's key", FILLED)
    household_size: Series[float] | None = column("Its members", FILLED, POSITIVE)
    unit: Series[str] | None = column("The id of the record's row in the census", FILLED)

    person: Series[str] | None = column("The person's number in the household", FILLED)
    relation: Series[float] | None = column("To the head of household, who has 1")
    age: Series[float] | None = column("In years", between(0, 130, WRONG_WAVE))
    attendance: Series[float] | None = column(
        "At school never, still or no more", between(0, 3, WRONG_WAVE), WHOLE
    )
    school_level: Series[float] | None = column("The highest attended, in the layout's codes")
    grade: Series[float] | None = column(
        "The highest completed at that level", between(0, 8, WRONG_WAVE), WHOLE
    )
    certificate: Series[float] | None = column("The highest held, in the layout's codes")

    @row_rule(
        '{places}: the key "{household}" is repeated', _ONE_ROW.format("household"), needs=["household"]
    )
    def household_has_one_row(cls, table: pd.DataFrame) -> pd.Series | bool:
        return "person" in table or ~table.duplicated(present(table, "period", "household"), keep=False)

    @row_rule(
        '{places}: the key "{household}" and "{person}" is repeated',
        _ONE_ROW.format("person"),
        needs=["household", "person"],
    )
    def person_has_one_row(cls, table: pd.DataFrame) -> pd.Series:
        return ~table.duplicated(present(table, "period", "household", "person"), keep=False)

    @row_rule('{places}: column "{unit}" ' + _ROUNDED, _ORIGINAL, needs=["unit"])
    def unit_ids_are_not_rounded(cls, table: pd.DataFrame) -> bool:
        return table["unit"].is_unique or not looks_rounded(table["unit"])

    @row_rule(
        '{places}: their households have more than one head ("{relation}" = 1)',
        _ONE_HEAD,
        needs=["household", "relation"],
    )
    def household_has_at_most_one_head(cls, table: pd.DataFrame) -> pd.Series:
        is_head = table["relation"] == HEAD
        return ~(is_head & (_per_household(is_head, table) > 1))

    @row_rule(
        '{places}: their households have no head ("{relation}" = 1)',
        _ONE_HEAD,
        needs=["household", "relation"],
    )
    def household_has_a_head(cls, table: pd.DataFrame) -> pd.Series:
        """A member whose relation is not known may be the head."""
        return _per_household((table["relation"] == HEAD) | table["relation"].isna(), table) != 0


class LayoutRecords(SurveyRecords):
    """The records of a known wave, whose PSUs are numbered across the whole survey."""

    @row_rule('{places}: column "{psu}" ' + _ROUNDED, _ORIGINAL, needs=["psu"])
    def psu_ids_are_not_rounded(cls, table: pd.DataFrame) -> bool:
        return not looks_rounded(table["psu"])

    @row_rule(
        '{places}: one PSU ("{psu}") lies in several strata',
        "PSUs must be nested in strata. Correct the codes.",
        needs=["psu", "stratum"],
    )
    def psu_is_in_one_stratum(cls, table: pd.DataFrame) -> np.ndarray:
        return _is_nested(table, "stratum")

    @row_rule(
        '{places}: one PSU ("{psu}") lies in several areas',
        "PSUs must be nested in areas. Correct the codes.",
        needs=["psu", "area"],
    )
    def psu_is_in_one_area(cls, table: pd.DataFrame) -> np.ndarray:
        return _is_nested(table, "area")


def looks_rounded(ids: pd.Series) -> bool:
    """Whether ids all end in zeros beyond the six digits that a spreadsheet shows, or the 15 that it keeps."""
    return bool(ids.dropna().str.fullmatch(r"\d{6,}000|\d{15}0+").all())


def _per_household(marked: pd.Series, table: pd.DataFrame) -> pd.Series:
    return marked.groupby([table[key] for key in present(table, "period", "household")]).transform("sum")


def _is_nested(table: pd.DataFrame, within: str) -> np.ndarray:
    """Only a PSU's first row in each stratum or area is marked, so that a message shows both sides."""
    psu = present(table, "period", "psu")
    first = ((table[within].fillna("") != "") & ~table.duplicated([*psu, within])).to_numpy()
    nested = np.ones(len(table), bool)
    nested[first] = ~table.loc[first, psu].duplicated(keep=False)
    return nested
