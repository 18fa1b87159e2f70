"""Codes for "no answer": those that [file."NAME"] declares become empty, and the others are pointed out."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ..errors import suggestion
from ..extremes import is_extreme
from ..findings import Findings, row_list
from ..tables.rules import broken
from ..wording.message import Message
from .cells import DASHES, as_text
from .fields import Field
from .sheets import label
from .suspects import suspects

_CODE_SETTINGS = ("crosswalk", "neighbours")
_CODE_ROLES = (".urban_rural", ".relation", ".attendance", ".school_level", ".grade", ".certificate")
# Where a column may hold categories, it is taken for amounts only with so many different values.
_AMOUNT_VALUES = {"recipe": 15, "condition": 50}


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
