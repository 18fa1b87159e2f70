"""One breakdown of one indicator: each group in turn is parted from those that follow it."""

from dataclasses import dataclass, replace

import numpy as np

from kecil.schemas.inputs import Grouped

from ..choosing.fitting import ChosenModel
from ..estimators.fit import Floats
from ..estimators.multilevel.candidates import places_of, records_of, units_of
from ..estimators.multilevel.population import FinitePopulation
from .contrast import Link, Reading, as_odds, draw_contrast, on_scale, parts, read_contrast
from .linking import SideModel
from .members import Members, answered
from .sizes import covered, group_shares, surveyed_shares

_TINY = 1e-300
_EDGE = 0.01
_UNITS = {"logit": 0.6, "log": 0.2, "identity": 0.3}  # the last in standard deviations of the values
_UNIT_BEYOND_AMOUNTS = 0.3


@dataclass(frozen=True)
class Split:
    """figures, shares: (groups, rows, the estimate and then the draws). Counted shares have no draws.

    size: by row, those whom the indicator covers. source: of the shares.
    """

    figures: Floats
    shares: Floats
    size: Floats
    source: str


def split(
    chosen: ChosenModel,
    grouped: Grouped,
    whole: Floats,
    like: Split | None = None,
    ceiling: Floats | None = None,
) -> Split:
    """`whole` is finished. A total is parted as a mean. The survey's own figure is parted as the survey has it.

    like: a breakdown of the same records, whose shares are kept. ceiling: for `figures`, such as P0's for P1.
    """
    data, model_data = chosen.data, chosen.model_data
    members = Members.of(grouped, model_data.statistic, model_data.areas)
    rng, sizes_rng = np.random.default_rng(data.seed_for(f"by {grouped.breakdown}")).spawn(2)
    model = None if chosen.fit.model == "direct" else SideModel(places_of(model_data), whole.shape[1] - 1)
    if like is None:
        size = covered(data, grouped, model_data.areas, model, sizes_rng)
        if model is None:
            shares = surveyed_shares(members, len(grouped.groups))
        else:
            shares = group_shares(grouped, members, model_data.areas, model, sizes_rng)
        like = Split(whole, shares, size, grouped.source if model and grouped.are_own else "survey")
    shares, is_total = like.shares, model_data.statistic == "total"
    rest = whole / np.maximum(like.size, _TINY)[:, None] if is_total else whole
    parter: _AsSurveyed | _Modelled = _AsSurveyed(rng)
    if model:
        link: Link = "identity" if (members.value < 0).any() else "logit" if model_data.is_rate else "log"
        sample = units_of(replace(model_data, sample=answered(grouped), unit_covariates=(), strata=None))
        population = FinitePopulation(model.places, records_of(sample, model.places))
        parter = _Modelled(model, link, population, rng)
    figures = []
    for group in range(len(shares) - 1):
        left = shares[group:].sum(axis=0)
        share = np.where(left > 0, shares[group] / np.maximum(left, _TINY), 0.5)
        limits = (
            (1.0, 1.0)
            if ceiling is None
            else (ceiling[group], _mean(ceiling[group + 1 :], shares[group + 1 :]))
        )
        own = members.only(members.group >= group)
        first, rest = parter.part(own, own.group == group, rest, share, left[:, :1], limits)
        figures.append(first)
    found = np.array([*figures, rest])
    return Split(found * shares * like.size[:, None] if is_total else found, shares, like.size, like.source)


def _mean(figures: Floats, shares: Floats) -> Floats:
    return np.sum(figures * (shares + _TINY), axis=0) / np.sum(shares + _TINY, axis=0)


@dataclass(frozen=True)
class _AsSurveyed:
    rng: np.random.Generator

    def part(
        self, members: Members, first: np.ndarray, whole: Floats, share: Floats, *_: object
    ) -> tuple[Floats, Floats]:
        reading = read_contrast(members, first, np.nan_to_num(whole[:, 0]), share[:, 0], "identity")
        error = np.where(reading.precision > 0, reading.precision, np.inf)[:, None] ** -0.5
        noise = np.column_stack([np.zeros(len(whole)), self.rng.standard_normal(whole[:, 1:].shape)])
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
        first: np.ndarray,
        whole: Floats,
        share: Floats,
        left: Floats,
        limits: tuple[Floats | float, Floats | float],
    ) -> tuple[Floats, Floats]:
        """`left` (rows, 1) is the share of the area's people that is being parted."""
        link, estimate, cell = self.link, whole[:, 0], self.model.places.cell
        guides = [
            on_scale(estimate.clip(_EDGE, 1 - _EDGE) if link == "logit" else estimate, link),
            share[:, 0],
        ]
        unit, foreseen = _UNITS[link] * (members.value.std() if link == "identity" else 1), np.zeros((1, 1))
        if members.score is not None and link == "logit":
            scores = replace(members, value=members.score)
            reading = read_contrast(scores, first, np.zeros(len(estimate)), share[:, 0], "identity")
            gap = draw_contrast(reading, _UNITS["identity"], guides, self.model, self.rng) / reading.spread
            unit, foreseen = _UNIT_BEYOND_AMOUNTS, as_odds(gap, whole[:, :1], share[:, :1])
        reading = read_contrast(members, first, estimate, share[:, 0], link, foreseen.mean(axis=1))
        contrast = foreseen + draw_contrast(reading, unit, guides, self.model, self.rng)
        drawn = np.broadcast_to(share, whole.shape)[:, 1:]
        units, psus = (each[cell, None] * left for each in (self.population.rest, self.population.psus))
        # A group has only so many PSUs and households, which differ from the model's by chance.
        chance = reading.between * _reciprocals(psus, drawn)
        chance += 0.0 if link == "logit" else reading.dispersion * _reciprocals(units, drawn)
        pair = parts(
            whole[:, 1:], drawn, contrast + np.sqrt(chance) * self.rng.standard_normal(drawn.shape), link
        )
        if link == "logit":
            pair = self._counted(pair, drawn, units, reading)
        means = [on_scale(each.mean(axis=1), link) for each in pair]
        central = parts(estimate, share[:, 0], means[0] - means[1], link)
        pair = np.column_stack([central[0], pair[0]]), np.column_stack([central[1], pair[1]])
        return _within(pair, share, limits) if link == "logit" else pair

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
