"""What one pass over the census keeps of it, and how that compares with the survey."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from ... import columns as col
from ...config import Indicator
from ...config.census import Census
from ...errors import listing, suggestion
from ...findings import Findings, row_list
from ...wording.message import Message, list_of
from ..conditions import Answers, check_condition
from .filter import CensusFilter
from .links import CensusLinks

# Survey weights and a census that differ by more than this factor count different things.
_SIZE_TOLERANCE = 1.5

_KEYS = [col.AREA, col.UNIT, col.COUNT, col.HOUSEHOLD_SIZE, col.WEIGHT, col.STRATUM, col.PSU]

Surveys = Mapping[
    str, tuple[Indicator, pd.DataFrame]
]  # the records of each indicator and period, by their name


class Tally:
    def __init__(self, census: Census, surveys: Surveys) -> None:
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
        self._count(piece)
        self._link(piece)

    def _count(self, piece: pd.DataFrame) -> None:
        self.rows += len(piece)
        self.units.update(piece.groupby(col.AREA)[col.COUNT].sum().to_dict())
        for name in piece.columns.difference(_KEYS):
            if pd.api.types.is_numeric_dtype(piece[name]):
                self.numeric.add(name)
            else:
                self.categories[name].update(piece[name][piece[col.COUNT] > 0].dropna().unique())

    def _link(self, piece: pd.DataFrame) -> None:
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
        if self.census.is_sample:
            if self.rows and not self.units.total() > 0:
                yield f'{self.name}: column "{self.census.columns.weight}" is 0 in every row. Give the weights.'
        elif absent := sorted(area for area in areas if not self.units[area] > 0):
            yield f"{self.name} has no units in areas {listing(absent)}. Add their rows, or correct their codes."

    def _short_areas(self, place: str, records: pd.DataFrame) -> list[str]:
        return [
            f"{area} ({count} sampled, {self.units[str(area)]:g} in the census)"
            for area, count in records[col.AREA].value_counts().sort_index().items()
            if 0 < self.units[str(area)] < count
        ]

    def survey_problems(self, place: str, indicator: Indicator, records: pd.DataFrame) -> Iterator[str]:
        if not self.census.is_sample and (short := self._short_areas(place, records)):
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
        if pd.api.types.is_numeric_dtype(values) != (name in self.numeric):
            kinds = "numbers, and text" if name in self.numeric else "text, and numbers"
            yield (
                f"{place} holds {kinds} in the survey. Code it the same way in both. If the numbers are codes, set "
                f'categorical = ["{name}"] under [file."NAME"] for each file that has them.'
            )
        elif name not in self.numeric:
            survey, census = set(values.dropna().astype(str)), self.categories[name]
            if only := sorted(census - survey):
                yield f"{place} has categories that the survey lacks: {listing(only)}. Merge them with another."
            if only := sorted(survey - census):
                yield f"{place} lacks categories of the survey: {listing(only)}. Code it the same way in both."

    def compare_with_survey(
        self, indicator: Indicator, records: pd.DataFrame, weights: float | None, findings: Findings
    ) -> None:
        """weights: the units that the survey finds among these rows, if it can tell."""
        if not self._has_covariates(indicator):
            return
        if _per_person(records) and not self.census.columns.household_size:
            findings.note(Message("census_without_sizes"))
        if (
            weights is not None
            and not 1 / _SIZE_TOLERANCE <= weights / max(self.units.total(), 1) <= _SIZE_TOLERANCE
        ):
            text = self._size_warning(indicator, weights)
            if indicator.kind == "total":  # a mean does not depend on the number of units
                findings.problems.append(
                    f"{text} If only the survey's weights are off, set survey.relative_weights = true."
                )
            else:
                findings.warn(text)
        if self.census.columns.unit and col.UNIT not in records:
            findings.note(Message("idle_census_unit"))
        if col.UNIT in records and not self.census.columns.unit and not self.census.is_sample:
            findings.note(Message("idle_survey_unit"))

    def _size_warning(self, indicator: Indicator, weights: float) -> Message:
        if self.census.is_sample:
            return Message("surveys_differ_in_size", id=indicator.id, small=weights, large=self.units.total())
        return Message("census_differs_in_size", id=indicator.id, survey=weights, census=self.units.total())


def _per_person(records: pd.DataFrame) -> bool:
    return bool((records[col.HOUSEHOLD_SIZE] != 1).any())


class FilteredTally(Tally):
    """The tally of the rows that meet one indicator's filter."""

    def __init__(self, census: Census, surveys: Surveys, chosen: CensusFilter) -> None:
        super().__init__(census, surveys)
        self.filter, self.name = chosen, f'{self.name}, within the filter of "{chosen.indicator.id}",'
        self.covariates = list(dict.fromkeys([*chosen.indicator.unit_covariates, *census.covariates]))
        self._answers: dict[tuple[int, Path], pd.Series] = {}
        self._unanswered = 0
        self._empty: dict[tuple[str, str], list[int]] = defaultdict(list)

    def add_from(self, path: Path, piece: pd.DataFrame) -> None:
        for number, field in enumerate(self.filter.fields):
            seen = pd.concat([self._answers.get((number, path)), piece[field.key].value_counts(dropna=False)])
            self._answers[number, path] = seen.groupby(level=0, dropna=False).sum()
        met = self.filter.met(piece, path)
        self._unanswered += int(met.isna().sum())
        inside = piece.loc[met == 1, [col.AREA, col.COUNT, *self.covariates]]
        for name in self.covariates:
            self._empty[path.name, name] += inside.index[inside[name].isna()].tolist()
        self._count(inside)
        self._link(piece)

    def report(self, findings: Findings) -> None:
        place = Message(
            "filter_in_files", id=self.filter.indicator.id, files=list_of(p.name for p in self.census.files)
        )
        before = len(findings.problems)
        for number, condition in enumerate(self.filter.conditions):
            columns = [
                Answers(
                    pd.Series(rows.index),
                    self.filter.labels[path][number],
                    path.name,
                    rows=pd.Series(rows.array),
                )
                for (own, path), rows in self._answers.items()
                if own == number
            ]
            check_condition(condition, columns, place, findings)
        if not self.rows and len(findings.problems) == before:
            findings.problems.append(f"{place}: no row meets it. Code its columns as in the survey.")
        findings.problems += [
            f'{file}: column "{name}" is empty in {row_list(rows)}. Fill it in, or remove those rows.'
            for (file, name), rows in self._empty.items()
            if rows
        ]
        key = "rows_meet_filter_or_unknown" if self._unanswered else "rows_meet_filter"
        findings.note(Message(key, place=place, count=self.rows, unknown=self._unanswered))

    def _short_areas(self, place: str, records: pd.DataFrame) -> list[str]:
        """A linked record is inside whatever its row says, and other models can take over under "auto"."""
        if place in self.links or not self.filter.is_required:
            return []
        return super()._short_areas(place, records) + [
            f"{area} (none in the census)" for area in sorted(set(records[col.AREA])) if not self.units[area]
        ]
