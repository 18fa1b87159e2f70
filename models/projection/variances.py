"""Steady variances of a survey's area means. Taylor's own are too noisy from a few PSUs, and none comes from one.

The parts between and within PSUs are pooled over all areas, and scaled to each. An area with many PSUs blends that
with its Taylor variance.
"""

import numpy as np
import pandas as pd

from ..fit import Codes, Floats
from ..survey.linearisation import sums
from ..survey.smoothing import blend_with_own, pooled_variances
from .surveys import Survey


def variance_of_amounts(survey: Survey, values: Floats) -> Floats:
    """The records show how wide an area is within its PSUs, and hardly whether its PSUs differ to match. So it
    gets the larger of two variances: with both parts scaled, or only that within PSUs."""
    deviation, usable = _deviations(survey, values)
    spread = _relative_spread(np.abs(deviation[usable]), survey.area[usable], len(survey.areas))
    scaled_between, within = _parts(survey, values / spread[survey.area])
    between = np.maximum(scaled_between * spread**2, _parts(survey, values)[0])
    return blend_with_own(between + within * spread**2, survey.taylor_variance(values), survey.psus)


def variance_of_rates(survey: Survey, values: Floats, information: Floats) -> Floats:
    """`information` is each area's p(1 - p). The part within PSUs follows it, and that between them its square."""
    between, within = _parts(survey, values)
    own = information[survey.area]
    pooled = between * information**2 / np.mean(own**2) + within * information / np.mean(own)
    return blend_with_own(pooled, survey.taylor_variance(values), survey.psus)


def _parts(survey: Survey, values: Floats) -> tuple[Floats, Floats]:
    """If no area has two PSUs, what lies between them includes the areas' own differences, and half is taken."""
    labels = pd.Series(survey.area), pd.Series(survey.psu)
    whole = np.full(len(survey.areas), np.nan)
    whole[survey.sampled] = pooled_variances(values, survey.weight, *labels, is_rate=True).variance
    deviation, usable = _deviations(survey, values)
    within = np.minimum(deviation @ deviation / max(usable.sum(), 1) * survey.mean(survey.share), whole)
    return (whole - within) * (1 if survey.degrees else 0.5), within


def _deviations(survey: Survey, values: Floats) -> tuple[Floats, np.ndarray]:
    """From the PSU's mean, or from the area's where records were drawn singly; and which records have one."""
    group = survey.cell if len(values) >= 2 * (survey.cell.max() + 1) else survey.area
    size = np.bincount(group)[group]
    return (values - sums(group, values)[group] / size) * np.sqrt(size / np.maximum(size - 1, 1)), size > 1


def _relative_spread(distance: Floats, area: Codes, areas: int) -> Floats:
    """Each area's mean distance over that of all, drawn towards 1 as far as chance explains their scatter."""
    if not (distance > 1e-9).any():
        return np.ones(areas)
    count, relative = np.bincount(area, minlength=areas), distance / distance.mean()
    own = sums(area, relative, areas) / np.maximum(count, 1)
    scatter = max(np.sum((relative - own[area]) ** 2) / np.maximum(count - 1, 0).sum(), 0.1)
    noise = scatter / np.maximum(count, 1)
    real = max(float(np.average((own - 1) ** 2 - noise, weights=count)), 0.0)
    return 1 + (count > 0) * real / (real + noise) * (own - 1)
