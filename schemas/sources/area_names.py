"""Codes, names and their columns' headings, without what differs from one file's style to another's."""

import difflib
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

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
