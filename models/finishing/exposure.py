"""Which households' own answers each estimate passes on.

A direct estimate is a sum of its households' answers, and so is the aggregate of areas that were benchmarked to the
survey. Figures of one variable can be subtracted from one another, so its records are parted into lots: those of an
area that count in the same indicators. `summaries/recovery.py` then protects the small lots.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Indicator

from ..estimators.alignment import AREA_KEYS
from ..prepare.indicator_data import IndicatorData
from ..prepare.survey.by_area import record_sizes, record_values

# An amount that only one or two households add to is theirs, however many answered 0. So P0, P1 and P2 together
# can be solved for the expenditures of two poor households.
FEWEST_GIVERS = 3
_UNKNOWN = 1e6  # households behind a finished estimate without a sample size: nothing can be protected
_NOBODY = 1e-6  # behind a secret estimate that is not its own sample's


def too_few_behind(data: IndicatorData, areas: pd.DataFrame, keys: list[str], minimum: int) -> pd.Series:
    """By the `keys` of `areas`: whether the survey's figure may not be shown."""
    sums = areas.merge(_lots([data]), on=AREA_KEYS, how="left").groupby(keys)[["households", "givers"]].sum()
    return (sums["households"] < minimum) | sums["givers"].between(0, min(FEWEST_GIVERS, minimum), "neither")


def carriers(
    areas: pd.DataFrame, own: pd.Series, secret: pd.Series, surveyed: pd.Series | None
) -> pd.DataFrame:
    """The areas whose answers reach a figure, with the `carrier`: the area whose estimate passes them on.

    own: the estimates that repeat their own sample's. surveyed: as in `Benchmarked`. Such a group's sum is known once
    its last area is, so its smallest carries the answers of all.
    """
    carrier = areas[col.AREA].where(own | secret)
    if surveyed is not None:
        rest = areas[carrier.isna() & surveyed.notna()].sort_values(col.POPULATION, kind="stable")
        carrier = carrier.fillna(
            rest.groupby([surveyed[rest.index], col.PERIOD])[col.AREA].transform("first")
        )
    return areas[AREA_KEYS].assign(carrier=carrier, is_own=own | secret, secret=secret).dropna()


def exposures(indicators: Sequence[IndicatorData], carried: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each lot in each estimate that passes it on, once for each indicator alone and once for each variable.

    variable: the first indicator of that variable. scope: the indicator, or "" for the variable as a whole.
    households, givers: of the lot, and those that add to an amount. share: of the lot in its area's estimate.
    """
    variables: dict[str, list[IndicatorData]] = {}
    for data in indicators:
        variables.setdefault(_variable(data.indicator, data.has_records), []).append(data)
    parts = []
    for alike in variables.values():
        passing = [data for data in alike if len(carried[data.indicator.id])]
        scopes = {data.indicator.id: [data] for data in passing} | ({"": passing} if len(passing) > 1 else {})
        for scope, members in scopes.items():
            reached = (carried[data.indicator.id].assign(indicator=data.indicator.id) for data in members)
            rows = pd.concat(reached).merge(_lots(members), how="left")
            behind = rows.groupby(["indicator", *AREA_KEYS])["households"].transform("sum")
            rows = rows.fillna({"lot": 0, "share": 1.0, "households": _NOBODY, "givers": _UNKNOWN})
            parts.append(
                rows[(behind > 0) | rows["secret"]].assign(variable=alike[0].indicator.id, scope=scope)
            )
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _variable(indicator: Indicator, has_records: bool) -> str:
    """The same for indicators whose records have the same values. Finished estimates do not say."""
    if not has_records:
        return indicator.id
    kind = "amount" if indicator.kind in ("mean", "total", "ratio", "proportion") else indicator.kind
    return repr((kind, indicator.variable, indicator.condition, indicator.poverty_line))


def _lots(indicators: Sequence[IndicatorData]) -> pd.DataFrame:
    """indicator, area, period, lot, households, givers and share."""
    first = indicators[0]
    if not first.has_records:
        sizes = first.observations[col.SAMPLE_SIZE].astype(float).fillna(_UNKNOWN)
        figures = {"lot": 0, "households": sizes, "givers": _UNKNOWN, "share": 1.0}
        return first.observations[AREA_KEYS].assign(indicator=first.indicator.id, **figures)
    answers = _matched([_answers(data).assign(lot=2.0**number) for number, data in enumerate(indicators)])
    lot, estimate = [*AREA_KEYS, "lot"], ["indicator", *AREA_KEYS]
    counts = answers.groupby(lot).agg(households=("household", "nunique"), givers=("giver", "nunique"))
    rows = answers.groupby([*estimate, "lot"], as_index=False)["size"].sum().join(counts, on=lot)
    if all(data.indicator.statistic in ("fgt0", "proportion") for data in indicators):
        rows["givers"] = _UNKNOWN  # a count of two poor households among many does not say which
    return rows.assign(share=rows["size"] / rows.groupby(estimate)["size"].transform("sum")).drop(
        columns="size"
    )


def _answers(data: IndicatorData) -> pd.DataFrame:
    """A total tells only of the households that add something to it."""
    records, statistic = data.observations, data.indicator.statistic
    gives = record_values(records, statistic) != 0
    household = records.get(col.HOUSEHOLD, records.get(col.PERSON, records.get(col.RECORD)))
    household = pd.Series(records.index) if household is None else household
    answers = records.filter([*AREA_KEYS, col.RECORD, col.PERSON, col.HOUSEHOLD]).assign(
        indicator=data.indicator.id,
        household=household,
        giver=household.where(gives),
        size=record_sizes(records),
    )
    return answers[records[col.VALUE].notna() & (records[col.WEIGHT] > 0) & (gives | (statistic != "total"))]


def _matched(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Each table has its own bit as `lot`. In the result a record has the bits of all the tables that hold it."""
    if not all(col.RECORD in table or col.PERSON in table for table in tables):
        # No indicator has a sub-population, so all hold the same records, and any one may count them.
        others = [table.assign(household=np.nan, giver=np.nan) for table in tables[1:]]
        answers = pd.concat([tables[0], *others], ignore_index=True)
        bits = answers.drop_duplicates(["indicator", *AREA_KEYS]).groupby(AREA_KEYS)["lot"].sum()
        return answers.drop(columns="lot").join(bits, on=AREA_KEYS)
    persons = [table for table in tables if col.PERSON in table]
    if persons and len(persons) < len(tables):  # a household's answer is that of each of its members
        members = pd.concat(persons)[[col.PERIOD, col.HOUSEHOLD, col.PERSON]].drop_duplicates()
        tables = [table if col.PERSON in table else _of_members(table, members) for table in tables]
    answers = pd.concat(tables, ignore_index=True)
    same = answers.groupby([*AREA_KEYS, "household", col.PERSON if persons else col.RECORD], dropna=False)
    return answers.assign(lot=same["lot"].transform("sum"))


def _of_members(households: pd.DataFrame, members: pd.DataFrame) -> pd.DataFrame:
    rows = households.merge(members, how="left")
    return rows.assign(size=rows["size"] / rows.groupby([col.PERIOD, col.RECORD])["size"].transform("size"))
