"""Whether the periods need their own intercepts.

The Rao-Yu model takes the areas' movements as independent. A movement that all share, such as inflation, is
then shrunk away like noise, and every area's change comes out too small.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ...schemas.errors import InputError
from .panel import Standardised, panel_data
from .reml import estimate_components

_LEVEL = 0.01


def periods_differ(data: pd.DataFrame, **columns: Any) -> bool:
    """The Wald test of the period effects in a REML fit. False where they cannot be estimated."""
    try:
        panel = panel_data(data, period_effects=True, **columns)
    except InputError:  # any fault that is not the period effects' own is reported by the fit itself
        return False
    count = len(panel.periods) - 1
    if count == 0:
        return False
    standard = Standardised.of(panel.x, panel.y, panel.variance)
    blocks = estimate_components(panel, standard, adjusted=False).blocks
    to_effects = standard.to_terms[-count:]
    effects = standard.ordinary[-count:] + to_effects @ blocks.beta
    wald = effects @ np.linalg.solve(to_effects @ blocks.covariance @ to_effects.T, effects)
    return bool(fdtrc(count, panel.observed.sum() - len(panel.terms), wald / count) < _LEVEL)
