"""What a model needs in order to be a candidate in a release."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config.estimation import DRAWS, Selection
from kecil.schemas.config.indicator import AMOUNTS, Statistic
from kecil.schemas.wording.message import Message

from .fit import Fit


class CensusRows(Protocol):
    """A census that may exceed memory. Each call starts a new pass over it.

    One whose `is_sample` is true is a large survey. Its rows have WEIGHT, and may have STRATUM and PSU.
    """

    def __call__(self) -> Iterator[pd.DataFrame]: ...


@dataclass(frozen=True)
class Strata:
    """A breakdown into kinds of households, as the cells of a census: AREA, COUNT, and the group under `name`."""

    name: str
    cells: pd.DataFrame

    def __call__(self) -> Iterator[pd.DataFrame]:
        yield self.cells


@dataclass(frozen=True)
class Reselection:
    """What it takes to select the covariates again, in a bootstrap."""

    candidates: tuple[str, ...]
    rules: Selection
    seed: int


@dataclass(frozen=True)
class ModelData:
    """All that is known about one indicator in one region. Column names are those of `schemas.columns`.

    areas: a row for each area and period, sorted by both: AREA, PERIOD, PARENT, POPULATION, CLUSTER, DIRECT,
        VARIANCE (pooled or as given; positive wherever DIRECT is known), SAMPLE_SIZE, EFFECTIVE_SIZE, and the
        auxiliary columns.
    covariates: the selected auxiliary columns; there may be none.
    candidates: every auxiliary column that a model may use: those named, or all that are open to selection.
    use_clusters: whether non-sampled areas borrow from their cluster.
    sample: the survey records inside the indicator's sub-population, as in `Inputs.observations`.
    neighbours: "from" and "to" area codes, and "weight".
    tables: what the steps before the models found, for the release.
    draws: how many joint draws a published fit has.
    selection: how the covariates were selected, unless the user named them.
    strata: with them, `sample` has GROUP.
    forced: those of `selection.force`, which no model may drop or shrink away.
    """

    statistic: Statistic
    areas: pd.DataFrame
    covariates: tuple[str, ...] = ()
    use_clusters: bool = False
    covariate_errors: Mapping[str, str] = field(default_factory=dict)
    sample: pd.DataFrame | None = None
    unit_covariates: tuple[str, ...] = ()
    census: CensusRows | None = None
    neighbours: pd.DataFrame | None = None
    candidates: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    draws: int = DRAWS
    selection: Reselection | None = None
    forced: tuple[str, ...] = ()
    strata: Strata | None = None

    @property
    def cluster_column(self) -> str | None:
        return col.CLUSTER if self.use_clusters else None

    @property
    def has_large_survey(self) -> bool:
        """Whether `census` is a sample, and not the population."""
        return bool(getattr(self.census, "is_sample", False))

    @property
    def is_rate(self) -> bool:
        """Whether the indicator lies between 0 and 1."""
        return self.statistic not in AMOUNTS

    @property
    def has_one_answer(self) -> bool:
        """Whether a rate is 0 in every sampled area, or 1 in every one."""
        return self.is_rate and set(self.areas[col.DIRECT].dropna()) in ({0}, {1})

    def area_arguments(self) -> dict[str, Any]:
        """The keywords that every area-level estimator takes, for use with `areas`."""
        columns = {"y": col.DIRECT, "area": col.AREA, "variance": col.VARIANCE}
        return {**columns, "x": list(self.covariates), "cluster": self.cluster_column}


@dataclass(frozen=True)
class Request:
    """How to fit. With `replicates` 0 the fit is one of many in a comparison, and must be quick: the same
    point estimates (or a close approximation, for a sampler) with a plug-in MSE in place of a bootstrap.
    `for_scoring` means that only its estimates will be read."""

    options: Mapping[str, Any]
    replicates: int
    seed: int
    for_scoring: bool = False


@dataclass(frozen=True)
class Candidate:
    """A registry entry.

    title, summary: the model's name, and its method in plain words, by language ("en" and "id").
    complexity: of two candidates that predict equally well, the lower number wins. Fay-Herriot is 20.
    fit: returns a row for each row of `ModelData.areas`, with rates as fractions. Bad input raises InputError.
        A panel model may give `Fit.draws`, `ModelData.draws` of them, with its rows in that order.
    fit_together: for a panel model that gives all of a variable's indicators from one fit. It takes the
        `ModelData` of each, which have the same records, and returns a `Fit` for each.
    objection: why the model does not suit the data, as a message; None if it does.
    options: defaults of what [indicator.options.<name>] may set. A tuple lists the choices, default first.
    panel: it takes all periods at once, and returns `period`. Other models are given one period at a time.
    totals: it estimates totals itself. Other models are given a total as a mean per unit of population.
    distributions: from survey records it gives medians and inequality too. A model of the areas' direct figures
        cannot, as those of a few households are biased.
    linear, robust, one_variance, extrapolates: they decide its allowances (`allowances/listed.py`). In turn, it
        models the direct estimates on their own scale; gives outliers less weight; takes a rate's variance to be
        the same at any level; and allows for covariates beyond the sampled ones itself.
    weighs_clusters: it shrinks the clusters' effects itself, so it is given them without a test.
    covariates: which auxiliary variables it uses: `ModelData.covariates`, all the `candidates`, or none.
    census: what it takes [census] for, if it reads it. No model is handed a sample unless it asks for one.
    automatic: `models = "auto"` tries it.
    automatic_from_periods: ... but only where the release has at least this many periods.
    automatic_for_rates: ... and, if this is false, not for a rate that is estimated from survey records.
    """

    name: str
    title: Mapping[str, str]
    summary: Mapping[str, str]
    complexity: int
    fit: Callable[[ModelData, Request], Fit]
    fit_together: Callable[[Sequence[ModelData], Request], list[Fit]] | None = None
    objection: Callable[[ModelData], Message | None] = lambda model_data: None
    options: Mapping[str, Any] = field(default_factory=dict)
    panel: bool = False
    totals: bool = False
    distributions: bool = False
    linear: bool = False
    robust: bool = False
    one_variance: bool = False
    extrapolates: bool = False
    weighs_clusters: bool = False
    covariates: Literal["selected", "all", "none"] = "selected"
    census: Literal["population", "sample"] | None = None
    automatic: bool = True
    automatic_from_periods: int = 1
    automatic_for_rates: bool = True

    def request(
        self, options: Mapping[str, Any] | None, replicates: int, seed: int, for_scoring: bool = False
    ) -> Request:
        defaults = {
            name: value[0] if isinstance(value, tuple) else value for name, value in self.options.items()
        }
        return Request(defaults | dict(options or {}), replicates, seed, for_scoring)
