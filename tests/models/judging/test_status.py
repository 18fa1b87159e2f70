import numpy as np
import pandas as pd
import pytest

from kecil.models.judging.status import statuses
from kecil.schemas.config import Indicator
from kecil.schemas.config.quality import Quality

INDICATORS = [Indicator(id="p0", kind="poverty_headcount"), Indicator(id="mean", kind="mean")]


@pytest.mark.parametrize(
    ("indicator", "estimate", "rse", "width", "limit", "expected"),
    [
        ("p0", 20, 25, 20, "", ("reliable", "")),
        ("p0", 20, 25, 20, "caution", ("caution", "doubted")),
        ("p0", 20, 50, 40, "", ("caution", "imprecise")),
        ("p0", 3, 80, 10, "", ("caution", "imprecise")),
        ("p0", 3, 80, 11, "caution", ("withheld", "imprecise")),
        ("mean", 3, 80, 5, "", ("withheld", "imprecise")),
        ("p0", 0, np.nan, 0, "", ("withheld", "imprecise")),
        ("p0", 20, 80, 60, "withheld", ("withheld", "few_households")),
        ("p0", np.nan, np.nan, np.nan, "", ("withheld", "incomplete")),
    ],
)
def test_the_first_rule_that_applies_gives_the_status_and_its_reason(
    indicator, estimate, rse, width, limit, expected
):
    row = {
        "indicator": indicator,
        "estimate": estimate,
        "rse": rse,
        "lower": 0,
        "upper": width,
        "limit": limit,
    }
    assert tuple(statuses(pd.DataFrame([row]), Quality(), INDICATORS).iloc[0]) == expected
