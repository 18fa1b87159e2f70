"""Declarative conditions applied to columns."""

import pandas as pd

from ..config.conditions import Condition
from ..errors import listing
from ..readers.fields import Rule


def meets(cells: pd.Series, condition: Condition) -> pd.Series:
    """Return 1 where the cell meets the condition, 0 where it does not, and NaN where it is empty."""
    values = cells.str.casefold() if condition.on_text else cells

    def listed(options: list[float | str]) -> pd.Series:
        return values.isin(
            [_shown(option).strip().casefold() for option in options] if condition.on_text else options
        )

    met = pd.Series(True, cells.index)
    if condition.one_of is not None:
        met &= listed(condition.one_of)
    if condition.not_in is not None:
        met &= ~listed(condition.not_in)
    if condition.min is not None:
        met &= values >= condition.min
    if condition.max is not None:
        met &= values <= condition.max
    return met.astype(float).mask(cells.isna())


def all_met(answers: list[pd.Series]) -> pd.Series:
    """One condition that fails decides; otherwise one that is unknown leaves the whole unknown."""
    table = pd.concat(answers, axis=1)
    return table.min(axis=1, skipna=False).mask((table == 0).any(axis=1), 0.0)


def as_rule(condition: Condition, layout: str) -> Rule:
    terms = [f"one of {listing(map(_shown, condition.one_of))}"] if condition.one_of else []
    terms += [f"none of {listing(map(_shown, condition.not_in))}"] if condition.not_in else []
    terms += [f"at least {condition.min:g}"] if condition.min is not None else []
    terms += [f"at most {condition.max:g}"] if condition.max is not None else []
    remedy = f"It must be {' and '.join(terms)}. Check the wave, or correct the file."
    return Rule(lambda cells: meets(cells, condition) == 0, f'does not fit layout "{layout}"', remedy)


def _shown(option: float | str) -> str:
    return option if isinstance(option, str) else f"{option:.15g}"
