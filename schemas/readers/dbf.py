"""dBase files, in which BPS delivers microdata.

Records have a fixed width, so the wanted columns are cut out of blocks of bytes. General readers take
several times as long, and return part of a truncated file without a word.
"""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..decoding import LEGACY_ENCODING
from ..errors import InputError
from ..findings import Findings

_BLOCK_BYTES = 1 << 22
_DESCRIPTOR_BYTES = 32
_END_OF_HEADER = 0x0D
_BINARY_TYPES = {("I", 4): "<i4", ("B", 8): "<f8"}  # Visual FoxPro


class _Field(NamedTuple):
    kind: str
    start: int
    width: int


class Dbf:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path, self._encoding = path, encoding
        with path.open("rb") as file:
            self._count, self._start, self._width = struct.unpack("<4xIHH20x", file.read(32))
            descriptors = file.read(max(self._start - 32, 0))
        self.header: list[str] = []
        self._fields: list[_Field] = []
        start = 1  # after the flag that marks a deleted record
        for offset in range(0, len(descriptors) - _DESCRIPTOR_BYTES + 1, _DESCRIPTOR_BYTES):
            if descriptors[offset] == _END_OF_HEADER:
                break
            name, kind, width = struct.unpack_from("<11sc4xB", descriptors, offset)
            self.header.append(name.split(b"\0")[0].decode("latin-1"))
            self._fields.append(_Field(kind.decode("latin-1"), start, width))
            start += width
        if start != self._width or not self._fields:
            raise InputError(
                f"{path.name} is not a DBF file, or is truncated within its header. Get a new copy."
            )
        held = max(path.stat().st_size - self._start, 0) // self._width
        if held < self._count:
            raise InputError(
                f"{path.name} is truncated: its header promises {self._count:,} records and it holds {held:,}. "
                "Copy or download it again."
            )

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        fields = [self._fields[position] for position in positions]
        flags, *columns = self._cut([_Field("C", 0, 1), *fields])
        values = [self._values(field, cells) for field, cells in zip(fields, columns, strict=True)]
        table = pd.DataFrame(dict(zip(positions, values, strict=True))).set_axis(
            pd.RangeIndex(1, self._count + 1)
        )
        deleted = flags[:, 0] == ord("*")
        if deleted.any():
            findings.note(f"{self._path.name}: {deleted.sum():,} records marked as deleted were left out.")
            return table[~deleted]
        return table

    def _cut(self, fields: list[_Field]) -> list[np.ndarray]:
        """Each field's bytes, as records x width."""
        columns = [np.empty((self._count, field.width), np.uint8) for field in fields]
        step = max(_BLOCK_BYTES // self._width, 1)
        with self._path.open("rb") as file:
            file.seek(self._start)
            for first in range(0, self._count, step):
                count = min(step, self._count - first)
                block = np.frombuffer(file.read(count * self._width), np.uint8).reshape(count, self._width)
                for field, column in zip(fields, columns, strict=True):
                    column[first : first + count] = block[:, field.start : field.start + field.width]
        return columns

    def _values(self, field: _Field, cells: np.ndarray) -> pd.Series:
        if binary := _BINARY_TYPES.get((field.kind, field.width)):
            return pd.Series(cells.view(binary)[:, 0])
        raw = pa.FixedSizeBinaryArray.from_buffers(
            pa.binary(field.width), len(cells), [None, pa.py_buffer(cells)]
        )
        texts = pc.utf8_trim(self._decode(raw.cast(pa.large_binary())), " \0")
        if field.kind == "L":
            return texts.to_pandas().str.upper().map({"T": 1.0, "Y": 1.0, "F": 0.0, "N": 0.0})
        if field.kind in "NF":
            # dBase fills an empty number with spaces, and GDAL with asterisks.
            texts = pc.if_else(pc.equal(pc.utf8_trim(texts, "*."), ""), None, texts)
            try:
                numbers = texts.cast(pa.float64()).to_pandas()
            except pa.ArrowInvalid:
                return texts.to_pandas()
            if not (numbers.abs() >= 1e15).any():  # longer ids stay text, to keep every digit
                return numbers
        return texts.to_pandas()

    def _decode(self, raw: pa.Array) -> pa.Array:
        if self._encoding is None:
            try:
                return raw.cast(pa.large_string())
            except pa.ArrowInvalid:
                pass
        encoding = self._encoding or LEGACY_ENCODING
        return pa.array([cell.decode(encoding, "replace") for cell in raw.to_pylist()], pa.large_string())
