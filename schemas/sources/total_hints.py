"""What in a row's code or name suggests that it is the total of other rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..wording.message import Message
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

    def named(pattern: str) -> NDArray[np.bool_]:
        return words.str.fullmatch(f"(?:{pattern})").to_numpy(dtype=bool)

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
