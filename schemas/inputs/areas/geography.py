"""BPS area codes: built from their parts, told from Home Affairs codes, and recoded."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...columns import AREA, FILE
from ...config import Config
from ...errors import InputError, listing, raise_problems
from ...findings import Findings, places
from ...readers.fields import Field
from ...readers.table import TableFile
from ...tables.area_table import AreaRows
from ...tables.rules import FILLED, NOT_NEGATIVE
from ...wording.message import Message
from ..parts import read_part

DIGITS = {"province": 2, "regency": 4, "subdistrict": 7, "village": 10}
SHARE = ".share"  # of a row that falls in its area; below 1 after a split

_HOME_AFFAIRS_COLUMNS = ("kdppum", "kdpkab", "kdcpum", "kdepum", "r106b")
_SHARE_TOLERANCE = 0.011  # thirds are written as 0.33


class Split(NamedTuple):
    """An area that a crosswalk divides. parts: each one's share, or NaN. host: the part that has its sample.

    period: of that sample; None if only the auxiliary data were recoded.
    signs: once any of these areas is sampled, the samples have the new codes.
    """

    file: str
    host: str
    parts: dict[str, float]
    period: str | None
    signs: frozenset[str]


def levels_down_to(level: str) -> list[str]:
    return [name for name, digits in DIGITS.items() if digits <= DIGITS[level]]


def code_from_parts(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.Series:
    """Pad and join the parts, whose `columns` are given by level. A part may be the whole code so far."""
    keys = [f".{level}" for level in columns]
    # A survey's many records share few codes.
    distinct, which = table[keys].drop_duplicates(), table.groupby(keys, sort=False, dropna=False).ngroup()
    code, problems, start = pd.Series("", distinct.index, dtype="str"), [], 0
    for level, column in columns.items():
        part, digits = distinct[f".{level}"], DIGITS[level]
        whole = (part.str.len() == digits) & (part.str[:start] == code) & part.str.isdigit()
        wrong = code.notna() & part.notna() & ~whole & ~part.str.fullmatch(rf"\d{{1,{digits - start}}}")
        if wrong.any():
            if level != "province":
                refuse_home_affairs(
                    part[part.str.len() > digits - start], column, listing(table[FILE].unique())
                )
            problems.append(
                f'{places(table[wrong.to_numpy()[which]])}: column "{column}" is not a {level} code. It takes up to '
                f"{digits - start} digits, or the whole code of {digits} that begins with its parent's."
            )
        code = part.where(whole, code + part.str.pad(digits - start, fillchar="0")).mask(wrong)
        start = digits
    raise_problems(problems)
    return code.iloc[which].set_axis(table.index)


def code_field(role: str, column: str, section: str) -> Field:
    """The column of an area's code, or of a part of it."""
    field = Field.of(AreaRows, "area", column, section)
    return replace(field, key=f".{role}", setting=f"{section}.columns.{role}")


def with_code(
    table: pd.DataFrame, columns: Mapping[str, str], constants: Mapping[Any, int | str], section: str
) -> pd.DataFrame:
    """Add a section's constants to a table of areas, and build AREA if the code came in parts."""
    table = table.assign(
        **{f".{role}": pd.Series(str(value), table.index, "str") for role, value in constants.items()}
    )
    if "area" in columns:
        return table
    named = {role: f"{section}.constants.{role}" for role in constants} | dict(columns)
    parts = {level: named[level] for level in DIGITS if level in named}
    code = code_from_parts(table, parts)
    return table.drop(columns=[f".{level}" for level in parts]).assign(**{AREA: code})


def require_bps_codes(table: pd.DataFrame, column: str, level: str, finer: bool) -> None:
    """Check that AREA holds codes of `level`, or, if `finer`, of a level below it."""
    codes = table[AREA].dropna()
    refuse_home_affairs(codes, column, listing(table[FILE].unique()))
    lengths = [
        digits for digits in DIGITS.values() if digits == DIGITS[level] or (finer and digits > DIGITS[level])
    ]
    wrong = ~(codes.str.isdigit() & codes.str.len().isin(lengths))
    if wrong.any():
        raise InputError(
            f'{places(table.loc[codes.index[wrong]])}: column "{column}" is not a BPS {level} code of '
            f"{DIGITS[level]} digits. Correct it or areas.level; to use other codes, remove areas.level."
        )


