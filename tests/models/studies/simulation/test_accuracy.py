"""Ten areas whose figures can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from kecil.models.studies.simulation.accuracy import summarise
from kecil.models.studies.simulation.repeated import Trial
from kecil.schemas.config import Indicator

AREAS = pd.DataFrame(
    {"area": list("abcdefghij"), "period": "", "parent": list("AAABBBBCCC"), "indicator": "y"}
)
KEYS = pd.MultiIndex.from_frame(AREAS[["area", "period"]])
TRUTH = np.arange(1.0, 11)
SWAPPED = TRUTH[[0, 1, 2, 3, 4, 5, 9, 7, 8, 6]]  # g and j change places


def trial(kind, estimate=SWAPPED, population=1.0, verdict="pass"):
    rows = AREAS.assign(model="m", estimate=estimate, lower=estimate - 1, upper=estimate + 1, rse=10.0)
    status = ["reliable"] * 6 + ["caution"] * 2 + ["withheld"] * 2
    tables = {
        "estimates": rows.assign(status=status, sample_size=[0, *[20] * 9]),
        "candidates": rows.drop(columns="parent"),
        "gates": pd.DataFrame({"verdict": ["pass", verdict]}),
    }
    indicator = Indicator(id="y", kind=kind)
    truth = pd.Series(TRUTH / indicator.published_scale, KEYS)
    return Trial.of(tables, indicator, truth, pd.Series(population, KEYS))


def published(*trials):
    table = summarise(trials)
    return table[table["model"] != "m"].set_index(["by", "group"])


def test_each_breakdown_holds_the_right_areas():
    table = published(trial("poverty_headcount"), trial("poverty_headcount", verdict="fail"))
    assert dict(table["coverage"]["status"]) == {
        "reliable": 100,
        "caution": 50,
        "withheld": 50,
        "shown": 87.5,
    }
    assert list(table["bias"]["fifth"]) == pytest.approx([0, 0, 0, -1.5, 1.5])
    assert list(table["relative_bias"]["parent"]) == pytest.approx([0, 100 * 3 / 22, -100 * 3 / 27])
    assert table["bias"]["extreme", "poorest parent"] == pytest.approx(-1)
    assert table["estimates"]["sample_size", "not sampled"] == 2
    assert table["stopped"]["sample_size", "all"] == 50


def test_the_poorest_have_a_high_rate_or_a_low_mean():
    rate, mean = (published(trial(kind)) for kind in ("poverty_headcount", "mean"))
    assert rate["poorest_found"]["sample_size", "all"] == 50
    assert mean["poorest_found"]["sample_size", "all"] == 100
    assert mean["bias"]["extreme", "richest parent"] == pytest.approx(-1)
    assert rate["misallocated"]["sample_size", "all"] == pytest.approx(100 * 3 / 55)
    assert mean["misallocated"]["sample_size", "all"] == pytest.approx(
        100 * (1 / 7 - 1 / 10) / (1 / TRUTH).sum()
    )


def test_budgets_and_aggregates_count_people():
    table = published(trial("poverty_headcount", population=[1] * 9 + [2])).loc["sample_size", "all"]
    assert table["relative_bias"] == pytest.approx(0, abs=1e-9)
    assert table["aggregate_bias"] == pytest.approx(-100 * 3 / 65)
    assert table["misallocated"] == pytest.approx(100 * (20 / 65 - 14 / 62))


def test_no_decision_is_scored_on_part_of_the_areas_or_a_negative_need():
    partial = published(trial("mean", np.where(TRUTH > 1, TRUTH, np.nan))).loc["sample_size", "all"]
    assert partial["estimates"] == 9
    assert partial[["poorest_found", "misallocated"]].isna().all()
    assert np.isnan(published(trial("mean", TRUTH - 2))["misallocated"]["sample_size", "all"])
