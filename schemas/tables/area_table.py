"""A table with a row for each area, or for each area and period."""

import pandas as pd
from pandera.typing import Series

from .rules import FILLED, NOT_NEGATIVE, NUMBERED_IF_SEVERAL, column, present, row_rule
from .table import TableModel

_DUPLICATES = '{places}: duplicate areas {areas} in column "{area}"'


class AreaRows(TableModel):
    """The key of any table of areas."""

    area: Series[str] = column("The area's code", FILLED)
    period: Series[str] | None = column("A year, a year-month or a round", FILLED, NUMBERED_IF_SEVERAL)

    @row_rule(_DUPLICATES, "Keep one row for each, or set {period} if they are periods.", needs=["area"])
    def area_has_one_row(cls, table: pd.DataFrame) -> pd.Series | bool:
        return "period" in table or ~table.duplicated("area", keep=False)

    @row_rule(_DUPLICATES, "Keep one row for each in each period.", needs=["area", "period"])
    def area_has_one_row_a_period(cls, table: pd.DataFrame) -> pd.Series:
        return ~table.duplicated(["area", "period"], keep=False)


class AreaTable(AreaRows):
    """The areas of a release. The columns are the keys of auxiliary.columns; any others are covariates."""

    name: Series[str] | None = column("As it is published")
    parent: Series[str] | None = column("The code of the area above", FILLED)
    parent_name: Series[str] | None = column("As it is published")
    region: Series[str] | None = column("Models are fitted region by region", FILLED)
    cluster: Series[str] | None = column("A group of like areas", FILLED)
    population: Series[float] | None = column("In the units that the weights count", NOT_NEGATIVE)

    @row_rule(
        "In the auxiliary data, these areas are under two parents: {areas_by_parent}",
        "Give each one.",
        needs=["parent"],
    )
    def area_has_one_parent(cls, table: pd.DataFrame) -> pd.Series:
        return ~(table.groupby("area")["parent"].transform("nunique") > 1)

    @row_rule(
        "In the auxiliary data, these areas are in two regions: {areas_by_region}",
        "Give each one.",
        needs=["region"],
    )
    def area_has_one_region(cls, table: pd.DataFrame) -> pd.Series:
        return ~(table.groupby("area")["region"].transform("nunique") > 1)


class Villages(TableModel):
    """The rows that recipes combine into areas."""

    area: Series[str] = column("The village's whole code, or that of its area", FILLED)
    village: Series[str] | None = column("Its code within that area", FILLED)
    period: Series[str] | None = column("The census's year", FILLED, NUMBERED_IF_SEVERAL)

    @row_rule(
        "{places}: villages are repeated ({areas}), as a join to a list of facilities leaves them",
        "Sums would be inflated. Use the village file as it was delivered.",
    )
    def village_has_one_row(cls, table: pd.DataFrame) -> pd.Series:
        return ~table.duplicated(present(table, "area", "village", "period"), keep=False)
