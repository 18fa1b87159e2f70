"""Checks on the DataFrames, column names and options that the estimators are given."""

from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing, raise_problems, suggestion

from .fit import Floats


def column_list(columns: str | Sequence[str] | None) -> list[str]:
    """Accept one name where a list of names is expected."""
    return [columns] if isinstance(columns, str) else list(() if columns is None else columns)


def require_columns(data: pd.DataFrame, columns: Iterable[str | None], table: str = "the data") -> None:
    raise_problems(
        f'Column "{name}" is not in {table}.{suggestion(name, data.columns)} Columns: {listing(data.columns)}.'
        for name in columns
        if name is not None and name not in data.columns
    )


def require_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise InputError(f"{name} = {value!r} is not known. Use one of: {listing(choices)}.")


def require_whole(name: str, value: object, least: int) -> None:
    if not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} = {value!r} is not allowed. Give a whole number, {least} or more.")


def numbers(data: pd.DataFrame, column: str, area: str) -> Floats:
    """Return a column as floats, NaN where it is empty. Text and infinities are refused by area."""
    values = data[column]
    converted = values if pd.api.types.is_numeric_dtype(values) else pd.to_numeric(values, errors="coerce")
    floats = converted.to_numpy(dtype=float, na_value=np.nan, copy=True)
    unreadable = ~(np.isfinite(floats) | values.array.isna())
    if unreadable.any():
        raise InputError(
            f'Column "{column}" is not a finite number in areas {listing(data[area][unreadable])}. '
            "Correct those rows."
        )
    return floats


def require_labels(data: pd.DataFrame, column: str) -> None:
    empty = data[column].array.isna()
    if empty.any():
        raise InputError(
            f'Column "{column}" is empty in rows {listing(np.flatnonzero(empty) + 1)}. Fill in or remove them.'
        )
