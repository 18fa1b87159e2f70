"""The ways in which a table may name its areas, and which of them two tables share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ..sources.area_names import folded
from ..sources.geography import DIGITS
from .draft import Section, quoted
from .names import PLACES, words
from .tables import NEARLY_ALL, Column, Table, names_of

_MOSTLY = 0.8
_UNNAMED_TRIED = 12  # codes stand among a table's first columns
_NEVER_AREAS = ("weight", "household_size", "year", "period", "background", "row_number", "urban_rural",
                "population", "sample_size", "spending")  # fmt: skip


@dataclass(eq=False)
class Code:
    """One column, or several from the largest area to the smallest. With `level`, they are parts of a BPS code."""

    table: Table
    columns: Sequence[Column]
    level: str | None = None

    @property
    def last(self) -> Column:
        return self.columns[-1]

    @cached_property
    def values(self) -> pd.Series:
        """As a release spells them."""
        code = self.columns[0].text
        for column, digits, before in zip(
            self.columns[1:], [*DIGITS.values()][1:] * 2, [*DIGITS.values()] * 2, strict=False
        ):
            if self.level:
                part = column.text
                code = part.where(part.str.len() == digits, code + part.str.zfill(digits - before))
            else:
                code = code + "-" + column.text
        return code

    @cached_property
    def loose(self) -> pd.Series:
        """As the join of areas compares them."""
        return self.values.map({value: folded(value) for value in self.values.dropna().unique()}).astype(
            "str"
        )

    @cached_property
    def areas(self) -> frozenset[str]:
        return frozenset(self.loose.dropna().unique())

    @cached_property
    def has_one_row_each(self) -> bool:
        """For each period, if there are several."""
        period = self.table.period
        keys = (self.values + " " + period.text if period else self.values).dropna()
        return len(keys) >= len(self.table) / 2 and keys.nunique() >= NEARLY_ALL * len(keys)

    @cached_property
    def is_whole(self) -> bool:
        """Sub-districts that are numbered anew in each regency are not told apart by their own column."""
        left_out = [column for column in _larger(self.table, self.last) if column not in self.columns]
        # The first rows of a large file may all lie in one province.
        is_long = self.columns[0].text.str.len().median() > 3
        return all(
            c.follows(self.values) and (self.table.whole or is_long or c.distinct > 1) for c in left_out
        )

    @cached_property
    def is_distinctive(self) -> bool:
        """Small numbers match anything by chance."""
        return (
            len(self.areas) > 2
            and sum(len(a) > 3 or not a.isdigit() for a in self.areas) > len(self.areas) / 2
        )

    @cached_property
    def bps_level(self) -> str | None:
        codes = self.values.dropna().drop_duplicates()
        fits = (
            level
            for level, n in DIGITS.items()
            if codes.str.fullmatch(rf"[1-9]\d{{{n - 1}}}").mean() >= NEARLY_ALL
        )
        return self.level or next(fits, None)

    @property
    def setting(self) -> str | list[str]:
        return self.last.name if len(self.columns) == 1 else names_of(self.columns)

    def write(self, section: Section, reason: str) -> None:
        if self.level:
            for part, column in zip(DIGITS, self.columns, strict=False):
                section.guess(f"columns.{part}", column.name, "named like this part of a BPS code")
        else:
            anew = f"; {quoted([self.last.name])} is numbered within the larger areas" * (
                len(self.columns) > 1
            )
            section.guess("columns.area", self.setting, reason + anew)


@dataclass(frozen=True)
class Link:
    """The areas of `ours` are among those of `theirs`, or the two have one name."""

    ours: Code
    theirs: Code
    share: float

    @property
    def reason(self) -> str:
        own, other = self.ours.table.name, self.theirs.table.name
        if self.share < _MOSTLY and _named_alike(self):
            return f"named alike in {own} and {other}"
        return f"its codes join {own} to {other}"


def codes_of(table: Table) -> list[Code]:
    """Columns that are named after areas, alone and combined. Failing those, any that could be a code."""
    named = [code for column in table.columns if column.place for code in _forms(table, column)]
    others = [
        Code(table, [column])
        for column in table.columns[:_UNNAMED_TRIED]
        if not column.place
        and not column.named(*_NEVER_AREAS)
        and column.distinct > 1
        and (column.is_whole or not column.is_numeric)
    ]
    return named + others


def named_codes(codes: Iterable[Code]) -> list[Code]:
    return [code for code in codes if code.last.place]


def _larger(table: Table, column: Column) -> list[Column]:
    """A column for each larger kind of area, its code rather than its name. Regions may cut across the rest."""
    places = list(PLACES)[1 : list(PLACES).index(column.place)] if column.place else []
    found = ([c for c in table.columns if c.place == place] for place in places)
    best = [max(each, key=lambda c: c.is_numeric) for each in found if each]
    # An "area" may be of any kind.
    return [
        c
        for c in best
        if column.place != "area" or not column.follows(c.text) or c.distinct < column.distinct
    ]


def _forms(table: Table, column: Column) -> Iterator[Code]:
    parts = [*_larger(table, column), column]
    yield from (Code(table, parts[start:]) for start in reversed(range(len(parts))))
    places = [part.place for part in parts]
    is_bps = len(parts) > 1 and places == list(DIGITS)[: len(parts)] and all(part.is_whole for part in parts)
    if is_bps and parts[0].numbers.dropna().between(11, 99).all() and column.numbers.max() < 1000:
        yield Code(table, parts, column.place)


def own_areas(codes: Iterable[Code]) -> Code | None:
    """The areas that a table would be estimated for on its own."""
    whole = [code for code in named_codes(codes) if code.is_whole and len(code.areas) > 1]
    # Villages are too small for a survey, unless there is nothing else.
    whole = [code for code in whole if code.last.place != "village"] or whole
    whole = [code for code in whole if code.last.place == "area"] or whole
    return max(
        whole, key=lambda c: (len(c.areas), c.last.is_numeric, bool(c.level), -len(c.columns)), default=None
    )


def best_link(ours: Iterable[Code], theirs: Sequence[Code]) -> Link | None:
    """Where a table has columns named after areas, only they can be its areas."""
    ours = list(ours)
    links = [link for code in named_codes(ours) or ours for other in theirs if (link := _link(code, other))]
    return max(links, key=_merit, default=None)


def _link(ours: Code, theirs: Code) -> Link | None:
    if not (ours.areas and theirs.areas):
        return None
    shared = len(ours.areas & theirs.areas)
    link = Link(ours, theirs, shared / len(ours.areas))
    alike = _named_alike(link)
    if link.share < _MOSTLY:
        # The first rows of a census hold only its first areas.
        begins_alike = not theirs.table.whole and shared >= _MOSTLY * len(theirs.areas)
        return (
            link
            if (alike and ours.last.place) or (begins_alike and (alike or theirs.is_distinctive))
            else None
        )
    places = {ours.last.place, theirs.last.place}
    leads = theirs.last is theirs.table.columns[0] or theirs.last.place or theirs.last.named("id")
    by_chance = len(places - {None, "area"}) > 1 or not leads or shared < len(theirs.areas) / 2
    return link if alike or ours.is_distinctive or not by_chance else None


def _named_alike(link: Link) -> bool:
    ours, theirs = ([c.place or words(c.name) for c in code.columns] for code in (link.ours, link.theirs))
    return ours == theirs and link.ours.level == link.theirs.level


def _merit(link: Link) -> tuple[object, ...]:
    ours, theirs = link.ours, link.theirs
    return (
        link.share >= _MOSTLY,
        ours.is_whole and theirs.is_whole,
        bool(ours.last.place) or _named_alike(link),
        len(ours.areas),
        ours.last.is_numeric,
        bool(theirs.last.place),
        bool(ours.level),
        -len(ours.columns) - len(theirs.columns),
    )
