"""The columns that are named after areas, and the tables that share their codes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ....schemas.inputs.areas.geography import DIGITS
from ....schemas.inputs.areas.names import folded
from .draft import Section
from .names import PLACES
from .previews import NEARLY_ALL, Column, Preview, names_of

_MOSTLY = 0.8


@dataclass(eq=False)
class Code:
    """One column, or several from the largest area to the smallest. With `level`, they are parts of a BPS code."""

    table: Preview
    columns: Sequence[Column]
    level: str | None = None

    @property
    def place(self) -> str | None:
        return self.columns[-1].place

    @cached_property
    def values(self) -> pd.Series:
        """As a release spells them."""
        code, *parts = (column.text for column in self.columns)
        if not self.level:
            return code.str.cat(parts, sep="-") if parts else code
        for part, width in zip(parts, (2, 3, 3), strict=False):
            code = code + part.str[-width:].str.zfill(width)
        return code

    @cached_property
    def loose(self) -> pd.Series:
        """As the join of areas compares them."""
        spellings = {value: folded(value) for value in self.values.dropna().unique()}
        return self.values.map(spellings).astype("str")

    @cached_property
    def areas(self) -> frozenset[str]:
        return frozenset(self.loose.dropna().unique())

    @cached_property
    def has_one_row_each(self) -> bool:
        """For each period, if there are several."""
        period = self.table.period
        keys = (self.values + " " + period.text if period else self.values).dropna()
        return len(keys) >= len(self.table) / 2 and keys.nunique() >= NEARLY_ALL * len(keys)

    @property
    def bps_level(self) -> str | None:
        codes = self.values.dropna().drop_duplicates()
        shares = {level: codes.str.fullmatch(rf"[1-9]\d{{{n - 1}}}").mean() for level, n in DIGITS.items()}
        return next((level for level, share in shares.items() if share >= NEARLY_ALL), None)

    def write(self, section: Section) -> None:
        self.table.taken += self.columns
        names = names_of(self.columns)
        if self.level:
            for part, name in zip(DIGITS, names, strict=False):
                section.guess(f"columns.{part}", name, "named like this part of a BPS code")
        elif len(names) > 1:
            section.guess(
                "columns.area", names, "named like areas, which are numbered within the larger ones"
            )
        else:
            section.guess(
                "columns.area", names[0], "named like areas" if self.place else "it has the areas' codes"
            )


def codes_of(table: Preview) -> list[Code]:
    return [code for column in table.columns if column.place for code in _forms(table, column)]


def _forms(table: Preview, column: Column) -> Iterator[Code]:
    """The column with as many larger areas as it takes to tell its own apart, and as a part of a BPS code."""
    parts = [*_larger(table, column), column]
    for start in reversed(range(len(parts))):
        code, left_out = Code(table, parts[start:]), parts[:start]
        # The first rows of a large file may all lie in one province.
        is_seen = table.whole or parts[start].text.str.len().median() > 3
        if all(larger.follows(code.values) and (is_seen or larger.distinct > 1) for larger in left_out):
            yield code
            break
    places = [part.place for part in parts]
    is_bps = len(parts) > 1 and places == list(DIGITS)[: len(parts)] and all(part.is_whole for part in parts)
    if is_bps and parts[0].numbers.dropna().between(11, 99).all() and column.numbers.max() < 1000:
        yield Code(table, parts, column.place)


def _larger(table: Preview, column: Column) -> list[Column]:
    """A column for each larger kind of area, its code rather than its name. Regions may cut across the rest."""
    places = list(PLACES)[1 : list(PLACES).index(str(column.place))]
    found = ([c for c in table.columns if c.place == place] for place in places)
    best = [max(each, key=lambda c: c.is_numeric) for each in found if each]
    # An "area" may be of any kind.
    return [c for c in best if column.place != "area" or c.distinct < column.distinct]


def smallest(codes: Iterable[Code]) -> Code | None:
    """Villages are too small for a survey, unless there is nothing else."""
    return max((code for code in codes if len(code.areas) > 1), key=_merit, default=None)


def _merit(code: Code) -> tuple[bool, int, bool, bool]:
    return code.place != "village", len(code.areas), code.columns[-1].is_numeric, bool(code.level)


def counterpart(ours: Code, table: Preview) -> Code | None:
    """The same areas in another table: under an area's name, or else in its first column."""
    is_distinctive = ours.values.str.len().median() > 3  # small numbers match anything by chance
    for theirs in codes_of(table) or [Code(table, table.columns[:1])]:
        is_alike = theirs.place and (ours.place == theirs.place or "area" in (ours.place, theirs.place))
        # The first rows of a census hold only its first areas.
        count = len(ours.areas) if table.whole else min(len(ours.areas), len(theirs.areas))
        if (is_alike or is_distinctive) and len(ours.areas & theirs.areas) >= _MOSTLY * count > 0:
            return theirs
    return None


def stack_parts(tables: list[Preview]) -> list[Preview]:
    """Parts have the same columns, and other areas or periods. Copies and rival versions stay apart."""
    stacked: list[Preview] = []
    for table in tables:
        for number, other in enumerate(stacked):
            if both := _continued(other, table):
                stacked[number] = both
                break
        else:
            stacked.append(table)
    return stacked


def _continued(first: Preview, second: Preview) -> Preview | None:
    if first.header.keys() != second.header.keys() or first.sheet or second.sheet:
        return None
    columns = [
        replace(own, cells=pd.concat([own.cells, second.header[name].cells], ignore_index=True))
        for name, own in first.header.items()
    ]
    both = Preview(first.files + second.files, columns, first.whole and second.whole)
    area = smallest(codes_of(both))
    keys = [column.text for column in both.periods] + ([area.loose] if area else [])
    apart = any(set(key[: len(first)].dropna()).isdisjoint(key[len(first) :].dropna()) for key in keys)
    return both if apart else None
