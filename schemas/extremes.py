"""Amounts that lie too far out to stand for other households: a slip of the keyboard, or a fortune."""

import numpy as np
from numpy.typing import NDArray

_FEWEST = 20
_DECADES = 3
_FACTORS = (5.0, 30.0)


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
