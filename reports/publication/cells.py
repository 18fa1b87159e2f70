"""A figure as text, to the precision that is known. Tables, maps, profiles and findings all print through this."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...schemas.wording.numbers import NOT_AVAILABLE, printed_decimals
from .published import Measure
from .words import Phrase, Words

CAUTION = "*"
UNSAMPLED = "\N{DAGGER}"
BREAK = "\N{DOUBLE DAGGER}"
MARKS = {CAUTION: "caution", UNSAMPLED: "unsampled", BREAK: "break"}  # that follow a figure
# What stands in for a figure, by its `gap`.
GAPS = {
    "withheld": "NA",
    "secret": "C",
    "office": "H",
    "not_applicable": "\N{EN DASH}",
    "missing": NOT_AVAILABLE,
}

MOST_RSE = 50  # of an estimate that is singled out. A low rate may be published with more.

_CURRENCIES = {"Rp", "$", "€", "£"}
_INTERVAL_IN_ERRORS = 3.92


@dataclass(frozen=True)
class Cells:
    """A row is a named tuple of one of Published's tables."""

    words: Words
    measure: Measure

    def value(self, row: Any) -> str:
        return GAPS.get(row.gap) or self.words.cell(row.estimate, self._places(row))

    def estimate(self, row: Any) -> str:
        return self.value(row) + marks(row)

    def interval(self, row: Any) -> str:
        return GAPS.get(row.gap) or self._span(row.lower, row.upper, self._places(row))

    def with_interval(self, row: Any) -> str:
        return self.estimate(row) + ("" if row.gap else f" ({self.interval(row)})")

    def error(self, row: Any) -> str:
        places = self._places(row)
        is_finer = places > 0 if self.measure.decimals is not None else row.se < 10.0 ** (1 - places)
        return GAPS.get(row.gap) or self.words.cell(row.se, places + is_finer)

    def relative_error(self, row: Any) -> str:
        return GAPS.get(row.gap) or self.words.cell(row.rse, 1)

    def count(self, row: Any) -> str:
        if math.isnan(row.count):
            return GAPS.get(row.gap, NOT_AVAILABLE)
        places = self._count_places(row)
        return (
            f"{self.words.cell(row.count, places)} ({self._span(row.count_lower, row.count_upper, places)})"
        )

    def bare_count(self, row: Any) -> str:
        return self.count(row).partition(" (")[0]

    def rank(self, row: Any) -> str:
        if math.isnan(row.rank):
            return GAPS.get(row.gap, "")
        return f"{self.words.cell(row.rank)} ({self._span(row.rank_lower, row.rank_upper, 0)})"

    def chance(self, row: Any, probability: float) -> str:
        if math.isnan(probability):
            return GAPS[row.gap] if row.gap and math.isnan(row.rank) else NOT_AVAILABLE
        return self.words.chance(probability)

    def difference(self, value: float, row: Any) -> str:
        """A change, or a gap between groups, with the row's interval."""
        places = self._difference_places(value, row)
        lower, middle, upper = (self.words.cell(each, places, True) for each in (row.lower, value, row.upper))
        return f"{middle} ({self.words('span', lower=lower, upper=upper).first})"

    def quantile(self, rows: pd.DataFrame, share: float) -> str:
        """Rounded as the estimate that lies nearest."""
        value = rows["estimate"].quantile(share)
        return self.words.cell(value, printed_decimals(value, error_near(rows, value), self.measure.decimals))

    def number(self, row: Any) -> Phrase:
        """For a sentence, as are the rest."""
        return self.words.number(row.estimate, self._places(row))

    def amount(self, value: float, se: float) -> Phrase:
        figure = self.words.number(value, printed_decimals(value, se, self.measure.decimals))
        if self.has_currency:
            return self.words.joined([self.measure.unit, figure], "")
        return self.words.joined([figure, self.measure.unit])

    def in_words(self, row: Any) -> dict[str, Phrase]:
        limits = {end: self.words.number(getattr(row, end), self._places(row)) for end in ("lower", "upper")}
        return {"value": self.amount(row.estimate, row.se), **limits}

    def count_in_words(self, row: Any) -> dict[str, Phrase]:
        figures = {"count": row.count, "lower": row.count_lower, "upper": row.count_upper}
        return {name: self.words.number(value, self._count_places(row)) for name, value in figures.items()}

    def difference_in_words(self, value: float, row: Any) -> Phrase:
        return self.words.number(value, self._difference_places(value, row), signed=True)

    @property
    def has_currency(self) -> bool:
        """Whether the unit is a symbol that stands before the number."""
        return bool(self.measure.unit and set(self.measure.unit.texts.values()) <= _CURRENCIES)

    def _span(self, lower: float, upper: float, places: int) -> str:
        low, high = self.words.cell(lower, places), self.words.cell(upper, places)
        return self.words("span", lower=low, upper=high).first if lower < 0 else f"{low}\N{EN DASH}{high}"

    def _places(self, row: Any) -> int:
        return printed_decimals(row.estimate, row.se, self.measure.decimals)

    def _count_places(self, row: Any) -> int:
        error = (row.count_upper - row.count_lower) / _INTERVAL_IN_ERRORS
        return min(0, printed_decimals(row.count, error, self.measure.decimals))

    def _difference_places(self, value: float, row: Any) -> int:
        return printed_decimals(value, (row.upper - row.lower) / _INTERVAL_IN_ERRORS, self.measure.decimals)


def error_near(rows: pd.DataFrame, value: float) -> float:
    """The standard error of the published estimate that lies nearest to a value."""
    distance = (rows["estimate"] - value).abs().dropna()
    return float(rows["se"][distance.idxmin()]) if len(distance) else math.nan


def marks(row: Any) -> str:
    return CAUTION * (row.status == "caution") + UNSAMPLED * (not row.sampled) + BREAK * row.is_break


def marks_in(rows: pd.DataFrame) -> set[str]:
    kinds = rows[["gap", "status", "sampled", "is_break"]].drop_duplicates()
    return {GAPS.get(row.gap, "") + marks(row) for row in kinds.itertuples()}


def mark_meanings(words: Words, cells: set[str]) -> list[tuple[str, Phrase]]:
    """Of the marks that these cells hold."""
    text, bare = "".join(cells), {cell.strip().rstrip("".join(MARKS)) for cell in cells}
    following = [(mark, name) for mark, name in MARKS.items() if mark in text]
    standing_in = [(mark, name) for name, mark in GAPS.items() if mark in bare]
    return [(mark, words(f"mark_{name}")) for mark, name in following + standing_in]


def mark_notes(words: Words, cells: set[str]) -> list[Phrase]:
    notes = [words("mark", mark=mark, meaning=meaning) for mark, meaning in mark_meanings(words, cells)]
    return [words.joined(notes, "\N{EM SPACE}")] if notes else []
