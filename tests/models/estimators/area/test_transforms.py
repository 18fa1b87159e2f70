import numpy as np
import pytest
from area_support import COLUMNS, assert_honest, assert_invariant, draw
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import Case, assert_close

from kecil.models import fay_herriot
from kecil.schemas.errors import InputError

EUSILC = {"x": ["cash", "self_empl"], **COLUMNS}


def lognormal(seed, **options):
    data = draw(seed, **options)
    y = np.exp(0.2 * data["y"])
    return data.assign(y=y, truth=np.exp(0.2 * data["truth"]), vardir=0.04 * data["vardir"] * y**2)


def proportions(seed, centre=0.6, **options):
    data = draw(seed, **options)
    shares = {name: np.sin(centre + 0.05 * (data[name] - 10)) ** 2 for name in ("y", "truth")}
    size = 100 / data["vardir"]
    return data.assign(**shares, n=size, vardir=shares["y"] * (1 - shares["y"]) / size)


def test_reference_crude():
    case = Case("fh_eusilc_log_crude")
    fit = fay_herriot(case.table(), transform="log", **EUSILC)
    assert_close(fit.estimates["estimate"], case.expected["estimate"], 1e-6)
    assert_close(fit.estimates["mse"], case.expected["mse"], 1e-6)
    assert_close(fit.parameters["sigma2_u"], case.facts["parameters"]["sigma2_u"], 1e-6)
    assert_close(fit.diagnostics["transformed_loglik"], case.facts["fit"]["loglik"], 1e-6)


def test_reference_slud_maiti():
    case = Case("fh_eusilc_log_slud_maiti")
    data, expected = case.table(), case.expected
    fit = fay_herriot(data, transform="log", method="ml", **EUSILC)
    sampled = expected["sampled"] == 1
    assert_close(fit.estimates["estimate"][sampled], expected["estimate"][sampled], 1e-6)
    # emdi counts the bias of the ML area variance twice. Take one of the two back out.
    a, gamma = case.facts["parameters"]["sigma2_u"], expected["gamma"][sampled]
    x = np.c_[np.ones(len(data)), data[["cash", "self_empl"]]][sampled]
    precision = (gamma / a).to_numpy()
    leverage = np.diag(x @ np.linalg.inv(x.T * precision @ x) @ x.T)
    bias = -(leverage @ precision**2) / (precision @ precision)
    level = np.exp(2 * (x @ list(case.facts["parameters"]["beta"].values()) + a))
    slope = level * (2 + ((1 - gamma) ** 2 - 2) * np.exp(-a * (1 - gamma)))
    assert_close(fit.estimates["mse"][sampled], expected["mse"][sampled] + bias * slope, 1e-6)
    assert (fit.estimates["mse"][~sampled] > 0).all()


def test_reference_arcsine():
    case = Case("fh_eusilc_arcsin")
    expected, options = case.expected, {"transform": "arcsine", "sample_size": "n", **EUSILC}
    fit, naive = (fay_herriot(case.table(), back_transform=way, **options) for way in (None, "naive"))
    assert_close(naive.estimates["estimate"], expected["estimate_naive"], 1e-6)
    assert_close(fit.parameters["sigma2_u"], case.facts["parameters"]["sigma2_u"], 1e-6)
    # emdi leaves non-sampled areas uncorrected.
    corrected = (1 - np.exp(-2 * fit.parameters["sigma2_u"]) * np.cos(2 * expected["eblup_arcsin"])) / 2
    assert_close(fit.estimates["estimate"], expected["derived_bc_whole_line"].fillna(corrected), 1e-6)
    assert fit.estimates["estimate"][expected["area"] == 51].item() > 0.95
    angles = stats.norm(expected["eblup_arcsin"][0], np.sqrt(expected["mse_arcsin"][0]))
    mse = angles.expect(lambda angle: (np.sin(angle) ** 2 - fit.estimates["estimate"][0]) ** 2)
    assert_close(fit.estimates["mse"][0], mse, 1e-5)


@given(seed=st.integers(0, 10**6), way=st.sampled_from(["crude", "slud_maiti"]))
def test_log_is_invariant(seed, way):
    options = {"x": ["x1"], "transform": "log", "back_transform": way, "cluster": "group", **COLUMNS}
    assert_invariant(lambda data: fay_herriot(data, **options), lognormal(seed), seed)


@pytest.mark.parametrize(
    ("simulate", "options", "bias"),
    [
        (lognormal, {"transform": "log"}, 0.15),
        (lognormal, {"transform": "log", "method": "ml"}, 0.15),
        (proportions, {"transform": "arcsine"}, 0.005),
    ],
)
def test_unbiased_with_honest_intervals(simulate, options, bias):
    tables = (simulate(seed, m=50, unsampled=10) for seed in range(80))
    assert_honest(lambda data: fay_herriot(data, x=["x1"], **options, **COLUMNS), tables, bias)


def test_the_log_likelihood_is_that_of_the_original_response():
    data = lognormal(1, unsampled=0)
    fit = fay_herriot(data, x=["x1"], transform="log", **COLUMNS)
    intercept, slope = fit.coefficients["estimate"]
    spread = np.sqrt(fit.parameters["sigma2_u"] + data["vardir"] / data["y"] ** 2)
    density = stats.lognorm(spread, scale=np.exp(intercept + slope * data["x1"]))
    assert fit.diagnostics["loglik"] == pytest.approx(density.logpdf(data["y"]).sum())


def test_sample_sizes_follow_from_the_variances():
    options = {"x": ["x1"], "transform": "arcsine", **COLUMNS}
    given_sizes = fay_herriot(proportions(2).drop(columns="vardir"), sample_size="n", **options)
    assert_close(fay_herriot(proportions(2), **options).estimates["mse"], given_sizes.estimates["mse"], 1e-9)


@given(seed=st.integers(0, 10**6), centre=st.sampled_from([0.05, 1.5]))
def test_arcsine_intervals_are_ordered_and_inside_the_unit_interval(seed, centre):
    data = proportions(seed, centre)
    data.loc[[10, 11], "y"], data.loc[0, "x1"] = [0, 1], 40
    fit = fay_herriot(data, x=["x1"], transform="arcsine", **COLUMNS)
    limits = fit.estimates.assign(zero=0, one=1)[["zero", "lower", "estimate", "upper", "one"]]
    assert (np.diff(limits, axis=1) >= 0).all()
    assert "a010, a011" in fit.notes[0]
    assert "loglik" not in fit.diagnostics


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y": 0}, {"transform": "log"}, '"y" is zero or negative in areas a007, a009'),
        ({"y": 12.5}, {"transform": "arcsine"}, '"y" is outside 0 to 1 in areas a007, a009'),
        ({"n": 0}, {"transform": "arcsine", "sample_size": "n"}, '"n" is .* in sampled areas a007, a009'),
        ({}, {"transform": "logit"}, "log, arcsine"),
        ({}, {"transform": "log", "back_transform": "naive"}, "crude, slud_maiti"),
        ({}, {"back_transform": "crude"}, "needs a transform"),
        ({}, {"sample_size": "n"}, "only with"),
    ],
)
def test_bad_input_is_named(change, options, message):
    data = proportions(3)
    for column, value in change.items():
        data.loc[[7, 9], column] = value
    with pytest.raises(InputError, match=message):
        fay_herriot(data, x=["x1"], **options, **COLUMNS)
