"""Cells as codes or as numbers, however they were typed. Nothing here puts a cell's value in a message."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

SPACES = " \t\r\n\x00\x1a\xa0\u200b\u202f\u2009\ufeff"
DASHES = ["-", "--", "\u2010", "\u2012", "\u2013", "\u2014", "\u2212"]
_MISSING = ["", *DASHES, ".", "..", "...", "\u2026", "na", "n/a", "n.a.", "#n/a", "nan",
            "null", "#null!", "<na>", "\\n"]  # fmt: skip
_EXACT_DIGITS = 15  # a spreadsheet keeps no more
_FLOAT_CODE = re.compile(r"(-?\d+)[.,](0|00|0{4,})")
_GROUPED_CODE = re.compile(r"[1-9]\d{0,2}([.,\xa0\u202f])\d{3}(\1\d{3})+|[1-9]\d{0,2}[,\xa0\u202f]\d{3}")
_PLAIN_FORMS = {0xA0: " ", 0x202F: " "} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?[eE]\+(\d+)")
_GUARDED = re.compile(r"""'(\d+)|="(.*)\"""")  # the ways to keep leading zeros in a spreadsheet

_SINGLE_BITS, _DOUBLE_BITS = 24, 53
_IDS_TRIED = 500
_UNLIKELY_BITS = 30  # one chance in a billion


