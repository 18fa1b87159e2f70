"""The estimators. Each takes DataFrames and column names, leaves them unchanged, and returns a `Fit`."""

from .estimators.area.fay_herriot import fay_herriot
from .estimators.area.huber import huber_fay_herriot
from .estimators.area.measurement_error import ybarra_lohr
from .estimators.area.spatial import spatial_fay_herriot
from .estimators.area.student import student_fay_herriot
from .estimators.fit import Fit
from .estimators.multilevel.model import multilevel
from .estimators.projection.model import projection
from .estimators.temporal.rao_yu import rao_yu
from .estimators.temporal.rao_yu_bayes import rao_yu_bayes
from .estimators.unit.empirical_best import empirical_best
from .estimators.unit.nested_error import nested_error
from .estimators.unit.ratio_total import ratio_total
from .estimators.unit.tdr import tdr
from .prepare.survey.direct import direct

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
