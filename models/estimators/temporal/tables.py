"""The tables and notes that the panel models share."""

import numpy as np
import pandas as pd

from kecil.schemas.wording.message import Message, list_of, sentences

from ..cluster_effects import basis_labels, fallback_notes
from ..fit import Z_95, Flags, Floats, estimate_table
from .panel import Panel, timeline_of


def normal_summary(estimate: Floats, mse: Floats, reach: Floats | float = Z_95) -> Floats:
    """Stack estimate, MSE, lower and upper limit: the form in which the tables below take results."""
    margin = reach * np.sqrt(mse)
    return np.stack([estimate, mse, estimate - margin, estimate + margin])


def level_table(panel: Panel, summary: Floats, informed: Flags) -> pd.DataFrame:
    """`Fit.estimates` in the caller's row order, from a summary (4, M, T)."""
    area, period = panel.rows
    estimate, mse, lower, upper = summary[:, area, period]
    basis = basis_labels(panel.sampled, informed)[area]
    return estimate_table(
        panel.areas[area], estimate, mse, basis, (lower, upper), period=panel.periods[period]
    )


def change_table(panel: Panel, summary: Floats) -> pd.DataFrame:
    """A row for each of the caller's rows that has one for the period before, from a summary (4, M, T - 1)."""
    given = np.zeros(panel.x.shape[:2], dtype=bool)
    given[panel.rows] = True
    area, period = panel.rows
    follows = (period > 0) & given[area, period - 1]
    area, period = area[follows], period[follows]
    change, mse, lower, upper = summary[:, area, period - 1]
    keys = {
        "area": panel.areas[area],
        "from_period": panel.periods[period - 1],
        "period": panel.periods[period],
    }
    return pd.DataFrame({**keys, "change": change, "se": np.sqrt(mse), "lower": lower, "upper": upper})


def residual_table(panel: Panel, residual: Floats, effect: Floats) -> pd.DataFrame:
    """A row for each direct estimate, from standardised errors and effects (m, T)."""
    area, period = (places[panel.sampled[panel.rows[0]]] for places in panel.rows)
    seen = panel.observed[area, period]
    cells = area[seen], period[seen]
    keys = {"area": panel.areas[cells[0]], "period": panel.periods[cells[1]]}
    return pd.DataFrame({**keys, "residual": residual[cells], "effect": effect[cells]})


def panel_notes(panel: Panel, informed: Flags) -> list[Message]:
    notes = [] if panel.clusters is None else fallback_notes(panel.areas, panel.sampled, informed)
    if len(panel.periods) == 1:
        return notes
    timeline = timeline_of(panel.periods)
    if timeline.reading:
        notes.append(sentences(timeline.reading, Message("in_steps_of_rho")))
    elif timeline.step > 1:
        notes.append(Message("periods_apart", step=timeline.step))
    if panel.lowest_rho == 0:
        notes.append(Message("even_steps"))
    empty = ~panel.observed.any(axis=0)
    if empty.any():
        notes.append(Message("periods_without_estimates", periods=list_of(panel.periods[empty])))
    return notes
