"""The sections of release.toml that say where the data are."""

from typing import Literal

from pydantic import Field

from .base import InputPath, Section


class SurveyColumns(Section):
    area: str | None = None
    weight: str | None = None
    stratum: str | None = None
    psu: str | None = None
    household_size: str | None = None
    unit: str | None = None


class Survey(Section):
    files: list[InputPath] = Field(min_length=1)
    columns: SurveyColumns = SurveyColumns()
    lonely_psu: Literal["adjust", "certainty", "fail"] = "adjust"


class DirectColumns(Section):
    area: str
    period: str | None = None
    sample_size: str | None = None


class Direct(Section):
    files: list[InputPath] = Field(min_length=1)
    columns: DirectColumns


class AuxiliaryColumns(Section):
    area: str | None = None
    name: str | None = None
    parent: str | None = None
    parent_name: str | None = None
    population: str | None = None
    period: str | None = None
    region: str | None = None
    cluster: str | None = None


class Auxiliary(Section):
    files: list[InputPath] = Field(min_length=1)
    columns: AuxiliaryColumns = AuxiliaryColumns()
    candidates: list[str] | None = None


class Areas(Section):
    level: Literal["province", "regency", "subdistrict", "village"] | None = None
    fit_by: Literal["province", "regency", "parent"] | None = None
    boundaries: InputPath | None = None
    boundary_code: str | None = None
    neighbours: InputPath | None = None
