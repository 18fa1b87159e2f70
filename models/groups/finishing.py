"""A region's breakdowns as rows and draws, with what each group's figure may pass on of its households' answers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.inputs import Grouped

from ..choosing.fitting import ChosenModel
from ..estimators.alignment import AREA_KEYS
from ..estimators.estimation import fit_candidate
from ..estimators.fit import Floats
from ..estimators.registry import CANDIDATES
from ..finishing.coherence import possible_range
from ..finishing.draws import summarised
from ..finishing.exposure import carriers
from ..finishing.restrictions import lacks_such_people, repeats_survey, restrictions
from ..finishing.tables import with_standard_error
from ..prepare.indicator_data import IndicatorData
from ..prepare.survey.by_area import from_records
from .breakdown import Split
from .sizes import counts_of


@dataclass(frozen=True)
class GroupDraws:
    """A breakdown in one region, on the published scale. `figures` and `shares` are a `Split`'s, for these `keys`."""

    indicator: str
    breakdown: str
    groups: tuple[str, ...]
    keys: pd.DataFrame
    figures: Floats
    shares: Floats
    size: Floats

    def as_tables(self) -> Iterator[pd.DataFrame]:
        rows, count = len(self.keys), self.figures.shape[2] - 1
        shares = np.broadcast_to(self.shares, self.figures.shape)
        for group, figures, share in zip(self.groups, self.figures, shares, strict=True):
            keys = self.keys.assign(indicator=self.indicator, breakdown=self.breakdown, group=group)
            yield (
                keys[["indicator", "breakdown", "group", "area", "period"]]
                .iloc[np.repeat(np.arange(rows), count)]
                .assign(
                    draw=np.tile(np.arange(1, count + 1, dtype=np.int32), rows),
                    value=figures[:, 1:].ravel(),
                    population=(self.size[:, None] * share[:, 1:]).ravel(),
                )
            )


@dataclass(frozen=True)
class FinishedGroup:
    """data: the group as an indicator of its own, whose id the `rows` have as `part`."""

    data: IndicatorData
    rows: pd.DataFrame
    carriers: pd.DataFrame


def finish_groups(
    chosen: ChosenModel, grouped: Grouped, split: Split, whole: pd.DataFrame, minimum: int
) -> Iterator[FinishedGroup]:
    """`whole` are the indicator's own finished estimates."""
    counts, is_direct = counts_of(grouped, chosen.model_data.areas), chosen.fit.model == "direct"
    for number, name in enumerate(grouped.groups):
        data, share = _as_indicator(chosen.data, grouped, name), split.shares[number, :, 0]
        direct = from_records(data.observations, data.indicator.statistic, data.lonely_psu, data.areas).rows
        areas = chosen.model_data.areas.drop(columns=direct.columns.drop(AREA_KEYS))
        model_data = replace(chosen.model_data, areas=areas.merge(direct, on=AREA_KEYS, how="left"))
        sampled = model_data.areas[col.DIRECT].notna()
        is_empty = np.zeros(len(share), dtype=bool) if counts is None else counts[number] == 0
        figures = np.where(
            (is_empty | (is_direct & ~sampled.to_numpy()))[:, None], np.nan, split.figures[number]
        )
        basis = whole["basis"].mask((whole["basis"] == "direct") & (not is_direct), "model")
        rows = whole[["area", "period"]].assign(
            estimate=figures[:, 0], basis=basis.mask((basis == "model") & ~sampled, "synthetic")
        )
        rows = summarised(rows, figures[:, 1:].clip(*possible_range(model_data)))
        if is_direct:
            rows = _with_own_errors(
                rows, fit_candidate(CANDIDATES["direct"], model_data, replicates=0, seed=0).estimates
            )
        fit = replace(chosen.fit, estimates=rows, tables={})
        unknown = lacks_such_people(data, model_data.areas) & (counts is None or not grouped.are_own)
        restricted = restrictions(fit, rows, model_data, minimum, unknown).reindex(rows.index, fill_value="")
        table = with_standard_error(rows).assign(
            part=data.indicator.id,
            breakdown=grouped.breakdown,
            group=name,
            sample_size=model_data.areas[col.SAMPLE_SIZE].fillna(0).astype("int64"),
            share=share,
            population=split.size * share,
            population_source=split.source,
            is_empty=is_empty,
            limit=restricted["status"],
            restriction=restricted["reason"],
        )
        secret = table["limit"] == "withheld"
        yield FinishedGroup(
            data, table, carriers(model_data.areas, repeats_survey(fit, model_data), secret, None)
        )


def _as_indicator(data: IndicatorData, grouped: Grouped, name: str) -> IndicatorData:
    """As with a filter: in a total, the others count as 0."""
    records = grouped.observations
    inside = (records[col.GROUP] == name) & records[col.VALUE].notna()
    value = records[col.VALUE].where(inside)
    if data.indicator.statistic == "total":
        others = records[col.VALUE].notna() | ~records.get(col.INSIDE, pd.Series(True, records.index))
        value = value.mask(others & ~inside & records[col.AREA].isin(data.areas[col.AREA]), 0.0)
    indicator = data.indicator.model_copy(
        update={"id": f"{data.indicator.id} by {grouped.breakdown}: {name}"}
    )
    return replace(
        data, indicator=indicator, observations=records.assign(**{col.VALUE: value, col.INSIDE: inside})
    )


def _with_own_errors(rows: pd.DataFrame, direct: pd.DataFrame) -> pd.DataFrame:
    """A direct estimate keeps the design's error, unless benchmarking has moved it."""
    unmoved = np.isclose(rows["estimate"], direct["estimate"], rtol=1e-6, atol=1e-12)
    return rows.assign(
        **{key: direct[key].where(unmoved, rows[key]) for key in ("mse", "rse", "lower", "upper")}
    )
