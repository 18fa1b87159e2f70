import numpy as np
import pandas as pd
import pytest
from area_support import BANDUNG, COLUMNS, assert_honest, assert_invariant, bandung, draw
from hypothesis import given
from hypothesis import strategies as st
from support import Case, assert_close

from kecil.models import fay_herriot
from kecil.schemas.errors import InputError


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("fh_milk_reml", "reml"),
        ("fh_milk_ml", "ml"),
        ("fh_milk_moment", "moment"),
        ("fh_eusilc_reml", "reml"),
    ],
)
def test_reference(name, method):
    case = Case(name)
    facts = case.facts
    fit = fay_herriot(case.table(), x=facts["covariates"], method=method, **COLUMNS)
    assert_close(fit.estimates["estimate"], case.expected["eblup"], 1e-6)
    assert_close(fit.estimates["mse"], case.expected["mse"], 1e-6)
    assert_close(fit.parameters["sigma2_u"], facts["parameters"]["sigma2_u"], 1e-6)
    assert_close(fit.coefficients["estimate"], list(facts["parameters"]["beta"].values()), 1e-6)
    assert_close(fit.coefficients["se"], list(facts["parameters"]["beta_se"].values()), 1e-6)
    for criterion in ("loglik", "aic", "bic"):
        assert_close(fit.diagnostics[criterion], facts["fit"][criterion], 1e-6)


@pytest.mark.parametrize("method", ["reml", "amrl", "amrl_yl"])
def test_reference_with_zero_area_variance(method):
    case = Case("fh_zero_variance_amrl")
    fit = fay_herriot(case.table(), x=["x1", "x2"], method=method, **COLUMNS)
    assert_close(fit.estimates["estimate"], case.expected[f"eblup_{method}"], 1e-6)
    assert_close(fit.estimates["mse"], case.expected[f"mse_{method}"], 1e-6)
    assert_close(fit.parameters["sigma2_u"], case.facts["parameters"][method]["sigma2_u"], 1e-6)
    assert any("zero" in note for note in fit.notes) == (method == "reml")


def test_reference_with_clusters():
    case = Case("fh_eusilc_cluster_nonsampled")
    fit = fay_herriot(case.table(), x=["cash", "self_empl"], cluster="cluster", **COLUMNS)
    assert_close(fit.estimates["estimate"], case.expected["eblup"], 1e-6)
    assert list(fit.estimates["basis"] == "cluster") == list(case.expected["sampled"] == 0)


@given(seed=st.integers(0, 10**6), method=st.sampled_from(["reml", "ml", "moment", "amrl", "amrl_yl"]))
def test_row_order_labels_and_currency_change_nothing(seed, method):
    options = {"x": ["x1"], "method": method, "cluster": "group", **COLUMNS}
    assert_invariant(lambda data: fay_herriot(data, **options), draw(seed), seed, 1e-8)


@pytest.mark.parametrize(("method", "cluster_sd"), [("reml", 0), ("ml", 0), ("reml", 1.5)])
def test_unbiased_with_honest_intervals(method, cluster_sd):
    options = {"x": ["x1"], "method": method, "cluster": "group" if cluster_sd else None, **COLUMNS}
    tables = (draw(seed, m=60, area_variance=2, unsampled=12, cluster_sd=cluster_sd) for seed in range(120))
    assert_honest(lambda data: fay_herriot(data, **options), tables, bias=0.12)


def test_intervals_stay_honest_when_the_area_variance_is_often_estimated_at_zero():
    tables = (draw(seed, m=50, area_variance=0.35, unsampled=10) for seed in range(120))
    assert_honest(lambda data: fay_herriot(data, x=["x1"], **COLUMNS), tables)


