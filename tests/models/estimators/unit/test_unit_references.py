import numpy as np
import pandas as pd
import pytest
from support import Case, assert_close

from kecil.models import empirical_best, nested_error

# The peer's names for our indicators
EUSILC = {"mean": "mean", "head_count": "fgt0", "poverty_gap": "fgt1", "gini": "gini"}
EUSILC |= {f"q{percent}": f"q{percent}" for percent in (10, 25, 50, 75, 90)}


def assert_parameters(fit, facts, relative, variances=None):
    expected = facts["parameters"]
    assert_close(fit.coefficients["estimate"], list(expected["beta"].values()), relative)
    assert_close(fit.coefficients["se"], list(expected["beta_se"].values()), relative)
    for name in ("sigma2_u", "sigma2_e"):
        assert_close(fit.parameters[name], expected[name], variances or relative)
    assert_close(fit.diagnostics["restricted_loglik"], facts["fit"]["restricted_loglik"], relative)


def by_indicator(fit, areas):
    return fit.estimates.pivot(index="area", columns="indicator", values="estimate").loc[areas]


def test_corn_and_soybeans():
    case = Case("bhf_cornsoybean")
    expected = case.expected
    fit = nested_error(
        case.table("sample.csv"), y="y", x=case.facts["covariates"], area="area",
        population=case.table("population_means.csv"), population_size="N", replicates=2000,
    )  # fmt: skip
    assert_parameters(fit, case.facts, 1e-6, variances=1e-5)
    assert_close(fit.estimates["estimate"], expected["eblup"], 1e-6)
    effects = fit.tables["residuals"]["effect"] * np.sqrt(fit.parameters["sigma2_u"])
    assert_close(effects, expected["random_effect"], 1e-5)
    allowed = 4 * expected["mse_boot_mcse"] * np.sqrt(2)
    assert (abs(fit.estimates["mse"] - expected["mse_boot"]) <= allowed).all()


def test_linked_sample_with_counts_and_a_shift():
    case = Case("eb_incomedata")
    sample = case.table("sample.csv.gz").assign(id=lambda table: table.index)
    census = pd.concat([sample.assign(count=1), case.table("nonsample_counts.csv")])
    fit = empirical_best(
        sample, y="y", x=case.facts["covariates"], area="area", census=census, poverty_line=6477.484,
        shift=3600, unit="id", count="count", replicates=20,
    )  # fmt: skip
    assert_parameters(fit, case.facts, 1e-5)
    estimates = by_indicator(fit, case.expected["area"])
    for name in ("mean", "fgt0", "fgt1", "fgt2"):
        assert_close(estimates[name], case.expected[f"derived_{name}_exact"], 1e-5)
    whole = fit.estimates[~fit.estimates["area"].isin(case.expected["area"])]
    assert (whole["mse"] == 0).all()
    assert np.allclose(
        whole.query("indicator == 'mean'")["estimate"],
        sample.groupby("area")["y"].mean()[whole["area"].unique()],
    )


@pytest.mark.parametrize(("name", "transform"), [("ebp_eusilc_log", "log"), ("ebp_eusilc_boxcox", "box_cox")])
def test_census_predictor(name, transform):
    case, draws = Case(name), 200
    expected, facts = case.expected, case.facts
    fit = empirical_best(
        case.table("sample.csv.gz"), y="y", x=facts["covariates"], area="area", census=case.table("census.csv.gz"),
        indicators=list(EUSILC.values()), poverty_line=10885.33, transform=transform, draws=draws, replicates=0,
    )  # fmt: skip
    assert_parameters(fit, facts, facts["tolerance"]["relative"])
    estimates = by_indicator(fit, expected["area"])
    for peer, ours in EUSILC.items():
        allowed = 4.5 * expected[f"{peer}_mcse"] * np.sqrt(1 + 2000 / draws) + 1e-5 * ours.startswith("fgt")
        assert (abs(estimates[ours].to_numpy() - expected[peer]) <= allowed).all(), peer
        if f"derived_{peer}_exact" in expected:
            assert_close(estimates[ours], expected[f"derived_{peer}_exact"], 1e-5)
    if transform == "box_cox":
        assert fit.parameters["lambda"] == pytest.approx(facts["parameters"]["lambda"], abs=1e-5)
    assert fit.estimates["mse"].isna().all()
