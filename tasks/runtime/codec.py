"""Results as a ZIP archive of JSON and Parquet. Unlike a pickle, reading one runs no code of its choosing."""

import dataclasses
import io
import json
import zipfile
from collections.abc import Collection, Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...schemas.config.base import Section
from ...schemas.wording.message import Message, decoded, encoded

_INDEX = "index.json"
_PACKAGE = __name__.partition(".")[0]


def pack(value: Any) -> bytes:
    """Takes DataFrames, matrices, bytes, Kecil's dataclasses and settings, mappings by text, lists, tuples, sets
    of text and scalars. Equal values give equal bytes."""
    members: dict[str, bytes] = {}
    index = json.dumps(_encode(value, members))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_INDEX), index)
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def unpack(content: bytes, with_tables: bool = True, only: Collection[str] = ()) -> Any:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        index = json.loads(archive.read(_INDEX))
        if only:
            index = {"mapping": {key: index["mapping"][key] for key in only}}
        return _decode(index, archive if with_tables else None)


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    def member(content: bytes, ending: str) -> str:
        members[name := f"{len(members)}.{ending}"] = content
        return name

    if isinstance(value, pd.DataFrame):
        return {"table": member(_parquet(pa.Table.from_pandas(value, nthreads=1), "snappy"), "parquet")}
    if isinstance(value, np.ndarray):  # random draws do not compress
        return {
            "matrix": member(_parquet(pa.table({"value": value.ravel()}), "none"), "parquet"),
            "shape": value.shape,
        }
    if isinstance(value, Message):
        return {"message": encoded(value)}
    if isinstance(value, bytes):
        return {"bytes": member(value, "bin")}
    name = [type(value).__module__, type(value).__name__]
    if isinstance(value, Section):
        return {
            "class": name,
            "settings": value.model_dump(mode="json", by_alias=True, exclude_unset=True),
        }
    if dataclasses.is_dataclass(value):
        kept = [field.name for field in dataclasses.fields(value) if field.compare]  # the others are caches
        return {"class": name, "fields": {key: _encode(getattr(value, key), members) for key in kept}}
    if isinstance(value, frozenset):
        return {"set": sorted(value)}
    if isinstance(value, Mapping):
        return {"mapping": {key: _encode(item, members) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        items = [_encode(item, members) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, archive: zipfile.ZipFile | None) -> Any:
    match node:
        case {"table": name}:
            return archive and _arrow(archive.read(name)).to_pandas(use_threads=False)
        case {"matrix": name, "shape": shape}:
            return archive and np.array(_arrow(archive.read(name))["value"].to_numpy()).reshape(shape)
        case {"bytes": name}:
            return archive and archive.read(name)
        case {"class": [module, name], "settings": settings}:
            return _own_class(module, name).model_validate(settings)
        case {"class": [module, name], "fields": fields}:
            return _own_class(module, name)(**{key: _decode(item, archive) for key, item in fields.items()})
        case {"message": text}:
            return decoded(text)
        case {"set": items}:
            return frozenset(items)
        case {"mapping": items}:
            return {key: _decode(item, archive) for key, item in items.items()}
        case {"tuple": items}:
            return tuple(_decode(item, archive) for item in items)
        case list():
            return [_decode(item, archive) for item in node]
    return node


def _parquet(table: pa.Table, compression: str) -> bytes:
    """Statistics and dictionaries would double the time of writing and reading, and save nothing here."""
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression=compression, use_dictionary=False, write_statistics=False)
    return bytes(sink.getvalue())


def _arrow(content: bytes) -> pa.Table:
    return pq.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(use_threads=False)


def _own_class(module: str, name: str) -> Any:
    if module.partition(".")[0] == _PACKAGE:
        found = getattr(import_module(module), name)
        if isinstance(found, type) and (dataclasses.is_dataclass(found) or issubclass(found, Section)):
            return found
    raise ValueError(f"A checkpoint names {module}.{name}, which is not one of Kecil's results.")
