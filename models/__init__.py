"""The estimators. Each takes DataFrames and column names, leaves them unchanged, and returns a `Fit`."""

from .area.fay_herriot import fay_herriot
from .fit import Fit
from .survey.direct import direct

__all__ = [
    "Fit",
    "direct",
    "fay_herriot",
]
