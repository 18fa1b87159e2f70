"""The files of a folder, sorted into tables, boundaries and rasters. The rest is passed over with a word."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from ....schemas.config.saved_as import SavedAs
from ....schemas.errors import InputError
from ....schemas.readers.storage import SeveralTablesError
from ....schemas.readers.table import FORMATS, TableFile
from .draft import Draft
from .previews import Column, Preview

_MAX_FILES, _MAX_DEPTH = 200, 2
# What is read of a table: so many cells, within these numbers of rows.
_CELLS, _FEWEST_ROWS, _MOST_ROWS = 1_000_000, 8_000, 100_000

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", *FORMATS)
_BOUNDARIES = (".geojson", ".json", ".topojson", ".geojsonl", ".shp", ".gpkg", ".fgb", ".kml", ".kmz", ".gml")
_RASTERS = (".tif", ".tiff")
_COMPANIONS = (".cpg", ".prj", ".shx", ".sbn", ".sbx", ".qix", ".qmd", ".tfw", ".ovr")
_TEMPORARY = re.compile(r"~\$.*|\.~lock\..*|.*(~|\.(lock|lck|tmp|bak|part|crdownload|swp))", re.S | re.I)
_VALUE = re.compile(r"(?!(19|20)\d\d$)[-+]?[\d.,]*\d")
_OWN_OUTPUT = (
    {"estimate", "basis", "lower", "upper"},
    {"indicator", "estimate", "status"},
    {"rank", "rank_lower"},
)


@dataclass
class Contents:
    folder: Path
    tables: list[Preview] = field(default_factory=list)
    boundaries: list[str] = field(default_factory=list)
    rasters: list[str] = field(default_factory=list)


def look_into(folder: Path, draft: Draft) -> Contents:
    contents, paths = Contents(folder), _files(folder, folder, draft)
    for path in islice(paths, _MAX_FILES):
        name, ending = path.relative_to(folder).as_posix(), path.suffix.lower()
        try:
            if reason := _why_not(path, name):
                draft.pass_over([name], reason)
            elif ending in _BOUNDARIES:
                contents.boundaries.append(name)
            elif ending in _RASTERS:
                contents.rasters.append(name)
            else:
                contents.tables += _tables(path, name, draft)
        except InputError as error:
            draft.pass_over([name], error.problems[0].removeprefix(path.name).lstrip(": ").rstrip("."))
        except OSError:
            draft.pass_over([name], "may not be read; check its permissions")
    if next(paths, None):
        draft.advice.append(
            f"Only the first {_MAX_FILES} files were looked at. Give the inputs their own folder."
        )
    return contents


def _files(folder: Path, top: Path, draft: Draft) -> Iterator[Path]:
    """A folder's own files come before those of the folders within it."""
    paths = [
        path for path in sorted(folder.iterdir()) if not path.name.startswith(".") or _is_temporary(path)
    ]
    folders = [path for path in paths if os.path.isdir(path)]  # noqa: PTH112  (is_dir() raises without rights)
    yield from (path for path in paths if path not in folders and not _is_companion(path))
    for path in folders:
        name = f"{path.relative_to(top).as_posix()}/"
        if not os.access(path, os.R_OK | os.X_OK):
            draft.pass_over([name], "may not be read; check its permissions")
        elif path.name == "releases" or any(
            (path / own).exists() for own in ("manifest.json", "release.toml")
        ):
            draft.pass_over([name], "holds another release")
        elif name.count("/") > _MAX_DEPTH or top.resolve().is_relative_to(path.resolve()):
            draft.pass_over([name], "lies too deep to be searched")
        else:
            yield from _files(path, top, draft)


def _is_temporary(path: Path) -> bool:
    return bool(_TEMPORARY.fullmatch(path.name))


def _is_companion(path: Path) -> bool:
    of_shapefile = any(os.path.exists(path.with_suffix(ending)) for ending in (".shp", ".SHP"))  # noqa: PTH110
    return path.suffix.lower() in _COMPANIONS or (path.suffix.lower() == ".dbf" and of_shapefile)


def _why_not(path: Path, name: str) -> str | None:
    if _is_temporary(path):
        return "is a lock file, or a temporary copy"
    if not path.is_file():
        return "is not an ordinary file, or is a broken link"
    if re.search("[\\\\\ud800-\udfff]", name):
        return "has a backslash or bytes that are not text in its name, which release.toml cannot hold; rename it"
    if path.suffix.lower() in (*_TABLES, *_BOUNDARIES, *_RASTERS):
        return None
    return "is not a table, boundaries or a raster"


def _tables(path: Path, name: str, draft: Draft) -> list[Preview]:
    try:
        return [_table(path, name, None)]
    except SeveralTablesError as error:
        sheets = error.sheets
    tables = []
    for sheet in sheets:
        try:
            tables.append(_table(path, name, sheet))
        except InputError:  # such as a sheet of notes
            draft.pass_over([name], "has no sheet that is a table of data")
    return tables


def _table(path: Path, name: str, sheet: str | None) -> Preview:
    file = TableFile(path, [], SavedAs(sheet=sheet))
    # Without a header, the names would be a household's values.
    values = [bool(_VALUE.fullmatch(column)) for column in file.columns]
    if sum(values) > len(values) / 4:
        raise InputError("has numbers where its column names should be")
    if any(own <= {column.casefold() for column in file.columns} for own in _OWN_OUTPUT):
        raise InputError("holds the results of a model")
    rows = min(max(_CELLS // len(file.columns), _FEWEST_ROWS), _MOST_ROWS)
    cells = file.head(rows + 1)
    if cells.shape[1] < 2 or cells.empty:
        raise InputError("is not a table of data")
    columns = [
        Column(column, cells[column].reset_index(drop=True), len(file.value_labels(column)) > 2)
        for column in cells
        if not (column.startswith("Unnamed: ") or column.endswith(", unread)") or _VALUE.fullmatch(column))
    ]
    if not columns:
        raise InputError("is not a table of data")
    return Preview([name], columns, len(cells) < 0.99 * rows, sheet)
