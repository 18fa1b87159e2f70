from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_support import fitted, survey_data, table_data
from hypothesis import given
from hypothesis import strategies as st

from kecil.models.choosing.fitting import ChosenModel
from kecil.models.finishing.draws import monte_carlo_errors, spread, summarised, two_piece
from kecil.models.finishing.finish import finish_region
from kecil.models.prepare.selection.clusters import cluster_areas
from kecil.schemas import columns as col
from kecil.schemas.config.estimation import Estimation
from kecil.schemas.config.quality import Benchmark

YEARS = ("2021", "2022", "2023")


def finished(data, model, settings=None):
    chosen = ChosenModel(data, *fitted(data, model))
    region = finish_region(cluster_areas(data.areas, (), None), [chosen], {}, settings, 0)
    return chosen.fit, region.tables, region.draws[0].values


@given(st.integers(0, 1000), st.floats(0.3, 0.7))
def test_two_piece_draws_have_the_given_limits_mean_and_order(seed, place):
    rng = np.random.default_rng(seed)
    noise, lower, width = rng.normal(size=(3, 1000)), rng.normal(size=3), rng.uniform(0.1, 9, 3)
    draws = two_piece(noise, lower + place * width, lower, lower + width)
    np.testing.assert_allclose(np.quantile(draws, [0.025, 0.975], axis=1), [lower, lower + width], atol=1e-12)
    np.testing.assert_allclose(draws.mean(axis=1), lower + place * width, atol=1e-12)
    assert (np.diff(np.take_along_axis(draws, noise.argsort(axis=1), axis=1)) >= 0).all()


@pytest.mark.parametrize("model", ["direct", "fay_herriot", "log_fay_herriot", "empirical_best"])
def test_a_textbook_model_keeps_its_own_figures(model):
    fit, tables, _ = finished(survey_data(covariates=["x"]), model)
    columns = ["estimate", "rse", "lower", "upper"]
    np.testing.assert_allclose(tables["estimates"][columns], fit.estimates[columns], rtol=1e-12)


def test_the_errors_of_one_parent_go_together_where_parents_differ():
    def within_and_between(effect):
        data = table_data(200, unsampled=0, covariates=["x"])
        rows, parent = data.observations, np.arange(200) % 4
        data = replace(data, observations=rows.assign(**{col.DIRECT: rows[col.DIRECT] + effect * parent}))
        correlation, same = np.corrcoef(finished(data, "synthetic")[2]), parent[:, None] == parent
        return correlation[same & ~np.eye(200, dtype=bool)].mean(), correlation[~same].mean()

    # Effects of 0, 1, 2 and 3 have a variance of 1.25, beside the areas' own 1.
    assert within_and_between(1) == pytest.approx((1.25 / 2.25, 0), abs=0.12)
    assert within_and_between(0) == pytest.approx((0, 0), abs=0.05)


def test_a_panel_models_changes_keep_their_errors():
    fit, tables, _ = finished(table_data(30, 3, lasting=3, periods=YEARS, covariates=["x"]), "rao_yu")
    stated, drawn = fit.tables["changes"], tables["changes"]
    np.testing.assert_allclose(drawn["change"], stated["change"], atol=1e-9)
    np.testing.assert_allclose(drawn["se"], stated["se"], rtol=1e-12)
    np.testing.assert_allclose(drawn["upper"] - drawn["lower"], stated["upper"] - stated["lower"], rtol=0.1)


@pytest.mark.parametrize("model", ["rao_yu", "multilevel"])
def test_benchmarking_adds_the_targets_errors_to_the_changes(model):
    data = survey_data(20, periods=YEARS, covariates=["x"])
    plain, (_, tables, _) = finished(data, model)[1], finished(data, model, Benchmark())
    steps = tables["estimates"].groupby("area")["estimate"].diff().dropna()
    np.testing.assert_allclose(tables["changes"]["change"], steps, atol=1e-9)
    assert (tables["changes"]["se"] / plain["changes"]["se"]).median() > 1.05


def test_one_psu_in_every_area_widens_a_textbook_model_and_says_so():
    model_data, fit = fitted(survey_data(psus=1, area_sd=0.4, covariates=["x"]))
    assert (fit.estimates["mse"] > model_data.areas[col.VARIANCE].fillna(0)).all()
    assert any("No area has two PSUs" in note for note in fit.notes)
    assert not any("two PSUs" in note for note in fitted(survey_data(psus=2))[1].notes)


def test_psus_that_stay_in_the_sample_widen_a_textbook_panel_model():
    data = survey_data(20, periods=YEARS, covariates=["x"])
    same = pd.Series(np.arange(len(data.observations)) // 8 % 3).astype(str) + data.observations[col.AREA]
    model_data, fresh = fitted(data, "rao_yu")
    again = fitted(replace(data, observations=data.observations.assign(**{col.PSU: same})), "rao_yu")[1]
    added = (again.estimates["mse"] - fresh.estimates["mse"]) / model_data.areas[col.VARIANCE]
    np.testing.assert_allclose(added.dropna(), 2 / 3)
    assert [any("periods on average" in note for note in fit.notes) for fit in (fresh, again)] == [
        False,
        True,
    ]


def test_no_single_draw_decides_a_standard_error():
    draws = np.random.default_rng(0).normal(100, 10, (1, 4000))
    plain = spread(draws, np.array([100.0]))[0] ** 0.5
    assert plain == pytest.approx(draws.std(), rel=0.002)
    draws[0, 0] = 1e6
    assert spread(draws, np.array([100.0]))[0] ** 0.5 == pytest.approx(plain, rel=0.005)


def test_the_monte_carlo_error_is_that_of_independent_draws():
    draws = np.random.default_rng(0).normal(100, 10, (200, 2500))
    rows = summarised(pd.DataFrame({"area": range(200), "period": "", "estimate": 100.0}), draws)
    errors = monte_carlo_errors(rows, draws)
    assert errors["of_estimate"].mean() == pytest.approx(100 / 2500**0.5, rel=0.05)
    assert errors["of_se"].mean() == pytest.approx(100 / 5000**0.5, rel=0.05)


def test_a_large_release_has_fewer_draws_unless_they_are_set():
    counts = [Estimation().draws_for(rows) for rows in (30, 1000, 1001, 2001, 4001, 80_000)]
    assert [count // counts[-1] for count in counts] == [8, 8, 4, 2, 1, 1]
    assert Estimation(draws=300).draws_for(80_000) == 300
