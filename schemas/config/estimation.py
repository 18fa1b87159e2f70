"""The sections of release.toml that steer selection, clustering and fitting."""

from typing import Literal

from pydantic import Field

from .base import Section

DRAWS = 1000


class Selection(Section):
    min_correlation: float = Field(
        default=0.1,
        ge=0,
        lt=1,
        description="Variables less correlated with the direct estimates, in absolute value, are screened out.",
    )
    max_vif: float = Field(default=5, gt=1, description="The limit of the variance inflation factor.")
    criterion: Literal["aic", "bic", "none"] = Field(
        default="bic", description='For stepwise selection, which `"none"` skips.'
    )
    force: list[str] = Field(default=[], description="Variables that every model uses, and none shrinks.")
    exclude: list[str] = Field(default=[], description="Variables that no model uses.")


class Clusters(Section):
    count: int | None = Field(
        default=None,
        ge=2,
        description="By default the best of 2 to 8 by silhouette, among those in which two clusters each hold 5% of "
        "the areas.",
    )
    variables: list[str] | None = Field(
        default=None,
        description="By default the candidates; or the indicators' covariates, if all name theirs and no candidates "
        "are listed.",
    )
    use: Literal["auto", "always", "never"] = Field(
        default="auto", description='Whether non-sampled areas borrow from their cluster. `"auto"` tests it.'
    )


class Estimation(Section):
    replicates: int = Field(default=200, ge=20, le=100_000, description="Bootstrap replicates.")
    draws: int | None = Field(
        default=None,
        ge=200,
        le=100_000,
        description="[Joint draws](intervals.md) of each figure. Four times as many halve the Monte Carlo error. "
        "By default 8,000, which is halved beyond 1,000, 2,000 and 4,000 areas, counting each period.",
    )
    folds: int = Field(default=5, ge=2, le=50, description="Folds of held-out PSUs, in comparing models.")

    def draws_for(self, rows: int) -> int:
        """All areas' draws are in memory at once, to be ranked."""
        return self.draws or DRAWS * 2 ** sum(rows <= most for most in (1000, 2000, 4000))
