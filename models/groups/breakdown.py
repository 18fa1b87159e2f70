"""One breakdown of a variable's indicators: each group in turn is parted from those that follow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from kecil.schemas import columns as col
from kecil.schemas.inputs import Grouped

from ..choosing.fitting import ChosenModel
from ..estimators.candidate import ModelData
from ..estimators.estimation import fit_variable
from ..estimators.fit import Flags, Floats
from ..estimators.multilevel.candidates import places_of, records_of, units_of
from ..estimators.multilevel.population import FinitePopulation
from ..estimators.registry import CANDIDATES
from .contrast import Link, Reading, draw_contrast, on_scale, parts, read_contrast
from .linking import SideModel
from .members import Members, answered
from .sizes import covered, group_shares, surveyed_shares

_TINY = 1e-300
_EDGE = 0.001
_UNITS = {"logit": 0.25, "log": 0.1, "identity": 0.15}  # the last in standard deviations of the values
_CENTRING_DRAWS = 1000
_OWN_FITS = 0.6  # their weight in a contrast


class Breakdown:
    """Of indicators that have the same records, amounts and model. Arrays are (groups, rows of the areas, the
    estimate and then the draws); counted shares have no draws.

    size: by row, those whom the indicators cover. source: of the `shares`.
    """

    def __init__(self, variable: Sequence[tuple[ChosenModel, Grouped]]) -> None:
        chosen, grouped = variable[0]
        data, model_data = chosen.data, chosen.model_data
        self._seed = data.seed_for(f"by {grouped.breakdown}")
        members, rng = (
            Members.of(grouped, model_data.statistic, model_data.areas),
            np.random.default_rng([self._seed, 0]),
        )
        self._model = (
            None if chosen.fit.model == "direct" else SideModel(places_of(model_data), model_data.draws)
        )
        self.size = covered(data, grouped, model_data.areas, self._model, rng)
        self.source = grouped.source if self._model and grouped.are_own else "survey"
        if self._model is None:
            self.shares = surveyed_shares(members, len(grouped.groups))
            return
        self.shares = group_shares(grouped, members, model_data.areas, self._model, rng)
        sample = units_of(_of_records(model_data, answered(grouped)))
        self._population = FinitePopulation(self._model.places, records_of(sample, self._model.places))
        by_group = [self._fitted_apart(variable, number) for number in range(len(grouped.groups))]
        self._apart = {
            each.data.indicator.id: np.array(own) for (each, _), *own in zip(variable, *by_group, strict=True)
        }

    def _fitted_apart(self, variable: Sequence[tuple[ChosenModel, Grouped]], group: int) -> list[Floats]:
        """A group's figures from its own records alone, in all areas; NaN where they allow no fit. They show how it
        follows the covariates, which an area with few of it cannot."""
        given, candidate = [], CANDIDATES["multilevel"]
        for chosen, grouped in variable:
            records, data = answered(grouped), chosen.model_data
            areas = data.areas.assign(**{col.POPULATION: self.size * self.shares[group, :, 0]})
            own = _of_records(data, records[records[col.GROUP] == grouped.groups[group]])
            given.append(replace(own, areas=areas))
        fits = fit_variable(candidate, given, candidate.request(None, 0, self._seed, for_scoring=True))
        return [
            np.full(len(self.size), np.nan) if isinstance(fit, str) else fit.estimates["estimate"].to_numpy()
            for fit in fits
        ]

    def split(self, chosen: ChosenModel, grouped: Grouped, whole: Floats, ceiling: Floats | None) -> Floats:
        """`whole` is finished. A total is parted as a mean, and the survey's own figure as the survey has it.

        ceiling: for the result, such as P0's for P1.
        """
        model_data, shares, rng = chosen.model_data, self.shares, np.random.default_rng([self._seed, 1])
        members, is_total = (
            Members.of(grouped, model_data.statistic, model_data.areas),
            model_data.statistic == "total",
        )
        link: Link = "identity" if (members.value < 0).any() else "logit" if model_data.is_rate else "log"
        ceiling = np.ones((len(shares), 1, 1)) if ceiling is None else ceiling
        figures, rest = [], whole / np.maximum(self.size, _TINY)[:, None] if is_total else whole
        for group in range(len(shares) - 1):
            left, own = shares[group:].sum(axis=0), members.only(members.group >= group)
            share, later = (
                np.where(left > 0, shares[group] / np.maximum(left, _TINY), 0.5),
                slice(group + 1, None),
            )
            if self._model is None:
                pair = _as_surveyed(own, own.group == group, rest, share, rng)
            else:
                apart = self._apart[chosen.data.indicator.id]
                foreseen = on_scale(apart[group], link) - on_scale(
                    _mean(apart[later], shares[later, :, 0]), link
                )
                foreseen = np.nan_to_num(foreseen) * ((share[:, 0] > 0) & (share[:, 0] < 1))
                parter = _Modelled(self._model, link, self._population, rng)
                pair = parter.part(own, own.group == group, rest, share, left[:, :1], foreseen)
                if link == "logit":
                    pair = _within(pair, share, (ceiling[group], _mean(ceiling[later], shares[later])))
            figures.append(pair[0])
            rest = pair[1]
        found = np.array([*figures, rest])
        return found * shares * self.size[:, None] if is_total else found


def _of_records(data: ModelData, records: pd.DataFrame) -> ModelData:
    """The census and the strata are the whole's."""
    statistic, sample = (
        "mean" if data.statistic == "total" else data.statistic,
        records.reset_index(drop=True),
    )
    return replace(data, statistic=statistic, sample=sample, unit_covariates=(), census=None, strata=None)


