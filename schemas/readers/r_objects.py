"""R's objects, as the `rdata` library parses them, turned into columns.

The library's own conversion builds every object of a file, and fails on classes that it does not know.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RData, RObject, RObjectInfo, RObjectType, parse_data

from ..config.saved_as import LEGACY_ENCODING

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_TEXT = RObjectInfo(RObjectType.CHAR, object=False, attributes=False, tag=False, gp=0, reference=0)


def parse(content: bytes) -> RData:
    """R stores some vectors as recipes. The library lacks one, and errs in two: on n:1, and on NA."""
    recipes = {
        **DEFAULT_ALTREP_MAP,
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
        b"compact_intseq": _sequence,
        b"deferred_string": _numbers_as_text,
    }
    with warnings.catch_warnings(action="ignore"):  # about the file's ending
        return parse_data(content, altrep_constructor_dict=recipes)


def _sequence(state: RObject) -> tuple[RObjectInfo, Any]:
    length, start, step = map(int, state.value)
    return replace(_TEXT, type=RObjectType.INT), start + step * np.arange(length)


def _numbers_as_text(state: RObject) -> tuple[RObjectInfo, Any]:
    texts = [None if np.isnan(n) else f"{n:.15g}".encode() for n in _numbers(state.value[0])]
    return replace(_TEXT, type=RObjectType.STR), [RObject(_TEXT, text, None) for text in texts]


def _numbers(vector: RObject) -> np.ndarray:
    return np.ma.filled(vector.value.astype(float), np.nan)


def members(pairs: RObject | None) -> dict[bytes, RObject]:
    """A pair list, in which R keeps an object's attributes and the objects of a workspace."""
    found = {}
    while pairs is not None and pairs.info.type is RObjectType.LIST:
        if pairs.tag is not None:
            found[(pairs.tag.referenced_object or pairs.tag).value.value] = pairs.value[0]
        pairs = pairs.value[1]
    return found


def attribute(owner: RObject, name: str) -> RObject | None:
    return members(owner.attributes).get(name.encode())


def is_a(owner: RObject, name: str) -> bool:
    classes = attribute(owner, "class")
    return classes is not None and name.encode() in [each.value for each in classes.value]


def is_plain(column: RObject) -> bool:
    """Whether a data frame's column has one value in each row, unlike a list or a wider matrix."""
    shape = attribute(column, "dim")
    return column.info.type in _VECTORS and (shape is None or shape.value[0] == len(column.value))


class Decoder:
    """native: the encoding of the texts that do not state their own."""

    def __init__(self, native: str | None) -> None:
        self._native = native or "utf-8"
        self.guessed = False

    def text(self, raw: bytes, flags: int = 0) -> str:
        # R reads "latin1" as Windows-1252.
        stated = "utf-8" if flags & CharFlags.UTF8 else LEGACY_ENCODING if flags & CharFlags.LATIN1 else None
        for encoding in (stated or self._native, "utf-8"):
            try:
                return raw.decode(encoding)
            except (UnicodeError, LookupError):
                continue
        self.guessed = True
        return raw.decode(LEGACY_ENCODING, "replace")

    def texts(self, vector: RObject | None) -> list[Any]:
        """None stands for NA."""
        if vector is None or vector.info.type is not RObjectType.STR:
            return []
        return [None if each.value is None else self.text(each.value, each.info.gp) for each in vector.value]

    def column(self, vector: RObject) -> pd.Series:
        """A factor gives its levels' texts. Values that haven marks as missing become empty."""
        values = self._values(vector)
        if (codes := attribute(vector, "na_values")) is not None:
            values = values.mask(values.isin(self._values(codes)))
        if (bounds := attribute(vector, "na_range")) is not None:
            values = values.mask(values.between(*self._values(bounds)))
        return values

    def labels(self, vector: RObject, table: RObject, position: int) -> dict[float | str, str]:
        """Those of haven and foreign. foreign gives SPSS's codes as text, and keeps Stata's with the table."""
        labels = attribute(vector, "labels") or attribute(vector, "value.labels")
        if labels is None and (sets := attribute(table, "label.table")) is not None:
            names = self.texts(attribute(table, "val.labels") or attribute(table, "names"))
            by_name = dict(zip(self.texts(attribute(sets, "names")), sets.value or (), strict=False))
            labels = by_name.get(names[position]) if names[position] else None
        if labels is None or labels.info.type not in _VECTORS or is_a(vector, "factor"):
            return {}
        codes = self._values(labels)
        if vector.info.type is not RObjectType.STR and codes.dtype == "str":
            codes = pd.to_numeric(codes, errors="coerce").astype(float)
        pairs = zip(codes.tolist(), self.texts(attribute(labels, "names")), strict=False)
        return {code: text for code, text in pairs if pd.notna(code) and text}

    def _values(self, vector: RObject) -> pd.Series:
        if vector.info.type is RObjectType.STR:
            return pd.Series(self.texts(vector), dtype="str")
        if is_a(vector, "integer64"):
            whole = pd.Series(vector.value.view(np.int64))
            return whole.astype(object).mask(whole == np.iinfo(np.int64).min)
        # NA is a signalling NaN, which numpy would warn about in every later sum.
        numbers = pd.Series(np.where(np.isnan(stored := _numbers(vector)), np.nan, stored))
        if is_a(vector, "factor"):
            return numbers.map(dict(enumerate(self.texts(attribute(vector, "levels")), 1))).astype("str")
        if is_a(vector, "Date") or is_a(vector, "POSIXct"):
            seconds = numbers // 1 * 86_400 if is_a(vector, "Date") else numbers
            zone = next(iter(self.texts(attribute(vector, "tzone"))), None) or "UTC"
            times = pd.to_datetime(seconds.where(np.isfinite(seconds)), unit="s", utc=True).dt.tz_convert(
                zone
            )
            return times.dt.strftime("%Y-%m-%d %H:%M:%S").astype("str").str.removesuffix(" 00:00:00")
        return numbers
