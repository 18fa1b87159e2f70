"""The sections of release.toml that steer selection, clustering and fitting."""

from typing import Literal

from pydantic import Field

from .base import Section


class Selection(Section):
    min_correlation: float = Field(default=0.1, ge=0, lt=1)
    max_vif: float = Field(default=5, gt=1)
    criterion: Literal["aic", "bic", "none"] = "bic"
    force: list[str] = []
    exclude: list[str] = []


class Clusters(Section):
    count: int | None = Field(default=None, ge=2)  # by silhouette if not given
    variables: list[str] | None = None  # the candidates if not given
    use: Literal["auto", "always", "never"] = "auto"


class Estimation(Section):
    replicates: int = Field(default=200, ge=20, le=100_000)
    folds: int = Field(default=5, ge=2, le=50)
