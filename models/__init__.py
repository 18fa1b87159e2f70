"""The estimators. Each takes DataFrames and column names, leaves them unchanged, and returns a `Fit`."""

from .area.fay_herriot import fay_herriot
from .area.huber import huber_fay_herriot
from .area.measurement_error import ybarra_lohr
from .area.spatial import spatial_fay_herriot
from .area.student import student_fay_herriot
from .fit import Fit
from .multilevel.model import multilevel
from .projection.model import projection
from .survey.direct import direct
from .temporal.rao_yu import rao_yu
from .temporal.rao_yu_bayes import rao_yu_bayes
from .unit.empirical_best import empirical_best
from .unit.nested_error import nested_error
from .unit.ratio_total import ratio_total
from .unit.tdr import tdr

__all__ = [
    "Fit",
    "direct",
    "empirical_best",
    "fay_herriot",
    "huber_fay_herriot",
    "multilevel",
    "nested_error",
    "projection",
    "rao_yu",
    "rao_yu_bayes",
    "ratio_total",
    "spatial_fay_herriot",
    "student_fay_herriot",
    "tdr",
    "ybarra_lohr",
]
