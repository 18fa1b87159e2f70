"""A census in pieces: checking it against the sample, and linking the two."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing, raise_problems
from kecil.schemas.inputs.census.links import CensusLinks
from kecil.schemas.wording.message import Message, list_of

from ..arguments import numbers, require_columns, require_labels
from ..candidate import CensusRows
from ..cluster_effects import cluster_codes
from ..fit import Codes, Floats
from .population import Rows
from .records import Columns, UnitRecords, area_positions, positive_columns

_PIECE_ROWS = 250_000


def in_pieces(census: pd.DataFrame | CensusRows) -> CensusRows:
    if not isinstance(census, pd.DataFrame):
        return census
    return lambda: (census.iloc[start : start + _PIECE_ROWS] for start in range(0, len(census), _PIECE_ROWS))


def census_areas(census: CensusRows, area: str, cluster: str | None = None) -> tuple[pd.Index, Codes | None]:
    """The census's areas in order, and their clusters."""
    names, found = list(dict.fromkeys(filter(None, (area, cluster)))), []
    for piece in census():
        require_columns(piece, names, "the census")
        require_labels(piece, area)
        found.append(piece[names].drop_duplicates())
    if not found:
        raise InputError("The census has no rows. Give it a row for each unit, village or area.")
    table = pd.concat(found).drop_duplicates().sort_values(area)
    areas = pd.Index(table[area].to_numpy())
    if areas.has_duplicates:
        raise InputError(
            f'Column "{cluster}" of the census varies within areas {listing(areas[areas.duplicated()])}. '
            "Put each area in one cluster."
        )
    return areas, None if cluster is None else cluster_codes(table[cluster])


def with_census_columns(
    sample: pd.DataFrame, census: CensusRows, unit: str, names: Sequence[str]
) -> pd.DataFrame:
    """Give each record those of `names` that only its census row has, such as its village's covariates."""
    absent = [name for name in names if name not in sample.columns]
    if not absent:
        return sample
    require_columns(sample, [unit], "the sample")
    wanted, found = sample[unit].dropna().unique(), []
    for piece in census():
        require_columns(piece, [unit, *absent], "the census")
        found.append(piece.loc[piece[unit].isin(wanted), [unit, *absent]])
    rows = pd.concat(found).drop_duplicates(unit)  # `CensusPass` refuses a repeated id
    position = pd.Index(rows[unit]).get_indexer(sample[unit])
    if (position < 0).any():
        raise InputError(
            f"{np.sum(position < 0)} records have an id that no census row has, so they cannot take "
            f'{listing(absent)} from it. Correct column "{unit}" in rows {listing(np.flatnonzero(position < 0) + 1)}.'
        )
    return sample.assign(**{name: rows[name].array.take(position) for name in absent})


def unit_counts(piece: pd.DataFrame, columns: Columns) -> Floats:
    count = np.ones(len(piece)) if columns.count is None else numbers(piece, columns.count, columns.area)
    if not (count >= 0).all():
        raise InputError(
            f'Column "{columns.count}" of the census is empty or negative in areas '
            f"{listing(piece[columns.area][~(count >= 0)])}. Give each row its number of units."
        )
    return count


class CensusPass:
    """One pass over a census, which yields its non-sampled units and checks the whole at its end."""

    def __init__(self, census: CensusRows, records: UnitRecords) -> None:
        self.census, self.records = census, records
        self.x_total = np.zeros(records.x.shape[1])  # per person, with the intercept first
        self.categories: dict[str, set[str]] = {name: set() for name in records.design.levels}
        areas = records.areas.to_numpy()[records.area]
        self.links = None if records.unit is None else CensusLinks(records.unit, areas)

    def __iter__(self) -> Iterator[Rows]:
        for piece in self.census():
            yield self._rows(piece)
        if not self.x_total[0]:
            raise InputError("The census has no units in these areas. Check its area codes and counts.")
        unit = str(self.records.columns.unit)
        raise_problems([*self._category_problems(), *(self.links.problems(unit) if self.links else [])])

    def balance(self) -> pd.DataFrame:
        """Each covariate's weighted mean in the survey, beside its mean in the census."""
        records = self.records
        means = {
            "survey_mean": records.weight @ records.x / records.weight.sum(),
            "census_mean": self.x_total / self.x_total[0],
        }
        return pd.DataFrame({"term": records.design.terms, **means}).iloc[1:].reset_index(drop=True)

    def imbalance_notes(self) -> list[Message]:
        """Name the terms whose two means differ by more than a quarter of their spread and chance allow."""
        records, share = self.records, self.records.weight / self.records.weight.sum()
        centred = records.x - share @ records.x
        chance = np.array([np.linalg.norm(records.by_area(share * column)) for column in centred.T])
        gap = np.abs(share @ records.x - self.x_total / self.x_total[0])
        apart = gap > np.sqrt(share @ centred**2) / 4 + 3 * chance
        if not (
            terms := [term for term, far in zip(records.design.terms[1:], apart[1:], strict=True) if far]
        ):
            return []
        return [Message("sources_differ", terms=list_of(terms))]

    def _rows(self, piece: pd.DataFrame) -> Rows:
        columns = self.records.columns
        optional = [columns.household_size, columns.line, columns.unit, columns.count]
        require_columns(piece, [columns.area, *columns.x, *optional], "the census")
        area = area_positions(piece[columns.area], self.records.areas, "the list of areas")
        size, line = positive_columns(piece, optional[:2], columns.area, "the census")
        x, count = self.records.design.matrix(piece, columns.area), unit_counts(piece, columns)
        self.x_total += (count * size) @ x
        for name, seen in self.categories.items():
            seen.update(str(level) for level in piece[name][count > 0].unique())
        if self.links:
            count -= self.links.sampled_in(piece[columns.unit], piece[columns.area], count)
        left = count > 0
        return Rows(area[left], x[left], count[left], size[left], line[left])

    def _category_problems(self) -> Iterator[str]:
        for name, levels in self.records.design.levels.items():
            if absent := sorted(set(levels) - self.categories[name]):
                yield (
                    f'Covariate "{name}" has categories in the sample that the census lacks: {listing(absent)}. '
                    "Code it the same way in both."
                )