def test_bandung():
    fit, published = fay_herriot(bandung(), **BANDUNG), Case("bandung").table("published.csv")
    assert fit.parameters["sigma2_u"] == pytest.approx(405_373, abs=0.5)
    assert list(fit.coefficients["estimate"]) == pytest.approx([989.197, 16.248, 10.343, -14.326], abs=5e-4)
    assert fit.diagnostics["loglik"] == pytest.approx(-231.064, abs=5e-4)
    assert np.abs(fit.estimates["estimate"] - published["normal"]).max() < 0.05
    assert np.abs(np.sqrt(fit.estimates["mse"]) - published["normal_se"]).max() < 0.015


def test_adjusted_reml_says_when_it_has_too_few_areas():
    with pytest.raises(InputError, match=r"Too few sampled areas: 4, .* at least 5"):
        fay_herriot(draw(1, m=4, unsampled=0), x=["x1"], method="amrl", **COLUMNS)


def test_ml_bias_raises_the_mse_of_a_non_sampled_area():
    data = draw(1).assign(x1=lambda table: table["x1"].mask(table.index == 0, 0.0))
    fit = fay_herriot(data, x=["x1"], method="ml", **COLUMNS)
    assert fit.estimates["mse"][0] > fit.parameters["sigma2_u"] + fit.coefficients["se"][0] ** 2


def test_a_cluster_without_sampled_areas_falls_back_and_says_so():
    data = draw(2)
    data.loc[0, "group"] = 9
    fit = fay_herriot(data, x=["x1"], cluster="group", **COLUMNS)
    plain = fay_herriot(data, x=["x1"], **COLUMNS)
    assert list(fit.estimates["basis"][:2]) == ["synthetic", "cluster"]
    assert fit.estimates.loc[0].equals(plain.estimates.loc[0])
    assert "a000" in fit.notes[0]


def test_many_precise_areas_give_finite_criteria():
    data = draw(3, m=400, area_variance=0.001, unsampled=0).assign(
        vardir=0.05**2, y=lambda table: table["truth"]
    )
    assert np.isfinite(fay_herriot(data, x=["x1"], **COLUMNS).diagnostics["aic"])


def test_categorical_covariates_are_dummy_coded():
    case = Case("fh_milk_reml")
    fit = fay_herriot(case.table().astype({"major_area": str}), x=["major_area"], **COLUMNS)
    assert_close(fit.estimates["estimate"], case.expected["eblup"], 1e-6)
    assert "major_area[2]" in repr(fit)


def test_an_estimate_of_zero_has_no_rse_but_keeps_its_interval():
    data = pd.DataFrame({"area": range(8), "y": 0.0, "vardir": 1.0})
    estimates = fay_herriot(data, x=[], **COLUMNS).estimates
    assert estimates["rse"].isna().all()
    assert (estimates["lower"] < estimates["upper"]).all()


@pytest.mark.parametrize(
    ("change", "x", "message"),
    [
        (lambda d: d.assign(copy=2 * d["x1"] + 1), ["x1", "copy"], '"copy" is collinear with x1'),
        (lambda d: d.assign(flat=3.0), ["x1", "flat"], '"flat" is constant'),
        (lambda d: d.head(7), ["x1"], "Too few sampled areas: 3"),
        (lambda d: d.assign(vardir=d["vardir"].mask(d.index == 9, 0)), ["x1"], "is 0 in sampled areas a009"),
        (
            lambda d: d.assign(vardir=d["vardir"].mask(d.index == 9, -1)),
            ["x1"],
            "negative in sampled areas a009",
        ),
        (lambda d: d.assign(x1=d["x1"].mask(d.index == 1)), ["x1"], '"x1" is empty in areas a001'),
        (lambda d: pd.concat([d, d.tail(1)]), ["x1"], "repeats areas a039"),
        (lambda d: d, ["X1"], 'Did you mean "x1"'),
    ],
)
def test_bad_input_is_named(change, x, message):
    with pytest.raises(InputError, match=message):
        fay_herriot(change(draw(4)), x=x, **COLUMNS)
