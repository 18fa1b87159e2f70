"""The area-level form: the linking model under finished direct estimates, with no PSU effects."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ...schemas.errors import InputError
from ..fit import Floats
from ..survey.smoothing import pooled_alike
from .places import FEWEST_AREAS, Linking, Places
from .proportions import LOGIT_UNIT
from .readings import Readings
from .results import Draws
from .running import Effort, run_to_convergence
from .sampler import Chain
from .tree import Mask, Nesting

_LARGEST_CV = 0.5  # beyond this a logarithm is no longer nearly normal


@dataclass(frozen=True)
class DirectTable:
    """By row of the user's table. `estimate` is NaN without a sample, and the sizes are where unknown.

    design_variance: the area's own, before any pooling or smoothing.
    psus: of each sampled row, if the variances were pooled from survey records, as a ratio's are.
    """

    estimate: Floats
    variance: Floats
    sample_size: Floats
    effective_size: Floats
    design_variance: Floats
    psus: Floats | None


def draw_from_direct(places: Places, table: DirectTable, is_rate: bool, effort: Effort, seed: int) -> Draws:
    """A rate is binomial with its effective size. An amount is normal, or its logarithm is."""
    rng, known = np.random.default_rng(seed), ~np.isnan(table.estimate)
    y, variance = table.estimate[known], table.variance[known]

    def on_grid(values: Floats | Mask) -> Floats:
        grid = np.zeros(places.shape)
        grid.flat[places.cell[known]] = values
        return grid

    linking = Linking(places, on_grid(known[known]) > 0)
    if np.ptp(y) == 0:
        raise InputError(
            "All direct estimates are equal, so they cannot show how far areas differ. Check them."
        )
    areas, centre = Nesting(np.arange(places.shape[0]), places.shape[0]), 0.0
    if is_rate:
        given = table.effective_size[known]
        trials = np.where(given > 0, given, _trials(y, variance, table.sample_size[known]))
        scale, unit = "logit", LOGIT_UNIT
        readings = Readings.binomial(areas, on_grid(y * trials), on_grid(trials), has_psus=False)
    else:
        relative = _relative_variances(table, known)
        scale = "identity" if relative is None else "log"
        if relative is not None:
            variance = np.log1p(relative)
            y = np.log(y) + variance / 2
        centre, unit = float(y.mean()), float(np.sqrt(max(y.var(), np.median(variance))))
        readings = Readings(areas, on_grid(y - centre), on_grid(1 / variance))
    chain = Chain(linking.structure(unit), readings, rng)
    chain.warm_up(effort.warm_up)
    run = run_to_convergence(chain, effort)
    level = centre + linking.level(run.posterior, rng)
    figure = expit(level) if is_rate else np.exp(level) if scale == "log" else level
    return Draws({"mean": figure}, linking, run, scale, centre)


def _trials(rate: Floats, variance: Floats, size: Floats) -> Floats:
    """The effective sizes. A variance belongs to the area's own rate if the variances follow the rates, as a
    survey's do. Smoothed ones, and that of a rate of 0 or 1, belong to the mean rate."""
    if ((rate < 0) | (rate > 1)).any():
        raise InputError("Some direct rates lie outside the range of a rate. Check them, and their scale.")
    inner = (rate > 0) & (rate < 1)
    own = inner.any() and _follow(variance[inner], (rate * (1 - rate))[inner], size[inner])
    at = np.where(inner & own, rate, rate.mean())
    return at * (1 - at) / variance


def _relative_variances(table: DirectTable, known: Mask) -> Floats | None:
    """The squared coefficients of variation, if the errors grow with the level and are small enough for a logarithm.

    Pooling takes that growth out. Then only the areas' own variances show it, and the level is pooled to match.
    """
    y, variance, size = table.estimate[known], table.variance[known], table.sample_size[known]
    own = variance if table.psus is None else table.design_variance[known]
    if y.min() <= 0 or (usable := own > 0).sum() < FEWEST_AREAS:
        return None
    if not _follow(own[usable], y[usable] ** 2, size[usable]):
        return None
    relative = variance / (y**2 if table.psus is None else pooled_alike(y**2, table.psus))
    return relative if (relative > _LARGEST_CV**2).mean() <= 0.1 else None


def _follow(variance: Floats, pattern: Floats, size: Floats) -> bool:
    """Whether the variances of one record are more nearly in proportion to `pattern` than level."""
    of_one = np.log(variance * (size if (size > 0).all() else 1))
    return bool(np.var(of_one - np.log(pattern)) < np.var(of_one))
