"""What a census adds: the areas' means of its covariates, and how their households lie about those means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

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
_BY_CHANCE = 2.0  # standard errors
_NEWTON_STEPS = 10
_SLOPE_PRIOR = 2.5  # the standard deviation of a logit's slope on a standardised covariate
_FULL_REACH = 4.0


class CensusCovariates:
    """Two passes over the rows, which need not fit in memory. A number is held within the survey's range of it.

    x: (records, terms), the survey's own values. means: (areas, terms), per person. people: by area, unless the
    rows give only shares and `counts_people` is false.
    """

    def __init__(
        self,
        rows: CensusRows,
        columns: Columns,
        sample: pd.DataFrame,
        records: VisitRecords,
        areas: pd.Index,
        counts_people: bool = True,
    ) -> None:
        self.counts_people = counts_people
        require_columns(sample, columns.x, "the sample")
        self._rows, self._columns, self._records, self._areas = rows, columns, records, areas
        self._design = Design.of(sample, columns.x)
        self.x = self._design.matrix(sample, columns.area)[records.row, 1:]
        self.terms, self._range = self._design.terms[1:], (self.x.min(axis=0), self.x.max(axis=0))
        self.people, sums = np.zeros(len(areas)), np.zeros((len(areas), len(self.terms)))
        for area, people, x in self._pieces():
            self.people += np.bincount(area, people, len(areas))
            sums += Nesting(area, len(areas)).sum(people[:, None] * x) if self.terms else 0
        if (empty := self.people == 0).any():
            raise InputError(
                f"The census has no units in areas {listing(areas[empty])}. Add them, or remove those areas."
            )
        self.means = sums / self.people[:, None]
        self._area_means = self.means[records.cell // records.shape[1]]
        terms = (records.weight / records.weight.sum())[:, None] * (self.x - self._area_means)
        self._gap = terms.sum(axis=0)
        self._chance = np.linalg.norm(Nesting(records.psu, len(records.psu_area.group)).sum(terms), axis=0)
        self.x = self.x - self._drift()

    def _drift(self) -> Floats:
        """How far the survey's answers run above the census's, beyond chance. That is a difference between two ways
        of asking, and no fault of the sample's mix. What is the same throughout each PSU was not asked."""
        first = np.unique(self._records.psu, return_index=True)[1]
        asked = (self.x != self.x[first][self._records.psu]).any(axis=0)
        by_chance = (_BY_CHANCE * self._chance) ** 2 / np.maximum(self._gap**2, 1e-300)
        return asked * self._gap * np.maximum(1 - by_chance, 0)

    def mix_effects(self, values: Floats) -> Floats:
        """How far each record's covariates put its value from that of its area's mix. Taking them off gives the
        regression estimator (Särndal and others 1992, section 10.5), against which a post-stratified one is judged."""
        return (self.x - self._area_means) @ self.slopes(values)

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
            x = self._design.matrix(piece, columns.area)[:, 1:].clip(*self._range)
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

    def logit_slopes(self, values: Floats, trials: Floats) -> Floats:
        """The same for a trait, by penalised quasi-likelihood with PSU and area effects (Breslow and Clayton 1993).
        The areas' means stand beside the contrasts, and take up what varies between areas."""
        records, scale = self._records, np.maximum(self.x.std(axis=0), 1e-300)
        contrasts, means = (
            (self.x - self._area_means) / scale,
            (self._area_means - self.x.mean(axis=0)) / scale,
        )
        x = np.column_stack([contrasts, means, np.ones(len(values))])
        visit, cell = (
            Nesting(records.visit, records.counts.size),
            Nesting(records.visit_cell, records.sampled.size),
        )
        prior = np.diag(np.r_[np.full(x.shape[1] - 1, _SLOPE_PRIOR**-2), 1e-4])
        logit, of_psus, of_cells = np.zeros(len(values)), 0.25 * records.has_psus, 0.25
        for _ in range(_NEWTON_STEPS):
            chance = expit(logit.clip(-12, 12))
            precision = trials * chance * (1 - chance)
            both = np.column_stack([x, logit + (values - chance) / (chance * (1 - chance))])
            within, psu_means, psu_precision = _parted(both, precision, visit, of_psus)
            between, cell_means, cell_precision = _parted(psu_means, psu_precision, cell, of_cells)
            products = within + between + (cell_precision * cell_means.T) @ cell_means
            slopes = np.linalg.solve(products[:-1, :-1] + prior, products[:-1, -1])
            cell_effect = of_cells * cell_precision * (cell_means @ np.r_[-slopes, 1])
            psu_effect = of_psus * psu_precision * (psu_means @ np.r_[-slopes, 1] - cell.spread(cell_effect))
            logit = x @ slopes + visit.spread(psu_effect + cell.spread(cell_effect))
            kept = psu_precision * (
                1 - psu_precision * cell.spread(of_cells * (1 - of_cells * cell_precision))
            )
            of_psus = psu_effect @ psu_effect / (of_psus * kept.sum() + 1e-300)
            of_cells = cell_effect @ cell_effect / (of_cells * cell_precision.sum() + 1e-300)
        return slopes[: len(scale)] / scale

    def reach(self, slopes: Floats) -> float:
        """The furthest that any household's covariates are taken to move it from its area's level."""
        span = float(np.ptp(self.x @ slopes))
        return max(span / 1.5, min(span, _FULL_REACH))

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
        rounding = 1e-9 * np.abs(self.x).max(axis=0)
        apart = np.abs(self._gap) > _APART * self.x.std(axis=0) + 3 * self._chance + rounding
        if not apart.any():
            return []
        return [Message("sources_differ", terms=list_of(np.array(self.terms)[apart]))]


def _parted(
    values: Floats, precision: Floats, group: Nesting, variance: float
) -> tuple[Floats, Floats, Floats]:
    """The products of the contrasts within groups; the groups' means; and their precision beside an effect of this
    variance."""
    total = group.sum(precision)
    means = group.sum(precision[:, None] * values) / np.maximum(total, 1e-300)[:, None]
    contrasts = values - group.spread(means)
    return (precision * contrasts.T) @ contrasts, means, total / (1 + total * variance)
