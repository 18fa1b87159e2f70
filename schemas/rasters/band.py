"""One band of a GeoTIFF file: where its cells lie, and their values, read a window at a time."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.warp
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ..config.rasters import RasterFile
from ..errors import InputError, listing, suggestion
from ..findings import Findings

DEGREES = CRS.from_epsg(4326)
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF
# GDAL's cache would otherwise grow to a twentieth of the machine's memory.
_SETTINGS = {"GDAL_CACHEMAX": 64 * 2**20, "GDAL_GEOREF_SOURCES": "PAM,INTERNAL,WORLDFILE"}
_USUAL_CODES = (-99999, -32768, -32767, -9999, -999, 32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1)
_ABSURD = 1e30  # the limits of floating point numbers serve as codes too


class Band:
    """Positions are rows of (x, y), or of (column, row) counted in cells from the file's first corner."""

    def __init__(self, dataset: rasterio.DatasetReader, source: RasterFile, findings: Findings) -> None:
        self.dataset, self.source, self.name = dataset, source, source.file.name
        self.number = _band_number(dataset, source)
        self.crs = _coordinate_system(dataset, source, findings)
        self.size = np.array([dataset.width, dataset.height])
        self.scale, self.offset = dataset.scales[self.number - 1], dataset.offsets[self.number - 1]
        if (self.scale, self.offset) != (1, 0):
            findings.note(
                f"{self.name}: stored values were multiplied by {self.scale:g} and {self.offset:g} was added, as "
                "the file says."
            )

    def cells_of(self, points: np.ndarray, crs: CRS) -> np.ndarray:
        """Points that this coordinate system cannot hold become NaN."""
        if crs != self.crs:
            try:
                points = np.column_stack(rasterio.warp.transform(crs, self.crs, *points.T.tolist()))
            except Exception:  # rasterio does not export the classes of GDAL's errors
                return np.full(points.shape, np.nan)
        matrix = np.reshape(tuple(self.dataset.transform), (3, 3))
        finite = np.where(np.isfinite(points), points, np.nan)
        return (finite - matrix[:2, 2]) @ np.linalg.inv(matrix[:2, :2]).T

    def points_of(self, cells: np.ndarray) -> np.ndarray:
        matrix = np.reshape(tuple(self.dataset.transform), (3, 3))
        return cells @ matrix[:2, :2].T + matrix[:2, 2]

    def holds(self, cells: np.ndarray) -> np.ndarray:
        columns, rows = cells.T
        return (columns >= 0) & (columns < self.size[0]) & (rows >= 0) & (rows < self.size[1])

    def values_at(self, cells: np.ndarray) -> np.ndarray:
        """Scaled values, NaN where there are no data. The cells must be in the raster, and near each other."""
        columns, rows = cells.T.astype(np.intp)
        left, top = columns.min(), rows.min()
        window = Window(left, top, columns.max() + 1 - left, rows.max() + 1 - top)
        place = rows - top, columns - left
        try:
            stored = self.dataset.read(self.number, window=window)[place]
            known = np.isfinite(stored)
            if MaskFlags.all_valid not in self.dataset.mask_flag_enums[self.number - 1]:
                known &= self.dataset.read_masks(self.number, window=window)[place] > 0
        except (RasterioError, OSError):
            raise InputError(f"{self.name} is damaged or cut short. Copy or export it again.") from None
        # Where a file has both a mask and a code, GDAL heeds only the mask.
        for code in (self.dataset.nodatavals[self.number - 1], *(self.source.missing or ())):
            if code is not None:
                with np.errstate(over="ignore"):
                    known &= stored != (stored.dtype.type(code) if stored.dtype.kind == "f" else code)
        if self.source.missing is None:
            self._refuse_undeclared_codes(stored[known])
        values = np.full(len(stored), np.nan)
        values[known] = stored[known].astype(float) * self.scale + self.offset
        return values

    def _refuse_undeclared_codes(self, stored: np.ndarray) -> None:
        numbers = stored.astype(float)
        suspect = np.abs(numbers) > _ABSURD
        # Among others of about its size, such a number is likely to be real.
        for code in (*_USUAL_CODES, *([255] if stored.dtype == np.uint8 else [])):
            if (found := numbers == code).any():
                suspect |= found & ~(np.abs(numbers[~found] / code - 1) < 0.5).any()
        if suspect.any():
            codes = listing(str(code).removesuffix(".0") for code in np.unique(stored[suspect]))
            raise InputError(
                f"{self.name}: cells in the areas hold {codes}, which looks like a code for no data that the file "
                f'does not declare. Beside file = "{self.name}", set missing = [{codes}]; or missing = [] if it is '
                "a real value."
            )


