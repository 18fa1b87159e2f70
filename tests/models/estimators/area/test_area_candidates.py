from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from area_support import draw
from support import assert_close

from kecil.models import ybarra_lohr
from kecil.models.estimators.area.candidates import CANDIDATES
from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.prepare.survey.by_area import PSUS
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError

BY_NAME = {candidate.name: candidate for candidate in CANDIDATES}


def evidence_of(data):
    areas = pd.DataFrame(
        {
            col.AREA: data["area"], col.PERIOD: "", col.CLUSTER: data["group"].astype(str),
            col.DIRECT: data["y"] / 50, col.VARIANCE: data["vardir"] / 2500, col.EFFECTIVE_SIZE: np.nan,
            "x1": data["x1"], "x1_se": 0.2,
        }
    )  # fmt: skip
    chain = pd.DataFrame({"from": data["area"], "to": data["area"].shift(-1), "weight": 1.0}).dropna()
    return ModelData("proportion", areas, ("x1",), True, {"x1": "x1_se"}, neighbours=chain)


def fit(name, model_data, replicates=0, **options):
    return fit_candidate(BY_NAME[name], model_data, options=options, replicates=replicates, seed=1)


@pytest.mark.parametrize("name", BY_NAME)
def test_a_quick_fit_has_the_same_estimates_and_a_similar_mse(name):
    model_data = evidence_of(draw(1, m=60))
    assert BY_NAME[name].objection(model_data) is None
    quick, full = fit(name, model_data), fit(name, model_data, replicates=400)
    assert_close(quick.estimates["estimate"], full.estimates["estimate"], 1e-12)
    assert (quick.estimates["mse"] / full.estimates["mse"]).mean() == pytest.approx(1, abs=0.15)
    assert (np.diff(full.estimates[["lower", "estimate", "upper"]], axis=1) > 0).all()
    assert list(full.estimates["basis"]) == ["cluster"] * 4 + ["model"] * 56
    assert full.tables["residuals"][["area", "residual", "effect"]].notna().all(axis=None)
    assert full.diagnostics["converged"]


@pytest.mark.parametrize("name", BY_NAME)
def test_no_model_claims_that_the_covariates_explain_everything(name):
    data = draw(2, m=200).assign(y=lambda table: 10 + table["x1"] + table["y"] / 100)
    result = fit(name, evidence_of(data))
    assert any("zero" in note for note in result.notes)
    # The regression alone would claim about a hundredth of a sampling variance.
    assert (result.estimates["mse"] * 2500).median() > 0.025


def test_covariate_errors_are_standard_errors():
    model_data = evidence_of(draw(3))
    expected = ybarra_lohr(
        model_data.areas.assign(v=0.04), x_variance={"x1": "v"}, **model_data.area_arguments()
    )
    assert_close(fit("ybarra_lohr", model_data, 20).estimates["mse"], expected.estimates["mse"], 1e-9)


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("arcsine_fay_herriot", {"statistic": "mean"}, "proportions"),
        ("spatial_fay_herriot", {"neighbours": None}, "neighbours"),
        ("ybarra_lohr", {"covariates": ()}, "covariate_errors"),
    ],
)
def test_objections(name, change, reason):
    assert reason in BY_NAME[name].objection(replace(evidence_of(draw(4)), **change))


def test_the_log_names_the_areas_that_it_cannot_take():
    model_data = evidence_of(draw(4).assign(y=lambda table: table["y"].mask(table.index == 9, 0)))
    assert "a009" in BY_NAME["log_fay_herriot"].objection(model_data)
    with pytest.raises(InputError, match="a009"):
        fit("log_fay_herriot", model_data)


def small_samples(seed, name):
    """Ten records an area: a rate that is often 0, or a skewed mean. The variance is pooled."""
    rng, data = np.random.default_rng(seed), draw(seed, m=200, unsampled=0)
    if name == "arcsine_fay_herriot":
        truth = np.sin(0.35 + 0.035 * (data["truth"] - 10)) ** 2
        direct, variance = rng.binomial(10, truth) / 10, np.mean(truth * (1 - truth)) / 10
    else:
        truth = np.exp(0.15 * data["truth"])
        direct, variance = truth * rng.gamma(10, 1 / 10, len(data)), np.mean(truth**2) / 10
    model_data = evidence_of(data)
    areas = model_data.areas.assign(
        **{col.DIRECT: direct, col.VARIANCE: variance, col.EFFECTIVE_SIZE: 10, PSUS: 3}
    )
    return replace(model_data, areas=areas, sample=pd.DataFrame()), truth


@pytest.mark.parametrize("name", ["arcsine_fay_herriot", "log_fay_herriot"])
def test_transforms_do_not_bias_estimates_from_small_samples(name):
    runs = []
    for seed in range(15):
        model_data, truth = small_samples(seed, name)
        as_given = replace(model_data, areas=model_data.areas.drop(columns=PSUS), sample=None)
        naive = fit(name, as_given).estimates["estimate"]
        runs.append(fit(name, model_data).estimates.assign(truth=truth, naive=naive))
    rows = pd.concat(runs)
    assert abs(rows["estimate"].mean() / rows["truth"].mean() - 1) < 0.03
    assert abs(rows["naive"].mean() / rows["truth"].mean() - 1) > 0.06
    assert rows["truth"].between(rows["lower"], rows["upper"]).mean() > 0.92


@pytest.mark.parametrize("name", ["huber_fay_herriot", "student_fay_herriot"])
def test_robust_models_warn_on_survey_rates(name):
    model_data = small_samples(1, "arcsine_fay_herriot")[0]
    assert "too low" in fit(name, model_data).notes[-1]
    assert not any("too low" in note for note in fit(name, replace(model_data, statistic="mean")).notes)


@pytest.mark.parametrize("name", ["huber_fay_herriot", "student_fay_herriot"])
def test_on_skewed_survey_estimates_robust_models_claim_no_more_than_fay_herriot(name):
    model_data = small_samples(2, "log_fay_herriot")[0]
    assert (fit(name, model_data).estimates["mse"] >= fit("fay_herriot", model_data).estimates["mse"]).all()
