"""The working model m(x) = h(x'beta), fitted to the small survey by weighted quasi-likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ..fit import Floats, coefficient_table
from .surveys import CodedSurvey

_FURTHEST_LOGIT = 20.0

Curve = Callable[[Floats], Floats]
_MOST_STEPS = 200
_TOLERANCE = 1e-9
_MARGIN = 0.25  # of the range of the small survey's levels
# Worth one record, on the scaled covariates. It keeps a category without events, or without records, finite.
_RIDGE = 1.0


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


@dataclass(frozen=True)
class WorkingModel:
    """beta and its design covariance belong to an intercept and the covariates less `centre`, over `scale`.

    limits: on a curved scale, no prediction goes far beyond the levels seen in the small survey.
    """

    link: Link
    centre: Floats
    scale: Floats
    beta: Floats
    covariance: Floats
    limits: tuple[float, float]
    converged: bool

    @property
    def slopes(self) -> Floats:
        return self.beta[1:] / self.scale

    def level(self, survey: CodedSurvey) -> Floats:
        return np.clip(self.beta[0] - self.centre @ self.slopes + survey.x @ self.slopes, *self.limits)

    def predict(self, survey: CodedSurvey) -> Floats:
        return self.link.mean(self.level(survey))

    def gradient(self, survey: CodedSurvey) -> Floats:
        """(M, p + 1): how the level of each area's mean prediction moves with beta."""
        predicted = self.predict(survey)
        slope = self.link.slope(predicted)
        own = survey.mean(slope)[:, None]
        terms = (survey.mean(slope[:, None] * survey.x) - own * self.centre) / self.scale
        return np.hstack([own, terms]) / self.link.slope(survey.mean(predicted))[:, None]

    def draw_errors(self, count: int, rng: np.random.Generator) -> Floats:
        """(p + 1, count): errors of beta. The symmetric root keeps related indicators' draws alike."""
        values, vectors = np.linalg.eigh(self.covariance)
        return (vectors * np.sqrt(values.clip(0))) @ vectors.T @ rng.standard_normal((len(values), count))

    def coefficients(self, terms: list[str]) -> pd.DataFrame:
        """On the covariates' own scales."""
        back = np.diag(np.r_[1, 1 / self.scale])
        back[0, 1:] = -self.centre / self.scale
        return coefficient_table(terms, back @ self.beta, np.sqrt(np.diag(back @ self.covariance @ back.T)))

    def misfit(self, survey: CodedSurvey, values: Floats) -> float:
        """Minus the normal pseudo-likelihood of a record, which judges the mean and the spread together."""
        predicted = self.predict(survey)
        spread = self.link.spread(predicted)
        square = np.average(((values - predicted) / spread) ** 2, weights=survey.weight)
        return float(np.log(square + 1e-300) / 2 + np.average(np.log(spread), weights=survey.weight))


def covariate_scales(x: Floats) -> Floats:
    """Standard deviations; and a half for a column of 0 and 1, however rare, or a constant one."""
    return np.where(np.isin(x, (0, 1)).all(axis=0) | (np.ptp(x, axis=0) == 0), 0.5, x.std(axis=0))


def fit_working_model(small: CodedSurvey, values: Floats, link: Link, scale: Floats) -> WorkingModel:
    """By Fisher scoring. The covariance is the sandwich over PSUs, which holds when the model is wrong."""
    weight = small.weight / small.weight.mean()
    centre = np.average(small.x, axis=0, weights=weight)
    x = np.column_stack([np.ones(len(values)), (small.x - centre) / scale])
    ridge = np.diag(np.r_[0, np.full(len(scale), _RIDGE)])
    beta = np.r_[link.level(np.average(values, weights=weight, keepdims=True)), np.zeros(len(scale))]
    unit = float(np.std(values)) if link is IDENTITY else 1.0
    for _ in range(_MOST_STEPS):
        mean = link.mean(x @ beta)
        score = weight * link.score(values, mean)
        inverse = np.linalg.inv((x.T * weight * link.information(mean)) @ x + ridge)
        step = inverse @ (score @ x - ridge @ beta)
        longest = float(np.abs(x @ step).max()) / unit
        beta = beta + step / (1 if link is IDENTITY else max(longest, 1))
        if longest < _TOLERANCE:
            break
    totals = np.column_stack([np.bincount(small.psu, score * column) for column in x.T])
    dispersion = np.average(((values - mean) / link.spread(mean)) ** 2, weights=weight)
    unbiased = len(totals) / max(len(totals) - 1, 1) * len(x) / max(len(x) - len(beta), 1)
    covariance = inverse @ (unbiased * totals.T @ totals + dispersion * ridge) @ inverse
    level = x @ beta
    margin = np.inf if link is IDENTITY else _MARGIN * np.ptp(level)
    limits = float(level.min() - margin), float(level.max() + margin)
    return WorkingModel(link, centre, scale, beta, covariance, limits, converged=longest < 1e-4)
