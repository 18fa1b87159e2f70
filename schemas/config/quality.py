"""The sections of release.toml that decide what is fit to publish."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, field_validator, model_validator

from .base import InputPath, Section, Statement
from .indicator import Indicator, Statistic
from .sources import Constant

_WIDTH_SHARES = {"proportion": 1.0, "fgt0": 1.0, "fgt1": 0.25, "fgt2": 0.1}


class Quality(Section):
    reliable_rse: float = Field(
        default=25, gt=0, description="Up to this RSE, in percent, an estimate is `reliable`."
    )
    caution_rse: float = Field(
        default=50, gt=0, description="Up to this it is `caution`; above it, or with no RSE, `withheld`."
    )
    max_interval_width: float = Field(
        default=10,
        ge=0,
        le=100,
        description="A rate whose 95% interval is no wider, in percentage points, is at least `caution`, whatever "
        "its RSE. P1 gets a quarter of this width and P2 a tenth. With 0 the RSE alone decides.",
    )
    min_sample_size: int = Field(
        default=10, ge=0, description="The fewest households behind a figure that is shown."
    )

    def widest_interval(self, statistic: Statistic) -> float:
        """In percentage points. P1 and P2 of one population are that much smaller than its P0."""
        return self.max_interval_width * _WIDTH_SHARES.get(statistic, 0.0)

    @model_validator(mode="after")
    def _bands_are_ordered(self) -> Self:
        if self.reliable_rse > self.caution_rse:
            raise ValueError("reliable_rse must not be above caution_rse")
        return self


Check = Literal[
    "bias", "goodness_of_fit", "coverage", "calibration", "residual_normality", "effect_normality",
    "equal_spread", "influence", "spatial_correlation", "extrapolation",
]  # fmt: skip
Gate = Literal["publishable", "diagnostics", "max_withheld", "max_median_rse", "max_adjustment"]
Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=10)]


class Gates(Section):
    diagnostics: list[Check] = Field(
        default=["bias", "goodness_of_fit", "coverage", "calibration", "equal_spread"],
        description="The [checks](model-choice.md) that can stop a release.",
    )
    significance: float = Field(
        default=0.01, gt=0, lt=1, description="The level of each, shared among all the fits of the release."
    )
    max_withheld: float | None = Field(
        default=None,
        ge=0,
        le=100,
        description="The largest percent of an indicator's estimates that may be withheld.",
    )
    max_median_rse: float | None = Field(
        default=None, gt=0, description="The largest median RSE of an indicator."
    )
    max_adjustment: float | None = Field(
        default=None, ge=0, description="The largest percent by which benchmarking may move an aggregate."
    )
    override: dict[Gate, Reason] = Field(
        default={},
        description="For each gate to pass over, a reason of at least ten characters. The manifest and quality "
        "report quote it.",
    )

    @field_validator("override", mode="before")
    @classmethod
    def _names_its_gate(cls, override: object) -> object:
        if not isinstance(override, dict):
            raise ValueError('name the gate and say why, as in override = { diagnostics = "your reason" }')
        return override


class Withhold(Section):
    """A figure that the office [holds back](revisions.md#withholding-a-figure) from every public file."""

    area: Constant = Field(description="The area's code.")
    indicator: str | None = Field(default=None, description="An indicator's id; by default all of them.")
    reason: Statement = Field(description="Why. The quality report quotes it; the publication does not.")


class TargetColumns(Section):
    parent: str | None = Field(default=None, description="The code of the group that a figure is for.")
    period: str | None = Field(default=None, description="Its period, where there are several.")


BenchmarkMethod = Literal["ratio", "difference", "mse_weighted"]


class Benchmark(Section):
    method: BenchmarkMethod = Field(
        default="ratio",
        description="One factor, one constant, or shares of the gap in proportion to the MSE; see [model "
        "choice](model-choice.md).",
    )
    level: Literal["parent", "region"] = Field(default="parent", description="The groups that have a target.")
    indicators: list[str] | None = Field(
        default=None,
        description="Those to benchmark to the survey's own figure. By default all, or none with `file`.",
    )
    max_factor: float | None = Field(
        default=None,
        gt=1,
        description="The largest ratio of target to aggregate, either way. By default 1.5, or more within four "
        "standard errors.",
    )

    # Official figures: indicator id -> column. The two keys make the user say which kind a column holds.
    file: InputPath | None = Field(default=None, description="A table of official figures.")
    columns: TargetColumns = Field(default=TargetColumns(), description="Its keys.")
    means: dict[str, str] = Field(
        default={}, description="For each indicator's id, its column of means or rates; poverty in percent."
    )
    totals: dict[str, str] = Field(
        default={},
        description="For each indicator's id, its column of totals. For a mean or rate, they are divided by the "
        "population.",
    )
    standard_errors: dict[str, str] = Field(
        default={},
        description="For each indicator's id, the column of its figures' standard errors, in their unit. By default "
        "a figure has the error of the survey's own figure for that group.",
    )
    exact: bool = Field(
        default=False,
        description="The figures without `standard_errors` come from a census or a register, and have no error.",
    )

    @model_validator(mode="after")
    def _targets_are_described(self) -> Self:
        official = [*self.means, *self.totals]
        if self.file is not None and not official:
            raise ValueError(
                'say what the file holds: means = { INDICATOR = "COLUMN" } for means and rates, or '
                'totals = { INDICATOR = "COLUMN" } for totals and counts'
            )
        if self.file is None and (official or self.exact or self.columns != TargetColumns()):
            raise ValueError("means, totals, exact and columns describe a file of official figures: set file")
        if unknown := sorted(self.standard_errors.keys() - official):
            raise ValueError(f"standard_errors names {', '.join(unknown)}, which means and totals do not")
        named = [*official, *set(self.indicators or ())]
        if twice := sorted({name for name in named if named.count(name) > 1}):
            raise ValueError(f"name {', '.join(twice)} in only one of indicators, means and totals")
        return self

    def is_official(self, indicator: str) -> bool:
        return indicator in self.means or indicator in self.totals

    def covers(self, indicator: Indicator) -> bool:
        """A median or a measure of inequality is no sum of its areas, and is never covered."""
        if self.indicators is None and self.file is None:
            return not indicator.is_distributional
        return self.is_official(indicator.id) or not {indicator.id, indicator.part_of}.isdisjoint(
            self.indicators or ()
        )
