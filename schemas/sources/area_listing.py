"""How one file lists its areas: its keys, and the columns that name them or the areas above."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from ..config.base import code_parts
from .area_names import ColumnName, holds_names
from .geography import DIGITS

_MOSTLY = 0.7


@dataclass(frozen=True)
class Listing:
    """cells: each row's key, which is in the file's `column`. beside: the text of other columns, by heading.

    level: `areas.level`. roles: the columns that settings call name, parent and parent_name.
    is_recoded: whether a crosswalk may have given several areas one key.
    """

    source: str
    column: str
    cells: pd.Series
    beside: pd.DataFrame
    level: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    is_recoded: bool = False

    @cached_property
    def _kinds(self) -> pd.Series:
        """Rows with the same key and labels have one number."""
        columns = [self.cells, *(self.beside[column] for column in self.beside)]
        return self.cells.groupby(columns, sort=False, dropna=False).ngroup()[self.cells.notna()]

    @cached_property
    def keys(self) -> pd.Series:
        """A key for each distinct row."""
        first = self._kinds.drop_duplicates()
        return self.cells[first.index].set_axis(first.to_numpy())

    @cached_property
    def labels(self) -> pd.DataFrame:
        return self.beside.loc[self._kinds.drop_duplicates().index].set_axis(self.keys.index)

    def of_rows(self, index: pd.Index) -> "Listing":
        return replace(self, cells=self.cells[index], beside=self.beside.loc[index])

    def spread(self, codes: pd.Series) -> pd.Series:
        """From the rows of `keys` to those of `cells`."""
        return self._kinds.map(codes).astype("str").reindex(self.cells.index)

    @cached_property
    def _heading(self) -> ColumnName:
        heading = ColumnName.of(code_parts(self.column)[-1])
        return heading._replace(digits=DIGITS[self.level]) if self.level else heading

    def _heading_of(self, column: str) -> ColumnName:
        """Any questionnaire may have an item R103. It is a place only beside keys that are numbered so."""
        heading = ColumnName.of(column)
        is_item = heading.stem.startswith("r10") and not (
            heading.says_name or self._heading.stem.startswith("r10")
        )
        return heading._replace(digits=0) if is_item else heading

    def is_own(self, column: str) -> bool:
        """Whether it speaks of the same areas as the keys do."""
        ours, theirs = self._heading, self._heading_of(column)
        # With a level, the keys may be cut from the codes of villages that a column of their stem names.
        shares_stem = "" != theirs.stem == ours.stem and not self.level
        alike = ours.digits == theirs.digits if theirs.digits else shares_stem
        return column == self.roles.get("name") or (alike and column not in self.roles.values())

    def is_larger(self, column: str) -> bool:
        is_parent = column in (self.roles.get("parent"), self.roles.get("parent_name"))
        return is_parent or (
            0 < self._heading_of(column).digits < self._heading.digits and not self.is_own(column)
        )

    @property
    def own(self) -> list[str]:
        return [column for column in self.beside if self.is_own(column)]

    @property
    def larger(self) -> list[str]:
        return [column for column in self.beside if self.is_larger(column)]

    @property
    def places(self) -> list[str]:
        """Those that may tell namesakes apart. Keys such as "area" do not say which places are larger."""
        return (
            self.larger
            if self._heading.digits
            else [c for c in self.beside if self.is_larger(c) or self._heading_of(c).digits]
        )

    def is_stated_name(self, column: str) -> bool:
        heading = ColumnName.of(column)
        return self.is_own(column) or (heading.says_name and not heading.stem)

    def names_parents(self, column: str) -> bool:
        if "parent_name" in self.roles:
            return column == self.roles["parent_name"]
        above = max((digits for digits in DIGITS.values() if digits < self._heading.digits), default=None)
        parent = ColumnName.of(self.roles.get("parent", "")).digits or above
        return ColumnName.of(column).digits == parent and holds_names(self.labels[column])

    def name_columns(self, codes: pd.Series) -> list[str]:
        """Those with about one text for each of the areas `codes`, and another for each."""
        found = []
        for column in self.beside:
            if not self.is_larger(column) and holds_names(self.labels[column]):
                cells = pd.DataFrame({"code": codes, "name": self.labels[column]}).dropna().drop_duplicates()
                areas = cells["code"].nunique()
                names_them = areas > 1 and _MOSTLY * areas <= cells["name"].nunique() <= areas / _MOSTLY
                found += [column] if self.is_own(column) or names_them else []
        return found
