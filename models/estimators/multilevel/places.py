"""The areas and periods to estimate, and the linking model's terms for them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from kecil.schemas.errors import InputError, listing, raise_problems
from kecil.schemas.tables.timeline import Timeline

from ..area.neighbours import neighbour_matrix
from ..arguments import numbers, require_columns, require_labels
from ..fit import Codes, Flags, Floats
from .sampler import FLAT, Posterior, Structure
from .terms import (
    COVARIATES,
    FACTORS,
    FORCED,
    Terms,
    columns_of,
    common_factors,
    covariate_columns,
    period_steps,
    surface,
)
from .tree import Nesting

FEWEST_AREAS = 3

# Medians of the half-Cauchy priors on the groups' scales, as shares of the outcome's own.
_COVARIATE_WIDTH, _FACTOR_WIDTH, _OTHER_WIDTH = 0.1, 0.25, 0.1


@dataclass(frozen=True)
class Places:
    """A cell is an area in a period, numbered area * T + period. `cell` is that of each row of the user's table.

    covariates, population: by cell. parent, cluster: by area, numbered from 0.
    forced: the covariates that are not shrunk.
    """

    areas: pd.Index
    periods: pd.Index
    cell: Codes
    covariates: pd.DataFrame
    parent: Codes
    cluster: Codes | None
    adjacency: csr_array | None
    population: Floats | None
    forced: tuple[str, ...] = ()
    breaks: Floats | None = None  # (cells, terms), as from `break_terms`

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.areas), len(self.periods)

    @property
    def times(self) -> Floats:
        """In steps of the shortest gap between periods. Periods that are not numbers are one step apart."""
        values = pd.to_numeric(self.periods, errors="coerce").to_numpy(dtype=float)
        if len(values) == 1 or not (np.diff(values) > 0).all():
            return np.arange(len(values), dtype=float)
        if (values % 1 == 0).all():  # 202503 is as far from 202409 as that is from 202403
            times = Timeline.of([int(value) for value in values]).times
            values = np.array([times[int(value)] for value in values], dtype=float)
        return (values - values[0]) / np.diff(values).min()

    def with_covariates(self, by_area: pd.DataFrame) -> "Places":
        by_cell = by_area.iloc[np.repeat(np.arange(len(by_area)), len(self.periods))].reset_index(drop=True)
        return replace(
            self, covariates=self.covariates.drop(columns=list(by_area), errors="ignore").join(by_cell)
        )


def read_places(
    table: pd.DataFrame,
    x: list[str],
    area: str,
    *,
    period: str | None = None,
    parent: str | None = None,
    cluster: str | None = None,
    population: str | None = None,
    neighbours: pd.DataFrame | None = None,
    forced: tuple[str, ...] = (),
    breaks: pd.DataFrame | None = None,
) -> Places:
    require_columns(table, [area, period, parent, cluster, population, *x], "the auxiliary data")
    for name in filter(None, (area, period, parent, cluster)):
        require_labels(table, name)
    position, areas = pd.factorize(table[area].to_numpy(), sort=True)
    labels = table[period].to_numpy() if period else np.zeros(len(table))
    periods = _in_time_order(pd.Index(labels).unique())
    cell = position * len(periods) + periods.get_indexer(labels)
    if (twice := pd.Index(cell).duplicated()).any():
        raise InputError(
            f"Areas {listing(table[area][twice])} have several rows of auxiliary data. Keep one."
        )
    given = {name: table[name] for name in x}
    raise_problems(
        f'Covariate "{name}" is empty in areas {listing(table[area][empty])}. Fill it in, or leave it out.'
        for name, values in given.items()
        if (empty := values.array.isna()).any()
    )
    rows = _rows_of_cells(cell, len(areas), len(periods))
    columns = {
        name: numbers(table, name, area) if pd.api.types.is_numeric_dtype(values) else values.array
        for name, values in given.items()
    }

    def codes(name: str) -> Codes:
        return pd.factorize(table[name].to_numpy()[rows[:, -1]], sort=True)[0]

    return Places(
        pd.Index(areas),
        periods,
        cell,
        pd.DataFrame(
            {name: values[rows.ravel()] for name, values in columns.items()}, pd.RangeIndex(rows.size)
        ),
        codes(parent) if parent else np.zeros(len(areas), dtype=np.intp),
        codes(cluster) if cluster else None,
        None if neighbours is None or neighbours.empty else _adjacency(neighbours, areas),
        _population(table, population, area)[rows.ravel()] if population else None,
        forced,
        None if breaks is None else breaks.to_numpy()[rows.ravel()],
    )


def _rows_of_cells(cell: Codes, areas: int, periods: int) -> Codes:
    """(areas, T). A cell that the table lacks is never reported, and borrows the row of a neighbouring period."""
    grid = pd.Series(np.arange(len(cell)), cell).reindex(range(areas * periods)).to_numpy()
    return pd.DataFrame(grid.reshape(areas, periods)).ffill(axis=1).bfill(axis=1).to_numpy(dtype=int)


def _in_time_order(periods: pd.Index) -> pd.Index:
    values = pd.to_numeric(periods, errors="coerce")
    return periods.sort_values() if values.isna().any() else periods[np.argsort(values)]


def _adjacency(neighbours: pd.DataFrame, areas: np.ndarray) -> csr_array:
    shares = neighbour_matrix(neighbours, areas)
    return csr_array((shares + shares.T > 0).astype(float))


def _population(table: pd.DataFrame, name: str, area: str) -> Floats:
    values = numbers(table, name, area)
    if (bad := ~(values >= 0)).any():
        raise InputError(
            f'Column "{name}" is empty or negative in areas {listing(table[area][bad])}. Correct it.'
        )
    return values


class Linking:
    """The terms of the linking model, given which cells (areas, T) have data."""

    def __init__(self, places: Places, sampled: Flags) -> None:
        if (count := sampled.any(axis=1).sum()) < FEWEST_AREAS:
            raise InputError(
                f"The multilevel model needs at least {FEWEST_AREAS} sampled areas, and there are {count}. "
                "Use direct estimates, or smaller areas."
            )
        self.places, self.sampled = places, sampled
        seen = np.repeat(sampled.any(axis=1), sampled.shape[1])
        self.names, columns, self._beyond = covariate_columns(places.covariates, seen)
        self._directions = common_factors(columns)
        self._forced = columns_of(places.forced, self.names)
        self.columns = columns.reshape(*places.shape, len(self.names))
        parents = places.parent.max() + 1
        self.parent = Nesting(places.parent, parents) if parents > 1 else None
        terms = self.covariate_terms(self.columns)
        if places.cluster is not None and places.cluster.max() > 0:
            member = np.eye(places.cluster.max() + 1)[places.cluster]
            terms = terms.with_group("cluster", (member - member.mean(axis=0))[:, None], _OTHER_WIDTH)
        if places.adjacency is not None:
            terms = terms.with_group("spatial", surface(places.adjacency)[:, None], _OTHER_WIDTH)
        if places.breaks is not None:  # each with the outcome's own standard deviation as its prior's
            terms = terms.with_free(
                places.breaks.reshape(*places.shape, places.breaks.shape[1]) / FLAT, "break"
            )
        self.terms = terms.with_group("period", period_steps(places.times)[None], _OTHER_WIDTH)

    def covariate_terms(self, columns: Floats) -> Terms:
        """A forced covariate has a second coefficient, outside the groups, which takes whatever the data ask."""
        terms = Terms.intercept(*columns.shape[:2]).with_free(columns[:, :, self._forced], FORCED)
        terms = terms.with_group(COVARIATES, columns, _COVARIATE_WIDTH, self.names)
        return terms.with_group(FACTORS, columns @ self._directions, _FACTOR_WIDTH)

    def structure(self, unit: float = 1.0, terms: Terms | None = None) -> Structure:
        return Structure(terms or self.terms, self.parent, self.places.times, unit)

    @property
    def far_outside(self) -> pd.Index:
        """The areas with a covariate more than a standard deviation beyond its fence."""
        return self.places.areas[(np.abs(self._beyond) > 1).reshape(len(self.places.areas), -1).any(axis=1)]

    def slopes(self, posterior: Posterior) -> Floats:
        """(covariates, draws): each one's own coefficient, and its part in those of the common factors."""
        own, shared = (
            posterior.coefficients[self.terms.groups.get(name, slice(0))] for name in (COVARIATES, FACTORS)
        )
        slopes = own + self._directions @ shared
        slopes[self._forced] += posterior.coefficients[1 : 1 + len(self._forced)]
        return slopes

    def level(self, posterior: Posterior, rng: np.random.Generator) -> Floats:
        """(cells, draws). The data do not show whether a line goes on beyond a fence, so in an area without a
        sample all of its movement there is a standard deviation of error, up to the whole range of the levels."""
        level = posterior.level.reshape(-1, posterior.level.shape[2])
        if not self._beyond.any():
            return level
        movement = np.sqrt(np.mean((self._beyond @ self.slopes(posterior)) ** 2, axis=1))
        movement = np.minimum(movement, np.ptp(level, axis=0).mean()).reshape(self.places.shape)
        movement *= ~self.sampled.any(axis=1, keepdims=True)
        noise = movement[:, :, None] * rng.standard_normal((len(movement), 1, level.shape[1]))
        return level + noise.reshape(level.shape)
