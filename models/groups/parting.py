"""Draws of one group's figure and the others', given the whole. Arrays hold the estimate and then the draws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..estimators.fit import Flags, Floats
from ..estimators.multilevel.population import FinitePopulation
from .contrast import Link, Reading, draw_contrast, on_scale, parts, read_contrast
from .linking import SideModel
from .members import Members

Pair = tuple[Floats, Floats]

_TINY = 1e-300
_EDGE = 0.001
_CENTRING_DRAWS = 1000
_MOST_OWN = 1.2  # the weight of the groups' own fits is anywhere from 0 to this
# The scales of the priors on how a contrast varies. The last is in standard deviations of the values.
_UNITS = {"logit": 0.4, "log": 0.15, "identity": 0.25}


def as_surveyed(
    members: Members, first: Flags, whole: Floats, share: Floats, rng: np.random.Generator
) -> Pair:
    reading = read_contrast(members, first, np.nan_to_num(whole[:, 0]), share[:, 0], "identity")
    error = np.where(reading.precision > 0, reading.precision, np.inf)[:, None] ** -0.5
    noise = np.column_stack([np.zeros(len(whole)), rng.standard_normal(whole[:, 1:].shape)])
    return parts(whole, share, reading.value[:, None] + error * noise, "identity")


@dataclass(frozen=True)
class Modelled:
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
    ) -> Pair:
        """`left` (rows, 1) is the share of the area's people that is being parted. `apart` is the contrast of the
        groups' own fits, where they give one."""
        link, estimate, cell = self.link, whole[:, 0], self.model.places.cell
        unit = _UNITS[link] * (self.population.records.y.std() if link == "identity" else 1)
        reading = read_contrast(members, first, estimate, share[:, 0], link)
        level = ndtri(estimate.clip(_EDGE, 1 - _EDGE)) if link == "logit" else on_scale(estimate, link)
        contrast = draw_contrast(reading, unit, [level], self.model, self.rng)
        # Own fits alone would make a gap of their noise; without them, a rare group follows the majority too far.
        weight = self.rng.uniform(0, _MOST_OWN, contrast.shape[1])
        contrast += weight * np.nan_to_num(apart - contrast.mean(axis=1))[:, None]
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
        pair = parts(whole[:, 1:], drawn, contrast, link)
        central = parts(estimate, share[:, 0], expected, link)
        if link == "logit":
            pair = self._counted(pair, drawn, units, reading)
        return np.column_stack([central[0], pair[0]]), np.column_stack([central[1], pair[1]])

    def _counted(self, pair: Pair, share: Floats, units: Floats, reading: Reading) -> Pair:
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
        return within(
            (np.where(is_first, counted, many), np.where(is_first, many, counted)), share, (1.0, 1.0)
        )


def _reciprocals(count: Floats, share: Floats) -> Floats:
    return 1 / np.maximum(count * share, 1) + 1 / np.maximum(count * (1 - share), 1)


def within(pair: Pair, share: Floats, limits: tuple[Floats | float, Floats | float]) -> Pair:
    """What one side has beyond its range goes to the other."""
    held = [np.clip(each, 0, limit) for each, limit in zip(pair, limits, strict=True)]
    beyond = share * (pair[0] - held[0]), (1 - share) * (pair[1] - held[1])
    moved = held[0] + beyond[1] / np.maximum(share, 1e-12), held[1] + beyond[0] / np.maximum(1 - share, 1e-12)
    return np.clip(moved[0], 0, limits[0]), np.clip(moved[1], 0, limits[1])
