"""Amounts that cannot be taken as they stand: one too far out to stand for others, and a variance left by rounding."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_FEWEST = 20
_DECADES = 3
_FACTORS = (5.0, 30.0)

# Standard errors as a share of the estimate. No survey's is within a hundred times of the larger.
_DOUBLE_ROUNDING = 1e-12
_SINGLE_ROUNDING = 1e-6  # also what is left when one sum of squares is taken from another
_FAR_BELOW_OTHERS = 1e-3


def is_extreme(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Whether each lies beyond a Pareto tail through the 10th and 100th largest sizes, followed for three more
    tenfold steps in rank: 5 to 30 times the 10th largest. A small sample uses ranks nearer the top."""
    size = np.abs(values)
    ordered = np.sort(size[size > 0])[::-1]
    if len(ordered) < _FEWEST:
        return np.zeros(len(size), dtype=bool)
    near = int(np.clip(len(ordered) // 40, 3, 10))
    far = min(10 * near, len(ordered) // 2)
    step = (ordered[near - 1] / ordered[far - 1]) ** (1 / np.log10(far / near))
    return size > ordered[near - 1] * np.clip(step**_DECADES, *_FACTORS)


def is_residue(variance: ArrayLike, estimate: ArrayLike) -> NDArray[np.bool_]:
    """Which variances, of either sign, count as 0. The rule is the same in every unit."""
    error, size = np.sqrt(np.abs(variance)), np.abs(estimate)
    known = ~np.isnan(error) & ~np.isnan(size)
    if not known.any():
        return known
    # An estimate of 0 has no size of its own.
    largest = size[known].max()
    size = np.where(size > _DOUBLE_ROUNDING * largest, size, largest)
    stands_out = error <= _FAR_BELOW_OTHERS * error[known].max()
    return known & (error <= np.where(stands_out, _SINGLE_ROUNDING, _DOUBLE_ROUNDING) * size)
