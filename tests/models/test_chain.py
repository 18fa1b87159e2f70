"""A variable's indicators go through the chain together."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_support import survey_data

from kecil.models import chain
from kecil.models.choosing.comparison import ComparisonRules
from kecil.models.choosing.ranking import rank
from kecil.models.choosing.scoring import Scores
from kecil.models.estimators.multilevel import households
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.regions import Method, Region
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError

KINDS = ("mean", "poverty_headcount", "poverty_gap")
METHOD = Method(comparison=ComparisonRules(2, "never"), replicates=20)


def variable(kinds=KINDS, **settings):
    return [replace(survey_data(24, kind=kind, **settings), draws=200) for kind in kinds]


def with_records(data, **columns):
    return replace(data, observations=data.observations.assign(**columns))


def winners(tables):
    return tables["estimates"].groupby("indicator", sort=False)["model"].first().tolist()


def test_a_variable_is_the_same_records_under_the_same_settings():
    mean, p0, p1 = variable()
    other_line = with_records(p1, **{col.POVERTY_LINE: 90.0})
    deflated = with_records(p1, **{col.VALUE: p1.observations[col.VALUE] * 0.9})
    listed, total = *variable(["poverty_gap"], models=["fay_herriot"]), *variable(["total"])
    for third, together in (
        (p1, True),
        (other_line, True),
        (deflated, False),
        (listed, False),
        (total, False),
    ):
        assert len(Region.of([mean, third, p0], METHOD).variables) == (1 if together else 2)


def test_each_step_is_called_once_and_the_amounts_are_fitted_once_for_each_fold_and_once_in_full(monkeypatch):
    steps, fits, fit_amounts = [], [], households.fit_amounts
    monkeypatch.setattr(households, "fit_amounts", lambda *given: fits.append(1) or fit_amounts(*given))

    def call(step, *arguments):
        steps.append(step.__name__)
        return step(*arguments)

    indicators = variable(unsampled=0)
    finished = chain.estimate_region(Region.of(indicators, METHOD), call)
    assert steps == ["cluster", "direct", "select", "compare", "fit", "choose", "finish"]
    assert len(fits) == 3
    assert winners(finished.tables) == ["multilevel"] * 3
    mean, p0, p1 = (each.values for each in finished.draws)
    assert (p0 >= p1).all()
    assert np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(mean, p0, strict=True)]) < -0.5
    reasons = finished.tables["comparison"].set_index(["indicator", "model"])["reason"]
    assert "every indicator" in reasons["mean", "log_fay_herriot"]


def test_a_winner_that_fails_for_one_indicator_gives_way_for_all(monkeypatch):
    sound = CANDIDATES["multilevel"]

    def fit(data, request):
        if data.statistic == "fgt0" and request.replicates:
            raise InputError("It cannot.")
        return sound.fit(data, request)

    monkeypatch.setitem(CANDIDATES, "multilevel", replace(sound, fit=fit, fit_together=None))
    first, second = winners(
        chain.estimate_region(Region.of(variable(KINDS[:2], covariates=["x"]), METHOD)).tables
    )
    assert first == second != "multilevel"


def test_a_rate_without_events_does_not_hold_the_mean_to_direct_estimates():
    mean, p0 = variable(KINDS[:2], covariates=["x"], unsampled=0)
    nobody = with_records(p0, **{col.POVERTY_LINE: 1.0})
    assert winners(chain.estimate_region(Region.of([mean, nobody], METHOD)).tables) == [
        "multilevel",
        "direct",
    ]


def test_intervals_far_too_narrow_for_one_indicator_lose_the_variable():
    loss = pd.DataFrame({"fay_herriot": np.ones(30), "multilevel": np.ones(30)})
    honest, narrow = (Scores(loss, {"fay_herriot": 1.0, "multilevel": mse}, {}, 5, ()) for mse in (1.0, 0.1))
    assert list(rank(list(loss), Scores.mean([honest, honest]))) == ["multilevel", "fay_herriot"]
    assert list(rank(list(loss), Scores.mean([honest, narrow]))) == ["fay_herriot", "multilevel"]


def test_the_problems_of_all_variables_come_together_under_their_names():
    failing = [*variable(["mean"], covariates=["nil"]), *variable(["total"], covariates=["nil"])]
    failing = [replace(data, areas=data.areas.assign(nil=np.nan)) for data in failing]
    with pytest.raises(InputError, match=r"(?s)mean: .*nil.*total: .*nil"):
        chain.estimate_region(Region.of(failing, METHOD))
