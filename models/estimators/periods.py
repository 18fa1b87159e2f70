"""Fitting a model of one period to each period of a release."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.wording.message import as_message, prefixed

from .candidate import ModelData
from .fit import Fit, Floats

_ADDITIVE = ("loglik", "aic", "bic", "dic")


def by_period(model_data: ModelData) -> Iterator[tuple[str, ModelData]]:
    periods = model_data.areas[col.PERIOD].unique()
    if len(periods) == 1:
        yield periods[0], model_data
        return
    for period in sorted(periods):
        areas, sample = (
            None if table is None else table[table[col.PERIOD] == period].reset_index(drop=True)
            for table in (model_data.areas, model_data.sample)
        )
        yield period, replace(model_data, areas=areas, sample=sample)


def in_each_period(model_data: ModelData, function: Callable[[ModelData], Floats]) -> Floats:
    """What `function` gives for each period's areas, in the order of the rows of `model_data.areas`."""
    by_periods = np.concatenate([function(part) for _, part in by_period(model_data)])
    order = np.argsort(model_data.areas[col.PERIOD].to_numpy(), kind="stable")
    return by_periods[np.argsort(order)]


def join_estimates(fits: Mapping[str, Fit]) -> pd.DataFrame:
    return _stacked({period: fit.estimates for period, fit in fits.items()})


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table.assign(period=period) for period, table in tables.items()], ignore_index=True)


def join_periods(fits: Mapping[str, Fit]) -> Fit:
    """One Fit whose tables have `period`. With several periods, a parameter is named like `sigma2_u[2024]`."""
    first, several = next(iter(fits.values())), len(fits) > 1
    diagnostics: dict[str, Any] = dict(first.diagnostics)
    if several:
        diagnostics = {
            name: sum(fit.diagnostics[name] for fit in fits.values())
            for name in _ADDITIVE
            if name in diagnostics
        }
        diagnostics["converged"] = all(fit.diagnostics.get("converged") for fit in fits.values())
    names = dict.fromkeys(name for fit in fits.values() for name in fit.tables)
    return Fit(
        first.model,
        join_estimates(fits),
        _stacked({period: fit.labelled_coefficients for period, fit in fits.items()}),
        {
            f"{name}[{period}]" if several else name: value
            for period, fit in fits.items()
            for name, value in fit.parameters.items()
        },
        diagnostics,
        tuple(
            prefixed(period, as_message(note)) if several else note
            for period, fit in fits.items()
            for note in fit.notes
        ),
        {
            name: _stacked({p: fit.tables[name] for p, fit in fits.items() if name in fit.tables})
            for name in names
        },
    )
