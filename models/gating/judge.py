"""The step that sees the whole release: each figure's status, aggregates and ranks, and the gates."""

from collections.abc import Sequence

import pandas as pd

from ...schemas.config import Config, Indicator
from ...schemas.config.quality import Gates, Quality
from ...schemas.outputs import ESTIMATE_COLUMNS
from ..finishing.finish import FinishedRegion
from ..summaries.summarise import summarise
from ..tables import Tables, stacked
from .gates import apply_gates
from .status import statuses


def judge_release(
    regions: Sequence[FinishedRegion], groups: pd.DataFrame, areas: pd.DataFrame, config: Config
) -> Tables:
    tables = with_statuses([region.tables for region in regions], config.quality, config.indicator)
    return with_gates(summarise(tables, regions, groups, areas, config), config.gates)


def with_statuses(regions: Sequence[Tables], quality: Quality, indicators: Sequence[Indicator]) -> Tables:
    """The regions' tables joined, with `status` and its `reason` in "estimates"."""
    found = stacked(regions)
    estimates = found["estimates"].assign(order=found["estimates"]["indicator"].factorize()[0])
    estimates = estimates.sort_values(["order", "area", "period"], ignore_index=True)
    estimates = estimates.join(statuses(estimates, quality, indicators))
    if (estimates["sample_size"] % 1 == 0).all():  # whole numbers are written without a decimal point
        estimates["sample_size"] = estimates["sample_size"].astype("int64")
    return found | {"estimates": estimates[[*ESTIMATE_COLUMNS, "reason", "limit", "region"]]}


def with_gates(tables: Tables, gates: Gates) -> Tables:
    return tables | {"gates": apply_gates(gates, tables["estimates"], tables)}
