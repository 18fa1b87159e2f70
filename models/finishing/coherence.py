"""Keeping estimates where they can be: inside their range, and with P0 >= P1 >= P2."""

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message, list_of

from ..estimators.candidate import ModelData
from ..estimators.fit import Z_95, Floats, relative_standard_error

Range = tuple[float, float]


def possible_range(model_data: ModelData) -> Range:
    """A rate lies in [0, 1], though negative incomes can take P1 and P2 higher. Any other indicator is taken not to
    be negative if nothing observed is."""
    observed = model_data.areas[col.DIRECT] if model_data.sample is None else model_data.sample[col.VALUE]
    if model_data.is_rate:
        return 0.0, np.inf if model_data.statistic in ("fgt1", "fgt2") and (observed < 0).any() else 1.0
    return -np.inf if (observed < 0).any() else 0.0, np.inf


def keep_in_range(estimates: pd.DataFrame, limits: Range) -> tuple[pd.DataFrame, list[Note]]:
    """Bring a model's estimates and intervals inside `limits`, and make each interval hold its estimate.

    An estimate that has to move takes its interval along, and its MSE grows by the square of the move. Cutting
    alone would leave a negative poverty rate the interval [0, 0].
    """
    before, mse, lower, upper = estimates[["estimate", "mse", "lower", "upper"]].to_numpy().T
    estimate = before.clip(*limits)
    outside = np.abs(estimate - before) > 0
    notes = []
    if outside.any():
        text = Message("outside_range", areas=list_of(estimates["area"][outside]))
        notes.append(Note(text, "warning"))
    if cut := int(((lower < limits[0]) | (upper > limits[1])).sum()):
        notes.append(Note(Message("intervals_cut", count=cut)))
    ends = {}
    for end, side, given in (("lower", -1, lower), ("upper", 1, upper)):
        reach = np.hypot(np.maximum(side * (given - before), 0), Z_95 * (estimate - before))
        ends[end] = np.where(outside | (reach == 0), estimate + side * reach, given).clip(*limits)
    mse = mse + (estimate - before) ** 2
    return estimates.assign(
        estimate=estimate, mse=mse, rse=relative_standard_error(estimate, mse), **ends
    ), notes


def order_poverty(
    figures: Floats, ceiling: Floats, areas: pd.Series, ceiling_name: str
) -> tuple[Floats, list[Note]]:
    """Lower a poverty index to the one before it (P1 to P0, P2 to P1) wherever it is higher.

    Both arrays hold the estimate and then the draws. The earlier index stays as it is, being the more precise and
    the more used. NaN sets no ceiling.
    """
    above = figures[:, 0] > ceiling[:, 0]
    text = Message("lowered_to_ceiling", areas=list_of(areas[above]), ceiling=ceiling_name)
    return np.where(figures > ceiling, ceiling, figures), [Note(text, "warning")] * bool(above.any())
