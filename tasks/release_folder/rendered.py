"""Rendered files as checkpoints, so that a rerun renders only what would look different.

A part is known by the results and settings that it is made from.
"""

import dataclasses
import hashlib
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pydantic import BaseModel

from ...reports.pdf import font_specimen
from ..runtime.checkpoints import Checkpoint, Store
from ..runtime.fingerprints import code_checksum, fingerprint

_LIBRARIES = ("babel", "pillow", "pydyf", "xlsxwriter")  # beside those that the code's checksum covers


@dataclass(frozen=True)
class Rendered:
    kept: dict[str, Checkpoint]  # by key, for the next run
    reused: bool


def render_once(store: Store, content: Any, write: Callable[[Path], None], folder: Path) -> Rendered:
    """Put into `folder` the files that `write` makes of `content`, from an earlier run if one made them.

    It is for the caller to remember the part, once the office's files are known to have stayed the same.
    """
    key = _key(content)
    found = store.recall(key)
    checkpoint = found or store.save(_written(store, write, folder / f".{key[:16]}"))
    for name, file in store.load(checkpoint).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(store.load(file))
    return Rendered({key: checkpoint}, reused=found is not None)


def _written(store: Store, write: Callable[[Path], None], scratch: Path) -> dict[str, Checkpoint]:
    """By path in the part's folder."""
    shutil.rmtree(scratch, ignore_errors=True)  # of a worker that died
    scratch.mkdir()
    try:
        write(scratch)
        paths = {path.relative_to(scratch).as_posix(): path for path in scratch.rglob("*") if path.is_file()}
        return {name: store.save(paths[name].read_bytes()) for name in sorted(paths)}
    finally:
        shutil.rmtree(scratch)


def _key(content: Any) -> str:
    digest = hashlib.sha256(fingerprint([code_checksum(), _libraries()]).encode() + font_specimen())
    for piece in _pieces(content):
        digest.update(b"%d:%b" % (len(piece), piece))
    return digest.hexdigest()


@cache
def _libraries() -> list[str]:
    return [metadata.version(name) for name in _LIBRARIES]


def _pieces(value: Any) -> Iterator[bytes]:
    """Equal content gives equal pieces, wherever it stood in a larger table."""
    yield type(value).__name__.encode()
    if isinstance(value, pd.DataFrame):
        yield repr([(name, str(kind)) for name, kind in value.dtypes.items()]).encode()
        for _, cells in value.items():
            yield cells.to_numpy().tobytes() if cells.dtype == "float64" else repr(cells.tolist()).encode()
    elif isinstance(value, shapely.Geometry):
        yield value.wkb
    elif isinstance(value, BaseModel):
        yield value.model_dump_json().encode()
    elif dataclasses.is_dataclass(value):
        yield from _pieces([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, list | tuple):
        yield b"%d" % len(value)
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, str | int | float | date | Path | np.generic | None):
        yield repr(value).encode()
    else:
        yield from _pieces(vars(value))
