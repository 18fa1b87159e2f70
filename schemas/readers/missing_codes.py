"""Codes for "no answer": those that [file."NAME"] declares become empty, and the others are pointed out."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import suggestion
from ..findings import Findings, row_list
from ..tables.amounts import is_extreme
from ..tables.rules import broken
from ..wording.message import Message
from .cells import DASHES, as_text
from .fields import Field
from .sheets import label

_CODE_SETTINGS = ("crosswalk", "neighbours")
_CODE_ROLES = (".urban_rural", ".relation", ".attendance", ".school_level", ".grade", ".certificate")
# Where a column may hold categories, it is taken for amounts only with so many different values.
_AMOUNT_VALUES = {"recipe": 15, "condition": 50}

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


class MissingCodes:
    """What `missing` says about one file."""

    def __init__(self, file_name: str, missing: Mapping[str, Sequence[float | str]]) -> None:
        self._name, self._written = file_name, missing
        self._codes: dict[str, list[float | str]] = {}
        for column, codes in missing.items():
            self._codes.setdefault(_folded(column), []).extend(codes)

    def unknown_columns(self, columns: Sequence[str]) -> Iterator[str]:
        known = set(map(_folded, columns))
        for column in self._written:
            if _folded(column) not in known:
                remedy = suggestion(column, columns) or " Correct the name, or remove it."
                yield f'{self._name}: there is no column "{column}" (missing under [file."{self._name}"]).{remedy}'

    def declared(self, column: str, cells: pd.Series) -> pd.Series:
        """Which cells hold one of the column's codes. A number also matches its text, such as "099"."""
        codes = self._codes.get(_folded(column))
        if not codes:
            return pd.Series(False, cells.index)
        numbers = pd.to_numeric(pd.Series(codes, dtype=object), errors="coerce").dropna().to_numpy(float)
        if pd.api.types.is_numeric_dtype(cells):
            # A Stata float holds 99999998 as 100000000.
            return cells.isin(numbers.astype(np.float32) if cells.dtype == np.float32 else numbers)
        positions, texts = pd.factorize(as_text(cells)[0])
        words = [code.strip().casefold() for code in codes if isinstance(code, str)]
        found = pd.to_numeric(texts, errors="coerce").isin(numbers) | texts.str.casefold().isin(words)
        return pd.Series(np.append(found, False)[positions], cells.index)

    def has_dash(self, column: str) -> bool:
        return any(code in DASHES for code in self._codes.get(_folded(column), ()))

    def count(self, column: str, count: int, findings: Findings) -> None:
        if self._codes.get(_folded(column)):
            findings.note(Message("missing_codes_read", file=self._name, count=count, column=column))

    def screen(
        self,
        field: Field,
        values: pd.Series,
        findings: Findings,
        *,
        labels: Mapping[float | str, str],
        single: bool,
        by_area: bool,
    ) -> bool:
        """Stop where undeclared codes would put a figure far off, and else warn. Return whether there are any.

        Without any, warn of a survey's extreme amounts.

        single: whether the file stores single precision. by_area: whether each row is an area's own figure.
        """
        if self._codes.get(_folded(field.column)) == [] or not holds_amounts(field, values):
            return False
        key = field.column if field.column.isascii() and field.column.isidentifier() else f'"{field.column}"'
        if (found := suspects(values, labels, single)) is None:
            is_variable = not by_area and field.key.startswith("number:")
            if is_variable and len(rows := values.index[is_extreme(values.to_numpy())]):
                findings.warn(
                    Message(
                        "extreme_amount",
                        file=self._name,
                        column=field.column,
                        rows=row_list(rows),
                        setting=key,
                    )
                )
            return False
        text = Message(
            "suspect_codes",
            file=self._name,
            column=field.column,
            count=len(found.rows),
            total=len(values),
            rows=row_list(found.rows),
            looks=found.looks,
            setting=key,
        )
        refused = any(
            broken(rule, values[found.rows].drop(field.excused, errors="ignore")).any()
            for rule in field.rules
        )
        # A spare column is only a candidate, and a condition may be there to leave the codes out.
        harmless = field.kind == "spare" or field.setting.startswith("condition")
        counted = field.bounds and values[found.rows].between(*field.bounds).sum() >= 0.01 * values.count()
        if refused or counted or ((found.far_off or by_area) and not harmless):
            findings.problems.append(text)
        else:
            findings.warn(text)
        return True


def emptied(cells: pd.Series, coded: pd.Series) -> pd.Series:
    if not coded.any():
        return cells
    # As floats, long whole numbers would lose digits.
    return (cells.astype(object) if cells.dtype.kind in "iub" else cells).mask(coded)


def _folded(column: str) -> str:
    return label(column).casefold()


def holds_amounts(field: Field, values: pd.Series) -> bool:
    """Codes that are only compared, as in conditions, may be any number."""
    if field.setting.startswith(_CODE_SETTINGS) or field.key in _CODE_ROLES or field.key.startswith("check:"):
        return False
    needed = _AMOUNT_VALUES.get(field.setting.partition(" ")[0])
    return needed is None or values.nunique() >= needed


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
