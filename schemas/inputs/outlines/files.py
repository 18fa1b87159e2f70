"""Polygons and their attributes from a file of outlines."""

import io
import json
import re
import shutil
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely
import shapely.geometry

from ...config.limits import require_readable_size
from ...errors import InputError, listing
from .antimeridian import split_at_180

_SIGNATURES = {
    ".shp": rb"\x00\x00\x27\x0a",
    ".gpkg": rb"SQLite format 3\x00",
    ".sqlite": rb"SQLite format 3\x00",
    ".fgb": rb"fgb\x03",
    ".kml": rb"\W*<",
    ".gml": rb"\W*<",
    ".tab": rb"(?i)\s*!table",
    ".mif": rb"(?i)\s*version",
}
_JSON_LINES = (".geojsonl", ".geojsons")
_JSON = (".geojson", ".json", ".topojson", *_JSON_LINES)
_XML = (".kml", ".gml")
_ARCHIVES = (".zip", ".kmz")
_GEODATABASE = ".gdb"
_ENDINGS = (*_JSON, *_SIGNATURES, _GEODATABASE, *_ARCHIVES)

# GDAL picks its driver by content, and some drivers follow links to other files and hosts. So it is shown
# only files that begin as their format must and hold no such link. JSON, whose "crs" may be one, is parsed first.
_LINK = re.compile(rb"(?i)<(OGR\w+DataSource|(wfs:)?WFS_Capabilities)")
_OFFLINE = {"GML_DOWNLOAD_SCHEMA": False, "GML_DOWNLOAD_WFS_SCHEMA": False, "GML_SKIP_RESOLVE_ELEMS": "ALL"}
_MAX_DEPTH = 50
_GDAL_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)


@dataclass(frozen=True)
class Layer:
    """`geometries` has an entry for each row of `attributes`: None where the feature has no geometry."""

    attributes: pd.DataFrame
    geometries: np.ndarray
    crs: str | None


def read_layers(path: Path) -> list[Layer]:
    suffix = path.suffix.lower()
    if suffix not in _ENDINGS:
        raise InputError(
            f"{path.name}: boundaries must be one of {listing(_ENDINGS, 20)}. Export it as GeoJSON."
        )
    if not path.exists():
        raise InputError(
            f"{path} does not exist. Correct `boundaries` in [areas], or remove it to go without maps."
        )
    try:
        with TemporaryDirectory() as folder:
            return _read(path.absolute(), suffix, Path(folder))
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"{path.name} does not fit into this machine's memory. Simplify the outlines."
        ) from None
    except RecursionError:
        raise InputError(
            f"{path.name} is nested too deeply to be a file of features. Export it again as plain GeoJSON."
        ) from None
    except (
        *_GDAL_ERRORS,
        shapely.errors.ShapelyError,
        zipfile.BadZipFile,
        zlib.error,
        RuntimeError,
        EOFError,
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
    ):
        companions = " A Shapefile needs its .shx and .dbf files beside it." if suffix == ".shp" else ""
        raise InputError(
            f"{path.name} is damaged, or is not a {suffix} file of features. Export it again.{companions}"
        ) from None


def in_degrees(layer: Layer, path: Path) -> np.ndarray:
    """The layer's geometries in longitude and latitude."""
    geometries = layer.geometries.copy()
    deep = shapely.get_coordinate_dimension(geometries) > 2  # only these are copied, to save memory
    geometries[deep] = shapely.force_2d(geometries[deep])
    if layer.crs not in (None, "EPSG:4326", "OGC:CRS84"):
        geometries = _reprojected(geometries, str(layer.crs), path)
    if np.any(np.abs(shapely.bounds(geometries)) > [360, 90, 360, 90]):
        raise InputError(
            f"{path.name}: the coordinates are not longitude and latitude, and the file does not say what they "
            "are. Export it as WGS 84 (EPSG:4326), or supply the Shapefile's .prj file."
        )
    return split_at_180(geometries)


