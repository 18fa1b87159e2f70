"""The [census] of a release: its rows for the models, and its check against the other inputs."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from . import columns as col
from .census_files import census_fields, read_census
from .census_links import CensusLinks
from .config import Config, Indicator
from .config.census import Census
from .errors import InputError, listing, raise_problems, suggestion
from .findings import Findings
from .inputs import Inputs, Note

# A region's census up to this size is read once, and kept for the many fits of a comparison.
_BYTES_KEPT = 200_000_000
# Survey weights and a census that differ by more than this factor count different things.
_SIZE_TOLERANCE = 1.5


@dataclass
class CensusFiles:
    """Each call yields the census rows of `areas` in pieces: AREA, COUNT and the covariates, with UNIT and
    HOUSEHOLD_SIZE where they are configured."""

    config: Config
    covariates: tuple[str, ...]
    areas: frozenset[str]
    _kept: list[pd.DataFrame] | None = field(default=None, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_kept": None}  # records never travel between processes

    def __call__(self) -> Iterator[pd.DataFrame]:
        if self._kept is not None:
            yield from self._kept
            return
        kept: list[pd.DataFrame] = []
        size = 0
        for piece in _collapsed(self._read()):
            size += int(piece.memory_usage().sum())
            kept = [*kept, piece] if size <= _BYTES_KEPT else []
            yield piece
        self._kept = kept if size <= _BYTES_KEPT else None

    def _read(self) -> Iterator[pd.DataFrame]:
        census, findings = _section(self.config), Findings()
        for path in census.files:
            yield from read_census(
                self.config, path, census_fields(census, self.covariates), findings, self.areas
            )
            raise_problems(findings.problems)


def open_census(config: Config, indicator: Indicator, areas: Collection[str]) -> CensusFiles:
    """The census of `areas`, with the indicator's `unit_covariates` and those of [census]. Nothing is read yet."""
    return CensusFiles(config, tuple(indicator.unit_covariates), frozenset(areas))


def _section(config: Config) -> Census:
    if config.census is None:
        raise InputError("This release has no [census]. Add it.")
    return config.census