@contextmanager
def open_band(source: RasterFile, findings: Findings) -> Iterator[Band]:
    path = source.file
    if not path.is_file():
        near = suggestion(path.name, (other.name for other in path.parent.glob("*")))
        raise InputError(f"{path}: there is no such file.{near or ' Check the path.'}")
    _require_tiffs(path)
    os.environ["PROJ_NETWORK"] = "OFF"  # PROJ can be set up to download grids of datum shifts
    with rasterio.Env(**_SETTINGS):
        try:
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = rasterio.open(path.absolute(), driver="GTiff")
        except (RasterioError, OSError):
            raise InputError(f"{path.name} is damaged or cut short. Copy or export it again.") from None
        with dataset:
            if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
                raise InputError(f"{path.name} links to overviews elsewhere. Export it without overviews.")
            yield Band(dataset, source, findings)


def _require_tiffs(path: Path) -> None:
    """Other formats can link to other files and hosts. GDAL opens a mask or overviews in any of them."""
    opened = {f"{path.name}{ending}".casefold() for ending in (".msk", ".ovr")}
    for each in [path, *(other for other in path.parent.glob("*") if other.name.casefold() in opened)]:
        try:
            with each.open("rb") as file:
                signature = file.read(4)
        except OSError:
            raise InputError(f"{each.name} cannot be read. Check its permissions.") from None
        if signature not in _SIGNATURES:
            raise InputError(
                f"{each.name} is not a GeoTIFF file. Unpack it if it is an archive, or else convert it, with QGIS "
                "or gdal_translate."
            )


def _band_number(dataset: rasterio.DatasetReader, source: RasterFile) -> int:
    name = source.file.name
    numbers = [n for n in dataset.indexes if dataset.colorinterp[n - 1] != ColorInterp.alpha]
    if source.band not in dataset.indexes and (source.band or len(numbers) != 1):
        described = zip(dataset.indexes, dataset.descriptions, strict=True)
        bands = listing((f"{n} ({text})" if text else n for n, text in described), 30)
        fault = f"has no band {source.band}" if source.band else "has several bands"
        raise InputError(f'{name} {fault}. Beside file = "{name}", set band to one of: {bands}.')
    number = source.band or numbers[0]
    if "complex" in dataset.dtypes[number - 1]:
        raise InputError(f"{name} holds complex numbers. Export their amplitude.")
    return number


def _coordinate_system(dataset: rasterio.DatasetReader, source: RasterFile, findings: Findings) -> CRS:
    name = source.file.name
    if dataset.transform.is_identity or dataset.transform.is_degenerate:
        raise InputError(f"{name} does not say where its cells lie. Export it as a georeferenced GeoTIFF.")
    if source.crs:
        try:
            crs = CRS.from_string(source.crs.upper())
        except CRSError:
            raise InputError(
                f'{name}: crs = "{source.crs}" is no known coordinate system. Correct it.'
            ) from None
        findings.note(f"{name} was read in the coordinate system {source.crs}, as crs says.")
        return crs
    if dataset.crs and (dataset.crs.is_geographic or dataset.crs.is_projected):
        return dataset.crs
    # A global grid may overhang by a part of a cell.
    if dataset.crs or np.any(np.abs(dataset.bounds) > [361, 91, 361, 91]):
        raise InputError(
            f'{name} states no usable coordinate system. Beside file = "{name}", name it, as in crs = "EPSG:32748".'
        )
    findings.warn(
        f"{name} states no coordinate system, and was read as longitude and latitude. Confirm that with "
        'crs = "EPSG:4326".'
    )
    return DEGREES
