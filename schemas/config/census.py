"""The [census] section of release.toml."""

from typing import Self

from pydantic import Field, model_validator

from ..wording.message import Message
from .base import CodeColumn, InputPath, Section
from .conditions import Several

# The models that predict over a census: any indicator's mean, or a total itself.
MEAN_MODELS = ("nested_error", "empirical_best")
TOTAL_MODELS = ("ratio_total", "median_ratio_total")
SAMPLE_MODELS = ("projection",)  # it predicts over a large survey
CENSUS_MODELS = ("multilevel", *MEAN_MODELS, *TOTAL_MODELS, *SAMPLE_MODELS)


class CensusColumns(Section):
    area: CodeColumn = Field(
        description="The release's own code, or the columns that make it up. No crosswalk is applied."
    )
    unit: str | None = Field(
        default=None,
        description="The id that `survey.columns.unit` refers to; it may be empty in rows without a sample. With "
        "it, sampled units keep their own values; without, every unit is predicted.",
    )
    count: str | None = Field(default=None, description="The units that a row stands for, if not 1.")
    household_size: str | None = Field(
        default=None,
        description="People in the household, or the row's mean. Indicators per person need it, except that rows "
        "with a `count` can take the survey's mean.",
    )
    weight: str | None = Field(
        default=None,
        description="The sampling weight. With it the files are a large survey, for [projection](projection.md), "
        "and not the population.",
    )
    stratum: str | None = Field(default=None, description="The large survey's stratum.")
    psu: str | None = Field(
        default=None,
        description="The large survey's PSU; numbers may restart in each stratum. Without it, rows count as drawn "
        "singly.",
    )


class Census(Section):
    files: Several[InputPath] = Field(
        min_length=1,
        description="Stacked. Parquet is read in pieces and may exceed memory; other formats are read whole.",
    )
    columns: CensusColumns = Field(description="What the columns hold.")
    covariates: list[str] = Field(
        default=[],
        description="Columns that only the census has, for every indicator. They need `columns.unit`.",
    )

    @property
    def is_sample(self) -> bool:
        return bool(self.columns.weight)

    @property
    def noun(self) -> Message:
        """What messages call the files."""
        return Message("large_survey" if self.is_sample else "census")

    @model_validator(mode="after")
    def _is_a_sample_or_a_population(self) -> Self:
        names = self.columns
        if not self.is_sample and (names.stratum or names.psu):
            raise ValueError(
                "columns.stratum and columns.psu describe a sample. Add columns.weight, or remove them if the files "
                "hold the whole population"
            )
        if self.is_sample and names.count:
            raise ValueError(
                "columns.weight makes the files a sample, and columns.count a whole population. Keep weight for a "
                "survey's records, or count for cells whose sizes are known"
            )
        if self.is_sample and (names.unit or self.covariates):
            raise ValueError(
                "with columns.weight the files are a sample, to which no record can be linked. Remove columns.unit "
                "and covariates, and name the columns that both surveys hold in the indicator's unit_covariates"
            )
        return self

    @model_validator(mode="after")
    def _covariates_can_reach_the_survey(self) -> Self:
        if self.covariates and not self.columns.unit:
            raise ValueError("covariates needs columns.unit, the id by which a survey record finds its row")
        return self
