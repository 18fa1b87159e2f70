"""The records of a breakdown's groups, as arrays by cell."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config.indicator import Statistic
from kecil.schemas.inputs import Grouped

from ..estimators.alignment import AREA_KEYS
from ..estimators.fit import Codes, Flags, Floats
from ..prepare.survey.by_area import record_values
from ..prepare.survey.design import pair_codes, sums


@dataclass(frozen=True)
class Members:
    """cell: each record's row among the `cells` of the areas' table. A PSU or household lies in one cell."""

    cells: int
    cell: Codes
    psu: Codes
    household: Codes
    group: Codes
    weight: Floats
    value: Floats

    @classmethod
    def of(cls, grouped: Grouped, statistic: Statistic, areas: pd.DataFrame) -> Self:
        records = answered(grouped)
        cell = cells_of(records, areas)
        psu = pair_codes(cell, pd.factorize(records[col.PSU])[0])[0]
        own = (
            pd.factorize(records[col.HOUSEHOLD], use_na_sentinel=False)[0]
            if col.HOUSEHOLD in records
            else None
        )
        household = np.arange(len(cell)) if own is None else pair_codes(psu, own)[0]
        group = pd.Index(grouped.groups).get_indexer(records[col.GROUP])
        weight = records[col.WEIGHT].to_numpy()
        return cls(len(areas), cell, psu, household, group, weight, record_values(records, statistic))

    def only(self, kept: Flags) -> "Members":
        columns: dict[str, Any] = {name: each[kept] for name, each in vars(self).items() if np.ndim(each)}
        return replace(self, **columns)

    def by_cell(self, values: Floats) -> Floats:
        return sums(self.cell, values, self.cells)

    def squares(self, values: Floats, unit: Codes) -> Floats:
        """By cell, the sum of the squared totals of its PSUs or households."""
        return self.by_cell(values * np.bincount(unit, values)[unit])


def answered(grouped: Grouped) -> pd.DataFrame:
    records = grouped.observations
    return records[records[col.VALUE].notna() & (records[col.WEIGHT] > 0)]


def cells_of(rows: pd.DataFrame, areas: pd.DataFrame) -> Codes:
    """-1 for a row that is in none."""
    return pd.MultiIndex.from_frame(areas[AREA_KEYS]).get_indexer(pd.MultiIndex.from_frame(rows[AREA_KEYS]))
