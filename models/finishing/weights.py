"""How much each area counts in an aggregate, and the sums from which the survey's own aggregate follows."""

import numpy as np
import pandas as pd

from kecil.schemas import columns as col

from ..estimators.alignment import AREA_KEYS
from ..prepare.indicator_data import IndicatorData
from ..prepare.survey.by_area import record_sizes, record_values

_SAME_SIZE = 0.1  # a population within this share of the weights' sum may count the same people
_HOUSEHOLD_SIZES = (1.8, 9.0)  # the range of a country's mean


def area_weights(data: IndicatorData, areas: pd.DataFrame) -> pd.DataFrame:
    """area, period, weight and its source, and `persons`: those of whom a headcount or proportion is a share.

    A total's areas are summed. Otherwise an area weighs by the indicator's denominator: as it is known, or as the
    survey estimates it.
    """
    known = known_sizes(data, areas)
    if data.indicator.statistic == "total":
        weight, source = 1.0, "sum"
    elif data.has_records and (known.isna().all() or needs_survey_sizes(data)):
        weight, source = survey_sizes(data, areas), "survey"
    else:
        weight, source = known, "denominator" if data.indicator.has_denominator else "population"
    persons = known if source not in ("sum", "survey") and _is_share_of_persons(data) else np.nan
    keys = {"area": areas[col.AREA], "period": areas[col.PERIOD]}
    return pd.DataFrame({**keys, "weight": weight, "source": source, "persons": persons})


def known_sizes(data: IndicatorData, areas: pd.DataFrame) -> pd.Series:
    """For each of `areas`, its population, or its own denominator if the indicator has one. NaN where not given."""
    if not data.indicator.has_denominator:
        return areas[col.POPULATION]
    if (name := data.indicator.area_denominator) is None:
        return pd.Series(np.nan, areas.index)
    return areas[AREA_KEYS].join(data.areas.set_index(AREA_KEYS)[name], on=AREA_KEYS)[name].astype(float)


def _is_share_of_persons(data: IndicatorData) -> bool:
    if data.indicator.statistic not in ("fgt0", "proportion") or data.indicator.per == "household":
        return False
    if not data.has_records or data.indicator.is_labour:
        return True
    # Weights that fall short of the population by the size of a household count households.
    size = data.areas[col.POPULATION].sum() / _inside_sizes(data).sum()
    return not _HOUSEHOLD_SIZES[0] <= size <= _HOUSEHOLD_SIZES[1]


def needs_survey_sizes(data: IndicatorData) -> bool:
    """Whether the indicator's denominator is not what the areas' populations count, and is not given either.

    The labour force, say, is a larger part of some areas than of others, and only the survey says by how much.
    """
    records = data.observations
    if data.indicator.has_denominator:
        return data.has_records and data.indicator.area_denominator is None
    if data.indicator.statistic == "total" or col.INSIDE not in records or records[col.INSIDE].all():
        return False
    population, inside = data.areas[col.POPULATION].sum(), _inside_sizes(data).sum()
    everyone = records[col.WEIGHT][records[col.AREA].isin(data.areas[col.AREA])].sum()
    return not abs(population - inside) < min(_SAME_SIZE * inside, abs(population - everyone))


def survey_sizes(data: IndicatorData, areas: pd.DataFrame) -> pd.Series:
    """For each of `areas`, the survey's estimate of the indicator's denominator."""
    return areas[AREA_KEYS].join(_inside_sizes(data), on=AREA_KEYS)[col.WEIGHT].fillna(0.0)


def _inside_sizes(data: IndicatorData) -> pd.Series:
    records = data.observations
    return record_sizes(records).rename(col.WEIGHT).groupby([records[key] for key in AREA_KEYS]).sum()


def psu_sums(data: IndicatorData) -> pd.DataFrame:
    """For each area, period and PSU: the weighted sums of the values (VALUE) and of the DENOMINATOR.

    A PSU with nobody whom the indicator covers stays, without a value, so that the design is whole. Records
    whose replicate factors differ stay apart. A median or the like is no sum, and keeps each record with its WEIGHT.
    """
    records = data.observations
    if data.indicator.is_distributional:
        return records[[*AREA_KEYS, col.STRATUM, col.PSU, *col.replicates(records), col.WEIGHT, col.VALUE]]
    weight = records[col.WEIGHT].where(records[col.WEIGHT] > 0)
    terms = {
        col.VALUE: weight * record_values(records, data.indicator.statistic),
        col.DENOMINATOR: record_sizes(records),
    }
    keys = [records[name] for name in (*AREA_KEYS, col.STRATUM, col.PSU, *col.replicates(records))]
    return pd.DataFrame(terms).groupby(keys, dropna=False).sum(min_count=1).reset_index()
