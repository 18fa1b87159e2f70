"""A release's data split by region and indicator, and the settings of the steps that follow."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Config, Indicator
from kecil.schemas.config.quality import Benchmark
from kecil.schemas.inputs import Grouped, Inputs

from ..choosing.comparison import ComparisonRules
from ..estimators.candidate import CensusRows
from ..groups.strata import with_strata
from .face_value import EXCESS, require_poor_and_others, with_extremes_held
from .indicator_data import IndicatorData, label_of
from .selection.clusters import cluster_variables

OpenCensus = Callable[[Indicator, Collection[str]], CensusRows]

_MODELLING = ("models", "model", "options", "covariates", "covariate_errors", "unit_covariates", "filter")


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


@dataclass(frozen=True)
class Region:
    """What the chain starts from. In a run, a checkpoint stands for each part, so that a change to one leaves the
    work on the others valid.

    variables: by label, the `IndicatorData` of those that come from one fit.
    targets: for every indicator in the release's order, its official figures or None.
    """

    areas: Any
    variables: Mapping[str, Any]
    targets: Any
    method: Method

    @classmethod
    def of(
        cls,
        indicators: Sequence[IndicatorData],
        method: Method,
        targets: Mapping[str, pd.DataFrame | None] | None = None,
    ) -> Self:
        variables: list[list[IndicatorData]] = []
        for data in indicators:
            if alike := next((each for each in variables if _is_same_variable(each[0], data)), None):
                alike.append(data)
            else:
                variables.append([data])
        own = {data.indicator.id: (targets or {}).get(data.indicator.id) for data in indicators}
        return cls(
            indicators[0].areas, {label_of(each): with_strata(each) for each in variables}, own, method
        )


def _is_same_variable(first: IndicatorData, second: IndicatorData) -> bool:
    """Whether they describe the amounts of the very same records, with the same settings of the models."""
    one, other = first.indicator, second.indicator
    of_amounts = (each.kind == "mean" or each.is_poverty or each.is_distributional for each in (one, other))
    if not (first.has_records and all(of_amounts)):
        return False
    records = [data.observations.drop(columns=col.POVERTY_LINE, errors="ignore") for data in (first, second)]
    return all(getattr(one, key) == getattr(other, key) for key in _MODELLING) and records[0].equals(
        records[1]
    )


def place_of(areas: pd.DataFrame) -> str:
    """For a message. The one region of a release has no name."""
    name = areas[col.REGION].iloc[0]
    return name and f"in {name}"


def split_by_region(
    config: Config,
    inputs: Inputs,
    neighbours: pd.DataFrame | None = None,
    open_census: OpenCensus | None = None,
) -> Mapping[str, list[IndicatorData]]:
    """Every indicator's data in every region. What no model uses is left out, so editing it refits none."""
    shown = dict.fromkeys(("label", "decimals", "threshold", "priority"))
    bare = [
        each.model_copy(update=shown | {"unit": "%" if each.has_percent_unit else None})  # it sets the scale
        for each in config.indicator
    ]

    shares, grouped = {}, {}
    for indicator in bare:
        require_poor_and_others(indicator, inputs.observations[indicator.id])
        records = with_extremes_held(indicator, inputs.observations[indicator.id])
        shares[indicator.id] = _Shares(records)
        grouped[indicator.id] = [
            (each, _Shares(_held_alike(each.observations, records)))
            for each in inputs.breakdowns.get(indicator.id, ())
        ]

    def within(region: str, areas: pd.DataFrame) -> Iterator[IndicatorData]:
        for indicator in bare:
            yield IndicatorData(
                indicator,
                region,
                areas,
                inputs.candidates,
                shares[indicator.id].of(areas[col.AREA]),
                open_census(indicator, set(areas[col.AREA]))
                if open_census and not indicator.has_denominator
                else None,
                _edges_within(neighbours, areas),
                config.survey.lonely_psu if config.survey else "adjust",
                config.selection,
                config.release.seed,
                config.estimation.draws_for(len(inputs.areas)),
                tuple(_part_in(areas, each, own) for each, own in grouped[indicator.id]),
            )

    regions = inputs.areas.groupby(col.REGION)
    return {str(name): list(within(str(name), areas.reset_index(drop=True))) for name, areas in regions}


class _Shares:
    """An indicator's observations, ready to be dealt to the regions."""

    def __init__(self, records: pd.DataFrame) -> None:
        self._records = records
        self._area, self._areas = pd.factorize(records[col.AREA], use_na_sentinel=False)
        if col.VALUE in records:
            self._stratum = pd.factorize(records[col.STRATUM], use_na_sentinel=False)[0]
            self._first_in_psu = np.flatnonzero(~records.duplicated([col.PERIOD, col.PSU]))

    def of(self, areas: pd.Series) -> pd.DataFrame:
        """A region's share. Records elsewhere in its strata stay, without a value, so that the design is whole."""
        inside = self._areas.isin(areas)[self._area]
        rows = np.flatnonzero(inside)
        if col.VALUE not in self._records:  # finished estimates
            return self._records.take(rows).reset_index(drop=True)
        # One record is enough to stand for a PSU that lies outside.
        beside = np.isin(self._stratum[self._first_in_psu], self._stratum[rows])
        rows = np.union1d(rows, self._first_in_psu[beside])
        share = self._records.take(rows).reset_index(drop=True)
        return share.assign(**{col.VALUE: share[col.VALUE].where(inside[rows])})


def _held_alike(records: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """An extreme amount that is held back in the whole is so in its group."""
    if EXCESS not in whole:
        return records
    return records.assign(
        **{col.VALUE: records[col.VALUE].clip(whole[col.VALUE].min(), whole[col.VALUE].max())}
    )


def _part_in(areas: pd.DataFrame, grouped: Grouped, shares: _Shares) -> Grouped:
    counts = grouped.counts
    if counts is not None:
        counts = counts[counts[col.AREA].isin(areas[col.AREA])].reset_index(drop=True)
    return replace(grouped, observations=shares.of(areas[col.AREA]), counts=counts)


def _edges_within(neighbours: pd.DataFrame | None, areas: pd.DataFrame) -> pd.DataFrame | None:
    if neighbours is None:
        return None
    inside = neighbours["from"].isin(areas[col.AREA]) & neighbours["to"].isin(areas[col.AREA])
    return neighbours[inside].reset_index(drop=True)
