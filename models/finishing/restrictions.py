"""Estimates that may not be called reliable, or not be shown, whatever their RSE."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...schemas import columns as col
from ...schemas.errors import listing
from ...schemas.inputs import Note
from ..allowances.extrapolation import FAR_OUTSIDE, covariates_in, distance_outside
from ..candidate import ModelData
from ..fit import Fit
from ..survey.by_area import HOUSEHOLDS

_NEARLY_EQUAL = 0.01  # relative
_NEARLY_ALL_WEIGHT = 0.9  # an area's MSE over its direct variance is about the weight of its own sample
_FALSE_ALARMS = 0.001  # for all areas together


def restrictions(fit: Fit, final: pd.DataFrame, model_data: ModelData, minimum: int) -> pd.DataFrame:
    """area, period, status (the best that the estimate may have) and reason, for each restricted estimate.

    `final` is `fit.estimates` after range, order and benchmarking. `minimum` counts households.
    """
    rules = [
        *(("withheld", *rule) for rule in _disclosures(fit, final, model_data, minimum)),
        *(("caution", *rule) for rule in _doubts(fit, model_data)),
    ]
    statuses, reasons, applies = (np.array(part) for part in zip(*rules, strict=True))
    restricted = applies.any(axis=0)
    first = applies[:, restricted].argmax(axis=0)
    return final.loc[restricted, ["area", "period"]].assign(status=statuses[first], reason=reasons[first])


def repeats_survey(fit: Fit, model_data: ModelData) -> pd.Series:
    """The estimates that are the direct ones, or as good as those, and not by chance."""
    own = fit.estimates
    near = np.isclose(own["estimate"], model_data.areas[col.DIRECT], rtol=_NEARLY_EQUAL, atol=0)
    return ((own["basis"] == "direct") & own["estimate"].notna()) | (_leans(fit, model_data) & near)


def _leans(fit: Fit, model_data: ModelData) -> pd.Series:
    own = fit.estimates
    return (own["mse"] >= _NEARLY_ALL_WEIGHT * model_data.areas[col.VARIANCE]) & (own["basis"] == "model")


def restriction_notes(table: pd.DataFrame) -> list[Note]:
    outcomes = {"withheld": "are withheld", "caution": "are not called reliable"}
    return [
        Note(f"The estimates of areas {listing(rows['area'])} {outcomes[status]}. {reason}")
        for (status, reason), rows in table.groupby(["status", "reason"])
    ]


def _disclosures(
    fit: Fit, final: pd.DataFrame, model_data: ModelData, minimum: int
) -> Iterator[tuple[str, pd.Series]]:
    areas, own = model_data.areas, fit.estimates
    direct, households = areas[col.DIRECT], areas[HOUSEHOLDS].mask(areas[col.DIRECT].isna(), 0)
    few, too_few = direct.notna() & (households < minimum), f"fewer than {minimum} households"

    def few_in(*groups: str) -> pd.Series:
        keys = [areas[name] for name in (col.PERIOD, *groups)]
        return households.groupby(keys).transform("sum", skipna=False).between(0, minimum, "neither")

    yield f"The direct estimate rests on {too_few}.", few & (own["basis"] == "direct")
    yield f"The whole model rests on {too_few}.", few_in()
    repeats = _leans(fit, model_data) & ((own["estimate"] - direct) ** 2 <= areas[col.VARIANCE])
    for table in (own, final):
        repeats |= np.isclose(table["estimate"], direct, rtol=_NEARLY_EQUAL, atol=0)
    yield f"The model all but repeats the direct estimate, which rests on {too_few}.", few & repeats
    # As when an area without a sample shares a category with one sampled area alone.
    secrets = np.unique(direct[few])
    copies = [
        np.isclose(t["estimate"].to_numpy()[:, None], secrets, 1e-6, 0).any(axis=1) for t in (own, final)
    ]
    copied = (own["basis"] != "direct") & (copies[0] | copies[1])
    yield f"The estimate equals another area's direct estimate, which rests on {too_few}.", copied
    if not any(term != "intercept" and "[" not in term for term in fit.coefficients["term"]):
        exposed = (few & (own["basis"] == "model")) | (few_in(col.CLUSTER) & (own["basis"] == "cluster"))
        yield f"Without a numeric covariate, the model can be solved for the figure of {too_few}.", exposed


def _doubts(fit: Fit, model_data: ModelData) -> Iterator[tuple[str, pd.Series]]:
    areas, own = model_data.areas, fit.estimates
    far = distance_outside(areas, covariates_in(fit, model_data)) > FAR_OUTSIDE
    yield "The covariates lie far outside those of the sampled areas.", pd.Series(far)
    gap = (areas[col.DIRECT] - own["estimate"]).abs() / np.sqrt(areas[col.VARIANCE] + own["mse"])
    yield (
        "The area's own sample contradicts the model.",
        gap > -ndtri(_FALSE_ALARMS / 2 / max(gap.count(), 1)),
    )
