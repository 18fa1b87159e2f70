"""Telling a household's total from an amount for one person, and household weights from person weights.

A total grows with the household's size, by an elasticity of 0.5 to 1. An amount per head stays level or falls.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import columns as col
from ...columns import HOUSEHOLD
from ...config import Indicator
from ...errors import InputError, listing
from ...findings import Findings
from ...tables.survey_records import HEAD
from ...wording.message import Message
from .fields import ANY_SIZE
from .members import household_keys
from .plan import Plan

_CLEARLY = 3.0  # standard errors
_FEWEST = 20  # degrees of freedom
_GROWS = 0.3  # above what an income per equivalent adult shows
_IN_PROPORTION = 0.6


@dataclass(frozen=True)
class Elasticity:
    """The limits of the slope of log(amount) on log(household size). NaN where the data cannot tell."""

    low: float = np.nan
    high: float = np.nan

    @property
    def grows(self) -> bool:
        return self.low > _GROWS

    @property
    def in_proportion(self) -> bool:
        return self.grows and (self.low + self.high) / 2 > _IN_PROPORTION


def elasticity(amount: pd.Series, size: pd.Series, groups: list[pd.Series]) -> Elasticity:
    """Least squares within groups, as rich places may have larger or smaller households."""
    known = (amount > 0) & (size > 0)
    logs = np.log(pd.DataFrame({"x": size[known], "y": amount[known]}))
    grouped = logs.groupby([group[known] for group in groups], dropna=False)
    x, y = (logs - grouped.transform("mean")).to_numpy().T
    degrees = len(x) - grouped.ngroups - 1
    if degrees < _FEWEST or x @ x < 1e-9:
        return Elasticity()
    slope = x @ y / (x @ x)
    margin = _CLEARLY * np.sqrt(np.sum((y - slope * x) ** 2) / degrees / (x @ x))
    return Elasticity(slope - margin, slope + margin)


def check_per_capita(
    indicator: Indicator,
    table: pd.DataFrame,
    observed: pd.DataFrame,
    plan: Plan,
    place: str,
    findings: Findings,
) -> None:
    """`observed` has the indicator's values, and lines, for the records of `table`."""
    name = plan.variable(indicator)
    if name is None or not (indicator.is_poverty or indicator.per_capita or indicator.kind == "total"):
        return
    column = plan.resolve(name)
    amount = table[f"number:{name}"].where(observed[col.VALUE].notna())
    line = observed.get(col.POVERTY_LINE, pd.Series(1.0, table.index))
    place = Message("column_of", place=place, name=column)
    counts_members = indicator.kind == "total" and not indicator.per and plan.multiplies_weight(indicator)
    if indicator.per_capita:
        _check_division(indicator, column, _growth(amount, table), plan, place, findings)
        if _growth(line, table).grows:
            findings.problems.append(
                f"{place} is divided by the household size, and the poverty line is a whole household's, as it "
                "grows with that size. Remove per_capita."
            )
    elif indicator.is_poverty and "per_capita" not in indicator.model_fields_set:
        known = plan.is_household_total(column) and not _growth(line, table).grows
        _check_against_line(known, _growth(amount / line, table), place, findings)
    elif counts_members and _growth(amount, table).in_proportion:
        findings.problems.append(
            f"{place} grows in proportion with the household size, so it is a household's total, and it would be "
            'counted once for each member. Set per_capita = true or per = "household"; or per = "person" if it is '
            "each member's amount."
        )


def check_ratio(
    indicator: Indicator, table: pd.DataFrame, plan: Plan, place: str, findings: Findings
) -> None:
    if indicator.per or plan.per(indicator) != "person":
        return
    for name in (indicator.variable, indicator.denominator):
        amount = table[f"number:{name}"]
        if (plan.multiplies_weight(indicator) or _is_shared(amount, table)) and _growth(amount, table).grows:
            findings.problems.append(
                f'{place}: column "{plan.resolve(name or "")}" grows with the household size, as a household\'s total '
                "does, and would be counted once for each member. For a ratio of households' totals, set per = "
                '"household"; per = "person" confirms that it is each member\'s amount.'
            )


