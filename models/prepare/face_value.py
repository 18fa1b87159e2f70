"""What a sample shows only by chance or by a slip, and no model may take at face value."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.config import Indicator
from kecil.schemas.errors import InputError
from kecil.schemas.inputs import Note
from kecil.schemas.tables.amounts import is_extreme
from kecil.schemas.wording.message import Message, list_of

from ..estimators.fit import Floats
from .survey.by_area import DirectEstimates

EXCESS = (
    ".excess"  # of an extreme amount over the largest other one; the column is there only if a record has any
)

_FEWEST_TO_COMPARE = 5
_TOO_SMALL = {True: 1 / 4, False: 1 / 25}  # shares of the usual variance, for a rate and for an amount


def is_direct(indicator: Indicator) -> bool:
    return indicator.model == "direct" or not indicator.is_modelled


def held(values: Floats, extreme: np.ndarray) -> Floats:
    """Winsorising: an extreme amount does not stand for others like it (Chambers 1986)."""
    ordinary = values[~extreme]
    return values.clip(np.nanmin(ordinary), np.nanmax(ordinary))


def with_extremes_held(indicator: Indicator, records: pd.DataFrame) -> pd.DataFrame:
    """A direct indicator keeps its values. A record taken with certainty stands for itself as it is, and a total's
    unit covariates may explain any size."""
    if col.VALUE not in records or (indicator.statistic == "total" and indicator.unit_covariates):
        return records
    values, weight = records[col.VALUE].to_numpy(), records[col.WEIGHT] / records[col.HOUSEHOLD_SIZE]
    extreme = is_extreme(values) & ((weight != 1) | (weight == 1).all()).to_numpy()
    if col.DENOMINATOR in records:
        extreme &= is_extreme((records[col.VALUE] / records[col.DENOMINATOR].replace(0, np.nan)).to_numpy())
    if not extreme.any():
        return records
    excess = np.where(extreme, values - held(values, extreme), 0.0)
    return records.assign(**{EXCESS: excess, col.VALUE: values if is_direct(indicator) else values - excess})


def extreme_notes(records: pd.DataFrame) -> list[Note]:
    rows = records[records[col.VALUE].notna() & (records[EXCESS] != 0)]
    text = Message("extreme_amounts_capped", areas=list_of(sorted(set(rows[col.AREA]))))
    return [Note(text, "warning")] if len(rows) else []


def with_own_excess(direct: DirectEstimates, without: DirectEstimates) -> DirectEstimates:
    """Pooled variances come from the estimates `without` any excess, which is an error of its own area alone."""
    variance = without.rows[col.VARIANCE] + (direct.rows[col.DIRECT] - without.rows[col.DIRECT]) ** 2
    return replace(direct, rows=direct.rows.assign(**{col.VARIANCE: variance}))


def require_poor_and_others(indicator: Indicator, records: pd.DataFrame) -> None:
    if not indicator.is_poverty or col.VALUE not in records or is_direct(indicator):
        return
    known = records[records[col.VALUE].notna()]
    if (poor := known[col.VALUE] < known[col.POVERTY_LINE]).nunique() == 1:
        raise InputError(
            f'Indicator "{indicator.id}": {"every" if poor.any() else "no"} sampled household is under the poverty '
            "line, so the survey cannot show where the poor are. Check that poverty_line is in the unit of the "
            'variable. If it is, models = ["direct"] gives the limits that the sample allows.'
        )


def with_possible_errors(table: pd.DataFrame, is_rate: bool) -> tuple[pd.DataFrame, list[Note]]:
    """Finished estimates whose variance is far under what their sample size allows, as when two PSUs happen to
    agree, get the variance of the median design effect.

    A rate is held against a simple random sample too. Sizes that count something else move all areas alike.
    """
    estimate, variance, size = table[[col.DIRECT, col.VARIANCE, col.SAMPLE_SIZE]].astype(float).to_numpy().T
    with np.errstate(divide="ignore", invalid="ignore"):
        simple = (estimate * (1 - estimate) if is_rate else np.ones(len(table))) / size
        effect = variance / simple
        relative = effect / estimate**2
    known = np.isfinite(effect) & (effect > 0)
    if known.sum() < _FEWEST_TO_COMPARE:
        return table, []
    usual = np.median(effect[known])
    small = known & (effect < _TOO_SMALL[is_rate] * (min(usual, 1.0) if is_rate else usual))
    if not is_rate:  # an amount's error may follow its level
        small &= relative < _TOO_SMALL[is_rate] * np.median(relative[known])
    text = Message("errors_raised", areas=list_of(table[col.AREA][small]))
    raised = table.assign(**{col.VARIANCE: np.where(small, usual * simple, variance)})
    return raised, [Note(text, "warning")] * bool(small.any())
