"""release.toml as a whole."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from .base import Identifier, InputPath, Section, Statement, Text
from .breakdown import Breakdown
from .census import Census
from .estimation import Clusters, Estimation, Selection
from .indicator import Indicator
from .operation import Run, Schedule
from .publication import Publication
from .quality import Benchmark, Gates, Quality, Withhold
from .saved_as import SavedAs
from .sources import Areas, Auxiliary, Direct
from .survey import Survey


class Release(Section):
    id: Identifier = Field(
        description="Up to 64 letters, digits, dots, dashes and underscores. It names folders."
    )
    title: Text | None = Field(default=None, description="The publication's title.")
    language: Literal["en", "id", "both"] = Field(default="en", description="The publication's language.")
    seed: int = Field(default=1, ge=0, description="The source of every random draw.")
    period: int | None = Field(
        default=None,
        ge=0,
        description="The [period](yearly-cycle.md#a-releases-period) of data that name none, such as 2025 or 202509. "
        "By default the year of the survey's layout.",
    )
    previous: InputPath | None = Field(
        default=None,
        description="The folder of the release that readers have. The publication lists its [revised "
        "figures](revisions.md#revisions).",
    )
    previous_period: int | None = Field(default=None, description="Its period, if it does not record one.")
    reason: Statement | None = Field(
        default=None, description="Why figures of `previous` change. The publication prints it."
    )
    approval: bool = Field(
        default=False,
        description="The release waits in `proof/` for [`kecil approve`](revisions.md#approval).",
    )

    @model_validator(mode="after")
    def _revises_a_named_release(self) -> Self:
        if self.previous is None and (self.reason or self.previous_period is not None):
            raise ValueError(
                "reason and previous_period are about the release that readers have: name its folder in previous"
            )
        return self


class Config(Section):
    format: Literal[1] = Field(description="The version of this file's format.")
    release: Release = Field(description="The release's name and language.")
    survey: Survey | None = Field(default=None, description="Survey records. Give this or `direct`.")
    direct: Direct | None = Field(default=None, description="Finished direct estimates.")
    auxiliary: Auxiliary | None = Field(
        default=None,
        description="What is known of every area. Its areas are the release's; without it, those of the survey or "
        "direct table.",
    )
    census: Census | None = Field(
        default=None,
        description="The whole population, for unit-level models; or a larger survey, for [projection](projection.md).",
    )
    areas: Areas = Field(default=Areas(), description="Geography and periods.")
    indicator: list[Indicator] = Field(min_length=1, description="What to estimate.")
    breakdown: list[Breakdown] = Field(default=[], description="Groups of people, for an indicator's `by`.")
    selection: Selection = Field(default=Selection(), description="How covariates are selected.")
    clusters: Clusters = Field(default=Clusters(), description="How areas are clustered.")
    estimation: Estimation = Field(default=Estimation(), description="The effort spent on fitting.")
    benchmark: Benchmark | None = Field(
        default=None, description="Makes the areas add up; an empty section is enough."
    )
    quality: Quality = Field(default=Quality(), description="The limits of reliability.")
    gates: Gates = Field(default=Gates(), description="What stops a release.")
    withhold: list[Withhold] = Field(default=[], description="Figures that the office holds back.")
    publication: Publication = Field(default=Publication(), description="The office's name, look and texts.")
    schedule: Schedule | None = Field(default=None, description="When `kecil serve` runs the release.")
    run: Run = Field(default=Run(), description="Where it runs. This changes no estimate.")
    file: dict[str, SavedAs] = Field(default={}, description="How a file was saved, by its name.")

    @field_validator("indicator")
    @classmethod
    def _has_one_for_each_category(cls, indicators: list[Indicator]) -> list[Indicator]:
        return [part for each in indicators for part in each.parts]

    def saved_as(self, path: Path) -> SavedAs:
        """What [file."NAME"] says about a file, for `read_table`."""
        ending = path.as_posix().casefold()
        named = (form for name, form in self.file.items() if ending.endswith(f"/{name.casefold()}"))
        return next(named, SavedAs())
