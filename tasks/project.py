"""A release.toml with the files and folders that belong to it."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, Self

from filelock import FileLock, Timeout
from pydantic_core import to_jsonable_python

from ..models.estimators.registry import model_problems
from ..reports.public_folder import check_publication
from ..schemas.config import Config, input_files, load_config
from ..schemas.errors import raise_problems
from .files import WORK_FOLDER, files_in, is_stray, patiently, private_folder
from .release_folder.folders import is_writable
from .runtime.fingerprints import code_checksum, file_checksum, fingerprint

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")  # not the indexes and styles that a GIS adds


@dataclass(frozen=True)
class Project:
    config: Config
    folder: Path  # of release.toml
    file_name: str = ""

    @classmethod
    def open(cls, config_path: Path) -> Self:
        config = load_config(config_path)
        raise_problems(
            f"{config_path.name}: {text}" for item in config.indicator for text in model_problems(item)
        )
        check_publication(config)
        path = Path(os.path.abspath(config_path))  # noqa: PTH100  (as load_config does)
        return cls(config, path.parent, path.name)

    @property
    def releases(self) -> Path:
        return self.folder / "releases" / self.config.release.id

    def dated_folder(self, created: datetime) -> Path:
        name = f"{created:%Y%m%dT%H%M%SZ}"
        return next(
            path for n in range(1000) if not (path := self.releases / (f"{name}-{n}" if n else name)).exists()
        )

    def input_paths(self) -> list[Path]:
        """A named folder stands for its files, and a Shapefile for its companions too."""
        paths = []
        for path in input_files(self.config):
            if path.is_dir():
                paths += files_in(path)
            elif path.suffix.lower() == ".shp" and path.parent.is_dir():
                named_alike = sorted(other for other in path.parent.iterdir() if other.stem == path.stem)
                paths += [other for other in named_alike if other.suffix.lower() in _SHAPEFILE_PARTS]
            else:
                paths.append(path)
        return [path for path in paths if path.is_file()]  # reading reports the missing ones

    def checksums(self) -> dict[str, str]:
        return {relative_name(path, self.folder): file_checksum(path) for path in self.input_paths()}

    def inputs_unlike(self, recorded: Mapping[str, str]) -> list[str]:
        """Which of a manifest's inputs are missing or differ. Earlier versions listed stray files too."""
        found = self.checksums()
        named = {relative_name(path, self.folder) for path in input_files(self.config)}
        shapefiles = {PurePosixPath(name).with_suffix("") for name in named if name.lower().endswith(".shp")}

        def counts(path: PurePosixPath) -> bool:
            added_by_gis = path.with_suffix("") in shapefiles and path.suffix.lower() not in _SHAPEFILE_PARTS
            return str(path) in named or not (is_stray(path) or added_by_gis)

        return [
            name for name in recorded if found.get(name) != recorded[name] and counts(PurePosixPath(name))
        ]

    def settings(self) -> dict[str, Any]:
        """The configuration as written, less when and where it runs: a webhook's address may be a secret."""
        written = self.config.model_dump(exclude_unset=True, exclude={"run", "schedule"}, by_alias=True)
        return to_jsonable_python(self._with_relative_paths(written))

    def fingerprint(self, checksums: dict[str, str]) -> str:
        return fingerprint([self.settings(), checksums, code_checksum()])

    def _with_relative_paths(self, value: Any) -> Any:
        if isinstance(value, dict):
            return {key: self._with_relative_paths(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._with_relative_paths(item) for item in value]
        return relative_name(value, self.folder) if isinstance(value, Path) else value


def relative_name(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def _work_roots(folder: Path) -> tuple[Path, Path]:
    """One in the user's home, for when the folder of release.toml is read-only, and one in that folder."""
    return Path.home() / WORK_FOLDER / fingerprint(str(folder.resolve()))[:16], folder / WORK_FOLDER


def work_root(folder: Path) -> Path:
    """The private folder for all releases beside a release.toml. It is made if need be."""
    at_home, beside = _work_roots(folder)
    root = private_folder(beside if is_writable(folder) else at_home)
    # Microdata must not reach a repository. A file server may mark this file hidden, which bars rewriting it.
    with (root / ".gitignore").open("a", encoding="ascii") as ignored:
        ignored.write("" if ignored.tell() else "*\n")
    return root


@contextmanager
def _holding(work: Path, say: Callable[[str], None]) -> Iterator[None]:
    """One process at a time. The lock dies with its holder."""
    lock = FileLock(work.with_suffix(".lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        say(f'Waiting for another run of "{work.stem}" to end')
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def workspace(folder: Path, release_id: str, say: Callable[[str], None]) -> Iterator[Path]:
    """Hold the release's private working folder."""
    work = work_root(folder) / f"{release_id}.work"
    with _holding(work, say):
        yield private_folder(work)


def remove_checkpoints(folder: Path, say: Callable[[str], None]) -> int:
    """Remove the working folders of the releases beside a release.toml, and return the bytes freed."""
    freed = 0
    for root in _work_roots(folder):
        for work in sorted(root.glob("*.work")):
            with _holding(work, say):
                freed += sum(path.stat().st_size for path in work.rglob("*") if path.is_file())
                patiently(partial(shutil.rmtree, work))
    return freed
