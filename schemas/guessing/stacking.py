"""Files that are parts of one table, such as one for each province or year."""

from dataclasses import replace

import pandas as pd

from .codes import codes_of, own_areas
from .tables import Column, Table


def stack_parts(tables: list[Table]) -> list[Table]:
    """Parts have the same columns, and other areas or periods. Copies and rival versions stay apart."""
    stacked: list[Table] = []
    for table in tables:
        place = next((n for n, other in enumerate(stacked) if _continues(other, table)), None)
        if place is None:
            stacked.append(table)
        else:
            stacked[place] = _stacked(stacked[place], table)
    return stacked


def _continues(first: Table, second: Table) -> bool:
    if first.header.keys() != second.header.keys() or first.sheet or second.sheet:
        return False
    both = _stacked(first, second)
    area = own_areas(codes_of(both))
    keys = [column.text for column in both.periods] + ([area.loose] if area else [])
    return any(set(key[: len(first)].dropna()).isdisjoint(key[len(first) :].dropna()) for key in keys)


def _stacked(first: Table, second: Table) -> Table:
    columns = [
        Column(own.name, _joined(own, second.header[name]), own.has_labels)
        for name, own in first.header.items()
    ]
    return replace(
        first,
        files=first.files + second.files,
        columns=columns,
        whole=first.whole and second.whole,
        size=first.size + second.size,
    )


def _joined(first: Column, second: Column) -> pd.Series:
    return pd.concat([first.cells, second.cells], ignore_index=True)
