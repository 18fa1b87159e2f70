"""The survey's records as arrays, in an order that their content decides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from kecil.models.prepare.survey.design import sums
from kecil.schemas.errors import InputError, listing

from ..arguments import numbers, require_columns, require_labels
from ..fit import Codes, Flags, Floats
from ..unit.records import area_positions, positive_columns
from .places import Places
from .tree import Nesting


@dataclass(frozen=True)
class VisitRecords:
    """weight: already multiplied by the household's `size`. row: each record's place in the user's table.

    psu: numbered within areas. Without `has_psus` it is the area's whole sample. A visit is a PSU in a period.
    """

    shape: tuple[int, int]
    row: Codes
    cell: Codes
    psu: Codes
    has_psus: bool
    y: Floats
    weight: Floats
    size: Floats

    @cached_property
    def psu_area(self) -> Nesting:
        first = np.unique(self.psu, return_index=True)[1]
        return Nesting(self.cell[first] // self.shape[1], self.shape[0])

    @cached_property
    def visit(self) -> Codes:
        return self.psu * self.shape[1] + self.cell % self.shape[1]

    @cached_property
    def visit_cell(self) -> Codes:
        return (self.psu_area.group[:, None] * self.shape[1] + np.arange(self.shape[1])).ravel()

    @cached_property
    def counts(self) -> Floats:
        """(PSUs, T)."""
        return self.by_visit(np.ones(len(self.y)))

    @property
    def sampled(self) -> Flags:
        return self.psu_area.sum(self.counts) > 0

    def by_visit(self, values: Floats) -> Floats:
        return sums(self.visit, values, len(self.visit_cell)).reshape(-1, self.shape[1])

    def visit_means(self, values: Floats) -> Floats:
        return self.by_visit(values) / np.maximum(self.counts, 1)

    def design_variance(self, terms: Floats) -> Floats:
        """By period, that of the sum of these centred `terms`. Without PSUs, each record stands alone."""
        return (self.by_visit(terms) ** 2 if self.has_psus else self.by_visit(terms**2)).sum(axis=0)

    def cell_means(self, values: Floats) -> Floats:
        return self.by_cell(self.weight * values) / np.maximum(self.by_cell(self.weight), 1e-300)

    def rows_by_cell(self) -> list[Codes]:
        ends = np.cumsum(np.bincount(self.cell, minlength=self.shape[0] * self.shape[1]))
        return np.split(np.argsort(self.cell, kind="stable"), ends[:-1])

    def by_cell(self, values: Floats) -> Floats:
        return sums(self.cell, values, self.shape[0] * self.shape[1])


def read_records(
    sample: pd.DataFrame,
    places: Places,
    y: str,
    area: str,
    *,
    period: str | None = None,
    weight: str | None = None,
    psu: str | None = None,
    household_size: str | None = None,
) -> VisitRecords:
    require_columns(sample, [y, area, period, weight, psu, household_size], "the sample")
    for name in filter(None, (area, period, psu)):
        require_labels(sample, name)
    values = numbers(sample, y, area)
    if (empty := np.isnan(values)).any():
        raise InputError(
            f'Column "{y}" is empty in {empty.sum()} records, in areas {listing(sample[area][empty])}. '
            "Fill in or remove them."
        )
    if not (values != values[:1]).any():
        raise InputError(
            f'Column "{y}" has no two values that differ, so the sample cannot show how far areas do. '
            "Check the variable."
        )
    weights, size = positive_columns(sample, [weight, household_size], area, "the sample")
    position = area_positions(sample[area], places.areas, "the auxiliary data")
    time = places.periods.get_indexer(sample[period]) if period else np.zeros(len(sample), dtype=np.intp)
    if period and (time < 0).any():
        raise InputError(
            f"Periods {listing(sample[period][time < 0])} are not in the auxiliary data. Add them."
        )
    label = _ranks(sample[psu]) if psu else np.arange(len(sample))
    unit = np.unique(position * len(sample) + label, return_inverse=True)[1]
    # PSUs of one record each cannot be told from their records.
    has_psus = int(np.count_nonzero(np.bincount(unit * len(places.periods) + time))) <= 0.9 * len(sample)
    unit = unit if has_psus else np.unique(position, return_inverse=True)[1]
    row = np.lexsort([size, weights, values, time, unit])
    cell = position * len(places.periods) + time
    return VisitRecords(
        places.shape, row, cell[row], unit[row], has_psus, values[row], (weights * size)[row], size[row]
    )


def _ranks(labels: pd.Series) -> Codes:
    """By the labels themselves, whatever order a categorical column gives them."""
    codes, distinct = pd.factorize(labels)
    return pd.factorize(distinct.to_numpy(), sort=True)[0][codes]