def home_affairs_sign(codes: pd.Series, column: str = "") -> str | None:
    """What shows that codes are those of the Ministry of Home Affairs, if anything does."""
    codes = pd.Series(codes.dropna().unique(), dtype="str")
    if codes.empty:
        return None
    if column.casefold() in _HOME_AFFAIRS_COLUMNS or "dagri" in column.casefold():
        return "as its name says"
    if codes.str.fullmatch(r"[1-9]\d\.\d\d?(\.\d\d(\.\d{4})?)?").mean() > 0.5:
        return "written with dots"
    if codes.str.fullmatch(r"[1-9]\d{5}").all():
        return "with six digits for a sub-district"
    # The seventh digit is 1 to 3 by type of village there; at BPS it ends the sub-district, mostly with 0.
    if codes.str.fullmatch(r"[1-9]\d{5}[1-3]0\d\d").mean() > 0.9 and codes.str[:6].nunique() > 1:
        return "with villages numbered from 1001 or 2001"
    if codes.str.fullmatch(r"93(\d\d)*").any():
        return "with a province 93, which BPS does not have"
    return None


def refuse_home_affairs(codes: pd.Series, column: str, file: str) -> None:
    if sign := home_affairs_sign(codes, column):
        raise InputError(
            f'{file}: column "{column}" holds Home Affairs (Kemendagri) codes, {sign}. They are not BPS codes, even '
            "without the dots: many are the BPS code of another area. Use BPS codes, or set crosswalk to a table "
            "of from and to."
        )


def read_crosswalk(path: Path, config: Config, findings: Findings) -> pd.DataFrame:
    """Return "from", "to" and, if the file has it, SHARE."""
    fields = [Field(name, name, "text", (FILLED,), "crosswalk") for name in ("from", "to")]
    file = TableFile(path, ["from", "to", "share"], config.saved_as(path))
    raise_problems(file.lacks(field) for field in fields if not file.has(field.column))
    before = len(findings.problems)
    table = read_part(file, [*fields, Field(SHARE, "share", "number", (FILLED, NOT_NEGATIVE))], findings)
    raise_problems(findings.problems[before:])
    table = table.drop_duplicates(["from", "to"])
    if SHARE in table:
        sums = table.groupby("from")[SHARE].transform("sum")
        if (wrong := (sums - 1).abs() > _SHARE_TOLERANCE).any():
            raise InputError(
                f"{file.name}: the shares of {listing(table['from'][wrong])} do not add up to 1."
            )
        table[SHARE] /= sums
    return table


def recode(codes: pd.Series, crosswalk: pd.DataFrame, level: str | None, findings: Findings) -> pd.DataFrame:
    """Return "from", AREA and SHARE: each distinct code with the areas of the release that it falls in.

    An entry for a province, regency or sub-district recodes all within it. The finest entry wins, and no
    code is recoded twice. SHARE is NaN for a split without shares.
    """
    targets: dict[str, list[tuple[str, float]]] = {}
    shares = crosswalk.get(SHARE, [float("nan")] * len(crosswalk))
    for old, new, share in zip(crosswalk["from"], crosswalk["to"], shares, strict=True):
        targets.setdefault(old, []).append((new, share))
    rows, recoded = [], 0
    for code in codes.dropna().unique():
        heads = [code, *(code[:digits] for digits in reversed(DIGITS.values()) if level)]
        head = next((head for head in heads if head in targets), None)
        recoded += head is not None
        moves = [(new + code[len(head) :], share) for new, share in targets[head]] if head else [(code, 1.0)]
        rows += [(code, new[: DIGITS[level]] if level and head else new, share) for new, share in moves]
    findings.note(Message("recoded", file=crosswalk[FILE].iloc[0], count=recoded))
    table = pd.DataFrame(rows, columns=["from", AREA, SHARE]).astype({"from": "str", AREA: "str"})
    table = table.groupby(["from", AREA], as_index=False)[SHARE].sum(min_count=1)
    return table.assign(**{SHARE: table[SHARE].where(table.duplicated("from", keep=False), 1.0)})
