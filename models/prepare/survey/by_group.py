"""The survey's own figure for groups of areas."""

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config.indicator import Statistic

from .direct import LonelyPsu, direct_by_design
from .statistics import linearised

_FIGURES = ["estimate", "mse", "df"]


def from_psus(psus: pd.DataFrame, group_of: pd.Series, is_total: bool, lonely_psu: LonelyPsu) -> pd.DataFrame:
    """`estimate`, the design's `mse` and its `df` by group, from one period's `psu_sums`. `group_of` is by area."""
    codes, groups = pd.factorize(psus[col.AREA].map(group_of))
    added = pd.DataFrame({"group": codes, "one": 1.0, "value": psus[col.VALUE].where(codes >= 0)})
    table = pd.concat([psus, added], axis=1)
    if table["value"].isna().all():
        return pd.DataFrame(columns=_FIGURES, dtype=float)
    found = direct_by_design(
        table,
        y="value",
        area="group",
        weight="one",
        indicator="total" if is_total else "ratio",
        denominator=None if is_total else col.DENOMINATOR,
        lonely_psu=lonely_psu,
    ).estimates
    found = found[found["area"] >= 0]
    return found[_FIGURES].set_axis(groups[found["area"].to_numpy(dtype=np.intp)])


def from_pooled_records(
    records: pd.DataFrame, group_of: pd.Series, statistic: Statistic, lonely_psu: LonelyPsu
) -> pd.DataFrame:
    """The same for a statistic of the distribution."""
    group = records[col.AREA].map(group_of)
    weight = records[col.WEIGHT].to_numpy()
    values = linearised(
        statistic, records[col.VALUE].where(group.notna()).to_numpy(), weight, group.fillna("")
    )
    sums = records.assign(**{col.VALUE: weight * values, col.DENOMINATOR: weight * ~np.isnan(values)})
    return from_psus(sums, group_of, False, lonely_psu)


def error_of_weights(
    psus: pd.DataFrame, group_of: pd.Series, figures: pd.Series, lonely_psu: LonelyPsu
) -> pd.DataFrame:
    """By group, as `from_psus`: the error of a mean of the areas' `figures` that is due to the survey's sizes."""
    amounts = (psus[col.AREA].map(figures) * psus[col.DENOMINATOR]).where(psus[col.VALUE].notna())
    return from_psus(psus.assign(**{col.VALUE: amounts}), group_of, False, lonely_psu)


def from_areas(members: pd.DataFrame) -> pd.DataFrame:
    """The same from finished estimates, which are independent. Every area of the group must have one."""
    share = members["share"]
    terms = pd.DataFrame({"estimate": share * members["direct"], "mse": (share * members["direct_se"]) ** 2})
    return terms.groupby(members["group"]).sum(skipna=False)
