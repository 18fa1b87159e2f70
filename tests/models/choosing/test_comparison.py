from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_support import fitted, survey_data, table_data

from kecil.models.choosing import scoring
from kecil.models.choosing.cluster_value import decide_clusters, left_out_residuals
from kecil.models.choosing.comparison import ComparisonRules, compare_models
from kecil.models.choosing.folds import folds
from kecil.models.choosing.ranking import rank
from kecil.models.choosing.scoring import Scores
from kecil.models.choosing.tables import criteria
from kecil.models.estimators.area.area_variance import regress
from kecil.models.estimators.area.data import area_data
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import estimate_directly, prepare
from kecil.schemas import columns as col

PLAIN = ["fay_herriot"]


def compared(data, folds=3):
    (comparison,) = compare_models([data], [prepare(data)], ComparisonRules(folds))
    return comparison, comparison.table.set_index("model")


def folds_of(data):
    return list(folds(data, prepare(data), 5, np.random.default_rng(0)))


def scores_of(**advantages):
    """Scores in which each model beats a common loss by about the given number of standard errors."""
    noise = np.linalg.qr(np.column_stack([np.ones(100), np.random.default_rng(0).normal(size=(100, 9))]))[0]
    loss = {
        name: 10 + (noise[:, place] * 10 - z / 10) * (z != 0)
        for place, (name, z) in enumerate(advantages.items(), 1)
    }
    return Scores(pd.DataFrame(loss), {}, {}, 5, ())


def register(monkeypatch, change):
    """A candidate simpler than Fay-Herriot, whose fit is Fay-Herriot's passed through `change`."""
    plain = CANDIDATES["fay_herriot"]
    fit = lambda model_data, request: change(plain.fit(model_data, request))  # noqa: E731
    monkeypatch.setitem(CANDIDATES, "odd", replace(plain, name="odd", complexity=15, fit=fit, linear=False))


def overconfident(fit):
    return replace(fit, estimates=fit.estimates.assign(mse=fit.estimates["mse"] / 100))


@pytest.mark.parametrize(
    ("advantages", "winner"),
    [
        ({"fay_herriot": 0, "empirical_best": 0.8}, "fay_herriot"),
        ({"fay_herriot": 0, "empirical_best": 1.2}, "empirical_best"),
        ({"fay_herriot": 0, "log_fay_herriot": 2.0, "rao_yu": 2.5}, "log_fay_herriot"),
        ({"fay_herriot": 0, "huber_fay_herriot": -0.1, "empirical_best": 1.2}, "empirical_best"),
        ({"direct": -0.1, "synthetic": 1.5, "fay_herriot": 0}, "fay_herriot"),
        ({"synthetic": 2.5, "fay_herriot": 0}, "synthetic"),
    ],
)
def test_a_model_must_beat_a_simpler_one_by_a_standard_error(advantages, winner):
    ranking = rank(list(advantages), scores_of(**advantages))
    assert next(iter(ranking)) == winner
    assert set(ranking) == set(advantages)
    assert "standard errors" in ranking[winner]


@pytest.mark.parametrize(("lead", "winner"), [(-1, "multilevel"), (2.1, "multilevel"), (2.4, "fay_herriot")])
def test_the_default_is_left_only_for_a_lead_that_luck_among_the_rivals_does_not_explain(lead, winner):
    advantages = {"multilevel": 0, "fay_herriot": lead, "empirical_best": 1.5}
    assert next(iter(rank(list(advantages), scores_of(**advantages)))) == winner


def test_auto_scores_area_and_unit_models_on_one_scale():
    comparison, table = compared(survey_data(area_sd=0.3))
    scored = table.dropna(subset="score")
    assert {"direct", "synthetic", "fay_herriot", "nested_error", "empirical_best"} <= set(scored.index)
    assert set(scored["score_kind"]) == {"held_out_psus"}
    assert scored["score"]["synthetic"] > scored["score"]["fay_herriot"] + scored["score_se"]["synthetic"]
    assert scored["score_se"][scored["score"].idxmin()] == 0
    assert comparison.ranking[0] not in ("direct", "synthetic")
    assert table["outcome"]["arcsine_fay_herriot"] == "unsuited"
    assert "rao_yu_bayes_normal" not in table.index


