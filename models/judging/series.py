"""A release of several periods: which of them are published."""

from collections.abc import Collection

import pandas as pd

from kecil.schemas.config import Config

from ..finishing.tables import Tables, stacked

# The tables of published figures. The others describe the fit, and keep all periods.
_FIGURES = (
    "estimates", "aggregates", "ranks", "public_ranks", "breakdowns", "changes", "long_changes", "aggregate_changes",
)  # fmt: skip


def only_published(tables: Tables, config: Config) -> Tables:
    """The estimates of periods that only lend strength move to "supporting". Their changes into others stay.

    This comes after the secrets of all periods are marked, as a change tells its earlier end.
    """
    if config.areas.publish_periods is None:
        return tables
    periods, estimates = [str(period) for period in config.areas.publish_periods], tables["estimates"]
    kept = {name: in_periods(tables[name], periods) for name in _FIGURES if name in tables}
    return stacked([tables | kept, {"supporting": estimates[~estimates["period"].isin(periods)]}])


def in_periods(table: pd.DataFrame, periods: Collection[str]) -> pd.DataFrame:
    """A row without a period is about all of them."""
    return table[table["period"].isin([*periods, ""])]
