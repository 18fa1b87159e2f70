"""An [[indicator]] of release.toml."""

from typing import Any, Literal

from pydantic import PositiveFloat

from .base import Identifier, InputPath, Section, Text

Kind = Literal[
    "mean", "total", "proportion", "poverty_headcount", "poverty_gap", "poverty_severity",
    "mean_years_of_schooling",
]  # fmt: skip

# What is estimated, whatever the indicator is called.
Statistic = Literal["mean", "total", "proportion", "fgt0", "fgt1", "fgt2"]

_STATISTICS: dict[Kind, Statistic] = {
    "total": "total",
    "proportion": "proportion",
    "poverty_headcount": "fgt0",
    "poverty_gap": "fgt1",
    "poverty_severity": "fgt2",
}


class Indicator(Section):
    id: Identifier
    kind: Kind
    label: Text | None = None
    unit: Text | None = None
    decimals: int | None = None

    # From [survey]
    variable: str | None = None
    poverty_line: PositiveFloat | InputPath | None = None
    unit_covariates: list[str] = []

    # From [direct]
    estimate: str | None = None
    standard_error: str | None = None
    variance: str | None = None
    smooth: bool = False

    models: Literal["auto"] | list[str] = "auto"
    model: str | None = None  # publish this candidate, whatever the comparison says
    covariates: list[str] | None = None
    covariate_errors: dict[str, str] = {}  # covariate -> the auxiliary column with its standard error
    options: dict[str, dict[str, Any]] = {}  # by model name

    @property
    def statistic(self) -> Statistic:
        return _STATISTICS.get(self.kind, "mean")

    @property
    def published_scale(self) -> float:
        """Poverty indicators are fractions in the models, and percent in files and reports."""
        return 100.0 if self.statistic.startswith("fgt") else 1.0
