"""One band of a GeoTIFF file: what its tags say, where its cells lie, and their values, a window at a time."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import rasterio
import rasterio.warp
from rasterio.crs import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ...config.rasters import RasterFile
from ...errors import InputError, listing, suggestion
from ...findings import Findings
from ...wording.message import Message

KM2_IN = {"km2": 1.0, "hectare": 0.01}
_CODE_TAGS = ("_fillvalue", "fillvalue", "fill_value", "missing_value", "nodata", "nodata_value")
_PER = {
    "km2": r"(/|\bper)[ _]*(km ?(\^|\*\*)?[2²]|(sq\.?|square)[ _]*k|(km|kilometer) persegi)|km(\^|\*\*)?(-2|⁻²)",
    "hectare": r"(/|\bper)[ _]*(ha\b|he[ck]tar)|\bha(\^|\*\*)?-1",
}

DEGREES = CRS.from_epsg(4326)
_EQUAL_AREA = CRS.from_epsg(6933)
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")  # TIFF and BigTIFF
# GDAL's cache would otherwise grow to a twentieth of the machine's memory.
_SETTINGS = {"GDAL_CACHEMAX": 64 * 2**20, "GDAL_GEOREF_SOURCES": "PAM,INTERNAL,WORLDFILE"}
_USUAL_CODES = (
    -99999, -32768, -32767, -9999, -999, 999, 9999, 99999, 32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1,
)  # fmt: skip
_ABSURD = 1e30  # the limits of floating point numbers serve as codes too
_MILDEST_CODE = -9  # beside values that are never negative


class Metadata:
    def __init__(self, dataset: rasterio.DatasetReader, number: int) -> None:
        # A file made from NetCDF puts its variable's name before a tag, and its coordinates have tags too.
        own = dataset.tags(number)
        prefix = f"{own.get('NETCDF_VARNAME')}#"
        given = (dataset.tags() | own).items()
        self._tags = {name.removeprefix(prefix).casefold(): value.casefold() for name, value in given}
        units = [dataset.units[number - 1], self._tags.get("units"), self._tags.get("unit")]
        self._unit = " ".join(filter(None, [*units, dataset.descriptions[number - 1]])).casefold()
        self._has_palette = dataset.colorinterp[number - 1] == ColorInterp.palette

    @property
    def codes(self) -> list[float]:
        """Stored values that a tag declares to be no data, which GDAL does not heed."""
        codes = []
        for text in re.split(r"[\s,;{}]+", " ".join(self._tags.get(name, "") for name in _CODE_TAGS)):
            with suppress(ValueError):
                codes.append(float(text))
        return codes

    @property
    def per(self) -> str:
        """The ground that an amount refers to."""
        return next((name for name, pattern in _PER.items() if re.search(pattern, self._unit)), "cell")

    @property
    def has_classes(self) -> bool:
        kinds = {self._tags.get(name) for name in ("datatype", "layer_type")}
        named = "thematic" in kinds or "flag_meanings" in self._tags or "legend" in self._tags
        return named or (self._has_palette and "athematic" not in kinds)


class Band:
    """Positions are rows of (x, y), or of (column, row) counted in cells from the file's first corner.

    is_summed: its values are added up, so that a density must become an amount in each cell.
    turn: the columns once round the globe, on a grid of degrees; otherwise 0.
    """

    def __init__(
        self, dataset: rasterio.DatasetReader, source: RasterFile, is_summed: bool, findings: Findings
    ) -> None:
        self.dataset, self.source, self.name = dataset, source, source.file.name
        self.number = _band_number(dataset, source)
        self.crs = _coordinate_system(dataset, source, findings)
        self.size = np.array([dataset.width, dataset.height])
        self.scale, self.offset = dataset.scales[self.number - 1], dataset.offsets[self.number - 1]
        if (self.scale, self.offset) != (1, 0):
            findings.note(Message("raster_scaled", file=self.name, scale=self.scale, offset=self.offset))
        step = dataset.transform
        self.turn = 360 / abs(step.a) if self.crs.is_geographic and not (step.b or step.d) else 0.0
        self._metadata = Metadata(dataset, self.number)
        self.per = (source.per or self._metadata.per) if is_summed and not source.classes else "cell"
        self._extremes = np.empty(0)  # the two least stored values that were read, and the greatest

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

    def wrapped(self, cells: np.ndarray) -> np.ndarray:
        """The same places within half a turn of the raster's middle, as its longitudes may run past 180."""
        if not self.turn:
            return cells
        return cells - np.round((cells[:, :1] - self.size[0] / 2) / self.turn) * [self.turn, 0]

    def holds(self, cells: np.ndarray) -> np.ndarray:
        columns, rows = cells.T
        return (columns >= 0) & (columns < self.size[0]) & (rows >= 0) & (rows < self.size[1])

    def values_at(self, cells: np.ndarray) -> np.ndarray:
        """Scaled values, NaN where there are no data. The cells must be in the raster, and near each other."""
        stored, known = self.stored_at(cells)
        numbers, values = stored[known].astype(float), np.full(len(stored), np.nan)
        if len(numbers):
            above = numbers[numbers > numbers.min()]
            seen = np.union1d(
                self._extremes, [numbers.min(), above.min(initial=numbers.max()), numbers.max()]
            )
            self._extremes = np.union1d(seen[:2], seen[-1:])
        classes = self.source.classes
        values[known] = np.isin(numbers, classes) if classes else numbers * self.scale + self.offset
        return values if self.per == "cell" else values * self.cell_areas(cells) / KM2_IN[self.per]

    def stored_at(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stored values, and which of them are data."""
        columns, rows = cells.T.astype(np.intp)
        left, top = columns.min(), rows.min()
        window = Window(left, top, columns.max() + 1 - left, rows.max() + 1 - top)
        place = rows - top, columns - left
        try:
            stored = self.dataset.read(self.number, window=window)[place]
            known = np.isfinite(stored)
            if MaskFlags.all_valid not in self.dataset.mask_flag_enums[self.number - 1]:
                known &= self.dataset.read_masks(self.number, window=window)[place] > 0
            # GDAL heeds an alpha band only in some files of small integers, and never beside a code.
            for number, role in zip(self.dataset.indexes, self.dataset.colorinterp, strict=True):
                if role == ColorInterp.alpha and number != self.number:
                    known &= self.dataset.read(number, window=window)[place] > 0
        except (RasterioError, OSError):
            raise InputError(f"{self.name} is damaged or cut short. Copy or export it again.") from None
        # Where a file has both a mask and a code, GDAL heeds only the mask.
        for code in (
            self.dataset.nodatavals[self.number - 1],
            *self._metadata.codes,
            *(self.source.missing or ()),
        ):
            if code is not None:
                with np.errstate(over="ignore"):
                    known &= stored != (stored.dtype.type(code) if stored.dtype.kind == "f" else code)
        if self.source.missing is None:
            self._refuse_undeclared_codes(stored[known])
        return stored, known

    def cell_areas(self, cells: np.ndarray) -> np.ndarray:
        """In square kilometres on the ground. Cells that are near each other in one row count as alike."""
        rows, first, row = np.unique(cells[:, 1] // 1, return_index=True, return_inverse=True)
        nudge, centres = 0.01, np.column_stack([cells[first, 0] // 1, rows]) + 0.25
        points = self.points_of(np.concatenate(centres + np.array([[0, 0], [nudge, 0], [0, nudge]])[:, None]))
        placed = np.column_stack(rasterio.warp.transform(self.crs, _EQUAL_AREA, *points.T.tolist()))
        centre, *ends = placed.reshape(3, -1, 2) / (1000 * nudge)
        return np.abs(np.linalg.det(np.stack(ends - centre, axis=1)))[row]

    def report(self, findings: Findings) -> None:
        """Once all cells are read: refuse values that are no amounts, and give the range of the others."""
        if not len(self._extremes):
            return
        least, second, most = self._extremes[[0, min(1, len(self._extremes) - 1), -1]]
        is_share = np.isin(self._extremes, (0, 1)).all()
        if self._metadata.has_classes and self.source.classes is None and not is_share:
            raise InputError(
                f"{self.name} holds class codes, as its colour table or a tag says, and codes cannot be added or "
                f'averaged. Beside file = "{self.name}", list the classes to count, as in classes = [{most:g}]; or '
                "set classes = [] if the values are amounts."
            )
        stands_apart = 0 < most - second < second - least or least <= _MILDEST_CODE < 0 <= second
        is_round = np.isclose(least, round(least, 1), rtol=1e-7, atol=0)
        if self.source.missing is None and least < 0 and is_round and stands_apart:
            raise self._undeclared([f"{least:.10g}" if least % 1 == 0 else f"{least:.1f}"])
        ends = (
            [least, most]
            if self.source.classes
            else np.sort(self.scale * np.array([least, most]) + self.offset)
        )
        low, high = (Message("figure", value=float(f"{end:.4g}")) for end in ends)
        findings.account(Message("raster_range", file=self.name, low=low, high=high))

    def _refuse_undeclared_codes(self, stored: np.ndarray) -> None:
        numbers = stored.astype(float)
        suspect = np.abs(numbers) > _ABSURD
        # Among others of about its size, such a number is likely to be real.
        for code in (*_USUAL_CODES, *([255] if stored.dtype == np.uint8 else [])):
            if (found := numbers == code).any():
                suspect |= found & ~(np.abs(numbers[~found] / code - 1) < 0.5).any()
        if suspect.any():
            raise self._undeclared([str(code).removesuffix(".0") for code in np.unique(stored[suspect])])

    def _undeclared(self, codes: list[str]) -> InputError:
        return InputError(
            f"{self.name}: cells in the areas hold {listing(codes)}, which looks like a code for no data that the "
            f'file does not declare. Beside file = "{self.name}", set missing = [{listing(codes)}]; or missing = [] '
            "if it is a real value."
        )


@contextmanager
def open_band(source: RasterFile, is_summed: bool, findings: Findings) -> Iterator[Band]:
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
            yield Band(dataset, source, is_summed, findings)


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
        findings.note(Message("raster_crs_given", file=name, crs=source.crs))
        return crs
    if dataset.crs and (dataset.crs.is_geographic or dataset.crs.is_projected):
        return dataset.crs
    # A global grid may overhang by a part of a cell.
    if dataset.crs or np.any(np.abs(dataset.bounds) > [361, 91, 361, 91]):
        raise InputError(
            f'{name} states no usable coordinate system. Beside file = "{name}", name it, as in crs = "EPSG:32748".'
        )
    findings.warn(Message("raster_crs_assumed", file=name))
    return DEGREES
