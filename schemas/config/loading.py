"""Reading release.toml."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..errors import InputError, raise_problems, suggestion
from .consistency import inconsistencies, indicator_problems, raster_problems
from .indicator import Indicator
from .limits import require_readable_size
from .release import Config, Release
from .toml_file import read_toml, undecided_keys, validate

_FORMAT = 1


def load_config(path: Path) -> Config:
    """Read and check a release.toml. Its paths become absolute; one InputError lists all its problems."""
    path = Path(os.path.abspath(path))  # noqa: PTH100  (resolve() would leave the folder of a linked file)
    data = read_toml(path)
    version = data.get("format")
    if isinstance(version, int) and version > _FORMAT:
        raise InputError(
            f"{path.name} has format = {version}, and this version of Kecil reads format {_FORMAT}. "
            "Upgrade Kecil."
        )
    raise_problems(f"{path.name}: {problem}" for problem in undecided_keys(data))
    config, problems = validate(Config, data, path.parent)
    if config is None:
        problems += _problems_of_sound_indicators(data, path.parent)
    else:
        problems += [*inconsistencies(config), *raster_problems(config), *_unused_file_settings(config)]
    if config is None or problems:
        raise InputError(*(f"{path.name}: {problem}" for problem in dict.fromkeys(problems)))
    rasters = config.auxiliary.rasters if config.auxiliary else []  # read in tiles, at any size
    for file in set(_paths(config)).difference(_paths(rasters)):
        if os.path.isfile(file):  # noqa: PTH113  (is_file() raises without rights)
            require_readable_size(file)
    return config


def input_files(config: Config) -> list[Path]:
    """Every file that the configuration names, in any section, once each. No data is read.

    A DBF file's .cpg counts too, as it decides how the texts are read; and so do a raster's companions.
    """
    named = list(_paths(config))
    beside = [
        p.with_suffix(ending) for p in named if p.suffix.lower() == ".dbf" for ending in (".cpg", ".CPG")
    ]
    rasters = config.auxiliary.rasters if config.auxiliary else []
    beside += [path for raster in rasters for source in raster.sources for path in source.companions]
    return list(dict.fromkeys([*named, *filter(Path.is_file, beside)]))


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Release):
        return  # the previous release is no input: no figure depends on it
    elif isinstance(value, BaseModel | dict):
        yield from _paths(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _paths(item)


def _problems_of_sound_indicators(data: dict[str, Any], folder: Path) -> Iterator[str]:
    """What can still be said across sections when one of them is faulty."""
    tables = data.get("indicator")
    if ("survey" in data) != ("direct" in data) and isinstance(tables, list):
        for table in tables:
            indicator, _ = validate(Indicator, table, folder)
            for part in indicator.parts if indicator else ():
                yield from indicator_problems(part, "survey" in data)


def _unused_file_settings(config: Config) -> Iterator[str]:
    paths = input_files(config)
    for name, form in config.file.items():
        if not any(config.saved_as(path) is form for path in paths):
            near = suggestion(name, [path.name for path in paths])
            yield f'[file."{name}"] is not a file of this release.{near}'
