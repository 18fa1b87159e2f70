"""Values in a column of amounts that look like codes for "no answer"."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..wording.message import Message

_NO_ANSWER = re.compile(
    r"(?i)\b(do(n.?t| not|es ?n.?t|es not) (know|remember)|dk|refus\w*|missing|unknown|no (answer|response)|n/?a"
    r"|not (applicable|stated|reported|known|asked|available|in universe)|niu|non.?response"
    r"|tidak (tahu|menjawab|terjawab|ingat|berlaku|diketahui|diisi)|tt|menolak|lupa|no sabe|ne sait pas|nsp)\b"
)
_TOP_CODE = re.compile(r"(?i)\+|>|\b(more|over|above|older|lebih|ke ?atas)\b")
_LONG = [10**digits for digits in range(3, 16)]
# 97 to 99, 995 to 999 and so on; 888 and 777 and longer; 99.9, 999.99 and the like
_CODES = np.array(
    [97, 98, 99]
    + [power - short for power in _LONG for short in range(1, 6)]
    + [(power - 1) // 9 * digit for power in _LONG for digit in (7, 8)]
    + [round(power - short, 2) for power in (100, *_LONG[:8]) for short in (0.1, 0.2, 0.01, 0.02)]
)
_NEGATIVE_CODES = -np.array([*range(1, 10), 66, 77, 88, *_CODES])
_SMALL_SAMPLE = 30  # an area's records, among which one code may fall


@dataclass(frozen=True)
class Suspects:
    """looks: what the values are like, without giving any. far_off: whether they would move an area's mean much."""

    rows: pd.Index
    looks: str
    far_off: bool


def suspects(values: pd.Series, labels: Mapping[float | str, str], single: bool = False) -> Suspects | None:
    """The values in a column of amounts that are written like codes, and stand apart from the others.

    single: whether the file stores them in single precision.
    """
    distinct, counts = np.unique(values.dropna().to_numpy(float), return_counts=True)
    said = {code: text for code, text in labels.items() if not isinstance(code, str)}
    labelled = np.isin(distinct, [code for code, text in said.items() if _NO_ANSWER.search(text)])
    real = np.isin(distinct, [code for code, text in said.items() if _TOP_CODE.search(text)])
    precision = np.float32 if single else float
    patterned = np.isin(distinct, np.r_[_CODES, _NEGATIVE_CODES].astype(precision)) & ~real
    if not (labelled | patterned).any() and distinct[-1:].tolist() != [9]:
        return None
    rest = ~patterned & ~labelled
    found = {Message("looks_labelled"): labelled}
    if counts[rest].sum() >= 4:
        column = _Column(distinct, counts, patterned & ~labelled, rest)
        found |= {
            Message("looks_far_above"): column.above() & ~real,
            Message("looks_far_below"): column.below(),
            Message("looks_heaped"): column.heaped(),
            Message("looks_negative"): column.negative(),
        }
    suspect = np.logical_or.reduce(list(found.values()))
    if not suspect.any():
        return None
    others = ~suspect if not suspect.all() else suspect
    mean, size = (np.average(x[others], weights=counts[others]) for x in (distinct, np.abs(distinct)))
    errors = np.abs(distinct[suspect] - mean)
    in_all, in_one_area = errors @ counts[suspect] / counts.sum(), errors.max() / _SMALL_SAMPLE
    looks = next(text for text, marked in found.items() if marked.any())
    far_off = bool(in_all >= 0.01 * size or in_one_area >= 0.05 * size)
    return Suspects(values.index[values.isin(distinct[suspect])], looks, far_off)


@dataclass(frozen=True)
class _Column:
    """A column's distinct values in order, with their counts. Each method marks the codes among them."""

    values: np.ndarray
    counts: np.ndarray
    patterned: np.ndarray
    rest: np.ndarray

    def above(self) -> np.ndarray:
        """The shorter a code, the likelier it is by chance, so the further out or the more often it must be."""
        others = self.values[self.rest]
        if set(others) <= {0, 1, 2, 8, 9} and others[-1] == 9 and len(others) > 2:  # yes, no and don't know
            return (self.values >= 8) & (self.counts[self.values >= 8].sum() >= 3)
        top = max(others[-1], -others[0], 1)
        beyond = self.patterned & (self.values > 1.2 * top)
        gap = self.values / top - 1
        needed = np.select([self.values >= 10**4, self.values >= 100], [0.5, 1.5], 3)
        if len(others) < 5:  # a few values, such as strata's weights, have no tail to judge by
            needed = np.full(len(gap), 9)
        # Ages and counts repeat one by one. Other values may repeat in blocks, as a PSU's weight does.
        stepwise = len(others) >= 5 and (np.diff(others[-5:]) == 1).all()
        times = self._times(beyond, np.ones(1) if stepwise else self.counts[self.rest][-5:])
        clear = beyond & (gap * times >= needed)
        return beyond if clear.any() else clear

    def below(self) -> np.ndarray:
        """As 999 is among amounts in rupiah."""
        others = self.values[self.rest & (self.values != 0)]
        if len(others) < 10:
            return np.zeros_like(self.rest)
        beneath = self.patterned & (self.values > 0) & (self.values < others[0] / 3)
        times = self._times(beneath, self.counts[self.rest & (self.values != 0)][:5])
        return beneath & (others[0] * times >= 30 * self.values)

    def heaped(self) -> np.ndarray:
        """A long code may lie within the upper tail of real amounts."""
        upper = np.cumsum(self.counts * self.rest) >= 0.9 * self.counts[self.rest].sum()
        often = self.counts >= 3 * np.median(self.counts[self.rest])
        return self.patterned & (self.values >= 10**5) & upper & often

    def negative(self) -> np.ndarray:
        """Where negative amounts occur, only a code far below them all counts."""
        others, codes = self.values[self.rest], self.patterned & (self.values < 0)
        if others[0] < 0:
            return codes & (self.values < min(-10, 3 * others[0], -others[-1] / 2))
        small = codes & (self.values > -10)
        return codes & ~small if small.any() and self._runs_through_zero(small) else codes

    def _runs_through_zero(self, small: np.ndarray) -> bool:
        """Whether small negative values are steps of a scale, or the lower tail of a change or a growth rate."""
        others, negatives = self.values[self.rest], self.values[small]
        steps = others[0] <= 1 and negatives.tolist() == list(range(-len(negatives), 0))
        tail = self.counts[small].sum() <= 3 and others[0] - negatives[0] <= min(8, 2.5 * others.std())
        return bool(tail or (steps and (len(negatives) > 1 or others[-1] <= 5) and others[-1] <= 100))

    def _times(self, marked: np.ndarray, usual: np.ndarray) -> float:
        """How often the marked values occur, in units of how often their neighbours do."""
        return max(float(self.counts[marked].sum() / np.median(usual)), 1)
