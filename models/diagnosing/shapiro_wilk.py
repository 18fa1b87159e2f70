"""The Shapiro-Wilk test, by the approximations of Royston (1992, 1995).

scipy.stats has the same, but loading it would slow the start of every process, and add to its memory.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr, ndtri

from ..fit import Floats

# Polynomials in 1 / sqrt(n), which correct the last weight and the one before it.
_CORRECTIONS = (
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
)


def shapiro_wilk(values: Floats) -> tuple[float, float]:
    """W and its p-value, for three or more values that are not all equal."""
    n, centred = len(values), np.sort(values) - np.mean(values)
    w = min(float((_weights(n) @ centred) ** 2 / (centred @ centred)), 1.0)
    if n == 3:
        return w, max(float(6 / np.pi * np.arcsin(np.sqrt(w)) - 2), 0.0)
    y = np.log(max(1 - w, 1e-300))
    if n <= 11:
        y = -np.log(0.459 * n - 2.273 - y)
        mean = polyval(n, (0.5440, -0.39978, 0.025054, -0.0006714))
        log_sd = polyval(n, (1.3822, -0.77857, 0.062767, -0.0020322))
    else:
        mean = polyval(np.log(n), (-1.5861, -0.31082, -0.083751, 0.0038915))
        log_sd = polyval(np.log(n), (-0.4803, -0.082676, 0.0030302))
    return w, float(ndtr((mean - y) / np.exp(log_sd)))


def _weights(n: int) -> Floats:
    """Normal scores, with the outer ones corrected and the others scaled so that their squares sum to 1."""
    scores = ndtri((np.arange(1, n + 1) - 3 / 8) / (n + 1 / 4))
    weights = scores / np.linalg.norm(scores)
    if n == 3:
        return weights
    ends = 1 if n <= 5 else 2
    outer = np.array([weights[-1 - i] + polyval(n**-0.5, _CORRECTIONS[i]) for i in range(ends)])
    inner = scores[ends:-ends]
    return np.concatenate([-outer, inner * np.sqrt((1 - 2 * outer @ outer) / (inner @ inner)), outer[::-1]])
