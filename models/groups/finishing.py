"""A region's breakdowns as rows and draws, with what each group's figure may pass on of its households' answers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.findings import about
from kecil.schemas.inputs import Grouped

from ..choosing.fitting import ChosenModel
from ..estimators.alignment import AREA_KEYS
from ..estimators.candidate import ModelData
from ..estimators.estimation import fit_candidate
from ..estimators.fit import Floats
from ..estimators.registry import CANDIDATES
from ..finishing.coherence import possible_range
from ..finishing.draws import summarised
from ..finishing.exposure import carriers
from ..finishing.joint import in_any_part, pooled_groups
from ..finishing.restrictions import lacks_such_people, restrictions
from ..finishing.tables import with_standard_error
from ..prepare.indicator_data import IndicatorData, label_of
from ..prepare.survey.by_area import DIRECT_COLUMNS, from_records
from .breakdown import Breakdown
from .members import answered
from .sizes import counts_of


@dataclass(frozen=True)
class GroupDraws:
    """A breakdown in one region, on the published scale. The arrays are as in `Breakdown`, for these `keys`."""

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


@dataclass(frozen=True)
class Whole:
    """A finished indicator: each row's estimate and draws, and the indicators that it cannot be `above`."""

    chosen: ChosenModel
    figures: Floats
    above: Sequence[str]


def finish_breakdowns(
    wholes: Mapping[str, Whole], min_households: int
) -> tuple[dict[str, list[FinishedGroup]], list[GroupDraws]]:
    """By indicator. In `wholes`, P0 comes before P1, whose groups it bounds too."""
    parts: dict[str, list[FinishedGroup]] = {name: [] for name in wholes}
    draws = []
    for variable in _variables([each.chosen for each in wholes.values()]):
        with about(f'{label_of([chosen.data for chosen, _ in variable])} by "{variable[0][1].breakdown}"'):
            breakdown, done = Breakdown(variable), dict[str, Floats]()
            for chosen, grouped in variable:
                name, scale = chosen.data.indicator.id, chosen.data.indicator.published_scale
                ceilings = [done[other] for other in wholes[name].above if other in done]
                ceiling = np.min(ceilings, axis=0) if ceilings else None
                done[name] = breakdown.split(chosen, grouped, wholes[name].figures, ceiling)
                areas, is_direct = chosen.model_data.areas, chosen.fit.model == "direct"
                figures, shares = pooled_groups(done[name], breakdown.shares, chosen.data, areas, is_direct)
                parts[name] += _groups(chosen, grouped, breakdown, figures, shares, min_households)
                keys, sizes = chosen.fit.estimates[["area", "period"]], (shares, breakdown.size)
                draws.append(
                    GroupDraws(name, grouped.breakdown, grouped.groups, keys, figures * scale, *sizes)
                )
    return parts, draws


def _variables(indicators: Sequence[ChosenModel]) -> list[list[tuple[ChosenModel, Grouped]]]:
    """The breakdowns that can share their groups' sizes and fits."""
    found: dict[object, list[tuple[ChosenModel, Grouped]]] = {}
    for chosen in indicators:
        for grouped in chosen.data.breakdowns:
            records = answered(grouped)[[*AREA_KEYS, col.PSU, col.WEIGHT, col.VALUE, col.GROUP]]
            content = pd.util.hash_pandas_object(records, index=False).to_numpy().tobytes()
            kinds = chosen.fit.model == "direct", chosen.model_data.statistic == "total"
            found.setdefault((grouped.breakdown, content, *kinds), []).append((chosen, grouped))
    return list(found.values())


def _groups(
    chosen: ChosenModel, grouped: Grouped, split: Breakdown, all_figures: Floats, shares: Floats, minimum: int
) -> Iterator[FinishedGroup]:
    whole = chosen.fit.estimates
    counts, is_direct = counts_of(grouped, chosen.model_data.areas), chosen.fit.model == "direct"
    for number, name in enumerate(grouped.groups):
        data, share = _as_indicator(chosen.data, grouped, name), shares[number, :, 0]
        model_data = _with_own_sample(chosen.model_data, data)
        areas = model_data.areas
        sampled = in_any_part(areas[col.DIRECT].notna(), areas, areas[col.PERIOD])
        has_people = pd.Series(True if counts is None else counts[number] > 0, areas.index)
        is_empty = ~in_any_part(has_people, areas, areas[col.PERIOD]).to_numpy()
        figures = np.where(
            (is_empty | (is_direct & ~sampled.to_numpy()))[:, None], np.nan, all_figures[number]
        )
        basis = whole["basis"].mask((whole["basis"] == "direct") & (not is_direct), "model")
        rows = whole[["area", "period"]].assign(
            estimate=figures[:, 0], basis=basis.mask((basis == "model") & ~sampled, "synthetic")
        )
        rows = summarised(rows, figures[:, 1:].clip(*possible_range(model_data)))
        if is_direct and sampled.any():
            rows = _with_own_errors(
                rows, fit_candidate(CANDIDATES["direct"], model_data, replicates=0, seed=0).estimates
            )
        fit = replace(chosen.fit, estimates=rows, tables={})
        unknown = lacks_such_people(data, model_data.areas) & (counts is None or not grouped.are_own)
        restricted = restrictions(fit, rows, model_data, minimum, unknown, is_group=True)
        restricted = restricted.reindex(rows.index, fill_value="")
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
        yield FinishedGroup(data, table, carriers(model_data.areas, sampled & is_direct, secret, None))


def _with_own_sample(whole: ModelData, group: IndicatorData) -> ModelData:
    """With the group's direct estimates. A region, such as a city, may have no record of it."""
    areas = whole.areas.drop(columns=DIRECT_COLUMNS)
    if group.observations[col.VALUE].isna().all():
        return replace(whole, areas=areas.assign(**dict.fromkeys(DIRECT_COLUMNS, np.nan)))
    direct = from_records(group.observations, group.indicator.statistic, group.lonely_psu, group.areas).rows
    return replace(whole, areas=areas.merge(direct, on=AREA_KEYS, how="left"))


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
        **{key: direct[key].where(unmoved, rows[key]) for key in ("estimate", "mse", "rse", "lower", "upper")}
    )
