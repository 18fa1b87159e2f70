"""Shares that add up to the whole in the estimate and in every draw, and the labour rates that follow from them.

Each category is modelled by itself, so its errors are independent of the others', where in truth they sum to 0. The
errors e_k, of variances v_k, therefore become

    c_k e_k - p_k sum_j c_j e_j,        with d_k = c_k^2 v_k and p_k = d_k / sum_j d_j.

These sum to 0, and have the variances d_k (1 - p_k). The d are those that make that v_k again: the categories come
from the same records, so their sum is no news, and must not narrow an interval.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError

from ..estimators.fit import Codes, Floats
from ..prepare.indicator_data import IndicatorData

_STEPS = 40
_MOST_RAKES = 500
_EXACT = 1e-12
_ROUNDING = 0.02  # official shares may miss the whole by this much
_TINY = 1e-300

Parents = Mapping[
    tuple[str, str], tuple[Codes, Floats]
]  # those that were benchmarked: their rows, and weights


def added_up(figures: Floats, benchmarked: Sequence[Parents]) -> Floats:
    """`figures` are (categories, rows, the estimate and then the draws). Benchmarked parents keep their targets."""
    lacking, figures = np.isnan(figures), np.nan_to_num(figures)
    # Where a category has no estimate, the others must not take its part.
    found = np.where(lacking.any(axis=0), figures, _coupled(figures))
    for parent, (rows, weight) in {key: own for each in benchmarked for key, own in each.items()}.items():
        held = [parent in each for each in benchmarked]
        targets = np.einsum("r,krd->kd", weight, figures[:, rows])
        total = targets[held, 0].sum()
        if total > 1 + _ROUNDING or (all(held) and total < 1 - _ROUNDING):
            raise InputError(
                f"The targets of {parent[0] or 'the region'} add up to {total:.1%}. Correct them."
            )
        if all(held):
            targets = _coupled(targets[:, None])[:, 0]
        else:  # the other categories share what is left
            free = np.logical_not(held)
            left = (1 - targets[held].sum(axis=0)).clip(_EXACT)
            targets[free] *= left / np.maximum(targets[free].sum(axis=0), _TINY)
        found[:, rows] = _raked(found[:, rows], weight, _of_all(targets))
    return np.where(lacking, np.nan, found)


def _coupled(figures: Floats) -> Floats:
    errors = figures[..., 1:] - figures[..., 1:].mean(axis=-1, keepdims=True)
    wanted = stretched = errors.var(axis=-1, keepdims=True) + _EXACT**2
    for _ in range(_STEPS):
        stretched = wanted / (1 - _of_all(stretched)).clip(1e-4)
    errors = errors * np.sqrt(stretched / wanted)
    errors -= _of_all(stretched) * errors.sum(axis=0)
    estimate = figures[..., :1] + _of_all(wanted) * (1 - figures[..., :1].sum(axis=0))
    estimate = _of_all(estimate.clip(figures[..., :1] / 2))
    return np.concatenate([estimate, _of_all((estimate + errors).clip(_EXACT))], axis=-1)


def _raked(figures: Floats, weight: Floats, targets: Floats) -> Floats:
    """Scale the categories to their targets and the areas to the whole, in turn (Deming and Stephan 1940)."""
    for _ in range(_MOST_RAKES):
        sums = np.einsum("r,krd->kd", weight, figures)
        if np.abs(sums - targets).max() < _EXACT:
            break
        figures = _of_all(figures * (targets / np.maximum(sums, _TINY))[:, None])
    return figures


def _of_all(values: Floats) -> Floats:
    return values / np.maximum(values.sum(axis=0), _TINY)


def as_ratio(rate: IndicatorData, parts: Sequence[IndicatorData]) -> tuple[list[str], list[str]] | None:
    """The categories of a labour rate's numerator and denominator, if its records are exactly theirs."""
    keys = [col.PERIOD, col.PERSON]
    if not all(col.PERSON in each.observations for each in (rate, *parts)):
        return None
    values = rate.observations.dropna(subset=col.VALUE).set_index(keys)[col.VALUE]
    above, below, matched = [], [], 0
    for part in parts:
        members = pd.MultiIndex.from_frame(part.observations.loc[part.observations[col.VALUE] == 1, keys])
        own = values.reindex(members)
        if own.nunique(dropna=False) > 1:
            return None
        above += [part.indicator.id] * bool(own.any())
        below += [part.indicator.id] * bool(own.count())
        matched += own.count()
    return (above, below) if matched == len(values) else None