def _mean(figures: Floats, shares: Floats) -> Floats:
    return np.sum(figures * (shares + _TINY), axis=0) / np.sum(shares + _TINY, axis=0)


def _as_surveyed(
    members: Members, first: Flags, whole: Floats, share: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    reading = read_contrast(members, first, np.nan_to_num(whole[:, 0]), share[:, 0], "identity")
    error = np.where(reading.precision > 0, reading.precision, np.inf)[:, None] ** -0.5
    noise = np.column_stack([np.zeros(len(whole)), rng.standard_normal(whole[:, 1:].shape)])
    return parts(whole, share, reading.value[:, None] + error * noise, "identity")


@dataclass(frozen=True)
class _Modelled:
    model: SideModel
    link: Link
    population: FinitePopulation
    rng: np.random.Generator

    def part(
        self,
        members: Members,
        first: Flags,
        whole: Floats,
        share: Floats,
        left: Floats,
        apart: Floats,
    ) -> tuple[Floats, Floats]:
        """`left` (rows, 1) is the share of the area's people that is being parted. `apart` is the contrast of the
        groups' own fits."""
        link, estimate, cell = self.link, whole[:, 0], self.model.places.cell
        unit, foreseen = _UNITS[link] * (members.value.std() if link == "identity" else 1), _OWN_FITS * apart
        reading = read_contrast(members, first, estimate, share[:, 0], link, foreseen)
        level = ndtri(estimate.clip(_EDGE, 1 - _EDGE)) if link == "logit" else on_scale(estimate, link)
        contrast = foreseen[:, None] + draw_contrast(reading, unit, [level], self.model, self.rng)
        drawn = np.broadcast_to(share, whole.shape)[:, 1:]
        units, psus = (each[cell, None] * left for each in (self.population.rest, self.population.psus))
        # A group has only so many PSUs and households, which differ from the model's by chance.
        chance = reading.between * _reciprocals(psus, drawn)
        chance += 0.0 if link == "logit" else reading.dispersion * _reciprocals(units, drawn)
        expected = contrast.mean(axis=1)
        contrast += np.sqrt(chance) * self.rng.standard_normal(drawn.shape)
        # The contrast is that of the sides' means, which doubt about it must not move.
        some = slice(None, None, max(drawn.shape[1] // _CENTRING_DRAWS, 1))
        for _ in range(3):
            trial = parts(whole[:, 1:][:, some], drawn[:, some], contrast[:, some], link)
            means = [on_scale(each.mean(axis=1), link) for each in trial]
            contrast += (expected - (means[0] - means[1]))[:, None]
        pair, central = (
            parts(whole[:, 1:], drawn, contrast, link),
            parts(estimate, share[:, 0], expected, link),
        )
        if link == "logit":
            pair = self._counted(pair, drawn, units, reading)
        return np.column_stack([central[0], pair[0]]), np.column_stack([central[1], pair[1]])

    def _counted(
        self, pair: tuple[Floats, Floats], share: Floats, units: Floats, reading: Reading
    ) -> tuple[Floats, Floats]:
        """Count the events of the side that has fewer, which may so have none. The other side has the rest."""
        is_first = share * pair[0] < (1 - share) * pair[1]
        few, many = np.where(is_first, *pair), np.where(is_first, *pair[::-1])
        own = np.where(is_first, share, 1 - share)
        spreads = own * few * (1 - few), (1 - own) * many * (1 - many)
        # Given the whole, the count varies less than a binomial one.
        trials = units * own / reading.dispersion * (1 + spreads[0] / np.maximum(spreads[1], 1e-9))
        trials = np.round(trials.clip(1, 1e12)).astype(np.int64)
        counted = self.rng.binomial(trials, few.clip(0, 1)) / trials
        many = many + (few - counted) * own / np.maximum(1 - own, _TINY)
        return _within(
            (np.where(is_first, counted, many), np.where(is_first, many, counted)), share, (1.0, 1.0)
        )


def _reciprocals(count: Floats, share: Floats) -> Floats:
    return 1 / np.maximum(count * share, 1) + 1 / np.maximum(count * (1 - share), 1)


def _within(
    pair: tuple[Floats, Floats], share: Floats, limits: tuple[Floats | float, Floats | float]
) -> tuple[Floats, Floats]:
    """What one side has beyond its range goes to the other."""
    held = [np.clip(each, 0, limit) for each, limit in zip(pair, limits, strict=True)]
    beyond = share * (pair[0] - held[0]), (1 - share) * (pair[1] - held[1])
    moved = held[0] + beyond[1] / np.maximum(share, 1e-12), held[1] + beyond[0] / np.maximum(1 - share, 1e-12)
    return np.clip(moved[0], 0, limits[0]), np.clip(moved[1], 0, limits[1])
