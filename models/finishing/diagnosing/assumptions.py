"""Diagnostics of what a model assumes: normality, one spread, no dominant area, spatial pattern or extrapolation."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc, ndtr
from scipy.stats import shapiro

from kecil.models.estimators.allowances.extrapolation import FAR_OUTSIDE
from kecil.models.estimators.area.area_variance import leverage, regress
from kecil.models.estimators.area.data import area_data
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message, list_of, sentences

from .check import Outcome, not_applicable, tested

_COOK_WARNS, _COOK_FAILS = 0.5, 1.0
_HARMLESS_SPREAD = 0.1  # a standard deviation between areas, as a share of the mean spread


def normality(values: pd.Series, what: str) -> Outcome:
    """The Shapiro-Wilk test."""
    known = values.dropna().to_numpy(dtype=float)
    if len(known) < 3 or np.ptp(known) == 0:
        return not_applicable(Message("nothing_varies", what=what))
    standard = (known - known.mean()) / known.std()
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # that p is rough beyond 5,000 values
        statistic, p_value = shapiro(standard)
    shape = {"skewness": np.mean(standard**3), "kurtosis": np.mean(standard**4) - 3}
    return tested(statistic, p_value, Message("shapiro_wilk", count=len(known), what=what, **shape))


def equal_spread(areas: pd.DataFrame) -> Outcome:
    """Levene's (1960) test that households differ equally in all areas, with room for harmless differences."""
    known = areas[["spread", "spread_se"]].dropna()
    if len(known) < 2:
        return not_applicable(Message("no_common_spread"))
    gap, noise = (known["spread"] - 1) ** 2, known["spread_se"] ** 2
    statistic = (gap / (noise + _HARMLESS_SPREAD**2)).sum()
    between = np.sqrt(max(np.average(gap - noise, weights=1 / (noise + _HARMLESS_SPREAD**2)), 0))
    detail = Message("spread_differs", share=between)
    outcome = tested(statistic, chdtrc(len(known) - 1, statistic), detail)
    remedy = Message("try_own_spreads")
    return outcome if outcome.verdict == "pass" else replace(outcome, detail=sentences(detail, remedy))


def influence(areas: pd.DataFrame, covariates: Sequence[str]) -> Outcome:
    """Cook's distance of each sampled area in the Fay-Herriot regression on the selected covariates.

    The usual mark of 4/m is passed by about one sound area in twenty, so it only decides which are named.
    """
    try:
        data = area_data(areas, col.DIRECT, covariates, col.AREA, col.VARIANCE)
    except InputError as error:
        return not_applicable(sentences(Message("regression_failed"), *error.problems))
    fit = regress(data.x, data.y, data.variance)
    total = fit.area_variance + data.variance
    hat = leverage(data.x, fit.covariance) / total
    alone = hat > 1 - 1e-9  # the only area that informs a coefficient
    cook = fit.residual**2 / total * hat / (len(data.terms) * np.where(alone, 1, 1 - hat) ** 2)
    order = np.argsort(-cook, kind="stable")
    named = data.areas[order[cook[order] > 4 / len(cook)]]
    detail = Message("cook_largest", distance=cook.max(), area=str(data.areas[order[0]]))
    detail = sentences(detail, Message("cook_above", areas=list_of(named)) if len(named) else "")
    detail = sentences(
        detail, Message("coefficient_on_one_area", areas=list_of(data.areas[alone])) if alone.any() else ""
    )
    if cook.max() > _COOK_FAILS:
        return Outcome("fail", detail, float(cook.max()))
    return Outcome("warn" if cook.max() > _COOK_WARNS or alone.any() else "pass", detail, float(cook.max()))


def spatial_correlation(residuals: pd.Series, neighbours: pd.DataFrame | None) -> Outcome:
    """Moran's I of residuals indexed by area, with row-standardised weights and a one-sided test under
    randomisation (Cliff and Ord 1981). Areas without a sampled neighbour are left out."""
    if neighbours is None:
        return not_applicable(Message("no_neighbours"))
    known = residuals.dropna()
    inside = (known.index.get_indexer(neighbours["from"]) >= 0) & (
        known.index.get_indexer(neighbours["to"]) >= 0
    )
    links = neighbours[inside & (neighbours["from"] != neighbours["to"]) & (neighbours["weight"] > 0)]
    known = known[known.index.isin(pd.concat([links["from"], links["to"]]).unique())]
    m = len(known)
    if m < 5 or known.nunique() == 1:
        return not_applicable(Message("few_neighbours"))
    ends = known.index.get_indexer(links["from"]), known.index.get_indexer(links["to"])
    share = links["weight"] / links.groupby("from")["weight"].transform("sum")
    weights = sparse.csr_array((share.to_numpy(dtype=float), ends), shape=(m, m))
    z = known.to_numpy() - known.mean()
    both = weights + weights.T
    s0, s1, s2 = weights.sum(), np.sum(both.data**2) / 2, np.sum(both.sum(axis=1) ** 2)
    moran, expected = m / s0 * (z @ (weights @ z)) / (z @ z), -1 / (m - 1)
    kurtosis = m * np.sum(z**4) / (z @ z) ** 2
    square = m * ((m**2 - 3 * m + 3) * s1 - m * s2 + 3 * s0**2)
    square -= kurtosis * ((m**2 - m) * s1 - 2 * m * s2 + 6 * s0**2)
    variance = square / ((m - 1) * (m - 2) * (m - 3) * s0**2) - expected**2
    if variance < 1e-12:
        return not_applicable(Message("all_neighbours"))
    detail = Message("moran", count=m, moran=moran, expected=expected)
    return tested(moran, ndtr((expected - moran) / np.sqrt(variance)), detail)


def extrapolation(areas: pd.DataFrame, covariates: Sequence[str]) -> Outcome:
    """How far non-sampled areas lie outside each covariate's sampled range, as a share of its width."""
    sampled = areas[col.DIRECT].notna()
    numeric = [name for name in covariates if pd.api.types.is_numeric_dtype(areas[name])]
    if sampled.all():
        return not_applicable(Message("all_sampled"))
    if not numeric or not sampled.any():
        return not_applicable(Message("no_sampled_range"))
    known, others = areas.loc[sampled, numeric].astype(float), areas.loc[~sampled, numeric].astype(float)
    beyond = np.maximum(known.min() - others, others - known.max()) / (known.max() - known.min())
    outside = {name: beyond[name][beyond[name] > 0].sort_values(ascending=False) for name in numeric}
    places = [
        Message("covariate_in", name=name, areas=list_of(areas[col.AREA][distance.index]))
        for name, distance in outside.items()
        if len(distance)
    ]
    if not places:
        return Outcome("pass", Message("inside_range", count=len(others)), 0.0)
    furthest = float(beyond.max().max())
    detail = Message("outside_sampled_range", share=furthest, places=places)
    return Outcome("fail" if furthest > FAR_OUTSIDE else "warn", detail, furthest)