def counts_once(
    indicator: Indicator, table: pd.DataFrame, plan: Plan, place: str, findings: Findings
) -> bool:
    """Whether a total is of a household's amount that person records repeat for each member."""
    name = indicator.variable
    if indicator.kind != "total" or indicator.per or indicator.per_capita or not name:
        return False
    amount, column = table[f"number:{name}"], plan.resolve(name)
    if not (plan.on_persons(indicator) and _is_shared(amount, table)) or amount.dropna().isin([0, 1]).all():
        return False
    growth, place = (
        _growth(amount, table),
        Message("same_for_members", place=place, column=column),
    )
    if growth.grows:
        findings.note(Message("household_counts_once", finding=place))
    elif not (plan.is_per_capita(column) or _is_named_per_capita(column) or growth.high < 0):
        raise InputError(
            f'{place}. If it is the household\'s amount, set per = "household", so that it counts once. If it is each '
            'member\'s, set per = "person".'
        )
    return growth.grows


def one_for_each_household(
    indicator: Indicator, persons: pd.DataFrame, plan: Plan, place: str
) -> pd.DataFrame:
    """The head's record. Where no head is marked, members must agree, and their mean weight is the household's."""
    if ".relation" in persons:
        return persons[persons[".relation"] == HEAD]
    households = persons.groupby(household_keys(persons))
    names = {*plan.named_columns(indicator), *map(plan.resolve, indicator.unit_covariates)}
    own = {
        key: name for key in persons if ":" in key and (name := plan.resolve(key.partition(":")[2])) in names
    }
    if differing := [f'"{name}"' for key, name in own.items() if (households[key].nunique() > 1).any()]:
        raise InputError(
            f"{place}: each household counts once, but its members differ in {listing(differing)}. Set "
            'survey.columns.relation to take the head\'s, or per = "person".'
        )
    shared = {key: households[key].transform("first") for key in own}
    shared[".person_weight"] = households[".person_weight"].transform("mean")
    return persons.assign(**shared).drop_duplicates(household_keys(persons))


def _is_shared(amount: pd.Series, table: pd.DataFrame) -> bool:
    """Whether all members of a household have the same amount, in nearly all that have several and any of it."""
    if HOUSEHOLD not in table:
        return False
    members = amount.groupby([table[key] for key in household_keys(table)]).agg(["count", "min", "max"])
    several = members[(members["count"] > 1) & (members["max"] != 0)]
    return len(several) >= 5 and amount.nunique() > 1 and (several["min"] == several["max"]).mean() > 0.95


def _is_named_per_capita(column: str) -> bool:
    return bool(re.search(r"[ck]apita|(^|[^a-z])pc|pc$|per.?(person|head|orang)", column.casefold()))


def _growth(amount: pd.Series, table: pd.DataFrame) -> Elasticity:
    size = table.get(col.HOUSEHOLD_SIZE, table.get(ANY_SIZE))
    if size is None and HOUSEHOLD not in table:
        return Elasticity()
    if HOUSEHOLD in table:
        keys = household_keys(table)
        size = table.groupby(keys)[HOUSEHOLD].transform("size") if size is None else size
        amount = amount.where(
            amount.notna() & (amount.notna().groupby([table[k] for k in keys]).cumsum() == 1)
        )
    return elasticity(amount, size, [table[col.AREA], table[col.PERIOD]])


def _check_against_line(known: bool, growth: Elasticity, place: str, findings: Findings) -> None:
    if not (known or growth.grows):
        return
    sign = "is a household's total" if known else "grows with the household size, as a household's total does"
    findings.problems.append(
        f"{place} {sign}, and a poverty line is for one person. Set per_capita = true to divide it by the household "
        "size, or per_capita = false if it and the line are of the same kind."
    )


def _check_division(
    indicator: Indicator, column: str, growth: Elasticity, plan: Plan, place: str, findings: Findings
) -> None:
    remedy = "and per_capita = true divides it again. Remove per_capita, or name the household's total."
    # Rooms or land hardly grow with the household, and are rightly divided. Spending always grows.
    is_spending = indicator.is_poverty or _is_named_per_capita(column)
    if plan.is_per_capita(column):
        findings.problems.append(f"{place} is per capita already, {remedy}")
    elif growth.high < (_GROWS if is_spending else 0) and not indicator.per:
        findings.problems.append(
            f"{place} does not grow with the household size, so it seems per capita already, {remedy} If it is that "
            'total, confirm it with per = "person".'
        )
