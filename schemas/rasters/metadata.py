"""What a raster's own tags say about a band's values."""

import re
from contextlib import suppress

import rasterio
from rasterio.enums import ColorInterp

KM2_IN = {"km2": 1.0, "hectare": 0.01}
_CODE_TAGS = ("_fillvalue", "fillvalue", "fill_value", "missing_value", "nodata", "nodata_value")
_PER = {
    "km2": r"(/|\bper)[ _]*(km ?(\^|\*\*)?[2²]|(sq\.?|square)[ _]*k|(km|kilometer) persegi)|km(\^|\*\*)?(-2|⁻²)",
    "hectare": r"(/|\bper)[ _]*(ha\b|he[ck]tar)|\bha(\^|\*\*)?-1",
}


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