def _notation(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    return rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?".replace(r"\d", "[0-9]")


_NOTATIONS = {".": _notation(".", ", '"), ",": _notation(",", ". '")}
_AMBIGUOUS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_GROUPED = r"[-+]?[1-9]\d{0,2}((\.\d{3})+,\d+|(,\d{3})+\.\d+|(\.\d{3}){2,}|(,\d{3}){2,})"
_PERCENT = r"[-\d.,]+ ?%"
_RUPIAH = r" *(?:rupiah|rp\.?|idr) *|[,.]--?$"
_MOST_CATEGORIES = 20


def have_form(form: str, texts: pd.Series) -> np.ndarray:
    """Which texts have a form, in ASCII digits. pandas would parse it anew each time, which outlasts the search."""
    return np.array(pc.match_substring_regex(pa.array(texts), f"^(?:{form})$").fill_null(False), dtype=bool)


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def as_text(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return trimmed text, where 15.0 is "15", and which cells are ids whose last digits were rounded away."""
    positions, distinct = pd.factorize(cells)
    rounded = too_long(distinct.to_numpy()) if distinct.dtype.kind == "f" else np.zeros(len(distinct), bool)
    if distinct.dtype.kind in "iuf" and np.isfinite(distinct).all() and (distinct % 1 == 0).all():
        whole = np.where(rounded, 0, distinct).astype(np.uint64 if distinct.dtype.kind == "u" else np.int64)
        texts = pd.Series(whole, dtype=f"{whole.dtype}[pyarrow]").astype("str")
    else:
        # As text, single precision gives 32.01, and not 32.0099983215332.
        texts, lost = _texts(
            pd.Series(distinct.to_numpy().astype(str) if distinct.dtype == np.float32 else distinct)
        )
        rounded |= lost
    rounded |= once_floats(texts)
    values = texts.array.take(positions, allow_fill=True)
    return pd.Series(values, cells.index), pd.Series(np.append(rounded, False)[positions], cells.index)


def _texts(distinct: pd.Series) -> tuple[pd.Series, np.ndarray]:
    texts = (distinct if distinct.dtype == "str" else distinct.map(_cell_text).astype("str")).str.strip(
        SPACES
    )
    rounded = np.zeros(len(texts), dtype=bool)
    unusual = ~have_form("[0-9A-Za-z _/-]*", texts)
    if unusual.any():
        mended = [_mend(text) for text in texts[unusual]]
        texts[unusual] = [text for text, _ in mended]
        rounded[unusual] = [lost for _, lost in mended]
    return texts.mask(texts.str.lower().isin(_MISSING)), rounded


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell)) if abs(cell) < 10**_EXACT_DIGITS else f"{cell:.{_EXACT_DIGITS - 1}e}"
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, date) else str(cell)


def _mend(text: str) -> tuple[str, bool]:
    if match := _GUARDED.fullmatch(text):
        return match[1] or match[2], False
    if match := _FLOAT_CODE.fullmatch(text):
        return match[1], False
    if _GROUPED_CODE.fullmatch(text):
        return re.sub(r"\D", "", text), False
    if match := _SCIENTIFIC.fullmatch(text):
        digits, length = match[1] + (match[2] or ""), int(match[3]) + 1
        whole = len(digits) >= length and not digits[length:].strip("0")
        return (digits[:length], False) if whole else (text, len(digits) < length)
    return unicodedata.normalize("NFC", text.translate(_PLAIN_FORMS)), False


def has_dots_for_thousands(cells: pd.Series) -> bool:
    return cells.dtype == "str" and bool(cells.str.fullmatch(r"[1-9]\d{0,2}(\.\d{3}){2,}").any())


def commonest_spellings(texts: pd.Series) -> pd.Series:
    """ "GAS" and "gas." are the category "gas". Single letters may differ by their case alone."""
    commonest: dict[str, str] = {}
    spellings = {
        text: commonest.setdefault(text.casefold().rstrip(".") if len(text) > 1 else text, text)
        for text in texts.value_counts().sort_index().sort_values(ascending=False, kind="stable").index
    }
    return texts if len(commonest) == len(spellings) else texts.map(spellings).astype("str")


def are_digit_codes(cells: pd.Series, is_factor: bool) -> bool:
    """Whether a factor, or a column that is stored as text, holds recurring codes such as "1" to "4"."""
    distinct = pd.Series(cells.dropna().unique())
    if not (is_factor or all(isinstance(cell, str) for cell in distinct)):
        return False
    codes = as_text(distinct)[0].dropna()
    few = len(codes) <= cells.count() / 2 and (is_factor or len(codes) <= _MOST_CATEGORIES)
    return few and len(codes) > 1 and bool(codes.str.fullmatch(r"\d+").all())


def are_labelled_codes(cells: pd.Series, labels: Collection[float | str]) -> bool:
    """A label or two, as on "none" and "98 or more", leave a column an amount."""
    labelled = pd.Series(cells.dropna().unique()).isin(list(labels))
    return bool(labelled.sum() > 2 and labelled.mean() > 0.5)


@dataclass(frozen=True)
class Numerals:
    """A column on its way to numbers: those that the file stores as numbers, and those that are text.

    fits: for each decimal mark, which texts are numbers when it is the mark. dashes: the rows that hold one.
    """

    stored: pd.Series
    texts: pd.Series
    fits: dict[str, np.ndarray]
    dashes: pd.Index

    @classmethod
    def of(cls, cells: pd.Series, percent: bool) -> "Numerals":
        """percent: whether "12%" may be read as 12, in a column that has the sign throughout."""
        if pd.api.types.is_numeric_dtype(cells):
            stored, texts = cells.astype(float), pd.Series(dtype="str", index=cells.index[:0])
        elif cells.dtype == "str":
            stored, texts = pd.Series(np.nan, cells.index), cells.dropna()
        else:
            native = cells.map(lambda cell: isinstance(cell, Number)).astype(bool)
            stored, texts = cells.where(native).astype(float), cells[~native].dropna().astype("str")
        dashes = texts.index[:0]
        if not have_form(r"-?\d+(\.\d+)?", texts).all():
            texts = _plain(texts)
            dashes, texts = texts.index[texts.isin(DASHES)], texts[~texts.isin(_MISSING)]
            if percent and texts.str.endswith("%").all() and not stored.count():
                texts = texts.str.rstrip("% ")
        fits = {mark: have_form(form, texts) for mark, form in _NOTATIONS.items()}
        return cls(stored, texts, fits, dashes)

    @property
    def misread(self) -> pd.Index:
        """The stored numbers that were thousands: a spreadsheet leaves "1.234.567" as text, and takes 987.654."""
        if not (self.stored.count() and have_form(_GROUPED, self.texts).any()):
            return self.stored.index[:0]
        small = self.stored[self.stored.abs().between(1, 1000, "left")]
        small = small[np.isclose(small, small.round(3), rtol=1e-7, atol=0)]
        values = self.read(self.decimal or ".")[0]
        written = values[self.texts.index].dropna()
        places = next((n for n in (0, 1, 2) if (written.round(n) == written).all()), 3)
        finer = small[~np.isclose(small, small.round(places), rtol=1e-7, atol=0)]
        return (finer if values.abs().between(1e3, 1e6, "left").any() else small).index

    @cached_property
    def ambiguous(self) -> np.ndarray:
        """Texts such as 1.234, whose value depends on the decimal mark."""
        return have_form(_AMBIGUOUS, self.texts)

    @property
    def decimal(self) -> str | None:
        """The mark that most of the texts which fit only one of them show; None if there are none."""
        point, comma = self.fits["."], self.fits[","]
        points, commas = (point & ~comma).sum(), (comma & ~point).sum()
        return None if points == commas == 0 else "." if points >= commas else ","

    @property
    def share(self) -> float:
        """The share of numbers among the filled cells; 0 if none is filled."""
        stored, written = (
            self.stored.count(),
            self.fits["."] | self.fits[","] | have_form(_PERCENT, self.texts),
        )
        return float((stored + written.sum()) / max(stored + len(self.texts), 1))

    def read(self, decimal: str) -> tuple[pd.Series, pd.Index]:
        """Return the numbers, and the rows that hold something else."""
        fits, rows, values = self.fits[decimal], self.stored.index, self.stored.to_numpy(copy=True)
        needless = r"^\+|[, ']" if decimal == "." else r"^\+|[. ']"
        digits = pc.replace_substring_regex(pa.array(self.texts).filter(fits), needless, "")
        # Arrow's own cast, as that of pandas 3.0 can miss the last digit.
        numbers = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        values[rows.get_indexer(self.texts.index[fits])] = numbers.to_numpy()
        values[infinite := np.isinf(values)] = np.nan
        return pd.Series(values, rows, name=self.stored.name), self.texts.index[~fits].union(rows[infinite])


def _plain(texts: pd.Series) -> pd.Series:
    """Take typographic marks and currency signs off the texts."""
    texts = texts.str.strip(SPACES).str.lower().replace({"true": "1", "false": "0"})
    for pattern, plain in (("[\xa0\u202f\u2009\u2019]", " "), ("^' *", ""), ("^[\u2212\u2013]", "-")):
        texts = texts.str.replace(pattern, plain, regex=True)
    if not texts.str.contains(_RUPIAH).any():
        return texts
    texts = texts.str.replace(_RUPIAH, "", regex=True)
    # A rupiah has no thousandths, unless a program wrote the column with any number of decimals.
    if not texts.str.fullmatch(r"-?(0|\d{4,})[.,]\d{3}|.*[.,]\d{4,}").any():
        texts = texts.mask(texts.str.fullmatch(_AMBIGUOUS), texts.str.replace("[.,]", "", regex=True))
    return texts


def too_long(ids: np.ndarray) -> np.ndarray:
    """Which floats lie where their type no longer holds every whole number."""
    lost = np.abs(ids) >= 2 ** (_SINGLE_BITS if ids.dtype == np.float32 else _DOUBLE_BITS)
    # A double holds most ids of 16 digits. If they all end in 0, a spreadsheet had them first.
    sixteen = ~lost & (np.abs(ids) >= 1e15)
    return lost | (sixteen & (ids[sixteen] % 10 == 0).all())


def once_floats(ids: pd.Series) -> np.ndarray:
    """Which of these distinct texts were rounded by a float, and then stored in a type that hides it.

    Large floats are all multiples of a power of two, as many real ids would be only by a rare chance.
    """
    long = have_form("[1-9][0-9]{7,24}", ids)
    if not long.any():
        return long
    tried = [(int(text), len(text) - len(text.rstrip("0"))) for text in ids[long].head(_IDS_TRIED)]
    for bits in (_SINGLE_BITS, _DOUBLE_BITS):
        spare = [(number, zeros, max(number.bit_length() - bits, 0)) for number, zeros in tried]
        # Each 0 at an id's end explains one factor of two, and ids may be all even or all fours by design.
        chance = sum(max(lost - zeros - 2, 0) for _, zeros, lost in spare)
        if chance >= _UNLIKELY_BITS and all(number % 2**lost == 0 for number, _, lost in spare):
            return long
    return np.zeros(len(ids), bool)


def joined(parts: Sequence[pd.Series]) -> tuple[pd.Series, pd.Series]:
    """Return the parts joined with "-", and the rows whose code another combination has too.

    An empty part leaves the code empty. A hyphen within a later part becomes "_", to keep 1-1, 1 and 1, 1-1 apart.
    """
    code = parts[0]
    for part in parts[1:]:
        code = code + "-" + part.str.replace("-", "_", regex=False)
    combinations = pd.concat(parts, axis=1, ignore_index=True).dropna().drop_duplicates()
    codes = code[combinations.index]
    return code, code.isin(codes[codes.duplicated()])


COLLIDES = (
    "gives one code to different areas",
    'Their parts differ only in "-" and "_". Spell each one way.',
)
