"""The tables and notes that go with a projection."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.errors import listing
from ..fit import Floats
from .surveys import Survey
from .working_model import WorkingModel

_APART = 0.1  # standard deviations between a covariate's means in the two surveys, beyond chance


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


def balance(small: Survey, large: Survey, terms: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """Each term's mean in both surveys, and the terms that differ beyond chance."""
    whole = [replace(each, areas=pd.Index([""]), area=np.zeros_like(each.area)) for each in (small, large)]
    own, other = (each.mean(each.x)[0] for each in whole)
    chance = np.sqrt(np.sum([[each.taylor_variance(x)[0] for x in each.x.T] for each in whole], axis=0))
    apart = np.abs(own - other) > _APART * large.x.std(axis=0) + 3 * chance + 1e-9 * np.abs(other)
    table = pd.DataFrame({"term": terms, "survey_mean": own, "census_mean": other})
    return table, list(table["term"][apart])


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
            f"The two surveys differ in the mean of {listing(apart)} by more than chance explains. If they define or "
            "measure it differently, every estimate is biased."
        )
    return found
