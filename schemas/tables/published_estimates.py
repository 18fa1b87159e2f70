"""A release's estimates.csv."""

import numpy as np
import pandas as pd
from pandera.typing import Series

from .rules import FILLED, NOT_NEGATIVE, among, column, row_rule
from .table import TableModel

_FIGURES = ["estimate", "se", "rse", "lower", "upper"]
_AGAIN = "Make the release again."


class PublishedEstimates(TableModel):
    """A row for each indicator, area and period, in either folder of a release."""

    indicator: Series[str] = column("Its id in release.toml", FILLED)
    area: Series[str] = column("The area's code", FILLED)
    name: Series[str] = column("The area's name")
    parent: Series[str] = column("The code of the area above, if there is one")
    period: Series[str] = column("Empty in a release without periods")
    estimate: Series[float] = column("Poverty indicators are in percent")
    se: Series[float] = column("The root of the mean squared error", NOT_NEGATIVE)
    rse: Series[float] = column("The same, in percent of the estimate", NOT_NEGATIVE)
    lower: Series[float] = column("The start of the 95% interval")
    upper: Series[float] = column("The end of the 95% interval")
    sample_size: Series[float] = column("The area's records, if known", NOT_NEGATIVE)
    basis: Series[str] = column(
        "What the estimate rests on", FILLED, among(("direct", "model", "cluster", "synthetic"), _AGAIN)
    )
    model: Series[str] = column("The model that was chosen", FILLED)
    status: Series[str] = column(
        "Whether it may be used", FILLED, among(("reliable", "caution", "withheld"), _AGAIN)
    )

    @row_rule("{places}: areas {areas} are repeated within an indicator and period", _AGAIN)
    def estimate_has_one_row(cls, table: pd.DataFrame) -> pd.Series:
        return ~table.duplicated(["indicator", "area", "period"], keep=False)

    @row_rule('is below "lower"', _AGAIN, blames="upper")
    def interval_is_in_order(cls, table: pd.DataFrame) -> pd.Series:
        return ~(table["lower"] > table["upper"])

    @row_rule(
        "{places}: areas {areas} are not withheld, yet lack an estimate, an error or an interval", _AGAIN
    )
    def shown_estimate_has_its_uncertainty(cls, table: pd.DataFrame) -> pd.Series:
        return (table["status"] == "withheld") | np.isfinite(table[["estimate", "se", "lower", "upper"]]).all(
            axis=1
        )


class PublicEstimates(PublishedEstimates):
    """The table in public/."""

    @row_rule("{places}: areas {areas} are withheld, yet show a figure", _AGAIN)
    def withheld_row_shows_no_figure(cls, table: pd.DataFrame) -> pd.Series:
        return (table["status"] != "withheld") | table[_FIGURES].isna().all(axis=1)
