"""Codes, names and their headings without a file's own style, and how one file lists its areas."""

import difflib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import pandas as pd

from ...config.base import code_parts
from .geography import DIGITS

_NUMBERING = re.compile(r"^(\[\d+\]|\d+\. )")
_TITLED = re.compile(
    r"(?:(?P<city>kota|kotamadya|kodya|city of) |(?P<regency>kab|kabupaten) |"
    r"(?:kec|kecamatan|distrik|desa|kel|kelurahan|prov|provinsi|propinsi) )?(?:adm |administrasi )?(?P<name>.*?)"
    r"(?: (?P<city_last>city)| (?P<regency_last>regency)| (?:sub ?)?district| village| province)?"
)
_HEADING = re.compile(r"(kode|code|kd|id|nama|name|nm)?(.*?)(kode|code|id|nama|name|(?<=\d)n)?")
_LEVELS = {
    2: r"r101|prov(no|insi|ince)?|propinsi|wadmpr",
    4: r"r102|kab(upaten)?(kot|kota|kotno)?|regency|wadmkk",
    7: r"r103|kec(no|amatan)?|subdistrict|wadmkc",
    10: r"r104|desa(no)?|kelurahan|village|wadmkd",
}

_MOSTLY = 0.7


class Name(NamedTuple):
    """letters: without case, accents, spaces and titles. A city keeps "kota", as a regency may share its name."""

    letters: str
    is_regency: bool

    @property
    def bare(self) -> str:
        return re.sub(r"^(kota)+(?=.)", "", self.letters)

    def may_be(self, other: "Name") -> bool:
        shorter, longer = sorted((self, other), key=lambda name: len(name.letters))
        return self.letters == other.letters or (
            longer.letters == f"kota{shorter.letters}" and not shorter.is_regency
        )


@lru_cache(maxsize=2**17)
def name_of(text: str) -> Name:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).casefold()
    words = " ".join(re.findall(r"[^\W_]+", _NUMBERING.sub("", plain)))
    found = _TITLED.fullmatch(re.sub(r"\bkep\b", "kepulauan", words))
    assert found
    letters = re.sub(r"(?<!\d) | (?!\d)", "", found["name"])  # "1 11" is not "11 1"
    city = "kota" if found["city"] or found["city_last"] else ""
    return Name(city + letters, bool(found["regency"] or found["regency_last"]))


def are_spellings(first: Name, second: Name) -> bool:
    """Whether one could be a misspelling or an abbreviation of the other."""
    short, long = sorted((first.bare, second.bare), key=len)
    if re.findall(r"\d+", short) != re.findall(r"\d+", long):
        return False
    letters = iter(long)
    abbreviates = short[:1] == long[:1] and all(letter in letters for letter in short)
    return abbreviates or difflib.SequenceMatcher(None, short, long).ratio() >= 0.8


def plain_code(code: str) -> str:
    """Without letter case, a prefix as in "id3273010", and leading zeros."""
    return re.sub(r"^idn?0*(?=\d+$)|(?:^|(?<=-))0+(?=\d)", "", code.casefold())


def is_name(text: str) -> bool:
    """Rather than a code or a figure, such as "3201", "ID3201" or "Rp 5"."""
    return bool(re.search(r"[^\W\d_]{2}", text)) and not re.fullmatch(r"[A-Za-z]{0,3}[\W\d_]*\d.?", text)


def folded(label: str) -> str:
    """A name or a code, as it is compared."""
    return name_of(label).letters if is_name(label) else plain_code(label)


def holds_names(cells: pd.Series) -> bool:
    distinct = cells.dropna().unique()[:20]
    return 2 * sum(isinstance(cell, str) and is_name(cell) for cell in distinct) > len(distinct)


class ColumnName(NamedTuple):
    """stem: "kec" in "kode_kec" and "nmkec". digits: of the BPS codes at the level that it speaks of, or 0."""

    stem: str
    digits: int
    says_name: bool
    says_code: bool

    @classmethod
    def of(cls, column: str) -> "ColumnName":
        found = _HEADING.fullmatch(re.sub(r"[\W_]+", "", column.casefold()))
        assert found
        before, stem, after = found.groups("")
        digits = next((digits for digits, words in _LEVELS.items() if re.fullmatch(words, stem)), 0)
        words = {before, after}
        says_name = bool(words & {"nama", "name", "nm", "n"}) or stem == "namobj"
        return cls(stem.removeprefix("namobj"), digits, says_name, bool(words & {"kode", "code", "kd"}))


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
