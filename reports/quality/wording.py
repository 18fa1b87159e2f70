"""Sentences, names and figures as the quality report writes them, in one language."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from ...models.estimators.registry import CANDIDATES
from ...schemas.config import Indicator
from ...schemas.config.base import Text, in_language
from ...schemas.wording.catalogue import fill
from ...schemas.wording.message import Message
from ...schemas.wording.numbers import exact, long_date, number, significant
from ..translations import catalogue
from .document import Column
from .text import capitalised

BASELINES = ("direct", "synthetic")

_CODES = {
    **dict.fromkeys(["area", "areas"], "area"),
    **dict.fromkeys(["parent", "parents"], "parent"),
    **dict.fromkeys(["indicator", "indicators", "id", "ceiling"], "indicator"),
}
_TERMS = {"intercept": "intercept", "log(poverty line)": "log_poverty_line"}


@dataclass(frozen=True)
class Wording:
    """`say(key, field=value)` is a text of the catalogue. A value is a text or a count.

    nouns: the words for the levels, which fit in any text. names: those of the "area", "parent" and "indicator" codes.
    """

    language: str
    nouns: Mapping[str, str]
    names: Mapping[str, Mapping[str, str]]

    def __call__(self, key: str, /, **fields: Any) -> str:
        return fill(catalogue("quality", self.language)[key], self.language, {**self.nouns, **fields})

    def message(self, message: Message) -> str:
        """What the run said, with places, indicators, models, checks and dates written as in the rest of the report."""
        titles: dict[str, Callable[[str], str]] = {
            "model": self.model,
            "check": lambda check: self.term("check", check),
            "check_in_list": lambda check: self.checks([check]),
            "date": lambda day: self.date(date.fromisoformat(day)),
        }
        return self._named(message).worded(self.language, titles)

    def _named(self, value: Any, kind: str = "") -> Any:
        if isinstance(value, Message):
            return Message(
                value.key,
                **{name: self._named(each, _kind(name, kind)) for name, each in value.values.items()},
            )
        if isinstance(value, list):
            return [self._named(each, kind) for each in value]
        return self.names[kind].get(value, value) if kind else value

    def title(self, indicator: str) -> str:
        return self.names["indicator"].get(indicator, indicator)

    def titles(self, indicators: Iterable[str], limit: int = 8) -> str:
        return self.joined(map(self.title, indicators), limit)

    def term(self, family: str, name: str, otherwise: str = "") -> str:
        """The wording of a value in a table, such as a check's name. One that the catalogue lacks is spelled out."""
        key = f"{family}_{name}"
        return self(key) if key in catalogue("quality", self.language) else otherwise or _spelled_out(name)

    def given(self, text: Text | None) -> str:
        return in_language(text, self.language) if text else ""

    def joined(self, parts: Iterable[str], limit: int = 8) -> str:
        """Write "a, b and c", counting those beyond `limit`."""
        names = list(dict.fromkeys(parts))
        if len(names) > limit + 1:
            names = [*names[:limit], self("more", count=len(names) - limit)]
        if len(names) < 2:
            return "".join(names)
        return self("and" if len(names) == 2 else "and_last", first=", ".join(names[:-1]), last=names[-1])

    def model(self, model: str) -> str:
        return self.given(dict(CANDIDATES[model].title)) if model in CANDIDATES else _spelled_out(model)

    def quantity(self, name: str) -> str:
        """A model's term or parameter. Most are named by the user, or by a symbol."""
        if name.startswith("estimate "):
            return self("estimate_of", place=name.removeprefix("estimate "))
        return self(_TERMS[name]) if name in _TERMS else name

    def checks(self, checks: Iterable[str], limit: int = 8) -> str:
        """Their titles, for the middle of a sentence."""
        return self.joined((self.term("check", check).lower() for check in checks), limit)

    def indicator(self, indicator: Indicator) -> str:
        """With its id, by which the files know it."""
        title = self.title(indicator.id)
        return title if title.endswith(f"[{indicator.id}]") else f"{title} ({indicator.id})"

    def unit(self, indicator: Indicator) -> str:
        if indicator.unit:
            return self.given(indicator.unit)
        if indicator.published_scale == 100:
            return self("in_percent")
        return self.term("unit", indicator.kind, self("in_unit_of_input"))

    def top_note(self, shown: pd.DataFrame, rows: pd.DataFrame, name: str) -> str:
        """Say that a table is cut short, and which file holds the rest."""
        if len(shown) == len(rows):
            return ""
        return self("rows_shown", shown=len(shown), count=len(rows), file=f"{name}.csv")

    def date(self, day: date) -> str:
        return long_date(day, self.language)

    def number(self, value: float, decimals: int = 0, signed: bool = False) -> str:
        return number(value, decimals, self.language, signed)

    def exact(self, value: float) -> str:
        """For a setting, which has as many decimals as it was given."""
        return exact(value, self.language)

    def percent(self, value: float, decimals: int = 1) -> str:
        return f"{self.number(value, decimals)}%" if math.isfinite(value) else self("undefined")

    def significant(self, value: float, digits: int = 3) -> str:
        return significant(value, digits, self.language)

    def p_value(self, value: float) -> str:
        return f"<{self.number(0.001, 3)}" if value < 0.001 else self.number(value, 3)

    def words(self, title: str, cells: Iterable[str], width: float = 2.0, style: str = "text") -> Column:
        """Here and below, `title` is a key."""
        return Column(self(title), list(cells), width, style)

    def figures(
        self, title: str, values: Iterable[float], decimals: int | None = None, width: float = 1.0,
        signed: bool = False, **fields: Any,
    ) -> Column:  # fmt: skip
        """Without `decimals`, each value gets three significant digits. Long figures widen the column."""
        cells = [
            self.significant(each) if decimals is None else self.number(each, decimals, signed)
            for each in values
        ]
        return Column(self(title, **fields), cells, max([width, *(len(cell) / 8.5 for cell in cells)]))

    def p_values(self, values: Iterable[float]) -> Column:
        return self.words("p_value", map(self.p_value, values), 0.9, "number")

    def models(self, models: Iterable[str], title: str = "model", width: float = 2.4) -> Column:
        return self.words(title, map(self.model, models), width)

    def periods(self, rows: pd.DataFrame) -> Column:
        return self.words("period", rows["period"], 0.8)

    def verdicts(self, verdicts: pd.Series) -> Column:
        column = self.words("verdict", (self.term("verdict", each) for each in verdicts), 1.3, "verdict")
        return replace(column, tones=list(verdicts))


def _kind(field: str, around: str) -> str:
    """What the codes in a message's field are of. The items of a list are of what the list is."""
    return around if field == "items" else _CODES.get(field, "")


def areas_in(value: Any, kind: str = "") -> Iterator[str]:
    """The codes of the areas that a message names."""
    if isinstance(value, Message):
        for name, each in value.values.items():
            yield from areas_in(each, _kind(name, kind))
    elif isinstance(value, list):
        for each in value:
            yield from areas_in(each, kind)
    elif kind == "area":
        yield value


def _spelled_out(key: str) -> str:
    """goodness_of_fit gives "Goodness of fit"."""
    return capitalised(key.replace("_", " "))


def largest(rows: pd.DataFrame, size: pd.Series, limit: int) -> pd.DataFrame:
    return rows.loc[size.sort_values(ascending=False, kind="stable").index[:limit]]
