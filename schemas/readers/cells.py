"""Cells as codes or as numbers, however they were typed. Nothing here puts a cell's value in a message."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .long_ids import once_floats, too_long

SPACES = " \t\r\n\x00\x1a\xa0\u200b\u202f\u2009\ufeff"
_MISSING = ["", "-", "--", "\u2013", "\u2014", ".", "..", "...", "\u2026", "na", "n/a", "n.a.", "#n/a", "nan",
            "null", "#null!", "<na>", "\\n"]  # fmt: skip
_EXACT_DIGITS = 15  # a spreadsheet keeps no more
_FLOAT_CODE = re.compile(r"(-?\d+)[.,](0|00|0{4,})")
_GROUPED_CODE = re.compile(r"[1-9]\d{0,2}([.,\xa0\u202f])\d{3}(\1\d{3})+")
_SCIENTIFIC = re.compile(r"(\d)(?:[.,](\d+))?[eE]\+(\d+)")
_GUARDED = re.compile(r"""'(\d+)|="(.*)\"""")  # the ways to keep leading zeros in a spreadsheet


def _notation(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)"
    return rf"[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[-+]?\d+)?"


_NOTATIONS = {".": _notation(".", ", '"), ",": _notation(",", ". '")}
_AMBIGUOUS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"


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
    unusual = ~texts.str.fullmatch(r"[0-9A-Za-z _/-]*").to_numpy(dtype=bool)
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
    if match := _GROUPED_CODE.fullmatch(text):
        return text.replace(match[1], ""), False
    if match := _SCIENTIFIC.fullmatch(text):
        digits, length = match[1] + (match[2] or ""), int(match[3]) + 1
        whole = len(digits) >= length and not digits[length:].strip("0")
        return (digits[:length], False) if whole else (text, len(digits) < length)
    return unicodedata.normalize("NFC", text), False


@dataclass(frozen=True)
class Numerals:
    """A column on its way to numbers: those that the file stores as numbers, and those that are text.

    fits: for each decimal mark, which texts are numbers when it is the mark.
    """

    stored: pd.Series
    texts: pd.Series
    fits: dict[str, pd.Series]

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
        if not texts.str.fullmatch(r"-?\d+(\.\d+)?").all():
            texts = _plain(texts)
            if percent and texts.str.endswith("%").all() and not stored.count():
                texts = texts.str.rstrip("% ")
        return cls(stored, texts, {mark: texts.str.fullmatch(form) for mark, form in _NOTATIONS.items()})

    @property
    def ambiguous(self) -> pd.Series:
        """Texts such as 1.234, whose value depends on the decimal mark."""
        return self.texts.str.fullmatch(_AMBIGUOUS)

    @property
    def decimal(self) -> str | None:
        """The mark that most of the texts which fit only one of them show; None if there are none."""
        point, comma = self.fits["."], self.fits[","]
        points, commas = (point & ~comma).sum(), (comma & ~point).sum()
        return None if points == commas == 0 else "." if points >= commas else ","

    @property
    def share(self) -> float:
        """The share of numbers among the filled cells; 0 if none is filled."""
        stored = self.stored.count()
        return float(
            (stored + (self.fits["."] | self.fits[","] | self.texts.str.fullmatch(r"[-\d.,]+ ?%")).sum())
            / max(stored + len(self.texts), 1)
        )

    def read(self, decimal: str) -> tuple[pd.Series, pd.Index]:
        """Return the numbers, and the rows that hold something else."""
        fits = self.fits[decimal]
        digits = self.texts[fits].str.replace("[, ']" if decimal == "." else "[. ']", "", regex=True)
        values = self.stored.copy()
        if len(digits):
            # Arrow's own cast, as that of pandas 3.0 can miss the last digit.
            plain = pa.array(digits.str.replace(",", ".").str.lstrip("+"))
            values.loc[digits.index] = plain.cast(pa.float64()).to_numpy()
        infinite = np.isinf(values)
        return values.mask(infinite), self.texts.index[~fits].union(values.index[infinite])


def _plain(texts: pd.Series) -> pd.Series:
    """Drop the missing texts, and take currency signs and typographic marks off the rest."""
    texts = texts.str.strip(SPACES).str.lower()
    texts = texts[~texts.isin(_MISSING)].replace({"true": "1", "false": "0"})
    for pattern, plain in (
        ("^(?:rp\\.?|idr|')[ \xa0]*|,-$", ""),
        ("^[\u2212\u2013]", "-"),
        ("[\xa0\u202f\u2009\u2019]", " "),
    ):
        texts = texts.str.replace(pattern, plain, regex=True)
    return texts
