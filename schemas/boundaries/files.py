"""Polygons and their attributes from a GeoJSON, Shapefile or GeoPackage file."""

import io
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import pyogrio.errors
import pyogrio.raw
import shapely
import shapely.geometry

from ..errors import InputError

# GDAL picks its driver by content, and some drivers follow links to other files and hosts. So it is shown
# only files that begin as their format must, and GeoJSON, whose "crs" may be a link, is read without it.
_SIGNATURES = {".shp": b"\x00\x00\x27\x0a", ".gpkg": b"SQLite format 3\x00"}
_JSON = (".geojson", ".json")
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
    if suffix not in (*_JSON, *_SIGNATURES):
        raise InputError(f"{path.name}: boundaries must be a .geojson, .json, .shp or .gpkg file.")
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. Correct `boundaries` in [areas], or remove it to go without maps."
        )
    try:
        return [_read_geojson(path)] if suffix in _JSON else _read_with_gdal(path)
    except RecursionError:
        raise InputError(
            f"{path.name} is nested too deeply to be a file of features. Export it again as plain GeoJSON."
        ) from None
    except (
        *_GDAL_ERRORS,
        shapely.errors.ShapelyError,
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
    return geometries


def _read_geojson(path: Path) -> Layer:
    content = json.loads(path.read_text(encoding="utf-8-sig"), object_hook=_with_shape)
    _require_shallow(content)
    features = content["features"]
    geometries = [_shape(each.get("geometry")) for each in features]
    rows = [{"id": each.get("id"), **(each.get("properties") or {})} for each in features]
    crs_name = (content.get("crs") or {}).get("properties", {}).get("name", "")
    epsg = re.search(r"EPSG:(?:[\d.]*:)?(\d+)$", crs_name)
    attributes = pd.DataFrame(rows, dtype=object).dropna(axis="columns", how="all")
    return Layer(attributes, np.array(geometries, dtype=object), f"EPSG:{epsg[1]}" if epsg else None)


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


def _read_with_gdal(path: Path) -> list[Layer]:
    signature = _SIGNATURES[path.suffix.lower()]
    with path.open("rb") as file:
        if file.read(len(signature)) != signature:
            raise ValueError("wrong signature")
    layers = []
    for name, geometry_type in pyogrio.list_layers(path.resolve()):
        if geometry_type is not None:
            meta, _, geometries, fields = pyogrio.raw.read(path.resolve(), layer=name)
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