def test_only_a_listed_model_wins_and_the_baselines_are_shown():
    comparison, table = compared(survey_data(area_sd=0.3, models=["synthetic"]))
    assert comparison.ranking == ("synthetic",)
    assert list(table.index) == ["direct", "synthetic", "fay_herriot"]
    assert "better than synthetic" in table["reason"]["fay_herriot"]


def test_a_pinned_model_comes_first_and_the_comparison_still_speaks():
    data = survey_data(area_sd=0.3, models=PLAIN, model="synthetic")
    comparison, table = compared(data)
    assert comparison.ranking == ("synthetic", "fay_herriot")
    assert "pinned" in table["reason"]["synthetic"]
    assert "prefers fay_herriot" in table["reason"]["synthetic"]


def test_direct_alone_is_not_scored(monkeypatch):
    monkeypatch.delattr(scoring, "prepare")
    comparison, table = compared(survey_data(models=["direct"]))
    assert comparison.ranking == ("direct",) == tuple(table.index)


def test_a_candidate_that_raises_is_reported_without_its_message(monkeypatch):
    def crash(fit):
        raise ZeroDivisionError("household spent 987654")

    register(monkeypatch, crash)
    comparison, table = compared(survey_data(models=["odd", *PLAIN]))
    assert comparison.ranking[0] == "fay_herriot"
    assert "ZeroDivisionError" in table["reason"]["odd"]
    assert "987654" not in table.to_string()


def test_a_candidate_with_scores_that_are_not_finite_fails(monkeypatch):
    register(monkeypatch, lambda fit: replace(fit, estimates=fit.estimates.assign(estimate=np.inf)))
    comparison, table = compared(survey_data(), folds=2)
    assert table["outcome"]["odd"] == "failed"
    assert "odd" not in comparison.ranking


@pytest.mark.parametrize("make", [survey_data, table_data])
def test_claimed_precision_does_not_win(monkeypatch, make):
    register(monkeypatch, overconfident)
    comparison, _ = compared(make(models=["odd", *PLAIN]))
    assert comparison.ranking == ("fay_herriot", "odd")


def test_each_psu_is_held_out_once_and_whole():
    data = survey_data()
    parts = folds_of(data)
    hidden = np.array([fold.training.observations[col.VALUE].isna() for fold in parts])
    assert (hidden.sum(axis=0) == 1).all()
    fold_of_record = pd.Series(hidden.argmax(axis=0))
    assert (fold_of_record.groupby(data.observations[col.PSU]).nunique() == 1).all()
    assert (fold_of_record.groupby(data.observations[col.AREA]).nunique() == 3).all()


def test_selection_and_pooling_never_see_the_held_out_part(monkeypatch):
    seen = []
    monkeypatch.setattr(scoring, "prepare", lambda part: seen.append(part) or prepare(part))
    data = survey_data(models=PLAIN)
    compared(data)
    assert sum(part.observations[col.VALUE].count() for part in seen) == 2 * len(data.observations)


def test_the_log_score_is_that_of_leaving_each_area_out():
    data = table_data(12, unsampled=0, models=PLAIN, covariates=["x"])
    terms = []
    for row, y in data.observations[col.DIRECT].items():
        left_out = fitted(replace(data, observations=data.observations.drop(row)))[1].estimates.iloc[row]
        terms.append(np.log(left_out["mse"] + 1) + (y - left_out["estimate"]) ** 2 / (left_out["mse"] + 1))
    assert compared(data)[1]["score"]["fay_herriot"] == pytest.approx(np.mean(terms) / 2)


@pytest.mark.parametrize("make", [survey_data, table_data])
def test_scores_do_not_depend_on_the_currency_unit(make):
    data = make(models=PLAIN)
    rows = data.observations.copy()
    for name, power in {col.VALUE: 1, col.DIRECT: 1, col.VARIANCE: 2}.items():
        if name in rows:
            rows[name] *= 1000.0**power
    scaled = compared(replace(data, observations=rows))[1]
    np.testing.assert_allclose(scaled["score"], compared(data)[1]["score"], rtol=1e-6)


