import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import Case, assert_close

from kecil.models import fay_herriot, rao_yu, rao_yu_bayes
from kecil.models.estimators.temporal import sampler
from kecil.models.estimators.temporal.simulate import synthetic_panel
from kecil.schemas.errors import InputError

COLUMNS = {"y": "direct", "x": ["x1", "x2"], "area": "area", "period": "period", "variance": "variance"}
FAMILIES = ["normal", "lognormal", "skewnormal"]


def fit_to(data, **options):
    return rao_yu_bayes(data, **COLUMNS | {"sample_size": "n"} | options)


def assert_same_posterior(mean, sd, expected_mean, expected_sd):
    assert np.max(np.abs(np.asarray(mean) - np.asarray(expected_mean)) / np.asarray(expected_sd)) < 0.1
    assert_close(sd, expected_sd, 0.1)


@pytest.mark.parametrize("family", FAMILIES)
def test_reference(family):
    case = Case("hb_raoyu_17x4")
    fit = fit_to(case.table(), x=[f"x{j}" for j in range(1, 13)], family=family)
    assert fit.diagnostics["converged"]
    estimates, expected = fit.estimates, case.table(f"expected-{family}.csv")
    assert_same_posterior(estimates["estimate"], np.sqrt(estimates["mse"]), expected["mean"], expected["sd"])
    for ours, theirs in {"lower": "q025", "upper": "q975"}.items():
        assert ((estimates[ours] - expected[theirs]).abs() / expected["sd"]).max() < 0.25
    expected = case.table(f"parameters-{family}.csv").replace(
        {"sigma_eps": "sd_innovation", "sigma_v": "sd_area"}
    )
    found = fit.tables["convergence"].set_index("name").loc[expected["parameter"]]
    assert_same_posterior(found["mean"], found["sd"], expected["mean"], expected["sd"])
    assert (found["ess"] >= 1000).all()
    traces = fit.tables["traces"].groupby("name")["value"].mean()[found.index]
    assert ((traces - found["mean"]).abs() < 0.2 * found["sd"]).all()


@pytest.mark.parametrize("priors", ["default", "paper"])
def test_one_period_is_bayesian_fay_herriot_by_quadrature(priors):
    data = synthetic_panel(5, years=(2020,), area_sd=0.15).assign(period="")
    data = data.assign(direct=data["direct"].mask(data.index == 0) / 1e5, variance=data["variance"] / 1e10)
    fit = fit_to(data, priors=priors, target_ess=3000)
    x_all = np.column_stack([np.ones(17), data[["x1", "x2"]]])
    x, y, psi = x_all[1:], data["direct"][1:].to_numpy(), data["variance"][1:].to_numpy()
    first = fay_herriot(data, y="direct", x=["x1", "x2"], area="area", variance="variance").coefficients
    centre, spread = first["estimate"].to_numpy(), first["se"].to_numpy() * (1 if priors == "paper" else 1000)
    logs, means, variances = [], [], []
    for sd in np.geomspace(1e-3, 10, 200):
        prior = x_all * spread**2 @ x_all.T + sd**2 * np.eye(17)
        total = prior[1:, 1:] + np.diag(psi)
        gain = np.linalg.solve(total, prior[1:]).T
        means.append(x_all @ centre + gain @ (y - x @ centre))
        variances.append(np.diag(prior - gain @ prior[1:]))
        of_log_sd = {
            "default": stats.halfnorm.logpdf(sd, scale=y.std(ddof=1)) + np.log(sd),
            "paper": stats.gamma.logpdf(sd**-2, 0.01, scale=100) - 2 * np.log(sd),
        }
        residual = y - x @ centre
        logs.append(
            of_log_sd[priors]
            - (np.linalg.slogdet(total)[1] + residual @ np.linalg.solve(total, residual)) / 2
        )
    weights = np.exp(logs - np.max(logs))
    mean = np.average(means, axis=0, weights=weights)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=weights)
    assert_same_posterior(fit.estimates["estimate"], np.sqrt(fit.estimates["mse"]), mean, np.sqrt(variance))
    assert list(fit.parameters) == ["sigma2_u"]
    assert fit.tables["changes"].empty
    assert set(fit.estimates["period"]) == {""}


def test_with_many_areas_it_agrees_with_the_eblup_through_holes_gaps_and_clusters():
    data = synthetic_panel(1, areas=150, years=(2015, 2016, 2018, 2019), innovation_sd=0.15, area_sd=0.15)
    data["direct"] = data["direct"].mask((data.index < 16) | (data.index % 7 == 0))
    data["group"] = np.where(data.index < 8, 9, data.index // 4 % 3)
    bayes, eblup = fit_to(data, cluster="group"), rao_yu(data, cluster="group", **COLUMNS)
    assert list(bayes.estimates["basis"][[0, 8, 16]]) == ["synthetic", "cluster", "model"]
    ours, theirs = bayes.estimates, eblup.estimates
    assert_same_posterior(ours["estimate"], ours["mse"] ** 0.5, theirs["estimate"], theirs["mse"] ** 0.5)
    ours, theirs = bayes.tables["changes"], eblup.tables["changes"]
    assert_same_posterior(ours["change"], ours["se"], theirs["change"], theirs["se"])
    assert (
        np.corrcoef(bayes.tables["residuals"]["residual"], eblup.tables["residuals"]["residual"])[0, 1] > 0.99
    )


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(FAMILIES), st.sampled_from(["known", "modelled"]))
def test_row_order_labels_and_currency_change_nothing(seed, family, variances):
    data = synthetic_panel(seed, family=family, areas=12)
    data = data.assign(
        direct=data["direct"].mask((data.index < 8) | (data.index == 9)), group=data.index // 4 % 11
    )
    changed = data.assign(
        direct=data["direct"] * 1000, variance=data["variance"] * 1e6, area=data["area"].str[::-1]
    )
    changed = changed.sample(frac=1, random_state=seed)
    before = changed.copy()
    options = {"family": family, "variances": variances, "cluster": "group", "target_ess": 50}
    plain, scaled = fit_to(data, **options).estimates, fit_to(changed, **options).estimates
    assert_close(scaled["estimate"] / 1000, plain["estimate"][changed.index], 1e-6)
    assert_close(scaled["rse"], plain["rse"][changed.index], 1e-6)
    pd.testing.assert_frame_equal(changed, before)


