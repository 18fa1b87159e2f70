"""Whether the two surveys measure the covariates alike, and their calibration where they differ a little.

The gaps between the surveys' means are taken within areas, as either survey may cover only some. Then

    gap = delta + e,      e ~ N(0, V),      delta_k ~ N(0, tau_k^2)

where V is the design covariance of both surveys, and delta_k what the large one adds to term k. Each tau_k is found in
turn by marginal likelihood, given the others, and is 0 for a gap within chance. So the
covariates that agree help to tell chance from a shift in the one that does not.
"""

import numpy as np
from scipy.special import stdtrit

from kecil.schemas.errors import InputError, listing

from ..fit import Floats
from .surveys import CodedSurvey
from .working_model import covariate_scales

# In standard deviations of a term, beyond chance. A wider shift is unlikely to be the same in every area.
_WIDEST, _WIDEST_IF_ASKED = 0.1, 0.5
_FALSE_SHIFTS, _FALSE_STOPS = 0.05, 0.001  # the most that sound pairs of surveys get, over all terms
_SWEEPS = 10


def survey_shifts(
    small: CodedSurvey, large: CodedSurvey, terms: list[str], asked: bool
) -> tuple[Floats, Floats]:
    """The posterior mean and covariance of delta. asked: the user has chosen to calibrate wide shifts too."""
    count = len(terms)
    if not (large.sampled & small.sampled).any():
        return np.zeros(count), np.zeros((count, count))
    scale = np.minimum(covariate_scales(small.x), covariate_scales(large.x))
    gap, chance = _gaps(small, large, scale)
    degrees = max(small.psu.max() - small.stratum.max(), 1)
    to_shift, to_stop = stdtrit(degrees, 1 - np.array([_FALSE_SHIFTS, _FALSE_STOPS]) / (2 * count))
    # Few PSUs tell little of the correlations.
    chance = (degrees * chance + count * np.diag(np.diag(chance) + 1e-12)) / (degrees + count)
    tau2 = np.zeros(count)
    for k in list(range(count)) * _SWEEPS:
        tau2[k] = 0
        row = np.linalg.solve(chance + np.diag(tau2), np.eye(count)[k])
        square, variance = (row @ gap / row[k]) ** 2, 1 / row[k]
        tau2[k] = square - variance if square > to_shift**2 * variance else 0
    gain = tau2[:, None] * np.linalg.inv(chance + np.diag(tau2))
    mean, covariance = gain @ gap, gain @ chance
    beyond = np.abs(mean) - to_stop * np.sqrt(np.diag(covariance).clip(0))
    if wide := np.array(terms)[beyond > (_WIDEST_IF_ASKED if asked else _WIDEST)].tolist():
        way_on = " If it is shifted alike in every area, set options.projection.calibrate = true."
        raise InputError(
            f"The survey and the large survey in [census] differ in the mean of {listing(wide)} by far more than "
            "chance, which would bias every estimate. Give it the same definition, unit and codes in both, or take "
            f"it out of unit_covariates.{way_on if beyond.max() <= _WIDEST_IF_ASKED else ''}"
        )
    return mean * scale, covariance * np.outer(scale, scale)


def _gaps(small: CodedSurvey, large: CodedSurvey, scale: Floats) -> tuple[Floats, Floats]:
    """In units of `scale`, with their covariance. Areas count by their weight in the small survey."""
    weight = small.weight * large.sampled[small.area]
    weight = weight / weight.sum()
    means = np.nan_to_num(large.mean(large.x))
    below, within = (means[small.area] - small.x) / scale, (large.x - means[large.area]) / scale
    gap, share = weight @ below, large.share * np.bincount(small.area, weight, len(means))[large.area]
    own = small.covariance_of_sums(weight[:, None] * (below - gap))
    return gap, own + large.covariance_of_sums(share[:, None] * within)