def test_a_panel_credits_borrowing_over_time():
    data = table_data(20, 2, lasting=3, periods=("2021", "2022", "2023"), models=[*PLAIN, "rao_yu"])
    assert all(not fold.held_out[col.AREA].duplicated().any() for fold in folds_of(data))
    assert compared(data)[0].ranking[0] == "rao_yu"


@pytest.mark.parametrize("population", [True, False])
def test_held_out_totals_are_on_the_scale_of_the_estimates(population):
    data = survey_data(kind="total", models=PLAIN)
    if not population:
        data = replace(data, areas=data.areas.assign(**{col.POPULATION: np.nan}))
    cells = pd.concat(fold.held_out for fold in folds_of(data))
    totals = (cells["observed"] / cells["scale"]).groupby(cells[col.AREA]).mean()
    direct = estimate_directly(data).rows.set_index(col.AREA)[col.DIRECT]
    np.testing.assert_allclose(totals[direct.index], direct)


def test_data_too_few_to_split_still_give_a_model():
    comparison, _ = compared(table_data(4, unsampled=0, covariates=["x"]))
    assert comparison.ranking[0] == "multilevel"
    assert any(note.level == "warning" and "Too few" in note.text for note in comparison.notes)


def test_left_out_cluster_errors_equal_those_of_refitting():
    areas = prepare(table_data(20, unsampled=0, cluster_effect=2)).areas
    data = area_data(areas, col.DIRECT, ["x"], col.AREA, col.VARIANCE, col.CLUSTER)
    synthetic, cluster, _ = left_out_residuals(data)
    variance = regress(data.x, data.y, data.variance).area_variance
    for i in range(20):
        rest = np.arange(20) != i
        fit = regress(data.x[rest], data.y[rest], data.variance[rest], variance)
        effects = fit.residual[data.clusters[rest] == data.clusters[i]] * variance / (variance + 1)
        error = data.y[i] - data.x[i] @ fit.beta
        assert (synthetic[i], cluster[i]) == pytest.approx((error, error - effects.mean()))


def test_clusters_are_used_where_they_help_and_dropped_where_they_hurt():
    model_data = prepare(table_data(cluster_effect=3))
    used, sentence = decide_clusters(model_data, "auto")
    assert used
    assert "lowered" in sentence
    assert decide_clusters(model_data, "never") == (False, None)

    opposites = model_data.areas[col.DIRECT].rank(method="first").sub(27.5).abs().astype(str)
    misleading = replace(model_data, areas=model_data.areas.assign(**{col.CLUSTER: opposites}))
    assert not decide_clusters(misleading, "auto")[0]
    assert decide_clusters(misleading, "always")[0]


def test_criteria():
    model_data, fit = fitted(table_data())
    found, direct = criteria(fit, model_data), model_data.areas[col.DIRECT]
    assert found["aic"] == fit.diagnostics["aic"]
    assert np.isnan(found["dic"])
    assert found["max_rse"] == fit.estimates["rse"].max()
    assert found["gain"] == pytest.approx(100 - np.nanmedian(fit.estimates["rse"] * direct))
    assert found["correlation"] == pytest.approx(np.corrcoef(fit.estimates["estimate"][6:], direct[6:])[0, 1])


@pytest.mark.parametrize("setting", ["auto", "never"])
def test_each_model_is_scored_with_the_clusters_that_it_is_fitted_with(monkeypatch, setting):
    data, given = survey_data(), {}
    data = replace(data, indicator=data.indicator.model_copy(update={"models": ["multilevel", *PLAIN]}))
    model_data = prepare(data)
    clusters = (np.arange(len(model_data.areas)) % 3).astype(str)
    model_data = replace(model_data, areas=model_data.areas.assign(**{col.CLUSTER: clusters}))
    monkeypatch.setattr("kecil.models.choosing.comparison.decide_clusters", lambda *_: (False, None))

    def watched(candidate, indicators, request, fit=scoring.fit_variable):
        given[candidate.name] = indicators[0].use_clusters
        return fit(candidate, indicators, request)

    monkeypatch.setattr(scoring, "fit_variable", watched)
    (comparison,) = compare_models([data], [model_data], ComparisonRules(2, setting))
    assert (given["multilevel"], given["fay_herriot"]) == (setting == "auto", False)
    assert given == {name: comparison.data_for(name, model_data).use_clusters for name in given}
