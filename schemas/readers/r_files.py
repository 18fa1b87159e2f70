"""R's files: one object saved by saveRDS(), or several saved by save()."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from rdata.parser import RObject, RObjectType

from ..config.saved_as import SavedAs
from ..errors import InputError, listing, suggestion
from ..findings import Findings
from ..wording.message import Message, list_of
from .headers import ROW_NAMES, hits
from .r_objects import Decoder, attribute, is_a, is_plain, members, parse
from .storage import SeveralTablesError

MAX_UNPACKED_BYTES = 10**9  # the file is parsed whole, in several times as much memory
_BLOCK_BYTES = 1 << 18
_PACKINGS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda path: pa.input_stream(str(path), compression="zstd"),
}

_SAVE_A_TABLE = "In R, turn it into one with as.data.frame(), and save that with saveRDS()."


def _unpacked(path: Path) -> IO[bytes]:
    """rdata would unpack a file of any size at once."""
    with path.open("rb") as file:
        start = file.read(8)
    openers = [opener for mark, opener in _PACKINGS.items() if start.startswith(mark)]
    return openers[0](path) if openers else path.open("rb")


class RFile:
    """The table that `sheet` names, or else the one that has the most of the expected columns."""

    def __init__(self, path: Path, expected: Collection[str], saved_as: SavedAs) -> None:
        self._name = path.name
        with _unpacked(path) as file:
            sizes = accumulate(map(len, iter(lambda: file.read(_BLOCK_BYTES), b"")))
            is_too_large = any(size > MAX_UNPACKED_BYTES for size in sizes)
        if is_too_large:
            raise InputError(
                f"{path.name} unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB, the limit for an R file. In R, save "
                "only the columns you need, or write the table with arrow::write_parquet()."
            )
        with _unpacked(path) as file:
            content = file.read()
        try:
            saved = parse(content)
        except (NotImplementedError, KeyError, RecursionError):
            saved = None
        if saved is None:
            raise InputError(
                f"{path.name} is damaged, or holds a kind of R object that cannot be read. "
                "In R, save the data frame alone with saveRDS()."
            )
        self._ascii = content.startswith((b"A", b"RDA"))
        self._decoder = Decoder(saved_as.encoding or saved.extra.encoding)
        objects = self._objects(saved.object)
        self.has_names = "" not in objects
        tables = {name: self._columns(each, ROW_NAMES in expected) for name, each in objects.items()}
        self._chosen = self._choose(tables, expected, saved_as.sheet if self.has_names else None)
        self._others = [
            name for name in tables if tables[name] and name != self._chosen and not saved_as.sheet
        ]
        self.header = [name for name, _ in tables[self._chosen]]
        self._vectors = [vector for _, vector in tables[self._chosen]]
        self._table, self._row_names = objects[self._chosen], int(self.header[0] == ROW_NAMES)

    def value_labels(self, position: int) -> dict[float | str, str]:
        vector = self._vectors[position]
        if vector is None or position < self._row_names:
            return {}
        return self._decoder.labels(vector, self._table, position - self._row_names)

    def is_factor(self, position: int) -> bool:
        vector = self._vectors[position]
        return vector is not None and is_a(vector, "factor")

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        columns = {p: self._decoder.column(v) for p in positions if (v := self._vectors[p]) is not None}
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError(f"{self._name} is damaged: its columns differ in length. Save it again.")
        if self._others:
            findings.note(
                Message("table_chosen", file=self._name, table=self._chosen, others=list_of(self._others))
            )
        if self._decoder.guessed:
            findings.note(Message("texts_not_utf8", file=self._name))
        table = pd.DataFrame(columns).reindex(columns=positions)
        return table.set_axis(pd.RangeIndex(1, len(table) + 1))

    def _objects(self, saved: RObject) -> dict[str, RObject]:
        """The file's objects by name. The tables in a list count too, as "list$table"."""
        objects = {self._decoder.text(name): each for name, each in members(saved).items()} or {"": saved}
        for name, each in list(objects.items()):
            if each.info.type is RObjectType.VEC and attribute(each, "class") is None:
                named = zip(self._decoder.texts(attribute(each, "names")), each.value, strict=False)
                if inner := {f"{name}${key}".lstrip("$"): v for key, v in named if is_a(v, "data.frame")}:
                    del objects[name]
                    objects |= inner
        return objects

    def _columns(self, table: RObject, row_names: bool) -> list[tuple[str, RObject | None]]:
        """Those of a data frame, or of a matrix with column names. Any other object has none."""
        shape, margins = attribute(table, "dim"), attribute(table, "dimnames")
        if is_a(table, "data.frame") and table.info.type is RObjectType.VEC:
            names, vectors = self._decoder.texts(attribute(table, "names")), table.value
            rows = attribute(table, "row.names")
        elif shape and margins and len(shape.value) == 2 and is_plain(replace(table, attributes=None)):
            (height, width), rows = shape.value, margins.value[0]
            names = self._decoder.texts(margins.value[1])
            vectors = [RObject(table.info, table.value[n * height :][:height], None) for n in range(width)]
        else:
            return []
        columns = [
            (f"{name} ({why}, unread)", None) if (why := self._why_unread(vector)) else (name or "", vector)
            for name, vector in zip(names, vectors, strict=False)
        ]
        # Rows that have no names of their own are stored as NA and their number.
        if columns and row_names and rows and is_plain(rows) and self._decoder.column(rows).notna().all():
            return [(ROW_NAMES, rows), *columns]
        return columns

    def _why_unread(self, vector: RObject) -> str:
        if self._ascii and is_a(vector, "integer64"):
            return "its digits were lost by ascii = TRUE"
        return "" if is_plain(vector) else "a list"

    def _choose(
        self,
        tables: dict[str, list[tuple[str, RObject | None]]],
        expected: Collection[str],
        sheet: str | None,
    ) -> str:
        names = list(tables)
        if sheet:
            names = [sheet] if sheet in tables else [n for n in tables if n.casefold() == sheet.casefold()]
            if not names:
                remedy = suggestion(sheet, tables) or f" It holds {listing(tables)}."
                raise InputError(f'{self._name} has no object "{sheet}".{remedy}')
        found = {
            name: hits([column for column, _ in tables[name]], expected) for name in names if tables[name]
        }
        if not found:
            what = f"the R object {listing(names)}" if self.has_names else "its R object"
            raise InputError(
                f"{self._name}: {what} is not a data frame, nor a matrix with column names. {_SAVE_A_TABLE}"
            )
        best = [name for name in found if found[name] == max(found.values())]
        if len(best) > 1:
            raise SeveralTablesError(
                f"{self._name}: the table could be any of the objects {listing(best)}. Set "
                f'sheet = "{best[0]}" under [file."{self._name}"] in release.toml, or save one alone.',
                best,
            )
        return best[0]
