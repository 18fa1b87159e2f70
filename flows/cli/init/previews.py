"""A table's first rows, and what can be said of each column. A column is examined only when it is asked about."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ....schemas.inputs.survey.replicates import FEWEST_REPLICATES, is_named_like_replicates, numbered
from ....schemas.readers.cells import Numerals, as_text
from ....schemas.readers.dates import as_periods
from .names import PLACES, is_named, is_named_results, year_in

# Real tables have a few stray cells and repeated rows, which `kecil check` will name.
NEARLY_ALL = 0.9
_MOST_PERIODS = 60


@dataclass(eq=False)
class Column:
    name: str
    cells: pd.Series
    has_labels: bool = False

    def named(self, *meanings: str) -> bool:
        return is_named(self.name, *meanings)

    @cached_property
    def text(self) -> pd.Series:
        return as_text(self.cells)[0]

    @cached_property
    def numbers(self) -> pd.Series:
        """Empty throughout for a column that is mostly text."""
        numerals = Numerals.of(self.cells, percent=True)
        values = numerals.read(numerals.decimal or ".")[0]
        return values if numerals.share > 0.5 else values * float("nan")

    @cached_property
    def is_numeric(self) -> bool:
        return bool(self.numbers.notna().any())

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and bool((self.numbers.dropna() % 1 == 0).all())

    @cached_property
    def is_calendar(self) -> bool:
        """Whether it spells periods, such as 2023-03 or "Maret 2023"."""
        return not as_periods(self.text).equals(self.text)

    @cached_property
    def is_positive(self) -> bool:
        return bool(self.numbers.median() > 0) if self.is_numeric else False

    @cached_property
    def is_binary(self) -> bool:
        return self.is_numeric and bool(self.numbers.dropna().isin([0, 1]).all())

    @cached_property
    def distinct(self) -> int:
        return int((self.numbers if self.is_numeric else self.text).nunique())

    @cached_property
    def place(self) -> str | None:
        """The kind of area that it is named after. Decimals under the name "area" are a surface."""
        place = next((place for place in PLACES if self.named(place)), None)
        surface = (
            place == "area" and self.is_numeric and not self.is_whole and self.text.str.len().nunique() > 1
        )
        return None if place is None or surface or not self.distinct else place

    @cached_property
    def is_row_number(self) -> bool:
        return self.is_whole and len(self.cells) > 5 and bool((self.numbers.diff().iloc[1:] == 1).all())

    def follows(self, groups: pd.Series) -> bool:
        """Whether it has one value within each of the groups."""
        return bool((self.text.groupby(groups).nunique() <= 1).all())


@dataclass(eq=False)
class Preview:
    """files: relative to the folder; several if they are stacked. whole: whether all rows were read.
    sheet: its name in a file of several tables. taken: the columns that have been given a role."""

    files: list[str]
    columns: list[Column]
    whole: bool
    sheet: str | None = None
    taken: list[Column] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    @property
    def name(self) -> str:
        return self.files[0]

    @property
    def year(self) -> int | None:
        """By a column that has only one, or else by the name. Sakernas writes August 2020 as 20208."""
        stated = {value[:4] for column in self.named("year") for value in column.text.dropna().unique()}
        year = stated.pop() if len(stated) == 1 else ""
        return int(year) if re.fullmatch(r"20\d\d", year) else year_in(self.name)

    @property
    def is_named_results(self) -> bool:
        return is_named_results(self.name)

    @cached_property
    def header(self) -> dict[str, Column]:
        return {column.name.casefold(): column for column in self.columns}

    def get(self, name: str) -> Column | None:
        return self.header.get(name.casefold())

    def named(self, *meanings: str, where: Callable[[Column], bool] = lambda column: True) -> list[Column]:
        return [column for column in self.columns if column.named(*meanings) and where(column)]

    @property
    def free(self) -> list[Column]:
        """The columns without a role that vary, and are neither ids nor places."""
        labels = ("id", "household", "person", "name", "stratum", "psu")
        return [
            column
            for column in self.columns
            if column not in (*self.taken, *self.periods, *self.weights)
            and not (column.place or column.named(*labels) or column.is_row_number)
            and column.distinct > 1
        ]

    @cached_property
    def weights(self) -> list[Column]:
        found = self.named("weight", where=lambda column: column.is_positive)
        return [column for column in found if column not in self.replicates[1]]

    @cached_property
    def replicates(self) -> tuple[str, list[Column]]:
        """The prefix and the columns of replicate weights, if there are any."""
        for prefix, names in numbered(names_of(self.columns)).items():
            if len(names) >= FEWEST_REPLICATES and is_named_like_replicates(prefix) and not year_in(names[0]):
                return prefix, [self.header[name.casefold()] for name in names]
        return "", []

    @cached_property
    def periods(self) -> list[Column]:
        """The columns of time, be it one period or several."""
        years = self.named("year", where=lambda c: c.is_whole and c.numbers.min() > 1900)
        # Months or quarters alone are when a survey's households were visited.
        others = self.named(
            "period",
            where=lambda c: (
                c.is_calendar
                or (c.is_whole and not (self.weights and c.numbers.max() < 13 and c.named("season")))
            ),
        )
        return [column for column in years + others if column.distinct <= _MOST_PERIODS]

    @property
    def period(self) -> Column | None:
        """The column that tells the most periods apart, if there are several."""
        return max((c for c in self.periods if c.distinct > 1), key=lambda c: c.distinct, default=None)


def names_of(columns: Iterable[Column]) -> list[str]:
    return [column.name for column in columns]