def _collapsed(pieces: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Join equal rows into one with their count, for as long as that halves a piece."""
    worthwhile = True
    for piece in pieces:
        if worthwhile and col.UNIT not in piece:
            keys = [name for name in piece.columns if name != col.COUNT]
            joined = piece.groupby(keys, sort=False, dropna=False, as_index=False)[col.COUNT].sum()
            worthwhile, piece = 2 * len(joined) <= len(piece), joined
        yield piece


def check_census(config: Config, inputs: Inputs) -> list[Note]:
    """Read the whole census once, and raise one InputError for all that is wrong with it."""
    if config.census is None:
        return []
    if config.survey is None:
        raise InputError(
            "[census] serves unit-level models, which need [survey]. Remove it, or give microdata."
        )
    census, findings = config.census, Findings()
    covariates = list(dict.fromkeys(name for item in config.indicator for name in item.unit_covariates))
    surveys = {
        f'indicator "{item.id}"' + (f" in {period}" if period else ""): (
            item,
            records[records[col.VALUE].notna()],
        )
        for item in config.indicator
        for period, records in inputs.observations[item.id].groupby(col.PERIOD)
    }
    tally = _Tally(census, surveys)
    for path in census.files:
        with findings.collecting():
            for piece in read_census(config, path, census_fields(census, covariates), findings):
                tally.add(piece)
    raise_problems([*findings.problems, *tally.kind_problems()])
    findings.problems += tally.area_problems(set(inputs.areas[col.AREA]))
    for place, (indicator, records) in surveys.items():
        findings.problems += tally.survey_problems(place, indicator, records)
        findings.notes += tally.survey_notes(indicator, records)
    raise_problems(findings.problems)
    summary = f"The census has {tally.rows:,} rows, for {tally.units.total():,.0f} units in {len(tally.units):,} areas."
    return list(dict.fromkeys([Note(summary), *findings.notes]))


class _Tally:
    """What one pass over the census keeps of it."""

    def __init__(self, census: Census, surveys: dict[str, tuple[Indicator, pd.DataFrame]]) -> None:
        self.census, self.name = census, listing(path.name for path in census.files)
        self.rows, self.units = 0, Counter[str]()
        self.categories: dict[str, set[str]] = defaultdict(set)
        self.numeric: set[str] = set()
        self.links = {
            place: CensusLinks(records[col.UNIT].to_numpy(), records[col.AREA].to_numpy())
            for place, (indicator, records) in surveys.items()
            if census.columns.unit and col.UNIT in records and self._has_covariates(indicator)
        }

    def _has_covariates(self, indicator: Indicator) -> bool:
        return bool(indicator.unit_covariates or self.census.covariates)

    def add(self, piece: pd.DataFrame) -> None:
        self.rows += len(piece)
        self.units.update(piece.groupby(col.AREA)[col.COUNT].sum().to_dict())
        for name in piece.columns.difference([col.AREA, col.UNIT, col.COUNT, col.HOUSEHOLD_SIZE]):
            if pd.api.types.is_numeric_dtype(piece[name]):
                self.numeric.add(name)
            else:
                self.categories[name].update(piece[name][piece[col.COUNT] > 0].dropna().unique())
        for links in self.links.values():
            links.sampled_in(piece[col.UNIT], piece[col.AREA], piece[col.COUNT].to_numpy())

    def kind_problems(self) -> Iterator[str]:
        for name in sorted(self.numeric & set(self.categories)):
            yield f'{self.name}: column "{name}" holds numbers in one file and text in another. Code it one way.'

    def area_problems(self, areas: set[str]) -> Iterator[str]:
        if unknown := sorted(set(self.units) - areas):
            yield (
                f"{self.name}: areas {listing(unknown)} are not areas of the release.{suggestion(unknown[0], areas)} "
                "Correct their codes, or remove their rows."
            )
        if absent := sorted(area for area in areas if not self.units[area] > 0):
            yield f"{self.name} has no units in areas {listing(absent)}. Add their rows, or correct their codes."

    def survey_problems(self, place: str, indicator: Indicator, records: pd.DataFrame) -> Iterator[str]:
        sampled = records[col.AREA].value_counts().sort_index()
        if short := [
            f"{area} ({count} sampled, {self.units[area]:g} in the census)"
            for area, count in sampled.items()
            if 0 < self.units[area] < count
        ]:
            yield (
                f"{self.name} has fewer units than the survey in areas {listing(short)}. It must hold the whole "
                "population, sampled units included; if a row stands for several, set census.columns.count."
            )
        for name in indicator.unit_covariates:
            yield from self._covariate_problems(name, records[name])
        columns = self.census.columns
        if place in self.links:
            yield from (f"{self.name}: {text}" for text in self.links[place].problems(str(columns.unit)))
        elif self.census.covariates:
            yield "census.covariates needs survey.columns.unit, the id of each record's census row. Add it."
        if (
            indicator.unit_covariates
            and _per_person(records)
            and not (columns.household_size or columns.count)
        ):
            yield f'Indicator "{indicator.id}" is per person, so it needs census.columns.household_size. Add it.'

    def _covariate_problems(self, name: str, values: pd.Series) -> Iterator[str]:
        place = f'{self.name}: covariate "{name}"'
        if pd.api.types.is_numeric_dtype(values):
            if pd.to_numeric(pd.Series(sorted(self.categories[name])), errors="coerce").isna().any():
                yield f"{place} holds text, and numbers in the survey. Code it the same way in both."
        elif name in self.numeric:
            yield f"{place} holds numbers, and text in the survey. Code it the same way in both."
        else:
            survey, census = set(values.dropna().astype(str)), self.categories[name]
            if only := sorted(census - survey):
                yield f"{place} has categories that the survey lacks: {listing(only)}. Merge them with another."
            if only := sorted(survey - census):
                yield f"{place} lacks categories of the survey: {listing(only)}. Code it the same way in both."

    def survey_notes(self, indicator: Indicator, records: pd.DataFrame) -> Iterator[Note]:
        if not self._has_covariates(indicator):
            return
        if _per_person(records) and not self.census.columns.household_size:
            yield Note(
                "The census gives no household sizes, so each of its rows is given the survey's mean size."
            )
        weights = float((records[col.WEIGHT] / records[col.HOUSEHOLD_SIZE]).sum())
        if not 1 / _SIZE_TOLERANCE <= weights / max(self.units.total(), 1) <= _SIZE_TOLERANCE:
            yield Note(
                f'For indicator "{indicator.id}" the survey weights sum to {weights:,.0f} units and the census has '
                f"{self.units.total():,.0f}. The models take the census as the indicator's population: check that "
                "both count the same units.",
                "warning",
            )


def _per_person(records: pd.DataFrame) -> bool:
    return bool((records[col.HOUSEHOLD_SIZE] != 1).any())
