"""Linking survey records to the rows of a census that is seen one piece at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import listing


class CensusLinks:
    """`units` and `areas` belong to the survey's records. Several records may share a village's row."""

    def __init__(self, units: NDArray[Any], areas: NDArray[Any]) -> None:
        self._link, ids = pd.factorize(units, use_na_sentinel=False)
        self._ids, self._areas, self._sampled = pd.Index(ids), areas, np.bincount(self._link)
        self._matches = np.zeros(len(ids), dtype=np.intp)
        self._row_area, self._row_count = np.full(len(ids), None), np.zeros(len(ids))

    def sampled_in(self, units: pd.Series, areas: pd.Series, counts: NDArray[Any]) -> NDArray[np.intp]:
        """Take in a piece of the census, and return the number of records that each of its rows has."""
        rows = np.flatnonzero((units.isin(self._ids) & units.notna()).to_numpy())
        ids = self._ids.get_indexer(units.iloc[rows])
        np.add.at(self._matches, ids, 1)
        self._row_area[ids], self._row_count[ids] = areas.iloc[rows].to_numpy(), counts[rows]
        sampled = np.zeros(len(units), dtype=np.intp)
        sampled[rows] = self._sampled[ids]
        return sampled

    def problems(self, column: str) -> Iterator[str]:
        """What is wrong with the links, once the whole census has been seen. No id is shown."""
        matches = self._matches[self._link]
        faults = {
            "match no census row. Correct the ids, or leave the sample unlinked": matches == 0,
            "match several census rows. Give each census row its own id": matches > 1,
            "match a census row of another area. Correct the ids or the area codes": (
                (matches == 1) & (self._row_area[self._link] != self._areas)
            ),
            "outnumber the units of their census row. Give each record its own id, or correct the row's count": (
                (matches == 1) & (self._row_count < self._sampled)[self._link]
            ),
        }
        for fault, rows in faults.items():
            if rows.any():
                areas = listing(sorted(map(str, self._areas[rows])))
                yield f'By column "{column}", {rows.sum()} sampled records in areas {areas} {fault}.'
