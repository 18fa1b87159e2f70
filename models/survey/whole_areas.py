"""Areas that the survey took whole, whose figures no model can improve."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas import columns as col
from ..fit import Fit, estimate_table
from .by_area import EXACT


def keep_whole_areas(fit: Fit, areas: pd.DataFrame) -> Fit:
    """The fit with their direct estimates in place of its own. Its rows are those of `areas`."""
    if EXACT not in areas or not (exact := areas[EXACT].isin([True]).to_numpy()).any():
        return fit
    figure = areas[col.DIRECT].to_numpy()
    counted = estimate_table(
        areas[col.AREA], figure, areas[col.VARIANCE].to_numpy(), "direct", (figure, figure)
    )
    columns = {
        name: np.where(exact, counted[name], fit.estimates[name]) for name in counted if name != "area"
    }
    draws = None if fit.draws is None else np.where(exact[:, None], figure[:, None], fit.draws)
    return replace(fit, estimates=fit.estimates.assign(**columns), draws=draws)
