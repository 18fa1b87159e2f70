from functools import partial

import numpy as np
import pytest
from area_support import BANDUNG, COLUMNS, assert_honest, assert_invariant, bandung, draw
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Case, assert_close

from kecil.models import fay_herriot, huber_fay_herriot, student_fay_herriot
from kecil.schemas.errors import InputError

MODELS = [huber_fay_herriot, student_fay_herriot]
OPTIONS = {"x": ["x1"], **COLUMNS}


def heavy_tailed(seed, **options):
    data = draw(seed, **options)
    spread = 1 / np.sqrt(np.random.default_rng([seed, 1]).gamma(3 / 2, 2 / 3, len(data)))
    mean = 10 + 2 * data["x1"]
    return data.assign(**{name: mean + spread * (data[name] - mean) for name in ("y", "truth")})


@pytest.mark.parametrize("name", ["huber_milk", "huber_milk_outliers"])
@pytest.mark.parametrize("suffix", ["", "_bc"])
def test_huber_reference(name, suffix):
    case = Case(name)
    fit = huber_fay_herriot(
        case.table(), x=case.facts["covariates"], bias_correction=bool(suffix), mse="pseudo_linear", **COLUMNS
    )
    assert_close(fit.estimates["estimate"], case.expected[f"reblup{suffix}"], 1e-6)
    assert_close(fit.estimates["mse"], case.expected[f"mse_pseudo{suffix}"], 1e-6)
    assert_close(fit.parameters["sigma2_u"], case.facts["parameters"]["sigma2_u"], 1e-6)
    assert_close(fit.coefficients["estimate"], list(case.facts["parameters"]["beta"].values()), 1e-6)
    down_weighted = fit.tables["residuals"].query("weight < 1")["area"]
    assert list(down_weighted) == case.facts["fit"]["areas_with_standardised_residual_beyond_k"]


@pytest.mark.parametrize(
    ("model", "area_variance", "coefficients", "column", "gap"),
    [
        (huber_fay_herriot, 52_770.3, [986.108, 10.283, 7.925, -7.940], "huber", 0.05),
        (partial(student_fay_herriot, area_variance=0), 0, [976.231, 9.211, 7.342, -7.177], "t3", 0.25),
        (student_fay_herriot, 26_714.19, [987.820, 9.158, 7.549, -7.111], None, None),
    ],
)
def test_bandung(model, area_variance, coefficients, column, gap):
    fit = model(bandung(), **BANDUNG)
    assert fit.parameters["sigma2_u"] == pytest.approx(area_variance, abs=0.05)
    assert list(fit.coefficients["estimate"]) == pytest.approx(coefficients, abs=5e-4)
    assert "28, 29" in fit.notes[-1]
    if column:
        assert np.abs(fit.estimates["estimate"] - Case("bandung").table("published.csv")[column]).max() < gap
    else:
        assert fit.diagnostics["loglik"] == pytest.approx(-218.855, abs=5e-4)


def test_fixing_the_area_variance_at_zero_does_not_hide_the_area_effects():
    fixed, free = (student_fay_herriot(bandung(), area_variance=value, **BANDUNG) for value in (0, None))
    assert (np.sqrt(fixed.estimates["mse"]) > 1.5 * Case("bandung").table("published.csv")["t3_se"]).all()
    assert fixed.estimates["mse"].mean() > free.estimates["mse"].mean()


@pytest.mark.parametrize("df", [3, 4.5])
def test_student_reaches_the_fixed_point_of_the_papers_ecm(df):
    data = heavy_tailed(5, unsampled=0, area_variance=3)
    x, y, variance = np.c_[np.ones(len(data)), data["x1"]], data["y"].to_numpy(), data["vardir"].to_numpy()
    beta, area_variance = np.linalg.lstsq(x, y)[0], 1.0
    for _ in range(600):
        residual, total = y - x @ beta, area_variance + variance
        tau, effect = (df + 1) / (df + residual**2 / total), residual * area_variance / total
        beta = np.linalg.solve(x.T * (tau / variance) @ x, x.T @ (tau / variance * (y - effect)))
        area_variance = np.mean(tau * effect**2 + area_variance * variance / total)
    fit = student_fay_herriot(data, df=df, replicates=0, **OPTIONS)
    assert_close(fit.estimates["estimate"], x @ beta + effect, 1e-7)
    assert_close(fit.tables["residuals"]["weight"], tau, 1e-7)
    assert fit.diagnostics["loglik"] == pytest.approx(stats.t(df, x @ beta, np.sqrt(total)).logpdf(y).sum())


@pytest.mark.parametrize("model", [partial(huber_fay_herriot, k=50), partial(student_fay_herriot, df=1e9)])
def test_without_robustness_both_are_the_ml_fit(model):
    expected = fay_herriot(draw(6), method="ml", **OPTIONS).estimates["estimate"]
    assert_close(model(draw(6), replicates=0, **OPTIONS).estimates["estimate"], expected, 1e-7)


@pytest.mark.parametrize("model", MODELS)
@given(seed=st.integers(0, 10**6))
def test_the_bootstrap_is_invariant(model, seed):
    assert_invariant(
        partial(model, cluster="group", replicates=20, **OPTIONS), heavy_tailed(seed), seed, 1e-5
    )


@pytest.mark.parametrize(
    ("model", "simulate"), [(huber_fay_herriot, draw), (student_fay_herriot, heavy_tailed)]
)
def test_unbiased_with_honest_intervals(model, simulate):
    tables = (simulate(seed, m=50, unsampled=10) for seed in range(80))
    assert_honest(partial(model, replicates=30, **OPTIONS), tables)


@pytest.mark.parametrize("model", MODELS)
def test_a_mistyped_figure_barely_moves_the_other_areas(model):
    data = draw(7, m=80, area_variance=4)
    mistyped = data.assign(y=data["y"].mask(data.index == 8, 1e7))
    clean, fit = (model(table, cluster="group", replicates=0, **OPTIONS) for table in (data, mistyped))
    assert (clean.estimates["estimate"] - fit.estimates["estimate"]).drop(8).abs().max() < 0.5
    assert fit.diagnostics["converged"]
    assert "a008" in fit.notes[0]


@pytest.mark.parametrize("model", MODELS)
def test_replicates_and_seed_change_only_the_mse(model):
    none, first, second = (
        model(draw(8), replicates=replicates, seed=seed, **OPTIONS).estimates
        for replicates, seed in ((0, 0), (50, 0), (50, 1))
    )
    assert none[["mse", "lower", "upper", "rse"]].isna().all(axis=None)
    assert none["estimate"].equals(first["estimate"])
    assert (first["mse"] != second["mse"]).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_zero_area_variance_is_stated_and_leaves_an_error(model):
    data = draw(9).assign(y=lambda table: table["x1"] + table["y"] / 100)
    fit = model(data, **OPTIONS)
    assert fit.parameters["sigma2_u"] == 0
    assert "estimated at zero" in fit.notes[0]
    assert (fit.estimates["mse"] > 0.1).all()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (huber_fay_herriot, {"k": 0}, "k = 0"),
        (huber_fay_herriot, {"mse": "analytic"}, "bootstrap, pseudo_linear"),
        (huber_fay_herriot, {"replicates": -1}, "replicates = -1"),
        (student_fay_herriot, {"seed": -1}, "seed = -1"),
        (student_fay_herriot, {"df": 2}, "above 2"),
        (student_fay_herriot, {"area_variance": "none"}, "0 or more"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(InputError, match=message):
        model(draw(1), **options, **OPTIONS)
