"""The results of finished steps, kept so that a rerun does only what is missing.

A result is a file named by the SHA-256 of its content, so damage shows. A step's key, made from its inputs,
settings and code, points to its result. Results hold microdata: their folder is open to its owner alone.
"""

import dataclasses
import hashlib
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..files import patiently, write_whole
from .codec import pack, unpack


@dataclass(frozen=True)
class Checkpoint:
    digest: str
    about: str = ""  # the indicator and region, as far as they apply


@dataclass(frozen=True)
class Store:
    folder: Path

    def save(self, value: Any, about: str = "") -> Checkpoint:
        content = pack(value)
        checkpoint = Checkpoint(hashlib.sha256(content).hexdigest(), about)
        self._write(self._path(checkpoint), content)
        return checkpoint

    def load(self, checkpoint: Checkpoint, with_tables: bool = True, only: Collection[str] = ()) -> Any:
        """only: of a mapping, the keys to load."""
        content = patiently(self._path(checkpoint).read_bytes)
        if hashlib.sha256(content).hexdigest() != checkpoint.digest:
            raise OSError(f"The checkpoint {self._path(checkpoint)} is damaged; a rerun computes it again")
        return unpack(content, with_tables, only)

    def remember(self, key: str, checkpoint: Checkpoint) -> None:
        # The key is repeated inside, so that a pointer copied over another one is seen as damage.
        self._write(self.folder / f"{key}.key", f"{key} {checkpoint.digest}".encode())

    def recall(self, key: str) -> Checkpoint | None:
        """The step's result, if it and every checkpoint that it names are whole."""
        try:
            owner, digest = patiently((self.folder / f"{key}.key").read_bytes).decode("ascii").split()
            for part in self._parts(Checkpoint(digest)):
                self.load(part, with_tables=False)
        except (OSError, ValueError):
            return None
        return Checkpoint(digest) if owner == key else None

    def keep_only(self, results: Mapping[str, Checkpoint]) -> None:
        """Remove all but these steps' results, so that old microdata do not pile up."""
        kept = {f"{key}.key" for key in results}
        for result in results.values():
            kept |= {self._path(checkpoint).name for checkpoint in (result, *self._parts(result))}
        for path in self.folder.iterdir():
            if path.name not in kept:
                with suppress(OSError):  # another process has it open: the next run removes it
                    path.unlink()

    def forget(self) -> None:
        """No step's result may be found again, even if another process keeps its key from being removed."""
        shutil.rmtree(self.folder, ignore_errors=True)
        for path in self.folder.glob("*.key"):
            patiently(partial(path.write_bytes, b""))

    def _parts(self, checkpoint: Checkpoint) -> list[Checkpoint]:
        return list(_checkpoints_in([self.load(checkpoint, with_tables=False)]))

    def _path(self, checkpoint: Checkpoint) -> Path:
        return self.folder / f"{checkpoint.digest}.zip"

    def _write(self, path: Path, content: bytes) -> None:
        self.folder.mkdir(mode=0o700, exist_ok=True)
        write_whole(path, content)


def _checkpoints_in(values: Iterable[Any]) -> Iterator[Checkpoint]:
    for value in values:
        if isinstance(value, Checkpoint):
            yield value
        elif dataclasses.is_dataclass(value):
            yield from _checkpoints_in(vars(value).values())
        elif isinstance(value, list | tuple):
            yield from _checkpoints_in(value)
        elif isinstance(value, Mapping):
            yield from _checkpoints_in(value.values())
