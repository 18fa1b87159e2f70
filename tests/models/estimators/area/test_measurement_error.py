import numpy as np
import pytest
from area_support import COLUMNS, assert_honest, assert_invariant, draw
from hypothesis import given
from hypothesis import strategies as st
from support import Case, assert_close

from kecil.models import fay_herriot, ybarra_lohr
from kecil.schemas.errors import InputError


def blurred(seed, **options):
    """x1 is measured with error; x2 is exact."""
    data, rng = draw(seed, **options), np.random.default_rng([seed, 1])
    x2, error = rng.normal(size=len(data)), rng.uniform(0.05, 0.3, len(data))
    return data.assign(
        x1=data["x1"] + rng.normal(0, np.sqrt(error)),
        x2=x2,
        error=error,
        y=data["y"] + x2,
        truth=data["truth"] + x2,
    )


def fit(data, x=("x1", "x2"), x_variance=None, **options):
    return ybarra_lohr(data, x=x, x_variance=x_variance or {"x1": "error"}, **options, **COLUMNS)


def test_reference():
    case = Case("fh_measurement_error")
    result, parameters = (
        fit(case.table(), x_variance={"x1": "x1_var", "x2": "x2_var"}),
        case.facts["parameters"],
    )
    assert_close(result.estimates["estimate"], case.expected["eblup"], 1e-6)
    assert_close(result.estimates["mse"], case.expected["mse_jackknife"], 1e-6)
    assert_close(result.parameters["sigma2_u"], parameters["sigma2_u"], 1e-6)
    assert_close(result.coefficients["estimate"], list(parameters["beta"].values()), 1e-6)
    assert_close(result.coefficients["se"], list(parameters["beta_se"].values()), 1e-6)


@given(seed=st.integers(0, 10**6), m=st.sampled_from([60, 230]))
def test_invariant(seed, m):
    assert_invariant(lambda data: fit(data, cluster="group"), blurred(seed, m=m), seed)


def test_unbiased_with_honest_intervals():
    assert_honest(fit, (blurred(seed, m=50, unsampled=10) for seed in range(80)))


def test_the_slope_is_not_attenuated():
    data = blurred(1, m=2000)
    slopes = fit(data).tables["jackknife"].set_index("term")
    assert abs(slopes["estimate"]["x1"] - 2) < 3 * slopes["se"]["x1"] < 0.2
    assert fay_herriot(data, x=["x1", "x2"], **COLUMNS).coefficients["estimate"][1] < 1.8


def test_an_area_alone_in_its_category_does_not_upset_the_jackknife():
    data = blurred(2).assign(y=lambda table: table["y"] + 1e6, kind=["village"] * 39 + ["town"])
    mse = fit(data, x=["x1", "x2", "kind"]).estimates["mse"]
    assert_close(mse[:-1], fit(data).estimates["mse"][:-1], 0.15)
    # Its own coefficient fits it exactly, so its estimate is the direct one.
    assert mse.iloc[-1] == pytest.approx(data["vardir"].iloc[-1], rel=0.3)


def test_a_zero_area_variance_is_stated_and_leaves_an_error():
    result = fit(blurred(3).assign(y=lambda table: table["y"] / 100))
    assert result.parameters["sigma2_u"] == 0
    assert "near zero" in result.notes[0]
    assert (result.estimates["mse"] > 0.1).all()


@pytest.mark.parametrize(
    ("change", "x_variance", "message"),
    [
        ({"error": 50.0}, None, "errors of covariates x1 are as large"),
        ({"error": lambda table: table["error"].mask(table.index == 2)}, None, "negative in areas a002"),
        ({}, {"X1": "error"}, 'Did you mean "x1"'),
        ({}, {"x1": "errors"}, 'Did you mean "error"'),
    ],
)
def test_bad_input_is_named(change, x_variance, message):
    with pytest.raises(InputError, match=message):
        fit(blurred(4).assign(**change), x_variance=x_variance)
