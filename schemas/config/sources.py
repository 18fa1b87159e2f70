"""The sections of release.toml that describe tables of areas, and what they share with [survey]."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictInt, StringConstraints, ValidationInfo

from .base import CodeColumn, Identifier, InputPath, Section
from .conditions import Recipe, Several
from .rasters import Raster

Level = Literal["province", "regency", "subdistrict", "village"]


def _own_layout_as_path(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and value.lower().endswith(".toml"):
        return Path((info.context or {}).get("folder", ""), value)
    return value


# The name of a built-in wave, or the path of the user's own layout file.
LayoutName = Annotated[str | Path, BeforeValidator(_own_layout_as_path)]


class CodeColumns(Section):
    """An area's whole code, or the parts from which its BPS code is built."""

    area: CodeColumn | None = Field(
        default=None,
        description="The area's code, or the columns that make it up. Or give the next four, with `areas.level`.",
    )
    province: str | None = Field(default=None, description="The first part of a BPS code.")
    regency: str | None = Field(default=None, description="Its second part.")
    subdistrict: str | None = Field(default=None, description="Its third part.")
    village: str | None = Field(default=None, description="Its fourth part.")


class DirectColumns(CodeColumns):
    period: str | None = Field(default=None, description="The period, where there are several.")
    sample_size: str | None = Field(default=None, description="The records behind each estimate.")


# Keys of `columns` that have one value in all rows, and are not in the file.
Constant = StrictInt | Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
DirectConstants = dict[Literal["province", "regency", "subdistrict", "period"], Constant]
AuxiliaryConstants = dict[
    Literal["province", "regency", "subdistrict", "period", "parent", "parent_name", "region"], Constant
]


class Direct(Section):
    files: Several[InputPath] = Field(
        min_length=1, description="A row for each area and period. They may serve `[auxiliary]` too."
    )
    columns: DirectColumns = Field(description="What the columns hold.")
    constants: DirectConstants = Field(
        default={}, description="Keys of `columns` that have one value and are not in the files."
    )
    crosswalk: InputPath | None = Field(
        default=None, description="A table that [recodes areas](area-tables.md#geography)."
    )


class AuxiliaryColumns(CodeColumns):
    name: str | None = Field(default=None, description="The area's name.")
    parent: str | None = Field(
        default=None,
        description="The code of the area above. With `areas.level`, by default the level above.",
    )
    parent_name: str | None = Field(default=None, description="Its name.")
    population: str | None = Field(
        default=None,
        description="The area's population. It may name a recipe, such as `families`, or a raster.",
    )
    period: str | None = Field(default=None, description="The period, where the data vary.")
    region: str | None = Field(default=None, description="Groups of areas that are fitted separately.")
    cluster: str | None = Field(default=None, description="Your own clusters, in place of Ward's.")


class AuxiliaryFiles(Section):
    files: Several[InputPath] = Field(
        default=[],
        description="A row for each area; or for each village, with a layout or recipes. The first file sets the "
        "areas.",
    )
    layout: LayoutName | None = Field(
        default=None, description="A Podes wave, or the path of your own layout file."
    )
    columns: AuxiliaryColumns = Field(
        default=AuxiliaryColumns(), description="What the columns hold. Only the code is required."
    )
    constants: AuxiliaryConstants = Field(
        default={}, description="Keys of `columns` that have one value and are not in the files."
    )
    recipes: dict[str, Recipe] = Field(
        default={},
        description="Variables made from an area's rows. One replaces the layout's of the same name.",
    )
    crosswalk: InputPath | None = Field(
        default=None, description="A table that [recodes areas](area-tables.md#geography)."
    )


class AuxiliaryWave(AuxiliaryFiles):
    """A wave takes from `[auxiliary]` what it does not set."""

    period: int = Field(description="The wave's period.")
    files: Several[InputPath] = Field(min_length=1, description="The wave's tables.")


class FurtherTable(Section):
    files: Several[InputPath] = Field(min_length=1, description="A row for each area.")
    columns: AuxiliaryColumns = Field(description="What the columns hold.")
    constants: AuxiliaryConstants = Field(default={}, description="As in `[auxiliary]`.")
    crosswalk: InputPath | None = Field(default=None, description="As in `[auxiliary]`.")


