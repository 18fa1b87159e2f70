"""Whether a model's areas add up to their parents' survey figures, within sampling error."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri, stdtr

from ...schemas import columns as col
from ...schemas.wording.message import Message, sentences
from ..survey.by_area import PSUS
from .check import Outcome, not_applicable, tested

_LEAST_SHARE = 0.25  # of the sampling variance: a gap well within the survey's own error is harmless
_ORDINARY_SCATTER = 3.0  # times the expected one; more comes from an outlier
_REGION_SHARE = 0.25  # of the test's level; the parents get the rest
_POOL_DEGREES = 4  # what the pooled variance is worth beside a parent's own PSUs, in the tails
_REMEDIES = {
    False: Message("try_parent_effects"),
    True: Message("check_weights_there"),
}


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
