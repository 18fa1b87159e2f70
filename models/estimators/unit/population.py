"""A population reduced to cells, whose number does not grow with the census.

A cell holds an area's non-sampled units whose x'beta lies in one narrow band. It keeps their mean x and the
variance of x'beta among them, which joins the error variance; what is lost is of third order in the band's
width, about 1e-7 of an estimate.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, csr_array

from ..fit import Codes, Floats
from .records import UnitRecords, population_sizes

_BANDS_PER_SD = 32
_COARSER = 16  # bands joined where only an MSE is wanted
_CELLS_BEFORE_MERGING = 500_000


@dataclass(frozen=True)
class Rows:
    """Census rows, less their sampled units."""

    area: Codes
    x: Floats
    count: Floats
    size: Floats
    line: Floats


@dataclass(frozen=True)
class Cells:
    """C cells in M areas, sorted by area. Shares are of the area's people."""

    area: Codes  # (C,)
    x: Floats  # (C, p)
    line: Floats
    count: Floats  # units
    share: Floats
    share_squares: Floats  # the sum of its units' squared shares
    spread: Floats  # the variance of x'beta
    band: Floats
    units: Floats  # (M,): all units, sampled or not
    observed_share: Floats  # (n,): of each record whose own value counts; 0 if the sample is not linked

    @cached_property
    def _membership(self) -> csr_array:
        cells = np.arange(len(self.area))
        return csr_array((np.ones(len(cells)), (self.area, cells)), shape=(len(self.units), len(cells)))

    def total(self, values: Floats) -> Floats:
        """Sum (..., C) to (..., M)."""
        return (self._membership @ values.T).T

    @cached_property
    def x_mean(self) -> Floats:
        """(M, p), over the non-sampled part of each area."""
        return (self.total(self.x.T * self.share) / np.maximum(self.total(self.share), 1e-300)).T

    def coarse(self, beta: Floats) -> "Cells":
        """The same population in fewer cells."""
        if len(self.area) <= len(self.units):
            return self
        keys = np.column_stack([self.area, self.line, self.band // _COARSER])
        linear = self.x @ beta
        origin = float(linear.mean())
        moments = np.column_stack([np.ones(len(keys)), (linear - origin) ** 2 + self.spread, self.x])
        sums = np.column_stack([self.count, self.share_squares, moments * self.share[:, None]])
        return _cells(*_merge(keys, sums), beta, origin, self.units, self.observed_share)


def from_means(records: UnitRecords, x_mean: Floats, sizes: Floats) -> Cells:
    """One cell for each area, from its means of x (M, p) and its people (M,), which may be infinite."""
    sizes = population_sizes(records, sizes)
    observed = records.size / sizes[records.area]
    share = np.maximum(1 - records.by_area(observed), 0)
    rest = x_mean - np.column_stack([records.by_area(observed * column) for column in records.x.T])
    x = np.where(share[:, None] > 1e-9, rest / np.maximum(share, 1e-9)[:, None], x_mean)
    units, zeros = sizes / records.size.mean(), np.zeros(len(sizes))
    share_squares = share / sizes * (records.size @ records.size) / records.size.sum()
    return Cells(
        np.arange(len(sizes)),
        x,
        zeros + 1,
        units * share,
        share,
        share_squares,
        zeros,
        zeros,
        units,
        observed,
    )


def from_census(
    records: UnitRecords, pieces: Iterable[Rows], beta: Floats, unit_sd: float, by_size: bool = False
) -> Cells:
    """Reduce a census in one pass. With `by_size`, the households of a cell are also of one size."""
    origin = float(np.mean(records.x @ beta))
    keys, sums = _accumulate(_piece_sums(pieces, beta, origin, unit_sd / _BANDS_PER_SD, by_size))
    area, areas = keys[:, 0].astype(np.intp), len(records.areas)
    linked = records.unit is not None
    units = np.bincount(area, sums[:, 0], areas) + linked * records.by_area()
    people = np.bincount(area, sums[:, 2], areas) + linked * records.by_area(records.size)
    population_sizes(replace(records, size=np.ones(len(records.y))), units)
    sums[:, 1] /= people[area] ** 2
    sums[:, 2:] /= people[area, None]
    return _cells(keys, sums, beta, origin, units, linked * records.size / people[records.area])


def _piece_sums(
    pieces: Iterable[Rows], beta: Floats, origin: float, width: float, by_size: bool
) -> Iterator[tuple[Floats, Floats]]:
    for rows in pieces:
        linear, people = rows.x @ beta - origin, rows.count * rows.size
        keys = [rows.area, rows.line, np.rint(linear / width), *([rows.size] if by_size else [])]
        sums = [rows.count, people * rows.size, people, people * linear**2, rows.x * people[:, None]]
        yield _merge(np.column_stack(keys), np.column_stack(sums))


def _accumulate(parts: Iterable[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    held: list[tuple[Floats, Floats]] = []

    def merged() -> tuple[Floats, Floats]:
        return _merge(np.concatenate([part[0] for part in held]), np.concatenate([part[1] for part in held]))

    for part in parts:
        held.append(part)
        if sum(len(keys) for keys, _ in held[1:]) > max(_CELLS_BEFORE_MERGING, len(held[0][0])):
            held = [merged()]
    return merged()


def _merge(keys: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """Add up the rows of `sums` whose keys are equal; the result is sorted by key."""
    cell = np.zeros(len(keys), dtype=np.intp)
    for column in keys.T:
        if len(column) and column.min() < column.max():
            codes, distinct = pd.factorize(column, sort=True)
            cell = pd.factorize(cell * len(distinct) + codes, sort=True)[0]
    rows, cells = np.arange(len(cell) + 1), int(cell.max(initial=-1)) + 1
    member = np.zeros(cells, dtype=np.intp)
    member[cell] = rows[:-1]
    return keys[member], csc_array((np.ones(len(cell)), cell, rows), shape=(cells, len(cell))) @ sums


def _cells(keys: Floats, sums: Floats, beta: Floats, origin: float, units: Floats, observed: Floats) -> Cells:
    """`sums` has the count, the squared shares, and the share times each of 1, (x'beta - origin)^2 and x."""
    share = sums[:, 2]
    x = sums[:, 4:] / share[:, None]
    spread = np.maximum(sums[:, 3] / share - (x @ beta - origin) ** 2, 0)
    area = keys[:, 0].astype(np.intp)
    return Cells(area, x, keys[:, 1], sums[:, 0], share, sums[:, 1], spread, keys[:, 2], units, observed)
