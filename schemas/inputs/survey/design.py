"""Whether a wave's weights and PSUs can be what they are said to be, and what its files add up to."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ... import columns as col
from ...columns import FILE
from ...errors import listing
from ...findings import Findings
from ...wording.message import Message, sentences
from .plan import WEIGHT_ROLES, Plan

# How many times one file's weights may be another's: in the same part of a stratum, in the same area, and anywhere.
# Rounds of unequal size stay under the first, and one implied decimal does not.
_SAME_SCALE = {(col.AREA, col.STRATUM): 7, (col.AREA,): 50, (): 500}
_NORMALISED = 0.02  # how near to 1 the mean or sum of normalised weights is
_EXPANDING = 15


def account_for(name: str, table: pd.DataFrame, persons: bool, plan: Plan, findings: Findings) -> None:
    """One file's records and sum of weights, for each period that it holds."""
    roles = [role for role in WEIGHT_ROLES if f".{role}" in table and role not in plan.constants]
    weights = {plan.column(role): table[f".{role}"] for role in roles}
    for period, rows in table.groupby(col.PERIOD) if col.PERIOD in table else [("", table)]:
        place = Message("in_period", what=name, period=period) if period else name
        text = Message("survey_records", place=place, count=len(rows))
        for column, weight in weights.items():
            text = sentences(
                text, Message("weight_sum", column=column, total=_figure(weight[rows.index].sum()))
            )
        if (
            not persons
            and "weight" in roles
            and col.HOUSEHOLD_SIZE in rows
            and not plan.weight_counts_persons
        ):
            people = _figure((rows[col.WEIGHT] * rows[col.HOUSEHOLD_SIZE]).sum())
            text = sentences(
                text, Message("weight_sum_in_persons", column=plan.column("household_size"), total=people)
            )
        findings.account(text)


def _figure(total: float) -> Message:
    return Message("figure", value=round(total, 0) if total >= 99.5 else float(f"{total:.3g}"))


def design_problems(table: pd.DataFrame, plan: Plan) -> Iterator[str]:
    for role in (role for role in WEIGHT_ROLES if f".{role}" in table and role not in plan.constants):
        rows = table.filter([col.PERIOD, col.AREA, col.STRATUM, FILE]).assign(weight=table[f".{role}"])
        rows = rows[rows["weight"] > 0]
        yield from _other_scales(rows, plan.column(role), plan)
        if not plan.wave.relative_weights and any(_are_chances(own) for _, own in rows.groupby(col.PERIOD)):
            yield (
                f'{listing(rows[FILE].unique())}: no weight in column "{plan.column(role)}" is above 1, and neither '
                "their mean nor their sum is 1, so they look like probabilities of selection. A weight is 1 over "
                "that. If they are weights, set survey.relative_weights = true."
            )
    if col.PSU in table and plan.wave.columns.psu and not plan.wave.replicates:
        psus = table.groupby([key for key in (col.PERIOD, col.STRATUM) if key in table])[col.PSU].nunique()
        if (psus.groupby(level=col.PERIOD).max() == 1).any():
            where = f'each stratum of "{plan.column("stratum")}"' if col.STRATUM in table else "all records"
            yield (
                f'{listing(table[FILE].unique())}: column "{plan.column("psu")}" has one value in {where}, so no '
                "sampling error can be estimated. Name the units that were drawn, such as census blocks, in "
                "survey.columns.psu. If one was drawn in each stratum, merge the strata in pairs, or leave stratum out."
            )


def _are_chances(rows: pd.DataFrame) -> bool:
    weight = rows["weight"]
    if weight.max() > 1 or weight.nunique() == 1:
        return False
    sums = [weight.groupby(rows[key]).sum().median() for key in (col.AREA, FILE)]
    return all(
        abs(each - 1) > _NORMALISED for each in (weight.mean(), weight.sum(), weight.sum() / 100, *sums)
    )


def _other_scales(rows: pd.DataFrame, column: str, plan: Plan) -> Iterator[str]:
    """A file with far larger weights than those stacked with it would make the estimates alone."""
    if rows[FILE].nunique() < 2:
        return
    rows = rows.assign(log=np.log(rows["weight"]), **{col.STRATUM: rows.get(col.STRATUM, "")})
    sampled = rows[(rows["weight"] != 1).groupby(rows[FILE]).transform("any")]  # not a full count
    for keys, limit in _SAME_SCALE.items():
        cell = [col.PERIOD, *keys]
        levels = (rows if col.STRATUM in keys else sampled).groupby([*cell, FILE])["log"].mean()
        levels = levels[levels.groupby(cell).transform("size") > 1]
        times = np.exp((levels - levels.groupby(cell).transform("min")).groupby(FILE).median())
        heavy, light = times.index[times > limit], times.index[times <= limit]
        confirmed = {name.casefold() for name in plan.wave.divide_weights}
        if len(heavy) and not any({name.casefold() for name in side} <= confirmed for side in (heavy, light)):
            factor = float(f"{times[heavy[0]]:.1g}")
            yield (
                f'{listing(heavy)}: the weights in "{column}" are about {factor:,.0f} times those of {listing(light)}'
                f"{' in the same areas' if keys else ''}, which would hardly count. Put them on one scale, as in "
                f'survey.divide_weights = {{ "{heavy[0]}" = {factor:.0f} }}. A divisor of 1 confirms them.'
            )
            return


def strata_of(
    table: pd.DataFrame, weight: pd.Series, unanswered: pd.Series, is_total: bool, plan: Plan
) -> pd.Series | str:
    """Each record's stratum, marked if it was taken whole: all have a weight of 1 and a value.

    That needs weights that expand to the population, as a total's must. Small ones may only say who was oversampled.
    """
    if col.STRATUM not in table:
        return "all"
    stratum, period = table[col.STRATUM], table[col.PERIOD]
    if plan.wave.relative_weights or not (weight == 1).any() or weight.between(0, 1, "neither").any():
        return stratum
    expand = weight.where(weight > 1).groupby(period).transform("median") > (1 if is_total else _EXPANDING)
    whole = ((weight == 1) & ~unanswered).groupby([period, stratum]).transform("all")
    return stratum.mask(whole & expand, col.WHOLE + stratum)
