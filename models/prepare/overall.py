"""Each indicator's direct figure over all areas, for the account of what was read."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Config, Indicator
from kecil.schemas.inputs import Inputs, Note
from kecil.schemas.wording.message import Message, prefixed

from .survey.by_area import has_populations, record_sizes, record_values
from .survey.statistics import linearised


def overall_figures(config: Config, inputs: Inputs) -> Iterator[Note]:
    """No figure is given that would be the own answers of fewer than quality.min_sample_size households.

    The others have three digits, so that the difference of two gives no household away.
    """
    for indicator in config.indicator:
        observations, figures = inputs.observations[indicator.id], []
        overall = _of_records if col.VALUE in observations else _of_estimates
        for period, rows in observations.groupby(col.PERIOD):
            figure, households = overall(indicator, rows, inputs.areas[inputs.areas[col.PERIOD] == period])
            if math.isfinite(figure) and not households < config.quality.min_sample_size:
                shown = _written(figure, indicator)
                figures.append(Message("in_period", what=shown, period=period) if period else shown)
        if not figures:
            text = Message("overall_too_few", indicator=indicator.id)
        elif col.VALUE in observations:
            text = Message("overall_of_records", indicator=indicator.id, figures=figures)
        elif indicator.statistic == "total":
            text = Message("overall_sum", indicator=indicator.id, figures=figures)
        else:
            text = Message("overall_mean", indicator=indicator.id, figures=figures)
        yield Note(text, "account")
        if col.POVERTY_LINE in observations and not isinstance(indicator.poverty_line, float):
            for period, lines in observations.groupby(col.PERIOD)[col.POVERTY_LINE]:
                yield Note(prefixed(period, _lines_applied(indicator, lines)), "account")


def _lines_applied(indicator: Indicator, lines: pd.Series) -> Message:
    """The publication states them too."""
    if lines.nunique() == 1:
        return Message("line_applied", indicator=indicator.id, low=round(lines.min(), 2))
    low, high = (float(f"{end:.3g}") for end in (lines.min(), lines.max()))
    return Message("lines_applied", indicator=indicator.id, low=low, high=high)


def _of_records(indicator: Indicator, records: pd.DataFrame, areas: pd.DataFrame) -> tuple[float, float]:
    """The figure, and the households behind it. A total tells only of those that add something to it."""
    records = records[records[col.VALUE].notna() & (records[col.WEIGHT] > 0)]
    values = record_values(records, indicator.statistic)
    if indicator.is_distributional:
        values = linearised(indicator.statistic, values, records[col.WEIGHT].to_numpy(), records[col.PERIOD])
    amounts = records[col.WEIGHT] * values
    size = record_sizes(records).sum()
    figure = amounts.sum() / size if size else np.nan
    if indicator.statistic == "total":
        figure *= areas[col.POPULATION].sum() if has_populations("total", areas) else size
        records = records[amounts != 0]
    return figure, len(
        records.drop_duplicates([col.AREA, col.HOUSEHOLD]) if col.HOUSEHOLD in records else records
    )


def _of_estimates(indicator: Indicator, rows: pd.DataFrame, areas: pd.DataFrame) -> tuple[float, float]:
    """Areas count by their populations, where all are known. The households are NaN where unknown."""
    households = rows[col.SAMPLE_SIZE].astype(float).sum(skipna=False)
    if indicator.statistic == "total":
        return rows[col.DIRECT].sum(), households
    people = rows[col.AREA].map(areas.set_index(col.AREA)[col.POPULATION])
    return float(np.average(rows[col.DIRECT], weights=people if (people > 0).all() else None)), households


def _written(figure: float, indicator: Indicator) -> str:
    shown = float(f"{figure * indicator.published_scale:.3g}")
    return Message("percent" if indicator.published_scale == 100 else "figure", value=shown)
