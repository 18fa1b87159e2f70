"""A release's data split by region and indicator, and the settings of the steps that follow."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from ..schemas import columns as col
from ..schemas.config import Config, Indicator
from ..schemas.config.quality import Benchmark
from ..schemas.inputs import Inputs
from .candidate import CensusRows
from .choosing.comparison import ComparisonRules
from .indicator_data import IndicatorData
from .selection.clusters import cluster_variables

OpenCensus = Callable[[Indicator, Collection[str]], CensusRows]


@dataclass(frozen=True)
class Method:
    """The settings of release.toml that the steps within a region use. Each step is handed its own."""

    cluster_variables: tuple[str, ...] = ()
    cluster_count: int | None = None
    comparison: ComparisonRules = field(default_factory=ComparisonRules)
    replicates: int = 200
    benchmark: Benchmark | None = None
    min_households: int = 10

    @classmethod
    def of(cls, config: Config, candidates: tuple[str, ...]) -> Self:
        comparison = ComparisonRules(
            config.estimation.folds,
            config.clusters.use,
            own_clusters=bool(config.auxiliary and config.auxiliary.columns.cluster),
            with_baselines=bool(config.auxiliary or config.census),
        )
        return cls(
            tuple(cluster_variables(config, candidates)),
            config.clusters.count,
            comparison,
            config.estimation.replicates,
            config.benchmark,
            config.quality.min_sample_size,
        )


def split_by_region(
    config: Config,
    inputs: Inputs,
    neighbours: pd.DataFrame | None = None,
    open_census: OpenCensus | None = None,
) -> Mapping[str, list[IndicatorData]]:
    """Every indicator's data in every region. What no model uses is left out, so editing it refits none."""
    shown = dict.fromkeys(("label", "unit", "decimals", "threshold", "priority"))
    bare = [each.model_copy(update=shown) for each in config.indicator]

    first_in_psu = {
        name: ~table.duplicated([col.PERIOD, col.PSU])
        for name, table in inputs.observations.items()
        if col.VALUE in table
    }

    def within(region: str, areas: pd.DataFrame) -> Iterator[IndicatorData]:
        for indicator in bare:
            yield IndicatorData(
                indicator,
                region,
                areas,
                inputs.candidates,
                _observations_in(inputs.observations[indicator.id], first_in_psu.get(indicator.id), areas),
                open_census(indicator, set(areas[col.AREA]))
                if open_census and not indicator.has_denominator
                else None,
                _edges_within(neighbours, areas),
                config.survey.lonely_psu if config.survey else "adjust",
                config.selection,
                config.release.seed,
            )

    regions = inputs.areas.groupby(col.REGION)
    return {str(name): list(within(str(name), areas.reset_index(drop=True))) for name, areas in regions}


def _observations_in(
    records: pd.DataFrame, first_in_psu: pd.Series | None, areas: pd.DataFrame
) -> pd.DataFrame:
    """A region's share. Records elsewhere in its strata stay, without a value, so that the design is whole."""
    inside = records[col.AREA].isin(areas[col.AREA])
    if first_in_psu is None:  # finished estimates
        return records[inside].reset_index(drop=True)
    # One record is enough to stand for a PSU that lies outside.
    needed = inside | (first_in_psu & records[col.STRATUM].isin(records[col.STRATUM][inside].unique()))
    share = records[needed]
    return share.assign(**{col.VALUE: share[col.VALUE].where(inside[needed])}).reset_index(drop=True)


def _edges_within(neighbours: pd.DataFrame | None, areas: pd.DataFrame) -> pd.DataFrame | None:
    if neighbours is None:
        return None
    inside = neighbours["from"].isin(areas[col.AREA]) & neighbours["to"].isin(areas[col.AREA])
    return neighbours[inside].reset_index(drop=True)
