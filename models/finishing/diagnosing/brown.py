"""The diagnostics of Brown, Chambers, Heady and Heasman (2001), which set a model against the survey.

Each takes one period's sampled areas, with y the direct estimate, D its variance, t the model's estimate and M
its MSE. But for calibration, the gap y - t is given the variance D + M. That is right for a synthetic estimate,
and too large for one that has used y, so these tests seldom raise a false alarm.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc, chdtrc, fdtrc, ndtri, stdtr

from kecil.models.estimators.fit import Z_95, Floats
from kecil.models.prepare.survey.by_area import PSUS
from kecil.schemas import columns as col
from kecil.schemas.wording.message import Message, list_of, sentences

from .check import Outcome, not_applicable, tested

_NEGLIGIBLE = 0.2  # a bias of this share of the standard error takes a 95% interval's coverage to 94.5%
_LEAST_SHARE = 0.25  # of the sampling variance: a gap well within the survey's own error is harmless
_ORDINARY_SCATTER = 3.0  # times the expected one; more comes from an outlier
_REGION_SHARE = 0.25  # of the test's level; the parents get the rest
_POOL_DEGREES = 4  # what the pooled variance is worth beside a parent's own PSUs, in the tails
_REMEDIES = {
    False: Message("try_parent_effects"),
    True: Message("check_weights_there"),
}


def _gaps(areas: pd.DataFrame) -> tuple[Floats, Floats]:
    """D is the area's own where that is above the pooled one, as one fortune makes both a gap and a variance."""
    variance = areas.filter([col.VARIANCE, col.DESIGN_VARIANCE]).max(axis=1)
    return (areas[col.DIRECT] - areas["estimate"]).to_numpy(), (variance + areas["mse"]).to_numpy()


def bias(areas: pd.DataFrame) -> Outcome:
    """Regress y on t with weights 1 / (D + M), and test for the line y = t.

    Departure from the paper: an estimate that has used y shares its sampling error, with covariance M for a best
    predictor. That alone raises the slope by sum(w M) / sum(w (t - mean t)^2), and with enough areas the
    plain test rejects every sound model. Here any slope from 1 up to that value counts as unbiased. Nor does a
    negligible bias count, which thousands of areas would otherwise make significant.
    """
    gap, variance = _gaps(areas)
    weight, estimate = 1 / variance, areas["estimate"].to_numpy()
    centred = estimate - np.average(estimate, weights=weight)
    spread, level = float(weight @ centred**2), float(np.average(gap, weights=weight))
    varies = np.ptp(estimate) > 1e-9 * np.abs(estimate).max()
    tilt = float(weight @ (centred * gap)) / spread if varies else 0.0
    noise = weight * (gap - level - tilt * centred)

    negligible = _NEGLIGIBLE * np.sqrt(np.average(areas["mse"], weights=weight))

    # Each variance is the larger of the model's and the sandwich, as a few wild areas must not decide the test.
    wald = max(abs(level) - negligible, 0) ** 2 / max(1 / weight.sum(), noise @ noise / weight.sum() ** 2)
    detail = Message("bias_level", errors=level / np.sqrt(np.mean(variance)))
    if varies:
        shared = float(weight @ np.where(areas["basis"] == "model", areas["mse"], 0)) / spread
        excess = max(abs(tilt - np.clip(tilt, 0, shared)) - negligible * np.sqrt(weight.sum() / spread), 0)
        wald += excess**2 / max(1 / spread, np.sum((noise * centred) ** 2) / spread**2)
        detail = sentences(detail, Message("bias_slope", slope=1 + tilt, most=1 + shared))
    detail = sentences(detail, Message("bias_negligible", share=_NEGLIGIBLE))
    terms = 2 if varies else 1
    return tested(wald / terms, fdtrc(terms, len(gap) - terms, wald / terms), detail)


