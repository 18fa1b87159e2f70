"""The records of a total: zeros outside its filter, and weights that stand for everyone."""

from collections.abc import Collection

import pandas as pd

from .. import columns as col
from ..config import Config, Indicator
from ..findings import Findings
from ..wording.message import Message, list_of

_AREA_KEYS = [col.AREA, col.PERIOD]


def ready_for_total(
    indicator: Indicator,
    records: pd.DataFrame,
    areas: pd.DataFrame,
    relative_periods: Collection[str],
    config: Config,
    findings: Findings,
) -> pd.DataFrame:
    """Return the records such that both their weighted sum, and their mean times a population, are the total."""
    counted = (records[col.WEIGHT] > 0) & (records[col.AREA] != "")
    inside = counted & records.get(col.INSIDE, True)
    outside, answered = counted & ~inside, records[col.VALUE].notna()
    weight, value = records[col.WEIGHT], records[col.VALUE].mask(outside, 0.0)

    def in_area(rows: pd.Series) -> pd.Series:
        return (weight * rows).groupby([records[key] for key in _AREA_KEYS]).transform("sum")

    # An area's zeros alone would say that its total is 0.
    if (silent := (in_area(inside) > 0) & (in_area(answered) == 0)).any():
        findings.warn(
            Message(
                "total_without_values",
                id=indicator.id,
                areas=list_of(sorted(records[col.AREA][silent].unique())),
            )
        )
        value = value.mask(silent)
    only_means = areas[col.POPULATION].notna().all() and not (
        config.benchmark and config.benchmark.covers(indicator.id)
    )
    if (inside & ~answered).any() and (outside.any() or not only_means):
        factor = in_area(inside) / in_area(answered)
        weight = weight.mask(answered, weight * factor).mask(inside & ~answered & ~silent, 0.0)
        findings.note(Message("total_reweighted", id=indicator.id))
    records = records.assign(**{col.WEIGHT: weight, col.VALUE: value})
    relative = records[col.PERIOD].isin(relative_periods)
    return records.assign(**{col.WEIGHT: weight.mask(relative, weight * _to_population(records, areas))})


def _to_population(records: pd.DataFrame, areas: pd.DataFrame) -> pd.Series:
    """The factor that makes the weights add up to each parent's population, as a benchmark takes them to."""
    group = [col.PERIOD, col.REGION, col.PARENT]
    people = areas.groupby(group)[col.POPULATION].transform("sum")
    own = (
        records[_AREA_KEYS]
        .merge(areas.assign(people=people), on=_AREA_KEYS, how="left")
        .set_axis(records.index)
    )
    weights = (records[col.WEIGHT] * records[col.VALUE].notna()).groupby([own[key] for key in group])
    sums = weights.transform("sum")
    return (own["people"] / sums.where(sums > 0)).fillna(1.0)
