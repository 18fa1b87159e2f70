"""A breakdown into kinds of households, such as urban and rural ones, as post-strata of the whole."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.inputs import Grouped

from ..estimators.candidate import Strata
from ..prepare.indicator_data import IndicatorData
from .members import answered


def with_strata(variable: Sequence[IndicatorData]) -> list[IndicatorData]:
    """An area's few PSUs seldom have its own mix of such groups. The first breakdown that is counted corrects that,
    for all indicators of the variable."""
    for grouped in (each for data in variable for each in data.breakdowns):
        if grouped.counts is None or not grouped.are_own:
            continue
        labels = [_groups_of(data.observations, grouped) for data in variable]
        if all(own is not None for own in labels):
            strata = _strata(grouped, grouped.counts)
            return [
                replace(data, observations=data.observations.assign(**{col.GROUP: own}), strata=strata)
                for data, own in zip(variable, labels, strict=True)
            ]
    return list(variable)


def _groups_of(records: pd.DataFrame, grouped: Grouped) -> pd.Series | None:
    """None unless each household is of one group that its record tells, and the region's sample has them all."""
    members = answered(grouped)
    shared = [key for key in (col.RECORD, col.PERSON, col.HOUSEHOLD) if key in records and key in members]
    keys = [col.PERIOD, shared[-1] if shared else col.PSU]
    if members.groupby(keys)[col.GROUP].nunique().max() > 1:
        return None
    labels = records[keys].join(members.groupby(keys)[col.GROUP].first(), on=keys)[col.GROUP]
    used = labels[records[col.VALUE].notna() & (records[col.WEIGHT] > 0)]
    return labels if set(used) == set(grouped.groups) else None


def _strata(grouped: Grouped, counts: pd.DataFrame) -> Strata:
    name, people = f"by {grouped.breakdown}", counts.groupby(col.AREA)[list(grouped.groups)].sum()
    people = people.mask(people.sum(axis=1) == 0, 1.0, axis=0)
    cells = people.melt(var_name=name, value_name=col.COUNT, ignore_index=False).reset_index()
    return Strata(name, cells)
