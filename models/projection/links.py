"""The scales on which a working model is linear, and how a record's spread follows its mean on each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ..fit import Floats

_FURTHEST_LOGIT = 20.0

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    """`level` takes a mean to the linear scale, and `mean` takes it back. The others are functions of the mean.

    slope: d mean / d level. spread: a record's standard deviation, up to a constant.
    """

    name: str
    level: Curve
    mean: Curve
    slope: Curve
    spread: Curve

    def score(self, value: Floats, mean: Floats) -> Floats:
        """The derivative of the quasi-likelihood by the level."""
        return (value - mean) * self.slope(mean) / self.spread(mean) ** 2

    def information(self, mean: Floats) -> Floats:
        return (self.slope(mean) / self.spread(mean)) ** 2


IDENTITY = Link("identity", np.asarray, np.asarray, slope=np.ones_like, spread=np.ones_like)
LOG = Link("log", np.log, np.exp, slope=np.asarray, spread=np.asarray)
LOGIT = Link(
    "logit",
    logit,
    lambda level: expit(np.clip(level, -_FURTHEST_LOGIT, _FURTHEST_LOGIT)),
    slope=lambda mean: mean * (1 - mean),
    spread=lambda mean: np.sqrt(mean * (1 - mean)),
)
