"""The tables and notes that go with a projection."""

import numpy as np
import pandas as pd

from ...schemas.errors import listing
from ..fit import Floats
from .surveys import Survey
from .working_model import WorkingModel


def parts_table(
    model: WorkingModel, small: Survey, large: Survey, values: Floats, factor: float
) -> pd.DataFrame:
    """Kim and Rao's own P_d and C_d with their Taylor errors, before any shrinking."""
    predicted, residual = factor * model.predict(large), factor * (values - model.predict(small))
    return pd.DataFrame(
        {
            "area": small.areas,
            "projection": large.mean(predicted),
            "projection_se": np.sqrt(large.taylor_variance(predicted)),
            "projection_psus": large.psus,
            "correction": small.mean(residual),
            "correction_se": np.sqrt(small.taylor_variance(residual)),
            "correction_psus": small.psus,
        }
    )


def balance(small: Survey, large: Survey, terms: list[str]) -> pd.DataFrame:
    """Each term's mean in both surveys."""
    own, other = (np.average(each.x, axis=0, weights=each.weight) for each in (small, large))
    return pd.DataFrame({"term": terms, "survey_mean": own, "census_mean": other})


def notes(model: WorkingModel, small: Survey, large: Survey, apart: list[str]) -> list[str]:
    found = [
        {
            "identity": "The working model is linear.",
            "log": "The working model is linear in the logarithm of the mean.",
            "logit": "The working model is logistic.",
        }[model.link.name]
    ]
    if not large.sampled.all():
        found.append(
            f"The large survey has no records in areas {listing(large.areas[~large.sampled])}. Their projections "
            "come from the other areas and from any records of the small survey, with a larger error."
        )
    if not (small.degrees and large.degrees):
        found.append(
            "One of the surveys has no area with two PSUs, so it cannot tell a PSU from its area. The intervals "
            "allow for a wide range of splits."
        )
    if apart:
        found.append(
            f"The two surveys differ in the mean of {listing(apart)} by more than chance explains. The large survey "
            "was calibrated to the small one, with wider intervals. Check that both measure it alike."
        )
    return found
