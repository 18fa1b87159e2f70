"""A total is modelled as a mean per unit of population, and multiplied back."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..schemas import columns as col
from .candidate import ModelData
from .fit import Fit, multiplied
from .survey.by_area import per_unit


def as_mean(model_data: ModelData) -> ModelData:
    return replace(model_data, statistic="mean", areas=per_unit(model_data.statistic, model_data.areas))


def times_population(fit: Fit, areas: pd.DataFrame) -> Fit:
    population = areas[col.POPULATION].to_numpy()
    estimates = multiplied(fit.estimates, population)
    jacobian = float(np.log(population[areas[col.DIRECT].notna()]).sum())
    shifts = {"loglik": -jacobian, **dict.fromkeys(("aic", "bic", "dic", "waic"), 2 * jacobian)}
    diagnostics = {
        name: value + shifts[name] if name in shifts else value for name, value in fit.diagnostics.items()
    }
    tables = dict(fit.tables)
    if "changes" in tables:
        tables["changes"] = _changes_in_total(tables["changes"], areas)
    draws = None if fit.draws is None else fit.draws * population[:, None]
    return replace(fit, estimates=estimates, diagnostics=diagnostics, tables=tables, draws=draws)


def _changes_in_total(changes: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """A change in the mean gives the change in the total only where the population stayed the same."""
    population = areas.set_index([col.AREA, col.PERIOD])[col.POPULATION]
    before, after = (
        population.reindex(pd.MultiIndex.from_frame(changes[["area", end]].astype(str))).to_numpy()
        for end in ("from_period", "period")
    )
    scaled = {name: changes[name] * after for name in ("change", "se", "lower", "upper")}
    return changes.assign(**scaled)[before == after]
