"""The checked survey records that the unit-level models start from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kecil.schemas.errors import InputError, listing, raise_problems, suggestion
from kecil.schemas.wording.message import Message, list_of

from ..arguments import numbers, require_columns, require_labels
from ..design import Design
from ..fit import Codes, Flags, Floats


@dataclass(frozen=True)
class Columns:
    """The caller's column names. The sample and the census share them."""

    y: str
    x: Sequence[str]
    area: str
    weight: str | None = None
    psu: str | None = None
    household_size: str | None = None
    line: str | None = None
    unit: str | None = None
    count: str | None = None


@dataclass(frozen=True)
class UnitRecords:
    """n records in M areas, sorted by content so that the caller's row order never matters."""

    columns: Columns
    areas: pd.Index  # (M,), sampled or not
    design: Design
    area: Codes  # (n,): positions in `areas`
    psu: Codes  # (n,): 0 throughout where none is given
    y: Floats
    x: Floats  # (n, p)
    size: Floats  # the people that a record holds
    weight: Floats  # the survey weight times `size`
    line: Floats  # 1 where there is no column of poverty lines
    unit: NDArray[Any] | None
    notes: tuple[Message, ...]

    def by_area(self, values: Floats | None = None) -> Floats:
        """The sum of `values`, or the number of records, in each of the M areas."""
        return np.bincount(self.area, values, minlength=len(self.areas)).astype(float)

    @property
    def sampled(self) -> Flags:
        return self.by_area() > 0

    def areas_of(self, rows: Flags) -> str:
        return listing(self.areas[np.unique(self.area[rows])])


def read_records(sample: pd.DataFrame, columns: Columns, areas: pd.Index, source: str) -> UnitRecords:
    """Check the sample against `areas`, which come from the table called `source`."""
    optional = [columns.weight, columns.psu, columns.household_size, columns.line, columns.unit]
    require_columns(sample, [columns.y, columns.area, *columns.x, *optional], "the sample")
    y = numbers(sample, columns.y, columns.area)
    empty, notes = np.isnan(y), []
    if empty.all():
        raise InputError(f'Column "{columns.y}" has no values in the sample. Give at least some records one.')
    for label in filter(None, (columns.area, columns.psu, columns.unit)):
        if (sample[label].array.isna() & ~empty).any():
            require_labels(sample, label)
    if empty.any():
        notes.append(Message("records_empty", count=empty.sum(), column=columns.y))
        sample, y = sample[~empty], y[~empty]
    if columns.weight and (weightless := numbers(sample, columns.weight, columns.area) == 0).any():
        if weightless.all():
            raise InputError(f'Column "{columns.weight}" of the sample is 0 in every row. Give the weights.')
        notes.append(Message("records_weightless", count=weightless.sum()))
        sample, y = sample[~weightless], y[~weightless]
    area = area_positions(sample[columns.area], areas, source)
    weight, size, line = positive_columns(
        sample, [columns.weight, columns.household_size, columns.line], columns.area, "the sample"
    )
    design = Design.of(sample, columns.x)
    x = design.matrix(sample, columns.area)
    psu = pd.factorize(sample[columns.psu], sort=True)[0] if columns.psu else np.zeros_like(area)
    order = np.lexsort((x.sum(axis=1), weight * size, y, psu + (psu.max() + 1) * label_ranks(areas)[area]))
    unit = sample[columns.unit].to_numpy()[order] if columns.unit else None
    return UnitRecords(
        columns, areas, design, area[order], psu[order], y[order], x[order], size[order],
        (weight * size)[order], line[order], unit, tuple(notes),
    )  # fmt: skip


def require_one_number(records: UnitRecords, model: str) -> None:
    if len(records.design.covariates) != 1 or records.design.levels:
        raise InputError(f"{model} takes exactly one covariate, which must be numeric. Name one such column.")


def label_ranks(areas: pd.Index) -> Codes:
    """Each area's place in the order of labels, by which random numbers are dealt."""
    return np.argsort(np.argsort(areas.to_numpy().astype(str)))


def area_positions(labels: pd.Series, areas: pd.Index, source: str) -> Codes:
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)  # an empty label is unknown too
    positions = areas.get_indexer(distinct)
    if (positions < 0).any():
        unknown = distinct[positions < 0]
        same_text = str(unknown[0]) in set(areas.astype(str))
        hint = (
            " One table has numbers and the other text." if same_text else suggestion(str(unknown[0]), areas)
        )
        raise InputError(
            f"Sampled areas {listing(sorted(map(str, unknown)))} are not in {source}.{hint} "
            "Correct their codes, or add them to it."
        )
    return positions[codes]


def positive_columns(data: pd.DataFrame, names: Sequence[str | None], area: str, table: str) -> list[Floats]:
    """Each named column as numbers above zero, and ones in place of a None."""
    values = [np.ones(len(data)) if name is None else numbers(data, name, area) for name in names]
    raise_problems(
        f'Column "{name}" of {table} is empty, zero or negative in {np.sum(~(column > 0))} rows, in areas '
        f"{listing(data[area][~(column > 0)])}. Give each row a positive number."
        for name, column in zip(names, values, strict=True)
        if not (column > 0).all()
    )
    return values


def listed_areas(population: pd.DataFrame, area: str) -> pd.Index:
    """The areas of a table that must have one row for each."""
    require_labels(population, area)
    areas = pd.Index(population[area].to_numpy())
    if areas.has_duplicates:
        raise InputError(
            f'Column "{area}" of the population repeats areas {listing(areas[areas.duplicated()])}. '
            "Give each area one row."
        )
    return areas


def population_sizes(records: UnitRecords, sizes: Floats) -> Floats:
    """Check the sizes (M,) against the sample. An area whose size is empty is taken as infinite."""
    sampled = records.by_area(records.size)
    short = np.flatnonzero((sizes < sampled * (1 - 1e-9)) | (sizes <= 0))
    if len(short):
        counts = (f"{records.areas[i]} ({sampled[i]:g} sampled, {sizes[i]:g} in all)" for i in short)
        raise InputError(
            f"The population is zero, or smaller than the sample, in areas {listing(counts)}. "
            "Give each area's whole population, sampled units included."
        )
    return np.where(np.isnan(sizes), np.inf, sizes)


def large_area_notes(areas: pd.Index, sizes: Floats) -> list[Message]:
    large = np.isinf(sizes)
    if not large.any():
        return []
    if large.all():
        return [Message("no_population_sizes")]
    return [Message("some_population_sizes", areas=list_of(areas[large]))]
