"""[[auxiliary.rasters]]: covariates from gridded data."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictInt, StringConstraints

from .base import InputPath, Section


class RasterFile(Section):
    file: InputPath = Field(description="A GeoTIFF file.")
    band: StrictInt | None = Field(default=None, ge=1, description="The band, if the file has several.")
    crs: Annotated[str, StringConstraints(pattern=r"^(?i)(EPSG|ESRI):\d+$")] | None = Field(
        default=None,
        description='The coordinate system, such as `"EPSG:32748"`, if the file states none or a wrong one.',
    )
    missing: list[float] | None = Field(
        default=None,
        description="Stored values that mean no data, besides the file's own. `[]` says that all others are real.",
    )
    fill: float | None = Field(
        default=None, description="The value of cells without data, such as 0 where nobody lives."
    )
    classes: list[float] | None = Field(
        default=None,
        description="In a grid of class codes, those that count as 1; the others count as 0. `[]` says that the "
        "values are amounts, though the file has a colour table or calls them classes.",
    )
    per: Literal["cell", "km2", "hectare"] | None = Field(
        default=None,
        description="What the amounts of a sum or of weights refer to. By default the file's unit, or else a cell.",
    )

    @property
    def companions(self) -> list[Path]:
        """The files beside it from which GDAL takes a position, a mask, a scale or a code for no data."""
        name, stem, suffix = self.file.name, self.file.stem, self.file.suffix
        known = [name + ending for ending in (".aux.xml", ".aux", ".msk")]
        known += [stem + ending for ending in (".aux", ".wld", f"{suffix}w", f"{suffix[:2]}{suffix[-1:]}w")]
        folded = {each.casefold() for each in known}
        return sorted(path for path in self.file.parent.glob("*") if path.name.casefold() in folded)


def _as_table(value: Any) -> Any:
    return {"file": value} if isinstance(value, str | Path) else value


class Raster(RasterFile):
    """A covariate from [gridded data](rasters.md). It needs `areas.boundaries`."""

    name: Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^.]")] = Field(
        description="The covariate's name."
    )
    statistic: Literal["mean", "sum"] = Field(
        default="mean", description="Of the cells in an area, each by the fraction that the area covers."
    )
    weights: Annotated[RasterFile | None, BeforeValidator(_as_table)] = Field(
        default=None, description="A raster of amounts, such as people. A path alone will do."
    )
    period: int | None = Field(default=None, description="Its period, where several rasters share the name.")

    @property
    def sources(self) -> list[RasterFile]:
        return [self, self.weights] if self.weights else [self]
