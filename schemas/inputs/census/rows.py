"""The census rows that a model predicts over."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ... import columns as col
from ...config import Config, Indicator
from ...errors import raise_problems
from ...findings import Findings
from .files import census_fields, read_census
from .filter import CensusFilter, CensusSource, census_filter

# A region's census up to this size is read once, and kept for the many fits of a comparison.
_BYTES_KEPT = 200_000_000


@dataclass
class CensusFiles:
    """Each call yields the census rows of `areas` in pieces: AREA, COUNT and the covariates, with UNIT,
    HOUSEHOLD_SIZE, WEIGHT, STRATUM and PSU where they are configured, and INSIDE where `filter` has conditions."""

    source: CensusSource
    indicator: Indicator
    areas: frozenset[str]
    checksums: tuple[
        str, ...
    ] = ()  # of the files, so that a step which reads them is redone when they change
    _kept: list[pd.DataFrame] | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_kept": None}  # records never travel between processes

    @property
    def is_sample(self) -> bool:
        return self.source.census.is_sample

    @cached_property
    def filter(self) -> CensusFilter | None:
        return census_filter(self.source, self.indicator)

    def __call__(self) -> Iterator[pd.DataFrame]:
        if self._kept is not None:
            yield from self._kept
            return
        kept: list[pd.DataFrame] = []
        size = 0
        for piece in self._read() if self.is_sample else _collapsed(self._read()):
            size += int(piece.memory_usage().sum())
            kept = [*kept, piece] if size <= _BYTES_KEPT else []
            yield piece
        self._kept = kept if size <= _BYTES_KEPT else None

    def _read(self) -> Iterator[pd.DataFrame]:
        census, findings = self.source.census, Findings()
        chosen = self.filter if self.filter and self.filter.conditions else None
        covariates = self.indicator.unit_covariates
        fields = census_fields(census, covariates, [*covariates, *census.covariates] if chosen else [])
        tested = {field.key: field for field in chosen.fields} if chosen else {}
        for path, saved_as in self.source.files:
            for piece in read_census(path, saved_as, [*fields, *tested.values()], findings, self.areas):
                inside = {col.INSIDE: chosen.met(piece, path) == 1} if chosen else {}
                yield piece.assign(**inside).drop(columns=list(tested))
            raise_problems(findings.problems)


def open_census(
    config: Config, indicator: Indicator, areas: Collection[str], checksums: tuple[str, ...] = ()
) -> CensusFiles:
    """The census of `areas`, with the indicator's `unit_covariates` and those of [census]. Nothing is read yet."""
    return CensusFiles(CensusSource.of(config, indicator), indicator, frozenset(areas), checksums)


def count_inside(source: CensusSource, chosen: CensusFilter) -> pd.Series:
    """By area, the people who meet the filter; or the units, where the census has no household sizes."""
    findings, counts = Findings(), []
    fields = {field.key: field for field in [*census_fields(source.census, []), *chosen.fields]}
    for path, saved_as in source.files:
        for piece in read_census(path, saved_as, list(fields.values()), findings):
            people = piece[col.COUNT] * piece.get(col.HOUSEHOLD_SIZE, 1.0) * (chosen.met(piece, path) == 1)
            counts.append(people.groupby(piece[col.AREA]).sum())
        raise_problems(findings.problems)
    return pd.concat(counts).groupby(level=0).sum()


def _collapsed(pieces: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Join equal rows into one with their count, for as long as that halves a piece."""
    worthwhile = True
    for piece in pieces:
        if worthwhile and col.UNIT not in piece:
            keys = [name for name in piece.columns if name != col.COUNT]
            joined = piece.groupby(keys, sort=False, dropna=False, as_index=False)[col.COUNT].sum()
            worthwhile, piece = 2 * len(joined) <= len(piece), joined
        yield piece
