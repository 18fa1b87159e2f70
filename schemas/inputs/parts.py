"""Several files as one table: stacked where they split its rows, joined where they split its columns."""

from collections.abc import Collection, Iterable, Sequence
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

from ..columns import FILE, PERIOD, ROW
from ..config import Config
from ..errors import InputError, listing
from ..findings import Findings, places
from ..readers.dates import as_periods
from ..readers.fields import Field
from ..readers.table import TableFile
from ..wording.message import Message, list_of

_SAME_NUMBER = 1e-4  # relative; formats keep different numbers of decimals


def open_files(paths: Sequence[Path], expected: Collection[str], config: Config) -> list[TableFile]:
    findings = Findings()
    files = []
    for path in dict.fromkeys(paths):
        if paths.count(path) > 1:
            findings.problems.append(f"{path.name} is listed twice in files. Remove one.")
        with findings.collecting():
            files.append(TableFile(path, expected, config.saved_as(path)))
    if findings.problems:
        raise InputError(*findings.problems)
    return files


def any_has(files: Iterable[TableFile], column: str) -> bool:
    return any(file.has(column) for file in files)


def read_part(
    file: TableFile, fields: Iterable[Field], findings: Findings, area: str | None = None
) -> pd.DataFrame:
    """Read those of the fields that the file has, and mark each row with its origin."""
    table = file.read([field for field in fields if file.has(field.column)], findings, area)
    return table.assign(**{FILE: file.name, ROW: table.index}).reset_index(drop=True)


def stack_alike(files: Sequence[TableFile], tables: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Stack the tables of files that have the same header."""
    alike: dict[frozenset[str], list[pd.DataFrame]] = {}
    for file, table in zip(files, tables, strict=True):
        alike.setdefault(frozenset(name.casefold() for name in file.columns), []).append(table)
    return [stack(group) for group in alike.values()]


def stack(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack tables. A column that is text in some of them may not be numbers in others."""
    stacked = pd.concat(tables, ignore_index=True)
    for key in stacked.columns[stacked.dtypes == "object"]:
        filled = [table for table in tables if key in table and table[key].notna().any()]
        kinds = {table[key].dtype for table in filled}
        if len(kinds) > 1:
            raise InputError(
                f'Column "{key.rpartition(":")[2]}" holds numbers in some files or periods and text in others. '
                "Code it alike in all."
            )
        stacked[key] = stacked[key].astype(kinds.pop() if kinds else float)
    # A file with one period keeps its spelling until it meets another.
    return stacked.assign(**{PERIOD: as_periods(stacked[PERIOD])}) if PERIOD in stacked else stacked


def join(
    parts: Sequence[pd.DataFrame], keys: list[str], fields: Iterable[Field], findings: Findings
) -> pd.DataFrame:
    """Return a row for each key of any part. Keys are unique within a part; shared columns must agree."""
    if len(parts) == 1:
        return parts[0]
    numbers = pd.concat([part[keys] for part in parts]).groupby(keys, sort=False, dropna=False).ngroup()
    own_numbers = np.split(numbers.to_numpy(), np.cumsum([len(part) for part in parts[:-1]]))
    everything = pd.RangeIndex(numbers.max() + 1)
    aligned = [part.set_axis(own).reindex(everything) for part, own in zip(parts, own_numbers, strict=True)]
    _count_unmatched(aligned, findings)
    joined = aligned[0]
    for part in aligned[1:]:
        joined = absorb(joined, part, [field for field in fields if field.key not in keys], findings)
    return joined.astype({ROW: int})


def absorb(
    table: pd.DataFrame, other: pd.DataFrame, fields: Iterable[Field], findings: Findings
) -> pd.DataFrame:
    """Add the columns of a table whose rows are aligned, and report `fields` on which the two disagree."""
    columns = {key: other[key] for key in other if key not in table or table[key].isna().all()}
    shared = [key for key in other if key not in columns and other[key].notna().any()]
    names = {field.key: field.column for field in fields}
    disputed = {key: _differ(table[key], other[key]) for key in shared if key in names}
    disputed = {key: rows for key, rows in disputed.items() if rows.any()}
    if disputed:
        rows = np.logical_or.reduce(list(disputed.values()))
        findings.problems.append(
            f"{places(table[rows])}: the rows with the same key in {listing(other[FILE][rows])} differ in "
            f"{listing(names[key] for key in disputed)}. Check that the files are of one delivery."
        )
    columns |= {
        key: table[key].fillna(other[key]) for key in shared if key not in disputed and table[key].hasnans
    }
    return table.assign(**columns)


def _differ(first: pd.Series, second: pd.Series) -> np.ndarray:
    both = (first.notna() & second.notna()).to_numpy()
    if first.dtype != second.dtype:
        return both
    if first.dtype == "str":
        if not (both & (first != second).to_numpy()).any():  # as a rule they are spelled alike
            return np.zeros_like(both)
        return both & (first.str.lstrip("0").str.lower() != second.str.lstrip("0").str.lower()).to_numpy()
    return both & ~np.isclose(first, second, rtol=_SAME_NUMBER, atol=0)


def _count_unmatched(aligned: Sequence[pd.DataFrame], findings: Findings) -> None:
    for part, other in permutations(aligned, 2):
        own, theirs = part[ROW].notna(), other[ROW].notna()
        lacking = set(other) - set(part)
        if (own & theirs).any():
            note_unmatched(part[own], theirs[own], other[FILE].dropna(), findings)
        elif lacking and not any(
            lacking <= set(third) and (own & third[ROW].notna()).any() for third in aligned
        ):
            findings.problems.append(
                f"{listing(part[FILE].dropna().unique())} and {listing(other[FILE].dropna().unique())} have different "
                "columns and no key in common. Files to be stacked need the same columns; files to be joined, "
                "the same keys."
            )
            return


def note_unmatched(
    table: pd.DataFrame, matched: pd.Series, other_files: pd.Series, findings: Findings
) -> None:
    if not matched.all():
        findings.warn(
            Message(
                "unmatched_rows",
                unmatched=(~matched).sum(),
                count=len(table),
                files=list_of(other_files.unique()),
                rows=places(table[~matched].astype({ROW: int})),
            )
        )