def goodness_of_fit(areas: pd.DataFrame) -> Outcome:
    """Compare W = sum (y - t)^2 / (D + M) with chi-squared on m degrees of freedom."""
    gap, variance = _gaps(areas)
    squares = gap**2 / variance
    largest = areas[col.AREA].to_numpy()[np.argsort(-squares, kind="stable")[:3]]
    detail = Message("squared_gaps", total=squares.sum(), count=len(gap), areas=list_of(largest))
    return tested(squares.sum(), chdtrc(len(gap), squares.sum()), detail)


def coverage(areas: pd.DataFrame) -> Outcome:
    """Count the areas whose two intervals overlap, once both are narrowed so that 95% should."""
    gap, variance = _gaps(areas)
    apart = np.abs(gap) > Z_95 * np.sqrt(variance)
    detail = Message("intervals_overlap", overlapping=np.sum(~apart), count=len(gap))
    detail = sentences(
        detail, Message("intervals_apart", areas=list_of(areas[col.AREA][apart])) if apart.any() else ""
    )
    return tested(100 * np.mean(~apart), bdtrc(apart.sum() - 1, len(gap), 0.05), detail)


def calibration(areas: pd.DataFrame, has_parent_effects: bool = False) -> Outcome:
    """Sum the gaps y - t of each parent's sampled areas under the weights `size`, and test the sums against zero.

    It is the calibration diagnostic of Brown and others (2001), with the variance that gives it power. A best
    predictor t has used y, so its gap has the variance D - M, and not D + M as a synthetic one's. A parent whose
    gaps scatter far more than that is judged by their scatter. The whole region is tested too, as a bias that all
    parents share may be too small to show in any one.

    D is itself an estimate, so a sum is Student's, by the parent's PSUs. A model with parent effects has weighed
    each parent's sum against a variance of its own, and D - M is then noise. It is held to D + M.
    """
    if areas["size"].isna().any():
        return not_applicable(Message("no_populations_to_aggregate"))
    variance, mse, size = areas[[col.VARIANCE, "mse", "size"]].to_numpy().T
    is_sharp = (areas["basis"] == "model") & (not has_parent_effects)
    expected = np.where(is_sharp, np.maximum(variance - mse, _LEAST_SHARE * variance), variance + mse)
    parent, gaps = areas[col.PARENT], areas[col.DIRECT] - areas["estimate"]
    own = pd.DataFrame(
        {"gap": size * gaps, "direct": size * areas[col.DIRECT], "expected": size**2 * expected}
    )
    sums = own.groupby(parent).sum()
    shared = parent.map(sums["gap"] / areas["size"].groupby(parent).sum())
    scatter = ((size * (gaps - shared)) ** 2).groupby(parent).sum()
    spread = np.fmax(sums["expected"], scatter / _ORDINARY_SCATTER)
    studentised = sums["gap"] ** 2 / spread.where(spread > 0, np.inf)
    psus = areas[PSUS].astype(float).fillna(np.inf)  # finished variances count as known
    degrees = psus.groupby(parent).sum() - 1 + _POOL_DEGREES
    squares = ndtri(stdtr(degrees, -np.sqrt(studentised)).clip(1e-300)) ** 2
    whole = sums["gap"].sum() ** 2 / spread.sum()
    by_parent, by_region = chdtrc(len(sums), squares.sum()), 2 * stdtr(degrees.sum(), -np.sqrt(whole))
    if len(sums) > 1:
        by_parent, by_region = by_parent / (1 - _REGION_SHARE), by_region / _REGION_SHARE
    if by_parent < by_region and len(sums) > 1:
        worst = squares.idxmax()
        where, square, (gap, direct, _) = (
            Message("furthest_parent", parent=str(worst), count=len(sums)),
            studentised[worst],
            sums.loc[worst],
        )
    else:
        where, square, (gap, direct, _) = Message("whole_region"), whole, sums.sum()
    detail = Message("aggregate_gap", where=where, errors=np.sqrt(square))
    if direct:
        detail = Message("aggregate_gap_and_share", **detail.values, share=-gap / abs(direct))
    outcome = tested(squares.sum(), min(by_parent, by_region, 1.0), detail)
    remedy = _REMEDIES[has_parent_effects]
    return (
        outcome if outcome.verdict == "pass" else replace(outcome, detail=sentences(outcome.detail, remedy))
    )
