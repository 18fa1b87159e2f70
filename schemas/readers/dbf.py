"""dBase and FoxPro files, in which BPS delivers microdata.

Records have a fixed width, so the wanted columns are cut out of blocks of bytes.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..config.saved_as import LEGACY_ENCODING
from ..findings import Findings, row_list
from ..wording.message import Message
from .dbf_header import DbfField, companion_encoding, read_header

_BLOCK_BYTES = 1 << 22
_TEXT_TYPES = "CNFLDV"
_BINARY_TYPES = {("I", 4), ("+", 4), ("B", 8), ("O", 8), ("Y", 8), ("T", 8)}
_NULL_FLAGS = "0"
_JULIAN_1970 = 2_440_588
# Programs write these by default, whatever the texts are in.
_DEFAULT_PAGES = (None, "cp1252", "cp437", "cp850")


class Dbf:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path, self._layout = path, read_header(path)
        self._stated = encoding or companion_encoding(path)
        self._doubtful = False
        self._fields = [field for field in self._layout.fields if field.kind != _NULL_FLAGS]
        self._null_flags = [field for field in self._layout.fields if field.kind == _NULL_FLAGS]
        names = self._decode(pa.array([field.name for field in self._fields], pa.large_binary())).to_pylist()
        # A memo's cell is only a place in another file, and must not pass for a number.
        self.header = [
            name if _is_readable(field) else f"{name} (type {field.kind}, unread)"
            for name, field in zip(names, self._fields, strict=True)
        ]

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        name, fields = self._path.name, [self._fields[position] for position in positions]
        marks, *columns = self._cut([DbfField(b"", "C", 0, 1), *fields, *self._null_flags])
        bits = (
            np.unpackbits(columns[-1], axis=1, bitorder="little").astype(bool) if self._null_flags else None
        )
        kept, values = marks[:, 0] != ord("*"), {}
        for position, field, cells in zip(positions, fields, columns, strict=False):
            if bits is not None:
                _blank_unused_bytes(field, cells, bits)
            values[position] = self._values(field, cells)
            if bits is not None and field.null_bit is not None:
                values[position] = values[position].mask(bits[:, field.null_bit])
            if field.kind in "NF" and (stars := _starred(cells, kept)).size:
                findings.note(
                    Message(
                        "stars",
                        file=name,
                        column=self.header[position],
                        count=len(stars),
                        rows=row_list(stars + 1),
                    )
                )
        if self._doubtful:
            findings.note(Message("code_page_unknown", file=name))
        table = pd.DataFrame(values).set_axis(pd.RangeIndex(1, self._layout.records + 1))
        if not kept.all():
            findings.note(Message("deleted_records", file=name, count=(~kept).sum()))
            return table[kept]
        return table

    def head(self, rows: int) -> pd.DataFrame:
        top = copy(self)
        top._layout = replace(self._layout, records=min(rows, self._layout.records))
        return top.read(range(len(self.header)), Findings())

    def _cut(self, fields: list[DbfField]) -> list[np.ndarray]:
        """Each field's bytes, as records x width."""
        records, width = self._layout.records, self._layout.width
        columns = [np.empty((records, field.width), np.uint8) for field in fields]
        step = max(_BLOCK_BYTES // width, 1)
        with self._path.open("rb") as file:
            file.seek(self._layout.start)
            for first in range(0, records, step):
                count = min(step, records - first)
                block = np.frombuffer(file.read(count * width), np.uint8).reshape(count, width)
                for field, column in zip(fields, columns, strict=True):
                    column[first : first + count] = block[:, field.start : field.start + field.width]
        return columns

    def _values(self, field: DbfField, cells: np.ndarray) -> pd.Series:
        if not _is_readable(field):
            return pd.Series(np.full(len(cells), np.nan))
        if field.kind not in _TEXT_TYPES:
            return (
                _sortable(field, cells)
                if self._layout.level_7 or field.kind == "O"
                else _foxpro(field, cells)
            )
        raw = pa.FixedSizeBinaryArray.from_buffers(
            pa.binary(field.width), len(cells), [None, pa.py_buffer(cells)]
        )
        texts = pc.utf8_trim(self._decode(raw.cast(pa.large_binary())), " \0")
        if field.kind == "L":
            return texts.to_pandas().str.upper().map({"T": 1.0, "Y": 1.0, "F": 0.0, "N": 0.0})
        if field.kind == "D":
            return texts.to_pandas().mask(lambda dates: dates == "00000000")
        if field.kind in "NF":
            if pc.any(blank := pc.equal(pc.utf8_trim(texts, "*.,"), "")).as_py():
                texts = pc.if_else(blank, None, texts)
            try:
                numbers = texts.cast(pa.float64()).to_pandas()
            except pa.ArrowInvalid:
                return texts.to_pandas()
            if not (numbers.abs() >= 1e15).any():  # longer ids stay text, to keep every digit
                return numbers
        return texts.to_pandas()

    def _decode(self, raw: pa.Array) -> pa.Array:
        encoding = self._stated or self._layout.code_page
        if encoding == "utf-8" or (not self._stated and encoding in _DEFAULT_PAGES) or _is_ascii(raw):
            try:
                return raw.cast(pa.large_string())
            except pa.ArrowInvalid:
                pass
        texts = [cell.decode(encoding or LEGACY_ENCODING, "replace") for cell in raw.to_pylist()]
        self._doubtful |= encoding is None or any("\ufffd" in text for text in texts)
        return pa.array(texts, pa.large_string())


def _starred(cells: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The kept rows that hold a star. Searching all bytes as one is far faster than searching each row."""
    rows = np.unique(np.flatnonzero(cells.ravel() == ord("*")) // cells.shape[1])
    return rows[kept[rows]]


def _is_ascii(raw: pa.Array) -> bool:
    content = raw.buffers()[2]
    return content is None or np.frombuffer(content, np.uint8).max(initial=0) < 0x80


def _is_readable(field: DbfField) -> bool:
    return field.kind in _TEXT_TYPES or (field.kind, field.width) in _BINARY_TYPES


def _blank_unused_bytes(field: DbfField, cells: np.ndarray, bits: np.ndarray) -> None:
    """A varchar that is not full has its length in its last byte. A null's bytes may be anything."""
    if field.length_bit is not None:
        lengths = np.where(bits[:, field.length_bit], cells[:, -1], field.width)
        cells[np.arange(field.width) >= lengths[:, None]] = 0
    if field.null_bit is not None:
        cells[bits[:, field.null_bit]] = 0


def _foxpro(field: DbfField, cells: np.ndarray) -> pd.Series:
    if field.kind == "T":
        days, milliseconds = cells.view("<i4").astype(np.int64).T
        seconds = pd.Series((days - _JULIAN_1970) * 86_400 + (milliseconds + 500) // 1000)
        times = pd.to_datetime(seconds.mask((days == 0) | (cells == ord(" ")).all(axis=1)), unit="s")
        return times.dt.strftime("%Y-%m-%d %H:%M:%S").astype("str").str.removesuffix(" 00:00:00")
    if field.kind == "Y":
        return pd.Series(cells.view("<i8")[:, 0] / 10_000)
    return pd.Series(cells.view("<f8" if field.kind == "B" else "<i4")[:, 0])


def _sortable(field: DbfField, cells: np.ndarray) -> pd.Series:
    """dBase 7 is big-endian, with the sign bit flipped, and all bits of a negative double. Zeros are null."""
    plain = cells.copy()
    plain[:, 0] ^= 0x80
    if field.width == 8:
        plain = np.where(cells[:, :1] < 0x80, ~cells, plain)
    numbers = plain.view(">f8" if field.width == 8 else ">i4")[:, 0].astype(float)
    return pd.Series(numbers).where(cells.any(axis=1))
