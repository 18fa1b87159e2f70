"""dBase III to 7 and FoxPro files, in which BPS delivers microdata.

Records have a fixed width, so the wanted columns are cut out of blocks of bytes.
"""

import codecs
import re
import struct
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..config.saved_as import LEGACY_ENCODING
from ..errors import InputError
from ..findings import Findings, row_list
from ..wording.message import Message

_END_OF_HEADER = 0x0D
_NULLABLE = 0x02
# The language driver, byte 29
_DRIVERS = {
    "cp437": "01 09 0b 0d 0f 11 15 18 19 1b", "cp850": "02 0a 0e 10 12 14 16 1a 1d 25 37", "cp1252": "03 57 58 59",
    "mac_roman": "04", "cp865": "08 17 66", "cp932": "13 7b", "cp863": "1c 6c", "cp852": "1f 22 23 40 64 87",
    "cp860": "24", "cp866": "26 65", "cp936": "4d 7a", "cp949": "4e 79", "cp950": "4f 78", "cp874": "50 7c",
    "cp861": "67", "cp737": "6a 86", "cp857": "6b 88", "cp1255": "7d", "cp1256": "7e", "mac_cyrillic": "96",
    "mac_latin2": "97", "mac_greek": "98", "cp1250": "c8", "cp1251": "c9", "cp1254": "ca", "cp1253": "cb",
    "cp1257": "cc",
}  # fmt: skip
_CODE_PAGES = {byte: page for page, drivers in _DRIVERS.items() for byte in bytes.fromhex(drivers)}

_BLOCK_BYTES = 1 << 22
_TEXT_TYPES = "CNFLDV"
_BINARY_TYPES = {("I", 4), ("+", 4), ("B", 8), ("O", 8), ("Y", 8), ("T", 8)}
_NULL_FLAGS = "0"
_JULIAN_1970 = 2_440_588
# Programs write these by default, whatever the texts are in.
_DEFAULT_PAGES = (None, "cp1252", "cp437", "cp850")


class DbfField(NamedTuple):
    """null_bit, length_bit: the bits of FoxPro's _NullFlags that mark it as null, or as shorter than its width."""

    name: bytes
    kind: str
    start: int
    width: int
    null_bit: int | None = None
    length_bit: int | None = None


@dataclass(frozen=True)
class DbfHeader:
    records: int
    start: int
    width: int
    fields: list[DbfField]
    level_7: bool
    code_page: str | None


def read_header(path: Path) -> DbfHeader:
    with path.open("rb") as file:
        version, records, start, width, encrypted, driver = struct.unpack("<B3xIHH3xB13xB2x", file.read(32))
        rest = file.read(max(start - 32, 0))
    level_7 = version & 7 == 4
    descriptors = (
        _descriptors(rest[36:], "<32scBBx12x", 0) if level_7 else _descriptors(rest, "<11sc4xBBB13x", version)
    )
    # Clipper and FoxPro keep the high byte of a text's width where numbers have their decimals.
    layouts = (_fields(descriptors, high_byte) for high_byte in (0, 256))
    fields = next((each for each in layouts if each and each[-1].start + each[-1].width == width), None)
    if fields is None:
        raise InputError(f"{path.name} is not a DBF file, or is truncated within its header. Get a new copy.")
    if encrypted == 1:
        raise InputError(f"{path.name} is encrypted. Export it again without a password.")
    held = max(path.stat().st_size - start, 0) // width
    if held < records:
        raise InputError(
            f"{path.name} is truncated: its header promises {records:,} records and it holds {held:,}. "
            "Copy or download it again."
        )
    named = re.match(rb"DB(\d{3})", rest) if level_7 else None
    code_page = _CODE_PAGES.get(driver) or (_codec(named[1].decode()) if named else None)
    return DbfHeader(records, start, width, fields, level_7, code_page)


def _descriptors(block: bytes, form: str, version: int) -> list[tuple[bytes, str, int, int, bool]]:
    """Each field's name, type, width and decimals, and whether it may be null."""
    found, size = [], struct.calcsize(form)
    for offset in range(0, len(block) - size + 1, size):
        if block[offset] == _END_OF_HEADER:
            break
        name, kind, width, decimals, *flags = struct.unpack_from(form, block, offset)
        nullable = version in (0x30, 0x31, 0x32) and bool(flags[0] & _NULLABLE)
        found.append((name.split(b"\0")[0], kind.decode("latin-1").upper(), width, decimals, nullable))
    return found


def _fields(descriptors: list[tuple[bytes, str, int, int, bool]], high_byte: int) -> list[DbfField]:
    fields, bits = [], count()
    start = 1  # after the flag that marks a deleted record
    for name, kind, narrow, decimals, nullable in descriptors:
        width = narrow + (high_byte * decimals if kind == "C" else 0)
        length_bit = next(bits) if kind in "VQ" else None
        fields.append(DbfField(name, kind, start, width, next(bits) if nullable else None, length_bit))
        start += width
    return fields


def companion(path: Path) -> Path | None:
    """The .cpg file beside a DBF file, which names its encoding."""
    return next(
        (each for each in (path.with_suffix(".cpg"), path.with_suffix(".CPG")) if each.is_file()), None
    )


def companion_encoding(path: Path) -> str | None:
    if (beside := companion(path)) is None:
        return None
    name = beside.read_bytes()[:100].decode("utf-8-sig", "replace").strip()
    if name and not _codec(name):
        raise InputError(
            f'{beside.name} names no known encoding. Correct it, or set encoding under [file."{path.name}"].'
        )
    return _codec(name) if name else None


def _codec(name: str) -> str | None:
    """ArcGIS writes 1252, ANSI 1252, OEM 866, 88591 and 65001."""
    name = re.sub(r"(?i)^(ansi|oem)\s*(?=\d)", "", name)
    name = "utf-8" if name == "65001" else re.sub(r"^8859[-_]?", "iso8859-", name)
    try:
        "a".encode(spelled := f"cp{name}" if name.isdigit() else name)
    except (LookupError, ValueError):
        return None
    return codecs.lookup(spelled).name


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
