"""Moving a group's estimates until they aggregate to a target."""

import numpy as np

from ...schemas.config.quality import BenchmarkMethod
from ..fit import Flags, Floats

_TOLERANCE = 1e-12


def adjust(
    figures: Floats,
    mse: Floats,
    weight: Floats,
    targets: Floats,
    method: BenchmarkMethod,
    low: float = -np.inf,
    high: Floats | float = np.inf,
) -> Floats:
    """For each column t of `figures`, return t + k a, with k such that sum(weight (t + k a)) is that column's target
    (Rao and Molina 2015, section 6.4.6).

    a is |t| ("ratio"), 1 ("difference") or the MSE ("mse_weighted"). An area that reaches `low` or `high` stays
    there, and the others share what is left. A target that is out of reach is approached as far as possible.
    """
    direction = {"ratio": np.abs(figures), "difference": np.ones(1), "mse_weighted": mse[:, None]}[method]
    values = np.clip(figures, low, high)
    for _ in range(len(values) + 2):  # each round meets the target, or brings one more area to its limit
        gap = targets - weight @ values
        step = np.where(np.where(gap > 0, values < high, values > low), direction, 0.0)
        open_ = ~is_met(values, weight, targets) & (weight @ step > 0)
        if not open_.any():
            break
        values = np.clip(values + step * open_ * gap / np.where(open_, weight @ step, 1.0), low, high)
    return values


def is_met(figures: Floats, weight: Floats, targets: Floats) -> Flags:
    allowed = _TOLERANCE * np.maximum(np.abs(targets), weight @ np.abs(figures))
    return np.abs(targets - weight @ figures) <= allowed
