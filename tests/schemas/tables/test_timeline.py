"""Periods that are written by the calendar."""

import numpy as np
import pytest
from support import Case

from kecil.models import rao_yu, rao_yu_bayes
from kecil.schemas.findings import Findings
from kecil.schemas.inputs.periods import match_periods
from kecil.schemas.tables.timeline import Timeline


@pytest.mark.parametrize(
    ("periods", "steps", "noted"),
    [
        ([202103, 202109, 202203, 202303], [0, 1, 2, 4], True),
        ([202111, 202112, 202201], [0, 1, 2], True),
        ([20211, 20212, 20221], [0, 1, 2], True),
        ([20213, 20214, 20221, 20223], [0, 1, 2, 4], True),
        ([202101, 202102, 202201, 202202], [0, 1, 2, 3], True),
        ([20219, 202112, 20223], [0, 1, 2], True),
        ([20210301, 20210901, 20220301], [0, 1, 2], True),
        ([20210331, 20210630, 20211231], [0, 1, 3], True),
        ([20210302, 20210915, 20220307], [0, 1, 2], True),
        ([20211220, 20211227, 20220110], [0, 1, 3], True),
        ([2018, 2020, 2024], [0, 1, 3], False),
        ([1, 2, 4], [0, 1, 3], False),
        ([202112, 202113, 202114], [0, 1, 2], False),
    ],
)
def test_steps_come_from_the_calendar(periods, steps, noted):
    timeline = Timeline.of(periods)
    assert [(timeline.times[p] - timeline.times[periods[0]]) / timeline.step for p in periods] == steps
    assert bool(timeline.reading) == noted


@pytest.mark.parametrize(
    ("model", "options"), [(rao_yu, {}), (rao_yu_bayes, {"target_ess": 50, "max_draws": 3200})]
)
def test_year_months_give_the_estimates_of_numbered_rounds(model, options):
    case = Case("raoyu_17x4")
    rows = case.table()
    rows["month"] = np.array([202103, 202109, 202203, 202209])[rows["period"].factorize(sort=True)[0]]
    columns = {"y": "y", "x": case.facts["covariates"], "area": "area", "variance": "vardir"}
    rounds, months = (model(rows, period=name, **columns, **options) for name in ("period", "month"))
    np.testing.assert_array_equal(rounds.estimates["estimate"], months.estimates["estimate"])
    assert any("steps of 6 months" in note for note in months.notes)


@pytest.mark.parametrize(
    ("available", "rule", "expected"),
    [
        (["2021", "2022", "2024"], "latest", ["2021", "2021", "2022"]),
        (["2021", "2022"], "exact", ["2021", "2021", "2022"]),
        (["2019", "2023"], "nearest", ["2019", "2023", "2023"]),
        (["2018", "2022"], {2021: 2018}, ["2018", "2018", "2022"]),
        (["202012", "202108"], "nearest", ["202012", "202108", "202108"]),
    ],
)
def test_year_months_find_their_auxiliary_data(available, rule, expected):
    findings = Findings()
    assert list(match_periods(["202103", "202109", "202203"], available, rule, findings).values()) == expected
    assert all(note.level == "info" for note in findings.notes)


def test_a_pair_for_no_period_of_the_release_is_named():
    findings = Findings()
    match_periods(["2021", "2022"], ["2021", "2022"], {2012: 2021}, findings)
    assert "no effect for 2012" in findings.notes[0].text


def test_dates_that_lost_their_format_count_by_the_month():
    assert list(Timeline.of([21244, 21609, 21975, 22159]).times.values()) == [0, 12, 24, 30]
    assert list(Timeline.of([21244, 21251, 21258]).times.values()) == [21244, 21251, 21258]
