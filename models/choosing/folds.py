"""Splitting an indicator's data into folds: a part to fit on, and the rest to predict."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col

from ..estimators.alignment import AREA_KEYS
from ..estimators.candidate import ModelData
from ..prepare.indicator_data import IndicatorData
from ..prepare.sample_mix import MIX
from ..prepare.survey.by_area import record_values

# Up to this many direct estimates are left out one at a time. Beyond it, leaving out a tenth of them at once
# gives nearly the same predictions.
_ONE_AT_A_TIME = 40
_GROUPS = 10


@dataclass(frozen=True)
class Fold:
    """`held_out` has a row for each figure to predict: AREA, PERIOD, observed, weight, scale (which turns an
    area's estimate into a prediction of `observed`) and, for direct estimates, their variance."""

    training: IndicatorData
    held_out: pd.DataFrame


def folds(
    data: IndicatorData, model_data: ModelData, wanted: int, rng: np.random.Generator
) -> Iterator[Fold]:
    return (_psu_folds if data.has_records else _area_folds)(data, model_data, wanted, rng)


def _deal(groups: list[pd.Series], count: int, rng: np.random.Generator) -> np.ndarray:
    """Deal rows to folds like cards, shuffled within the groups, so that each group is spread over the folds."""
    codes = [pd.factorize(group, sort=True)[0] for group in groups]
    shuffled = [rng.permutation(code.max() + 1)[code] for code in codes]
    order = np.lexsort([rng.random(len(codes[0])), *reversed(shuffled)])
    return np.argsort(order) % count


def _area_folds(
    data: IndicatorData, model_data: ModelData, wanted: int, rng: np.random.Generator
) -> Iterator[Fold]:
    """In a panel an area keeps its other periods, so a model gets credit for borrowing over time."""
    sampled = model_data.areas.loc[
        model_data.areas[col.DIRECT].notna(), [*AREA_KEYS, col.DIRECT, col.VARIANCE]
    ]
    cells = sampled.rename(columns={col.DIRECT: "observed", col.VARIANCE: "variance"})
    cells = cells.assign(weight=1.0, scale=1.0)
    count = len(cells) if len(cells) <= _ONE_AT_A_TIME else max(_GROUPS, wanted)
    fold = _deal([cells[col.AREA]], count, rng)
    rows = data.observations
    fold_of_row = rows[AREA_KEYS].merge(cells[AREA_KEYS].assign(fold=fold), how="left")["fold"].to_numpy()
    for number in np.unique(fold):
        training = rows[fold_of_row != number].reset_index(drop=True)
        yield Fold(replace(data, observations=training), cells[fold == number])


def _psu_folds(
    data: IndicatorData, model_data: ModelData, wanted: int, rng: np.random.Generator
) -> Iterator[Fold]:
    """Held-out records lose their values and stay in the design, so no stratum is left with a lonely PSU."""
    records = data.observations
    used = records[records[col.VALUE].notna() & (records[col.WEIGHT] > 0)]
    # Codes in the labels' order, as the least of each PSU's labels would be found in a slow loop.
    codes = {name: pd.factorize(used[name], sort=True)[0] for name in (col.STRATUM, col.AREA)}
    psus = pd.DataFrame(codes, used.index).groupby(used[col.PSU]).min()
    count = min(wanted, len(psus))
    if count < 2:
        return
    fold_of_psu = pd.Series(_deal([psus[col.STRATUM], psus[col.AREA]], count, rng), psus.index)
    fold = records[col.PSU].map(fold_of_psu)
    values = record_values(used, model_data.statistic)
    if (sample := model_data.sample) is not None and MIX in sample:
        values = values - sample[MIX][sample[col.WEIGHT] > 0].to_numpy()
    sums = used.assign(amount=values * used[col.WEIGHT], fold=fold)
    if col.DENOMINATOR in used:  # a single PSU may have nothing in the denominator, so an area's are pooled
        sums = sums.assign(**{col.WEIGHT: used[col.WEIGHT] * used[col.DENOMINATOR], col.PSU: ""})
    expands = model_data.statistic == "total" and model_data.areas[col.POPULATION].isna().any()
    cells = _expanded_totals(sums, model_data, count) if expands else _psu_means(sums, model_data)
    for number in range(count):
        training = records.assign(
            **{
                col.VALUE: records[col.VALUE].mask(fold == number),
                col.WEIGHT: records[col.WEIGHT] * count / (count - 1),
            }
        )
        yield Fold(replace(data, observations=training), cells[cells["fold"] == number])


def _psu_means(sums: pd.DataFrame, model_data: ModelData) -> pd.DataFrame:
    """An area counts by its effective sample size, which its PSUs share by their survey weights."""
    cells = sums.groupby([*AREA_KEYS, col.PSU, "fold"], as_index=False)[["amount", col.WEIGHT]].sum()
    cells = cells[cells[col.WEIGHT] > 0]
    cells = cells.merge(model_data.areas[[*AREA_KEYS, col.EFFECTIVE_SIZE, col.POPULATION]], on=AREA_KEYS)
    share = cells[col.WEIGHT] / cells.groupby(AREA_KEYS)[col.WEIGHT].transform("sum")
    return cells[[*AREA_KEYS, "fold"]].assign(
        observed=cells["amount"] / cells[col.WEIGHT],
        weight=share * cells[col.EFFECTIVE_SIZE],
        scale=1 / cells[col.POPULATION] if model_data.statistic == "total" else 1.0,
    )


def _expanded_totals(sums: pd.DataFrame, model_data: ModelData, count: int) -> pd.DataFrame:
    """Without populations, each fold is a small survey of every area's total, and 0 where it has no PSU."""
    every = model_data.areas[AREA_KEYS].merge(pd.DataFrame({"fold": range(count)}), how="cross")
    amounts = every.join(sums.groupby([*AREA_KEYS, "fold"])["amount"].sum(), on=[*AREA_KEYS, "fold"])
    return every.assign(observed=count * amounts["amount"].fillna(0.0), weight=1.0, scale=1.0)
