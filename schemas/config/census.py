"""The [census] section of release.toml."""

from pydantic import Field

from .base import InputPath, Section


class CensusColumns(Section):
    area: str
    unit: str | None = None
    count: str | None = None
    household_size: str | None = None


class Census(Section):
    files: list[InputPath] = Field(min_length=1)
    columns: CensusColumns
