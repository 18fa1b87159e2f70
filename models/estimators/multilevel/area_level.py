"""The area-level form: the linking model under finished direct estimates, with no PSU effects."""

import numpy as np
from scipy.special import expit

from kecil.models.prepare.survey.smoothing import pooled_alike
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError

from ..area.data import pooled_psus
from ..candidate import ModelData
from ..fit import Flags, Floats
from .places import FEWEST_AREAS, Linking, Places
from .proportions import LOGIT_UNIT
from .readings import Readings
from .results import DrawnFigures
from .running import Effort, run_to_convergence
from .sampler import Chain
from .tree import Nesting

_LARGEST_CV = 0.5  # beyond this a logarithm is no longer nearly normal


def draw_from_direct(places: Places, data: ModelData, effort: Effort, seed: int) -> DrawnFigures:
    """A rate is binomial with its effective size. An amount is normal, or its logarithm is."""
    rng, known = np.random.default_rng(seed), data.areas[col.DIRECT].notna().to_numpy()
    columns = [col.DIRECT, col.VARIANCE, col.DESIGN_VARIANCE, col.SAMPLE_SIZE, col.EFFECTIVE_SIZE]
    sampled = data.areas[known].reindex(columns=columns)
    y, variance, design_variance, size, effective_size = sampled.to_numpy(float, na_value=np.nan).T

    def on_grid(values: Floats | Flags) -> Floats:
        grid = np.zeros(places.shape)
        grid.flat[places.cell[known]] = values
        return grid

    linking = Linking(places, on_grid(known[known]) > 0)
    if np.ptp(y) == 0:
        raise InputError(
            "All direct estimates are equal, so they cannot show how far areas differ. Check them."
        )
    areas, centre = Nesting(np.arange(places.shape[0]), places.shape[0]), 0.0
    if data.is_rate:
        trials = np.where(effective_size > 0, effective_size, _trials(y, variance, size))
        scale, unit = "logit", LOGIT_UNIT
        readings = Readings.binomial(areas, on_grid(y * trials), on_grid(trials), has_psus=False)
    else:
        relative = _relative_variances(y, variance, design_variance, size, pooled_psus(data))
        scale = "identity" if relative is None else "log"
        if relative is not None:
            variance = np.log1p(relative)
            y = np.log(y) + variance / 2
        centre, unit = float(y.mean()), float(np.sqrt(max(y.var(), np.median(variance))))
        readings = Readings.of_areas(on_grid(y - centre), on_grid(1 / variance))
    chain = Chain(linking.structure(unit), readings, rng)
    chain.warm_up(effort.warm_up)
    run = run_to_convergence(chain, effort)
    level = centre + linking.level(run.posterior, rng)
    figure = expit(level) if data.is_rate else np.exp(level) if scale == "log" else level
    return DrawnFigures({"mean": figure}, linking, run, scale, centre)


def _trials(rate: Floats, variance: Floats, size: Floats) -> Floats:
    """The effective sizes. A variance belongs to the area's own rate if the variances follow the rates, as a
    survey's do. Smoothed ones, and that of a rate of 0 or 1, belong to the mean rate."""
    if ((rate < 0) | (rate > 1)).any():
        raise InputError("Some direct rates lie outside the range of a rate. Check them, and their scale.")
    inner = (rate > 0) & (rate < 1)
    own = inner.any() and _follow(variance[inner], (rate * (1 - rate))[inner], size[inner])
    at = np.where(inner & own, rate, rate.mean())
    return at * (1 - at) / variance


def _relative_variances(
    y: Floats, variance: Floats, design_variance: Floats, size: Floats, psus: Floats | None
) -> Floats | None:
    """The squared coefficients of variation, if the errors grow with the level and are small enough for a logarithm.

    Pooling takes that growth out. Then only the areas' own variances show it, and the level is pooled to match.
    """
    own = variance if psus is None else design_variance
    if y.min() <= 0 or (usable := own > 0).sum() < FEWEST_AREAS:
        return None
    if not _follow(own[usable], y[usable] ** 2, size[usable]):
        return None
    relative = variance / (y**2 if psus is None else pooled_alike(y**2, psus))
    return relative if (relative > _LARGEST_CV**2).mean() <= 0.1 else None


def _follow(variance: Floats, pattern: Floats, size: Floats) -> bool:
    """Whether the variances of one record are more nearly in proportion to `pattern` than level."""
    of_one = np.log(variance * (size if (size > 0).all() else 1))
    return bool(np.var(of_one - np.log(pattern)) < np.var(of_one))
