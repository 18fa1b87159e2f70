"""Rows of a table of areas that are totals of other rows, as their codes, names or figures show."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import columns as col
from ...columns import ROW
from ...config.sources import Areas
from ...findings import Findings, row_list
from ...readers.cells import have_form
from ...readers.fields import Field
from ...readers.table import TableFile
from ...wording.message import Message, list_of, sentences
from .geography import DIGITS

Rows = NDArray[np.intp]

_PROVINCE_CODES = r"1[1-9]|21|3[1-6]|5[1-3]|6[1-5]|7[1-6]|8[12]|9[1-7]"
_TOTAL_WORDS = (
    r"(grand |sub ?)?(total|jumlah)( .*)?|.* total|all( areas)?|overall|semua|(ke)?seluruh(an)?|rata rata"
)
_NATION = r"indonesia|nasional|national"
_SIDES = "barat|timur|tengah|utara|selatan|tenggara|barat daya|pegunungan"
_PROVINCES = (
    rf"(jawa|sumate?ra|kalimantan|sulawesi|nusa tenggara|maluku|papua) ({_SIDES})|(dki|d k i) jakarta|"
    r"(di|d i|daerah istimewa) yogyakarta|kep(ulauan)? (riau|bangka belitung)|"
    r"(west|east|central|north|south|southeast) (java|sumatra|kalimantan|sulawesi|nusa tenggara|maluku|papua)"
)
# Cities, regencies and sub-districts bear these names too.
_SHARED_NAMES = "aceh|riau|jambi|bengkulu|lampung|banten|bali|gorontalo|maluku|papua"

_MOST_COLUMNS = 300  # of a wider file, only the columns in use are searched
_FEWEST_PARTS = 4  # fewer add up to another row by chance too often
_ROUNDING = 0.01  # where a code or name already points to a total
_EXACT = 1e-4  # where nothing does
_UNEQUAL_WEIGHTS = 1.6  # how far they may raise a total's standard error


@dataclass(frozen=True)
class Hint:
    """strength: a "sure" total needs no more. A "likely" one is a total unless its figures speak against it.
    The other two are totals only if their figures show it, and a "doubtful" one is reported if they are mute.

    parts: the sets of rows of which it may be the total.
    """

    row: int
    strength: Literal["sure", "likely", "doubtful", "faint"]
    reason: str
    parts: list[Rows]


def code_hints(codes: pd.Series) -> Iterator[Hint]:
    """Codes such as 32, 3200 and 3201000, with which others begin. The finest come first."""
    plain = codes.str.replace(r"[. -]", "", regex=True)
    numeric = plain.str.fullmatch(r"\d{1,15}").to_numpy(dtype=bool)
    digits = plain[numeric].to_numpy(dtype=str)
    if len(digits) < 3:
        return
    rows, lengths, numbers = np.flatnonzero(numeric), np.char.str_len(digits), digits.astype(np.int64)
    usual = int(np.quantile(lengths, 0.5, method="higher"))
    shaped = plain[numeric].str.match(_PROVINCE_CODES).to_numpy(dtype=bool) & np.isin(
        lengths, [*DIGITS.values()]
    )
    is_bps = bool(shaped[numbers > 0].all())
    suspects = (lengths < usual) | np.char.endswith(digits, "00") | (numbers == 0)
    if np.ptp(numbers) < 1.2 * len(set(numbers)):  # serial numbers, where 10 is no parent of 100
        suspects &= numbers == numbers.min()
    stems = {at: _stem(str(digits[at]), usual, is_bps) for at in np.flatnonzero(suspects)}
    for at, stem in sorted(
        ((a, s) for a, s in stems.items() if s is not None), key=lambda pair: -len(pair[1])
    ):
        below = np.char.startswith(digits, stem) & (digits != digits[at]) & (lengths >= lengths[at])
        if below.sum() < (1 if is_bps and lengths[at] < usual else 2):
            continue
        reason = Message("total_by_code", count=below.sum())
        if not is_bps:
            yield Hint(rows[at], "faint", reason, [rows[below]])
        elif lengths[at] < usual or not stem:
            yield Hint(rows[at], "sure", reason, [rows[below]])
        else:
            # Codes may simply be counted from 0.
            counted = len(set(np.diff(np.unique([numbers[at], *numbers[below]])))) == 1
            yield Hint(rows[at], "doubtful" if counted else "likely", reason, [rows[below]])


def _stem(code: str, usual: int, is_bps: bool) -> str | None:
    if not is_bps:
        return code.rstrip("0") if code.endswith("00") or code == "0" else code
    heads = [code[:length] for length in (0, *DIGITS.values()) if length < usual]
    return next((head for head in heads if not code[len(head) :].strip("0")), None)


def name_hints(names: pd.Series, is_key: bool) -> Iterator[Hint]:
    """is_key: whether the names stand in for codes. Beside a code, "Jawa Tengah" may be the village of that name."""
    words = names.fillna("").str.casefold().str.replace(r"[^a-z0-9]+", " ", regex=True).str.strip()
    named = partial(have_form, texts=words)
    titled = named(r"pro[vp](insi|ince)? .+")
    province, shared = named(_PROVINCES) | titled, named(_SHARED_NAMES)
    of_provinces = (province | shared).mean() > 0.5
    regency = named(r"kab(upaten)? .+")
    kinds: dict[Literal["sure", "likely", "doubtful", "faint"], NDArray[np.bool_]] = {
        "sure": named(_TOTAL_WORDS) | (named(_NATION) & of_provinces),
        "likely": (titled | (province & is_key)) & (not of_provinces),
        "doubtful": named(_NATION) | (province & (not of_provinces)),
        "faint": (shared & (not of_provinces)) | (regency & (regency.sum() == 1)),
    }
    marked = np.flatnonzero(np.logical_or.reduce(list(kinds.values())))
    if len(marked) == len(names):
        return
    edges = [-1, *marked, len(names)]
    for before, row, after in zip(edges, marked, edges[2:], strict=False):
        strength = next(kind for kind, rows in kinds.items() if rows[row])
        parts = [np.delete(np.arange(len(names)), row), np.arange(before + 1, row), np.arange(row + 1, after)]
        yield Hint(int(row), strength, Message("total_by_name", name=names.iloc[row]), parts)


@dataclass(frozen=True)
class Clues:
    """What a table's columns are known to be.

    sizes: the file's columns of populations and sample sizes.
    estimate, error: an indicator's estimates and their standard errors, by the table's index.
    real: codes that the direct estimates show to be areas. by_labels: go by codes and names alone.
    """

    sizes: Collection[str] = ()
    estimate: pd.Series | None = None
    error: pd.Series | None = None
    real: Collection[str] = ()
    by_labels: bool = False


def total_rows(
    file: TableFile, table: pd.DataFrame, clues: Clues, findings: Findings, settings: Areas | None = None
) -> pd.Series:
    """Mark the totals among one file's rows, which have AREA and ROW, and say which they are.

    In a release, which has `settings`, a row in doubt is a problem until `total_rows` is set.
    """
    cells = table[[col.NAME] if col.NAME in table else []]
    if not clues.by_labels:
        cells = _all_columns(file, clues.sizes).reindex(table[ROW]).set_axis(table.index)
    coded = table[table[col.AREA].notna()]
    periods = coded[col.PERIOD].fillna("") if col.PERIOD in coded else pd.Series("", coded.index)
    reasons: dict[int, str] = {}
    doubts: dict[int, str] = {}
    for _, rows in coded.groupby(periods):
        search = _Search.of(rows[col.AREA], cells.loc[rows.index], clues)
        search.run(clues)
        reasons |= {rows.index[row]: reason for row, reason in search.totals.items()}
        doubts |= {rows.index[row]: reason for row, reason in search.doubts.items()}
    codes = table[col.AREA]
    if settings and settings.total_rows is not None:
        stated = codes.index[codes.isin([str(code) for code in settings.total_rows])]
        reasons, doubts = reasons | dict.fromkeys(stated, Message("total_listed")), {}
    found = pd.Series(table.index.isin(list(reasons)), table.index)
    # A code that is a total in one period is one in all.
    alone = ~pd.concat([codes, periods], axis=1).duplicated(keep=False)
    found |= alone & codes.isin(codes[found])
    if found.any():
        findings.note(
            Message(
                "totals_set_aside",
                file=file.name,
                rows=row_list(table[ROW][found]),
                codes=_explained(codes, reasons),
            )
        )
    if doubts := {at: reason for at, reason in doubts.items() if not found[at]}:
        text = Message("totals_in_doubt", file=file.name, codes=_explained(codes, doubts))
        if settings:
            findings.problems.append(
                f"{text} List the codes of totals in areas.total_rows; [] says that all are areas."
            )
        else:
            findings.warn(sentences(text, Message("taken_as_areas")))
    return found


def _explained(codes: pd.Series, reasons: dict[int, str]) -> str:
    by_code = {codes[at]: reason for at, reason in sorted(reasons.items())}
    return list_of(Message("in_brackets", what=code, remark=reason) for code, reason in by_code.items())


def _all_columns(file: TableFile, sizes: Collection[str]) -> pd.DataFrame:
    """A name or a population betrays a total though the release has no use for it. Faults are told elsewhere."""
    names = pd.Series(file.columns if len(file.columns) <= _MOST_COLUMNS else list(sizes), dtype="str")
    names = names[~names.str.casefold().duplicated(keep=False)]
    return file.read([Field(name.casefold(), name, "any") for name in names if file.has(name)], Findings())


@dataclass
class _Search:
    """One period's rows, by position. `amounts` are the columns that could add up, `sizes` those that must."""

    codes: pd.Series
    names: list[pd.Series]
    amounts: np.ndarray
    sizes: np.ndarray
    estimate: np.ndarray
    error: np.ndarray
    totals: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, codes: pd.Series, cells: pd.DataFrame, clues: Clues) -> "_Search":
        numbers, texts = cells.select_dtypes("number"), cells.select_dtypes(exclude="number")
        names = [texts[name] for name in texts if name == col.NAME or texts[name].nunique() > len(codes) / 2]
        amounts = numbers.loc[:, ~(numbers < 0).any()]
        sizes = amounts.columns.isin([name.casefold() for name in clues.sizes])
        estimate, error = (
            np.full(len(codes), np.nan) if values is None else values[codes.index].to_numpy(float)
            for values in (clues.estimate, clues.error)
        )
        return cls(codes, names, amounts.to_numpy(float), sizes, estimate, error)

    def run(self, clues: Clues) -> None:
        hints = [*code_hints(self.codes), *name_hints(self.codes, is_key=True)]
        hints += [hint for names in self.names for hint in name_hints(names, is_key=False)]
        for hint in sorted(hints, key=lambda hint: hint.strength != "sure"):
            if hint.row not in self.totals:
                twice = len({other.reason for other in hints if other.row == hint.row}) > 1
                self._weigh(hint, twice, self.codes.iloc[hint.row] in clues.real)
        if self.amounts.size:
            self._find_sums()

    def _weigh(self, hint: Hint, by_code_and_name: bool, is_real: bool) -> None:
        verdicts = [self._shows(hint.row, self._open(parts)) for parts in hint.parts]
        mute = verdicts[0] is None and not is_real
        likely = hint.strength == "likely" or (by_code_and_name and hint.strength == "doubtful")
        if hint.strength == "sure" or True in verdicts or (mute and likely):
            self.totals[hint.row] = hint.reason
        elif mute and hint.strength == "doubtful":
            self.doubts[hint.row] = hint.reason

    def _open(self, rows: Rows) -> Rows:
        return rows[~np.isin(rows, list(self.totals))]

    def _shows(self, row: int, parts: Rows) -> bool | None:
        """Whether the figures show a row to be the total of `parts`; None if they cannot tell."""
        if len(parts) < 2:
            return None
        own, others = self.amounts[row], self.amounts[parts]
        if (self.sizes & (own < np.nan_to_num(others).max(axis=0))).any():
            return False
        if (
            self._adding_up(row, parts, _ROUNDING)[self.sizes].any()
            or self._adding_up(row, parts, _EXACT).any()
        ):
            return True
        if (self.sizes & (own < (1 - _ROUNDING) * np.nansum(others, axis=0))).any():
            return False
        return self._is_as_precise(row, parts)

    def _adding_up(self, row: int, parts: Rows, tolerance: float, fewest: int = _FEWEST_PARTS) -> np.ndarray:
        """The columns in which the row is the sum of `parts`. Small counts are, by chance, unless they are sizes."""
        own, others = self.amounts[row], self.amounts[parts]
        close = np.abs(np.nansum(others, axis=0) - own) <= tolerance * own
        return close & ((others > 0).sum(axis=0) >= fewest) & (self.sizes | (own >= 0.1 / _EXACT))

    def _is_as_precise(self, row: int, parts: Rows) -> bool | None:
        """A total of k areas lies among them, with about 1 / sqrt(k) of their relative error."""
        parts = parts[(self.error[parts] > 0) & (np.abs(self.estimate[parts]) > 0)]
        if len(parts) < 2 or not (self.error[row] > 0 and abs(self.estimate[row]) > 0):
            return None
        estimates, errors = self.estimate[parts], self.error[parts]
        own, theirs = self.error[row] / abs(self.estimate[row]), errors / np.abs(estimates)
        if own >= np.quantile(theirs, 0.25):
            return False
        pooled = np.sqrt(np.sum(errors**2)) / np.abs(estimates).sum()
        precise = own < 0.7 * theirs.min() and own <= _UNEQUAL_WEIGHTS * pooled
        return True if precise and len(parts) >= _FEWEST_PARTS and self._is_central(row, parts) else None

    def _is_central(self, row: int, parts: Rows, weights: np.ndarray | None = None) -> bool:
        """Whether its estimate is about their mean or their sum, or there is none to say otherwise."""
        own, estimates = self.estimate[row], self.estimate[parts]
        weights = np.ones(len(parts)) if weights is None else weights
        known = ~np.isnan(estimates) & (weights > 0)
        if np.isnan(own) or known.sum() < 2:
            return True
        near_mean = (
            abs(own - np.average(estimates[known], weights=weights[known])) <= np.std(estimates[known]) / 2
        )
        return bool(near_mean or own >= (1 - _ROUNDING) * estimates[known].sum() > 0)

    def _find_sums(self) -> None:
        """Totals that nothing marks: subtotals, and then the sum of all."""
        reason = Message("total_by_sum")
        for column in range(self.amounts.shape[1]):
            rows = self._open(np.arange(len(self.codes)))
            values = np.nan_to_num(self.amounts[rows, column])
            if len(rows) <= _FEWEST_PARTS or not (self.sizes[column] or values.max() >= 0.1 / _EXACT):
                continue
            top, rest = rows[values.argmax()], np.delete(rows, values.argmax())
            for block_rows in (rows, rest):
                subtotals = _subtotals(np.nan_to_num(self.amounts[block_rows, column]))
                self.totals |= dict.fromkeys(block_rows[subtotals], reason)
            rest = self._open(rest)
            adds_up = self._adding_up(top, rest, _EXACT, _FEWEST_PARTS + 1)[column]
            smaller = self.amounts[top] < (1 - _ROUNDING) * np.nansum(self.amounts[rest], axis=0)
            if (
                adds_up
                and not smaller[self.sizes].any()
                and self._is_central(top, rest, self.amounts[rest, column])
            ):
                self.totals[top] = reason


def _subtotals(values: np.ndarray) -> list[int]:
    """The places of subtotals, if the whole column is made of blocks that each begin, or each end, with theirs."""
    last = len(values) - 1
    for places in (list(_block_heads(values)), [last - at for at in _block_heads(values[::-1])]):
        tiled = np.isclose(2 * values[places].sum(), values.sum(), rtol=_EXACT)
        if tiled and 2 <= len(places) <= len(values) / _FEWEST_PARTS:
            return places
    return []


def _block_heads(values: Sequence[float] | np.ndarray) -> Iterator[int]:
    sums, head = np.cumsum(values), 0
    while head < len(values) and values[head] > 0:
        slack = _EXACT * values[head]
        end = int(np.searchsorted(sums, sums[head] + values[head] + slack, side="right")) - 1
        if abs(sums[end] - sums[head] - values[head]) > slack:
            return
        yield head
        head = end + 1
