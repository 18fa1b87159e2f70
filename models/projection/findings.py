"""The tables and notes that go with a projection."""

import numpy as np
import pandas as pd

from ...schemas.wording.message import Message, list_of
from ..fit import Floats
from .surveys import SurveyRecords
from .working_model import WorkingModel


def parts_table(
    model: WorkingModel, small: SurveyRecords, large: SurveyRecords, values: Floats, factor: float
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


def balance(small: SurveyRecords, large: SurveyRecords, terms: list[str]) -> pd.DataFrame:
    """Each term's mean in both surveys."""
    own, other = (np.average(each.x, axis=0, weights=each.weight) for each in (small, large))
    return pd.DataFrame({"term": terms, "survey_mean": own, "census_mean": other})


def notes(model: WorkingModel, small: SurveyRecords, large: SurveyRecords, apart: list[str]) -> list[Message]:
    found = [
        {
            "identity": Message("working_model_linear"),
            "log": Message("working_model_log"),
            "logit": Message("working_model_logistic"),
        }[model.link.name]
    ]
    if not large.sampled.all():
        found.append(Message("large_survey_misses", areas=list_of(large.areas[~large.sampled])))
    if not (small.degrees and large.degrees):
        found.append(Message("projection_one_psu"))
    if apart:
        found.append(Message("surveys_calibrated", terms=list_of(apart)))
    return found