class Auxiliary(AuxiliaryFiles):
    candidates: list[str] | None = Field(
        default=None,
        description="The columns, recipes and rasters open to selection. By default all numeric ones without another "
        "role, except ids and row numbers.",
    )
    categorical: list[str] | None = Field(
        default=None,
        description="Columns whose numbers are codes, each with its own effect. Without this key, labelled columns "
        "get a warning; `[]` says that they are amounts.",
    )
    waves: list[AuxiliaryWave] = Field(default=[], description="The files of each period.")
    tables: list[FurtherTable] = Field(
        default=[], description="Further tables, [joined](area-tables.md#joining-areas) by code or name."
    )
    rasters: list[Raster] = Field(default=[], description="Covariates from gridded data.")
    match: Literal["latest", "nearest", "exact"] | dict[int, int] = Field(
        default="latest",
        description="The period that serves a survey period: the latest not after it, the nearest (the earlier on a "
        "tie), or the same. Or pairs such as `{ 2019 = 2018 }`, and otherwise the same.",
    )

    @property
    def by_period(self) -> dict[str, AuxiliaryFiles]:
        """The waves with the section's defaults; or the section itself, under an empty period."""
        return {str(wave.period): with_defaults(wave, self) for wave in self.waves} or {"": self}

    @property
    def further(self) -> list[AuxiliaryFiles]:
        return [AuxiliaryFiles(**dict(table)) for table in self.tables]

    @property
    def sources(self) -> list[AuxiliaryFiles]:
        return [*self.by_period.values(), *self.further]

    @property
    def rasters_by_name(self) -> dict[str, list[Raster]]:
        """Under names in folded case. Rasters share a name if each has its own period."""
        names = dict.fromkeys(raster.name.casefold() for raster in self.rasters)
        return {name: [each for each in self.rasters if each.name.casefold() == name] for name in names}

    @property
    def population_raster(self) -> str | None:
        """The folded name of the raster that `columns.population` names, if it names one."""
        name = (self.columns.population or "").casefold()
        return name if name in self.rasters_by_name else None


class Areas(Section):
    level: Level | None = Field(
        default=None, description="The level to estimate. It declares the codes to be BPS codes."
    )
    fit_by: Literal["province", "regency", "parent"] | None = Field(
        default=None, description="Select, cluster and fit each of these on its own."
    )
    periods: list[int] | None = Field(
        default=None,
        min_length=1,
        description="All periods to estimate. Only panel models can estimate one without a survey.",
    )
    publish_periods: list[int] | None = Field(
        default=None,
        min_length=1,
        description="The periods to publish; by default all. The others only "
        "[lend strength](yearly-cycle.md#pooling-years).",
    )
    join_by: Literal["code", "name"] | None = Field(
        default=None,
        description="Which to believe where two files' [codes and names disagree](area-tables.md#joining-areas). "
        "By default that stops the run.",
    )
    total_rows: list[Constant] | None = Field(
        default=None,
        description="The codes of [rows that total others](area-tables.md#total-rows), where Kecil cannot tell. "
        "`[]` says that such rows are areas.",
    )
    boundaries: InputPath | None = Field(
        default=None,
        description="Outlines for [maps](publication.md#maps), neighbours and rasters, in any [usual "
        "format](area-tables.md#outlines).",
    )
    boundary_code: str | None = Field(
        default=None, description="Their column of area codes or names, if Kecil does not find it."
    )
    neighbours: InputPath | None = Field(
        default=None, description="A [table of neighbours](files.md#neighbours)."
    )
    groups: dict[Identifier, InputPath] = Field(
        default={},
        description="For each grouping's name, a table with the columns `area` and `group`. Each group gets "
        "[aggregates](planning.md#aggregates).",
    )


def with_defaults(wave: Any, section: Section) -> Any:
    """Return a wave with its section's settings where it has none. Tables of names are merged."""
    settings = {}
    for key in type(wave).model_fields.keys() & section.model_fields_set:
        own, shared = getattr(wave, key), getattr(section, key)
        if isinstance(own, Section):
            settings[key] = shared.model_copy(update=own.model_dump(exclude_none=True))
        else:
            settings[key] = shared | own if isinstance(own, dict) else own or shared
    return wave.model_copy(update=settings)
