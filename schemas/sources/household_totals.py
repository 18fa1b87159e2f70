"""Telling a household's total from an amount for one person, and household weights from person weights.

A total grows with the household's size, by an elasticity of 0.5 to 1. An amount per head stays level or falls.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import columns as col
from ..config import Indicator
from ..findings import Findings
from .records import HOUSEHOLD, household_keys
from .survey_fields import ANY_SIZE
from .survey_plan import Plan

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
    place = f'{place}: column "{column}"'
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
        _check_against_line(indicator, known, _growth(amount / line, table), place, findings)
    elif counts_members and _growth(amount, table).in_proportion:
        findings.problems.append(
            f"{place} grows in proportion with the household size, so it is a household's total, and it would be "
            'counted once for each member. Set per_capita = true or per = "household"; or per = "person" if it is '
            "each member's amount."
        )


def check_ratio(
    indicator: Indicator, table: pd.DataFrame, plan: Plan, place: str, findings: Findings
) -> None:
    if indicator.per or not plan.multiplies_weight(indicator):
        return
    for name in (indicator.variable, indicator.denominator):
        if _growth(table[f"number:{name}"], table).grows:
            findings.warn(
                f'{place}: column "{plan.resolve(name or "")}" grows with the household size, as a household\'s total '
                'does, and is counted once for each member. For a ratio of households\' totals, set per = "household"; '
                'per = "person" confirms that it is each member\'s amount.'
            )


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


def _check_against_line(
    indicator: Indicator, known: bool, growth: Elasticity, place: str, findings: Findings
) -> None:
    if not (known or growth.grows):
        return
    sign = "is a household's total" if known else "grows with the household size, as a household's total does"
    text = (
        f"{place} {sign}, and a poverty line is for one person. Set per_capita = true to divide it by the household "
        "size, or per_capita = false if it and the line are of the same kind."
    )
    if (known or growth.in_proportion) and indicator.per != "household":
        findings.problems.append(text)
    else:
        findings.warn(text)


def _check_division(
    indicator: Indicator, column: str, growth: Elasticity, plan: Plan, place: str, findings: Findings
) -> None:
    remedy = "and per_capita = true divides it again. Remove per_capita, or name the household's total."
    # Rooms or land hardly grow with the household, and are rightly divided. Spending always grows.
    is_spending = indicator.is_poverty or any(word in column.casefold() for word in ("capita", "kapita"))
    if plan.is_per_capita(column):
        findings.problems.append(f"{place} is per capita already, {remedy}")
    elif is_spending and growth.high < 0:
        findings.problems.append(f"{place} falls as households grow, so it is per capita already, {remedy}")
    elif growth.high < (_GROWS if is_spending else 0):
        findings.warn(
            f"{place} does not grow with the household size, so it seems per capita already, {remedy}"
        )
