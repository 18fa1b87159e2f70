"""The range of an axis, and its ticks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Axis:
    """limits: the values at the left and right, or at the bottom and top. ticks: labels by value."""

    limits: tuple[float, float]
    ticks: Mapping[float, str] = field(default_factory=dict)
    title: str = ""
    has_grid: bool = False
    has_line: bool = True
    has_marks: bool = True
    is_log: bool = False
    type_size: float = 8

    def shares(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis each value lies, from 0 to 1."""
        places, (start, end) = np.asarray(values, dtype=float), self.limits
        if self.is_log:
            places, start, end = np.log(np.where(places > 0, places, np.nan)), math.log(start), math.log(end)
        return (places - start) / (end - start)

    def within(self, values: ArrayLike) -> np.ndarray:
        """The values, with NaN for those beyond the axis."""
        return np.where(abs(self.shares(values) - 0.5) <= 0.5 + 1e-9, np.asarray(values, dtype=float), np.nan)


def span(*values: ArrayLike, margin: float = 0.05) -> tuple[float, float]:
    """Limits that hold all finite values, with a share of their range to spare at each end. Never empty."""
    pooled = np.concatenate([np.asarray(each, dtype=float).ravel() for each in values])
    finite = pooled[np.isfinite(pooled)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if high - low <= 1e-12 * abs(high):
        room = 0.05 * abs(high) or 0.05
        low, high = low - room, high + room
    return low - margin * (high - low), high + margin * (high - low)


def round_ticks(
    limits: tuple[float, float], most: int, steps: Sequence[float] = (1, 2, 5), least_step: float = 0
) -> list[float]:
    """At least two multiples of a round step, which divides the axis into no more than `most` parts if it can."""
    low, high = sorted(limits)
    power = math.floor(math.log10((high - low) / most))
    sizes = [max(step * 10.0**each, least_step) for each in range(power - 1, power + 2) for step in steps]
    widest = min(size for size in sizes if size >= (high - low) / most * (1 - 1e-9))
    for size in sorted((size for size in sizes if size <= widest), reverse=True):
        multiples = range(math.ceil(low / size - 1e-9), math.floor(high / size + 1e-9) + 1)
        if len(multiples) >= 2:
            break
    return [multiple * size for multiple in multiples]