def test_one_seed_gives_one_result():
    first, again, other = (
        fit_to(synthetic_panel(1), seed=seed, target_ess=50).estimates for seed in (3, 3, 4)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("family", FAMILIES)
def test_unbiased_with_honest_intervals(family):
    runs = []
    for seed in range(20):
        data = synthetic_panel(seed, family=family, areas=25)
        runs.append(
            fit_to(data, family=family, seed=seed, target_ess=60).estimates.assign(truth=data["truth"])
        )
    rows = pd.concat(runs)
    assert abs((rows["estimate"] / rows["truth"]).mean() - 1) < 0.01
    assert 0.92 <= rows["truth"].between(rows["lower"], rows["upper"]).mean() <= 0.98


def test_both_samplers_reach_one_posterior(monkeypatch):
    data = synthetic_panel(2, family="skewnormal", areas=10, innovation_sd=0.12, sample_sizes=(6, 15))
    data.loc[5, "direct"] = np.nan
    fits = []
    for least in (0, 2):
        monkeypatch.setattr(sampler, "_LEAST_EFFICIENCY", least)
        fits.append(
            fit_to(data, family="skewnormal", variances="modelled", target_ess=1000, max_draws=16_000)
        )
    one, other = (fit.estimates for fit in fits)
    assert not one.equals(other)
    assert_same_posterior(one["estimate"], one["mse"] ** 0.5, other["estimate"], other["mse"] ** 0.5)


def test_criteria_are_on_the_original_scale_and_prefer_the_true_family():
    data = synthetic_panel(1, family="skewnormal", areas=40, area_sd=0.02, innovation_sd=0.02)
    normal, lognormal, skewed = (fit_to(data, family=family, target_ess=200) for family in FAMILIES)
    plugged = (
        -2 * stats.norm.logpdf(data["direct"], normal.estimates["estimate"], data["variance"] ** 0.5).sum()
    )
    p_d = (normal.estimates["mse"] / data["variance"]).sum()
    assert normal.diagnostics["p_d"] == pytest.approx(p_d, rel=0.01)
    assert normal.diagnostics["dic"] == pytest.approx(plugged + 2 * p_d, abs=0.2)
    assert skewed.parameters["lambda"] > 5
    for criterion in ("dic", "waic"):
        assert skewed.diagnostics[criterion] < normal.diagnostics[criterion]
        assert abs(lognormal.diagnostics[criterion] - normal.diagnostics[criterion]) < 30


def test_a_run_that_reaches_its_cap_says_so():
    fit = fit_to(synthetic_panel(1), max_draws=400)
    assert fit.diagnostics["converged"] is False
    assert fit.diagnostics["draws"] == 400
    assert "Do not use" in fit.notes[0]


def test_chains_that_never_move_have_not_converged(monkeypatch):
    advance = sampler.IndependentChains._advance

    def stuck(chains, steps):
        chains.log_weights = np.full(sampler.CHAINS, np.inf)
        return advance(chains, steps)

    monkeypatch.setattr(sampler.IndependentChains, "_advance", stuck)
    fit = fit_to(synthetic_panel(1), target_ess=400, max_draws=3200)
    assert np.isnan(fit.diagnostics["max_r_hat"])
    assert fit.diagnostics["converged"] is False
    assert fit.diagnostics["draws"] == 3200


def test_two_periods_fit_with_a_warning():
    fit = fit_to(synthetic_panel(1, years=(2020, 2021)))
    assert fit.diagnostics["converged"]
    assert "priors decide" in fit.notes[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda d: d.assign(direct=d["direct"].mask(d.index == 5, 0)),
            {"family": "lognormal"},
            r"A02 \(2019\)",
        ),
        (lambda d: d, {"family": "skewnormal", "sample_size": None}, "needs sample_size"),
        (lambda d: d, {"variances": "modelled", "sample_size": None}, "need sample_size"),
        (lambda d: d.assign(n=d["n"].mask(d.index == 0)), {"family": "skewnormal"}, r"below 1 in areas A01"),
        (lambda d: d.assign(direct=d["direct"].where(d["period"] == 2018)), {}, "Too few periods"),
        (lambda d: d, {"family": "gamma"}, "normal, lognormal, skewnormal"),
        (lambda d: d, {"target_ess": 0.5}, "whole number from 50"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        fit_to(change(synthetic_panel(4)), **options)
