"""Parting a figure between one group and the others.

With W the whole, s the group's share of the people, and h the logit for a rate and the logarithm for an amount:

    s first + (1 - s) others = W,        h(first) - h(others) = contrast.

These two give both parts, in the estimate and in every draw. An area's sample reads the contrast where it has both
sides, whichever mix it has of them. The contrasts get the multilevel model's linking model, so an area borrows from
its parent and from areas like it, and each side from the whole.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import logit

from ..estimators.fit import Flags, Floats
from ..estimators.multilevel.places import FEWEST_AREAS
from .linking import SideModel
from .members import Members

Link = Literal["logit", "log", "identity"]

_NEAR = 1e-4
_WIDEST = 12.0
_STEPS = 8
_FAR = 10.0  # standard deviations
_COMMON_PRIOR = 3.0  # standard deviations of the contrast, where one side has no events at all
_OVERSHOOT = 0.5  # standard errors by which a reading may pass its own sample
_LEAST_DISPERSION = 0.02  # of a simple random sample's variance


def parts(whole: Floats, share: Floats, contrast: Floats | float, link: Link) -> tuple[Floats, Floats]:
    if link == "identity":
        return whole + (1 - share) * contrast, whole - share * contrast
    ratio = np.exp(np.clip(contrast, -_WIDEST, _WIDEST))
    if link == "log":
        others = whole / (share * ratio + 1 - share)
        return ratio * others, others
    middle = share * ratio + 1 - share - whole * (ratio - 1)
    others = 2 * whole / (middle + np.sqrt(np.maximum(middle**2 + 4 * (1 - share) * (ratio - 1) * whole, 0)))
    return ratio * others / (1 + (ratio - 1) * others), others


def on_scale(figure: Floats, link: Link) -> Floats:
    if link == "identity":
        return figure
    return logit(figure.clip(1e-12, 1 - 1e-12)) if link == "logit" else np.log(figure.clip(1e-300))


@dataclass(frozen=True)
class Reading:
    """By cell, `value` and `precision`; 0 where the sample lacks a side. common: the contrast of all cells.

    dispersion: the variance that a record adds, over the link's own. between: the same of a PSU, on the link's scale.
    """

    value: Floats
    precision: Floats
    common: float
    dispersion: float
    between: float


def read_contrast(members: Members, first: Flags, whole: Floats, share: Floats, link: Link) -> Reading:
    """One scoring step from the common contrast, with a variance pooled over the cells. That has a part for each
    record, household and PSU, and those that both sides share cancel.

    Where few events are expected, the step can go far past the cell's own sample. It is then shortened, and keeps
    its score (length times precision), so that the readings still average to the common contrast.
    """
    if not len(first):  # a region may have no record of either side
        return Reading(np.zeros(members.cells), np.zeros(members.cells), 0.0, 1.0, 0.0)
    side, cell = np.where(first, 1.0, -1.0), members.cell
    totals = [members.by_cell(members.weight * (side == each)) for each in (1, -1)]
    has_both = (totals[0] > 0) & (totals[1] > 0)
    own = side * members.weight / np.where(first, totals[0][cell], totals[1][cell])
    low = 0.0 if link == "identity" else _NEAR * np.abs(whole).mean()
    # An event where next to none is expected must not set the variance of all.
    common, limit = 0.0, np.inf if link == "identity" else max(np.sqrt(len(cell)) / 5, _FAR)
    for _ in range(_STEPS):
        expected = np.where(first, *(each[cell] for each in parts(whole, share, common, link)))
        slope = _slope(expected, link) + low
        deviation = np.sqrt(slope) if link == "logit" else slope
        terms = own * deviation / slope
        of_record, of_household, of_psu = _components(
            members, ((members.value - expected) / deviation).clip(-limit, limit)
        )
        simple = members.by_cell(terms**2)
        within = of_record * simple + of_household * members.squares(terms, members.household)
        within = np.maximum(within, _LEAST_DISPERSION * (of_record + of_household + of_psu) * simple)
        variance = within + of_psu * members.squares(terms, members.psu)
        precision = np.where(has_both, 1 / np.maximum(variance, 1e-300), 0.0)
        value = common + members.by_cell(own * (members.value - expected) / slope)
        prior = 1e-300 if link == "identity" else _COMMON_PRIOR**-2
        step = (precision @ (value - common) - prior * common) / (precision.sum() + prior)
        common += step if link == "identity" else np.clip(step, -1, 1)
    apart = members.squares(terms, members.psu).sum() / members.squares(terms, 2 * members.psu + first).sum()
    between = of_psu * min(apart, 1.0) / np.mean((slope / deviation) ** 2)
    dispersion = float(np.mean(within[cell] / simple[cell]))
    if link != "identity":
        ends = parts(whole, share, common, link)
        linear, exact = _steps(members.only(first), ends[0], link, low) + _steps(
            members.only(~first), ends[1], link, low
        )
        excess = np.maximum(linear / (exact + _OVERSHOOT * np.sqrt(variance) + 1e-300), 1)
        value, precision = common + (value - common) / excess, precision * excess
    return Reading(value * has_both, precision, float(common), dispersion, between)


def _slope(figure: Floats, link: Link) -> Floats:
    return {"logit": figure * (1 - figure), "log": figure, "identity": np.ones(len(figure))}[link]


def _steps(side: Members, expected: Floats, link: Link, low: float) -> Floats:
    """How far each cell's sample lies from `expected` on the link's scale: along the tangent, and at most in truth.
    One more record, at `expected`, keeps a sample that is all events within reach."""
    total = np.maximum(side.by_cell(side.weight), 1e-300)
    gap = side.by_cell(side.weight * (side.value - expected[side.cell])) / total
    linear = np.abs(gap) / (_slope(expected, link) + low)
    own = expected + gap / (1 + side.by_cell((side.weight / total[side.cell]) ** 2))
    return np.array([linear, np.minimum(linear, np.abs(on_scale(own, link) - on_scale(expected, link)))])


def _components(members: Members, residual: Floats) -> Floats:
    """The variances of records, households and PSUs. Half the squared difference of two residuals has the first in a
    household, the first two in a PSU, and all three in a cell."""
    squares, pairs = [0.0], [0.0]
    for unit in (members.household, members.psu, members.cell):
        count = np.bincount(unit)
        squares.append(
            float(count @ np.bincount(unit, residual**2) - np.sum(np.bincount(unit, residual) ** 2))
        )
        pairs.append(float(count @ (count - 1.0)))
    with np.errstate(invalid="ignore", divide="ignore"):
        halves = (
            pd.Series(np.diff(squares) / np.diff(pairs)).where(np.diff(pairs) > 0).bfill().ffill().fillna(1.0)
        )
    return np.diff(halves.cummax(), prepend=0.0)


def draw_contrast(
    reading: Reading, unit: float, guides: list[Floats], model: SideModel, rng: np.random.Generator
) -> Floats:
    """(rows, draws). `unit` is the scale of the priors on how the contrast varies. Where too few areas have both sides
    for a model, they alone say that."""
    read = model.places.cell[reading.precision > 0] // model.places.shape[1]
    if len(np.unique(read)) < FEWEST_AREAS:
        error = (reading.precision.sum() + (_COMMON_PRIOR * unit) ** -2) ** -0.5
        noise = rng.standard_normal((len(reading.value) + 1, model.draws))
        return reading.common + error * noise[0] + unit * noise[1:]
    return reading.common + model.normal(reading.value - reading.common, reading.precision, unit, guides, rng)