def _read(path: Path, suffix: str, folder: Path) -> list[Layer]:
    """folder: an empty one, for what is unpacked or copied."""
    require_readable_size(path)
    if suffix in _ARCHIVES:
        with zipfile.ZipFile(path) as archive:
            require_readable_size(path, sum(member.file_size for member in archive.infolist()))
            archive.extractall(folder / "unpacked")
        members = [(each, each.suffix.lower()) for each in sorted((folder / "unpacked").rglob("[!.]*"))]
        readable = [
            (each, ending) for each, ending in members if ending in _ENDINGS and ending not in _ARCHIVES
        ]
        return [layer for each, ending in readable for layer in _read(each, ending, folder)]
    if suffix in _JSON:
        return _read_json(path, suffix, folder)
    if suffix == _GEODATABASE:
        (path / "a00000001.gdbtable").stat()
        return _read_with_gdal(path)
    with path.open("rb") as file:
        start = file.read(2**20)
    if not re.match(_SIGNATURES[suffix], start) or _LINK.search(start):
        raise ValueError("wrong signature")
    if suffix not in _XML:
        return _read_with_gdal(path)
    pyogrio.set_gdal_config_options(_OFFLINE)
    # A schema beside the file could link to others, and GDAL would write its own there.
    layers = _read_with_gdal(shutil.copyfile(path, folder / f"{len(list(folder.iterdir()))}{suffix}"))
    if suffix == ".kml" and len(layers) > 1:  # its folders are layers
        attributes = pd.concat([layer.attributes for layer in layers], ignore_index=True)
        layers.append(
            Layer(attributes, np.concatenate([layer.geometries for layer in layers]), layers[0].crs)
        )
    return layers


def _read_json(path: Path, suffix: str, folder: Path) -> list[Layer]:
    text = path.read_text(encoding="utf-8-sig")
    if suffix in _JSON_LINES:
        text = '{"features": [' + ",".join(filter(str.strip, re.split("[\n\x1e]", text))) + "]}"
    content = json.loads(text, object_hook=_with_shape)
    del text
    _require_shallow(content)
    crs_name = (content.pop("crs", None) or {}).get("properties", {}).get("name", "")
    epsg = re.search(r"EPSG:(?:[\d.]*:)?(\d+)$", crs_name)
    crs = f"EPSG:{epsg[1]}" if epsg else None
    features = [content] if content.get("type") == "Feature" else content.get("features")
    is_topology = content.get("type") == "Topology"
    if is_topology or any("attributes" in each and "type" not in each for each in features):
        (folder / "copy.json").write_text(json.dumps(content), encoding="utf-8")
        layers = _read_with_gdal(f"{'TopoJSON' if is_topology else 'ESRIJSON'}:{folder / 'copy.json'}")
        return [replace(layer, crs=crs or layer.crs) for layer in layers]
    geometries = [_shape(each.get("geometry")) for each in features]
    rows = [{"id": each.get("id"), **(each.get("properties") or {})} for each in features]
    attributes = pd.DataFrame(rows, dtype=object).dropna(axis="columns", how="all")
    return [Layer(attributes, np.array(geometries, dtype=object), crs)]


def _with_shape(member: dict[str, Any]) -> dict[str, Any]:
    """Convert each feature as it is parsed: as lists, a country's coordinates take five times the memory."""
    if member.get("type") == "Feature":
        _require_shallow(member)
        member["geometry"] = _shape(member.get("geometry"))
    return member


def _shape(geometry: Any) -> Any:
    if isinstance(geometry, shapely.Geometry):
        return geometry
    return shapely.geometry.shape(geometry) if geometry else None


def _require_shallow(value: Any, levels: int = _MAX_DEPTH) -> None:
    """What the parser can just hold would exhaust the stack later. Lists of numbers are not entered."""
    if levels == 0:
        raise RecursionError
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict) or (isinstance(item, list) and item and not isinstance(item[-1], float)):
            _require_shallow(item, levels - 1)


def _read_with_gdal(source: Path | str) -> list[Layer]:
    layers = []
    for name, geometry_type in pyogrio.list_layers(source):
        if geometry_type is not None:
            meta, _, geometries, fields = pyogrio.raw.read(source, layer=name)
            attributes = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)), dtype=object)
            layers.append(Layer(attributes, shapely.from_wkb(geometries, on_invalid="fix"), meta["crs"]))
    return [layer for layer in layers if len(layer.geometries)]


def _reprojected(geometries: np.ndarray, crs: str, path: Path) -> np.ndarray:
    """GDAL converts to WGS 84 whatever it writes as standard GeoJSON, which spares us a projection library."""
    buffer = io.BytesIO()
    options: dict[str, Any] = {
        "driver": "GeoJSON",
        "geometry_type": "Unknown",
        "layer_options": {"RFC7946": "YES"},
    }
    try:
        pyogrio.raw.write(buffer, shapely.to_wkb(geometries), [], [], crs=crs, **options)
    except _GDAL_ERRORS:
        raise InputError(
            f"{path.name}: its coordinate system cannot be converted. Export it as WGS 84 (EPSG:4326)."
        ) from None
    features = json.loads(buffer.getvalue(), object_hook=_with_shape)["features"]
    return np.array([feature["geometry"] for feature in features], dtype=object)
