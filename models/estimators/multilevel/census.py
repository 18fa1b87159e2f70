"""What a census adds: the areas' means of its covariates, and how their households lie about those means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing
from kecil.schemas.wording.message import Message, list_of

from ..arguments import require_columns
from ..candidate import CensusRows
from ..design import Design
from ..fit import Codes, Floats
from ..unit.census import unit_counts
from ..unit.records import Columns, area_positions, positive_columns
from .records import VisitRecords
from .tree import Nesting

_APART = 0.25  # standard deviations between a covariate's means in the survey and the census, beyond chance


class CensusCovariates:
    """Two passes over the rows, which need not fit in memory. A number is held within the survey's range of it.

    x: (records, terms), the survey's own values. means: (areas, terms), per person. people: by area.
    """

    def __init__(
        self, rows: CensusRows, columns: Columns, sample: pd.DataFrame, records: VisitRecords, areas: pd.Index
    ) -> None:
        require_columns(sample, columns.x, "the sample")
        self._rows, self._columns, self._records, self._areas = rows, columns, records, areas
        self._design = Design.of(sample, columns.x)
        self.x = self._design.matrix(sample, columns.area)[records.row, 1:]
        self.terms = self._design.terms[1:]
        self.people, sums = np.zeros(len(areas)), np.zeros((len(areas), len(self.terms)))
        for area, people, x in self._pieces():
            self.people += np.bincount(area, people, len(areas))
            sums += Nesting(area, len(areas)).sum(people[:, None] * x) if self.terms else 0
        if (empty := self.people == 0).any():
            raise InputError(
                f"The census has no units in areas {listing(areas[empty])}. Add them, or remove those areas."
            )
        self.means = sums / self.people[:, None]

    def _pieces(self) -> Iterator[tuple[Codes, Floats, Floats]]:
        columns, records = self._columns, self._records
        mean_size = records.weight.sum() / np.sum(records.weight / records.size)
        for piece in self._rows():
            require_columns(piece, [columns.area, columns.count, *columns.x], "the census")
            if piece.empty:
                continue
            count = unit_counts(piece, columns)
            size: Floats | float = mean_size
            if columns.household_size in piece and (records.size != 1).any():
                size = positive_columns(piece, [columns.household_size], columns.area, "the census")[0]
            x = self._design.matrix(piece, columns.area)[:, 1:].clip(self.x.min(axis=0), self.x.max(axis=0))
            yield area_positions(piece[columns.area], self._areas, "the auxiliary data"), count * size, x

    def slopes(self, score: Floats) -> Floats:
        """From the contrasts within areas, by generalised least squares with a PSU effect and a light ridge.

        What only varies between areas is left to the linking model, which has the means.
        """
        records = self._records
        both = np.column_stack([self.x / np.maximum(self.x.std(axis=0), 1e-300), score])
        visit, cell = Nesting(records.visit, records.counts.size), Nesting(records.cell, records.sampled.size)
        count = records.counts.ravel()[records.visit, None]
        means = visit.sum(both)[records.visit] / count
        ratio, size = 0.0, len(self.terms)
        for _ in range(2):
            trust = 1 / (1 + count * ratio)
            between = means - cell.sum(trust * means)[records.cell] / cell.sum(trust)[records.cell]
            contrasts = both - means + np.sqrt(trust) * between
            products = contrasts.T @ contrasts
            slopes = np.linalg.solve(products[:size, :size] + size * np.eye(size), products[:size, size])
            inside, among = (np.mean((part @ np.r_[-slopes, 1]) ** 2) for part in (both - means, between))
            ratio = among / max(inside, 1e-12)
        return slopes / np.maximum(self.x.std(axis=0), 1e-300)

    def reach(self, slopes: Floats) -> float:
        """The furthest that any household's covariates are taken to move it from its area's level."""
        return float(np.ptp(self.x @ slopes)) / 1.5

    def offsets(self, slopes: Floats, step: float) -> Floats:
        """(areas, an odd number): the shares of people whose covariates move them so many steps from the level."""
        half = int(self.reach(slopes) / step) + 1
        width, centre = 2 * half + 1, self.means @ slopes
        shares = np.zeros(len(self._areas) * width)
        for area, people, x in self._pieces():
            place = ((x @ slopes - centre[area]) / step + half).clip(0, width - 1.000001)
            whole = place.astype(np.intp)
            for index, part in ((whole, 1 - place + whole), (whole + 1, place - whole)):
                shares += np.bincount(area * width + index, people * part, len(shares))
        return shares.reshape(-1, width) / self.people[:, None]

    def notes(self) -> list[Message]:
        records = self._records
        share = (records.weight / records.weight.sum())[:, None]
        gap = share * (self.x - self.means[records.cell // records.shape[1]])
        chance = np.linalg.norm(Nesting(records.psu, len(records.psu_area.group)).sum(gap), axis=0)
        apart = np.abs(gap.sum(axis=0)) > _APART * self.x.std(axis=0) + 3 * chance + 1e-9 * np.abs(
            self.x
        ).max(axis=0)
        if not apart.any():
            return []
        return [Message("sources_differ", terms=list_of(np.array(self.terms)[apart]))]
