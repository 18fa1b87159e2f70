"""Names, counts and figures as the quality report writes them."""

import math
import re
from collections.abc import Iterable
from textwrap import shorten
from typing import get_args

import pandas as pd

from ...models.registry import CANDIDATES
from ...schemas.config import Indicator
from ...schemas.config.base import Text, in_language
from ...schemas.config.quality import Check
from ..numbers import NOT_AVAILABLE, decimals_for, number
from .document import Column, words

BASELINES = ("direct", "synthetic")


_CHECKS = {
    "bias": "Bias regression",
    "residual_normality": "Normality of residuals",
    "effect_normality": "Normality of area effects",
    "influence": "Influential areas",
}


def plain(key: str) -> str:
    """A key as words: goodness_of_fit gives "Goodness of fit"."""
    return key[:1].upper() + key[1:].replace("_", " ")


def in_english(text: Text | None) -> str:
    return in_language(text, "en") if text else ""


def check_title(check: str) -> str:
    return _CHECKS.get(check, plain(check))


def model_title(model: str) -> str:
    return CANDIDATES[model].title["en"] if model in CANDIDATES else plain(model)


def with_titles(text: str) -> str:
    """Write the models and checks that a sentence names as the tables do, unless they are plain words."""
    titles = {model: model_title(model) for model in CANDIDATES if model not in BASELINES}
    titles |= {check: check_title(check).lower() for check in get_args(Check) if "_" in check}
    return re.sub(r'(?<!")\b\w+', lambda word: titles.get(word[0], word[0]), text)


def indicator_title(indicator: Indicator) -> str:
    return f"{in_english(indicator.label) or plain(indicator.kind)} ({indicator.id})"


def unit_of(indicator: Indicator) -> str:
    if indicator.unit:
        return in_english(indicator.unit)
    if indicator.published_scale == 100:
        return "percent"
    units = {"proportion": "a share between 0 and 1", "mean_years_of_schooling": "years"}
    return units.get(indicator.kind, "the unit of the input")


def count(amount: float, noun: str, plural: str = "") -> str:
    return f"{number(amount)} {noun if amount == 1 else plural or noun + 's'}"


def verb(amount: float, singular: str, plural: str) -> str:
    return singular if amount == 1 else plural


def joined(parts: Iterable[str], limit: int = 8) -> str:
    """Write "a, b and c", counting those beyond `limit`."""
    names = list(dict.fromkeys(parts))
    if len(names) > limit + 1:
        names = [*names[:limit], f"{len(names) - limit} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def percent(value: float, decimals: int = 1) -> str:
    return f"{number(value, decimals)}%" if math.isfinite(value) else "undefined"


def significant(value: float, digits: int = 3) -> str:
    """For values of any size, such as coefficients."""
    if math.isfinite(value) and value != 0 and not 1e-5 <= abs(value) < 1e10:
        return f"{value:.{digits - 1}e}".replace("-", "\N{MINUS SIGN}")
    return number(value, decimals_for(value, digits) if value else 0)


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, 3)


def brief(text: str, length: int = 330) -> str:
    return shorten(text, length, placeholder=f" {NOT_AVAILABLE}")


def clipped(text: str, length: int) -> str:
    """Shorten in the middle, as long names tend to differ at their ends."""
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}{NOT_AVAILABLE}{text[-half:]}"


def figures(
    title: str, values: Iterable[float], decimals: int | None = None, width: float = 1.0, signed: bool = False
) -> Column:
    """Without `decimals`, each value gets three significant digits. Long figures widen the column."""
    cells = [
        significant(each) if decimals is None else number(each, decimals, signed=signed) for each in values
    ]
    return Column(title, cells, max([width, *(len(cell) / 8.5 for cell in cells)]))


def p_values(values: Iterable[float]) -> Column:
    return Column("p-value", [p_value(value) for value in values], 0.9)


def model_column(models: Iterable[str], title: str = "Model", width: float = 2.4) -> Column:
    return words(title, map(model_title, models), width)


def period_column(rows: pd.DataFrame) -> Column:
    return words("Period", rows["period"], 0.8)


def verdict_column(verdicts: Iterable[str]) -> Column:
    return words("Verdict", map(plain, verdicts), 1.3, "verdict")


def top_note(shown: pd.DataFrame, rows: pd.DataFrame, name: str) -> str:
    """Say that a table is cut short, and which file holds the rest."""
    if len(shown) == len(rows):
        return ""
    return f"{number(len(shown))} of {number(len(rows))} rows are shown; {name}.csv has all of them."


def largest(rows: pd.DataFrame, size: pd.Series, limit: int) -> pd.DataFrame:
    return rows.loc[size.sort_values(ascending=False, kind="stable").index[:limit]]
