from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from evaluation_support import fitted, survey_data, table_data
from scipy.stats import norm
from support import Case

from kecil.models import fay_herriot
from kecil.models.estimators.area.area_variance import regress
from kecil.models.finishing.diagnosing import assumptions, brown
from kecil.models.finishing.diagnosing.brown import calibration
from kecil.models.finishing.diagnosing.diagnostics import diagnose
from kecil.models.prepare.survey.by_area import PSUS
from kecil.schemas import columns as col


def chain(codes):
    one_way = pd.DataFrame({"from": codes[:-1], "to": codes[1:], "weight": 1.0})
    return pd.concat([one_way, one_way.rename(columns={"from": "to", "to": "from"})], ignore_index=True)


def sound(**options):
    data = table_data(120, covariates=["x"], seed=1, **options)
    return replace(data, neighbours=chain(list(data.areas[col.AREA].unique())))


def checks(data, change=lambda estimates: estimates, model="fay_herriot"):
    model_data, fit = fitted(data, model)
    return diagnose(replace(fit, estimates=change(fit.estimates)), model_data).set_index("check")


def with_direct(data, shift):
    rows = data.observations
    return replace(data, observations=rows.assign(**{col.DIRECT: rows[col.DIRECT] + shift}))


def with_covariate(data, row, value):
    areas = data.areas.copy()
    areas.loc[row, "x"] = value
    return replace(data, areas=areas)


def test_a_sound_model_passes_every_check():
    assert set(checks(sound())["verdict"].drop("equal_spread")) == {"pass"}


@pytest.mark.parametrize(
    ("power", "outliers", "verdict"), [(1, 1, "pass"), (1, 30, "pass"), (1.7, 1, "fail")]
)
def test_a_model_of_one_spread_fails_where_towns_have_more(power, outliers, verdict):
    data = survey_data(60)
    records = data.observations
    logs = np.log(records[col.VALUE])
    level, is_town = logs.groupby(records[col.AREA]).transform("mean"), records[col.AREA] >= "a040"
    values = np.exp(level + (logs - level) * np.where(is_town, power, 1))
    values[::100] *= outliers
    data = replace(data, observations=records.assign(**{col.VALUE: values}))
    found = checks(data, model="empirical_best").loc["equal_spread"]
    assert (found["verdict"], "multilevel" in found["detail"]) == (verdict, verdict == "fail")
    assert checks(data, model="nested_error")["verdict"]["equal_spread"] == "not_applicable"


@pytest.mark.parametrize(
    ("check", "damage"),
    [
        ("bias", lambda estimate: estimate + 1),
        ("bias", lambda estimate: 20 + (estimate - 20) / 2),
        ("bias", lambda estimate: 20 + (estimate - 20) * 2),
        ("goodness_of_fit", lambda estimate: estimate + np.resize([2, -2], len(estimate))),
        ("coverage", lambda estimate: estimate + np.resize([4, 0, 0, -4, 0], len(estimate))),
        ("calibration", lambda estimate: estimate + np.resize([1, -1], len(estimate))),
    ],
)
def test_browns_checks_fail_on_damaged_estimates(check, damage):
    found = checks(sound(), lambda table: table.assign(estimate=damage(table["estimate"])))
    assert found["verdict"][check] == "fail"


def test_calibration_finds_parent_effects_that_the_model_lacks_and_the_other_checks_miss():
    data = with_direct(table_data(120, 0, covariates=["x"], seed=1), np.resize([1, -1, 0.5, -0.5], 120))
    found = checks(data)
    assert list(found["verdict"][["bias", "goodness_of_fit", "coverage", "calibration"]]) == [
        *["pass"] * 3,
        "fail",
    ]
    assert 'Use the model "multilevel"' in found["detail"]["calibration"]
    assert checks(data, model="multilevel")["verdict"]["calibration"] == "pass"


@pytest.mark.parametrize(
    ("psus", "has_parent_effects", "gap", "verdict"),
    [(60, False, 3, "fail"), (1, False, 3, "warn"), (60, True, 3, "pass"), (60, True, 8, "fail")],
)
def test_calibration_takes_no_variance_for_known(psus, has_parent_effects, gap, verdict):
    """Of two parents with one area each, the first is `gap` standard errors of the survey from the model."""
    areas = pd.DataFrame(
        {col.PARENT: ["p", "q"], col.DIRECT: [20.0 + gap, 20.0], col.VARIANCE: 1.0, PSUS: psus}
    )
    found = calibration(areas.assign(estimate=20.0, mse=0.9, basis="model", size=1.0), has_parent_effects)
    assert found.verdict == verdict
    assert ("multilevel" in found.detail) == (not has_parent_effects)


def test_an_area_whose_own_variance_shows_its_fortune_does_not_fail_the_fit():
    areas = pd.DataFrame(
        {col.AREA: list("abc"), col.DIRECT: [1, 1, 30.0], col.VARIANCE: 1.0, "estimate": 1, "mse": 0.5}
    )
    assert brown.goodness_of_fit(areas.assign(**{col.DESIGN_VARIANCE: 1.0})).verdict == "fail"
    assert brown.goodness_of_fit(areas.assign(**{col.DESIGN_VARIANCE: [0.1, 1, 800]})).verdict == "pass"


def test_calibration_finds_a_bias_that_all_parents_share():
    found = checks(sound(), lambda table: table.assign(estimate=table["estimate"] + 0.35))
    assert found["verdict"]["calibration"] == "fail"
    assert "the whole region" in found["detail"]["calibration"]


def test_shrinkage_alone_is_no_bias():
    """Without covariates the direct estimates' slope on the EBLUP is 1 / gamma, however many areas there are."""
    found = checks(table_data(3000, covariates=[]))
    assert found["verdict"]["bias"] == "pass"
    assert "slope on them is 1.2" in found["detail"]["bias"]


def test_a_negligible_bias_passes_however_many_areas_there_are():
    found = checks(table_data(5000), lambda table: table.assign(estimate=table["estimate"] + 0.1))
    assert found["verdict"]["bias"] == "pass"


def test_normality_fails_on_skewed_errors():
    found = checks(with_direct(sound(), np.random.default_rng(0).lognormal(0, 1.5, 114)))
    assert set(found["verdict"][["residual_normality", "effect_normality"]]) == {"fail"}


def test_influence_fails_on_an_area_that_drags_the_regression():
    found = checks(with_covariate(sound(), 50, 15.0))
    assert found["verdict"]["influence"] == "fail"
    assert '"a050"' in found["detail"]["influence"]


def test_moran_fails_on_a_spatial_pattern():
    assert (
        checks(with_direct(sound(), 3 * np.sin(np.arange(114) / 6)))["verdict"]["spatial_correlation"]
        == "fail"
    )


def test_extrapolation_names_the_area_and_covariate():
    found = checks(with_covariate(sound(), 2, 15.0))
    assert found["verdict"]["extrapolation"] == "fail"
    assert '"x" in a002' in found["detail"]["extrapolation"]


def test_morans_moments_are_those_of_all_permutations():
    codes, z = list("abcdef"), np.array([3.0, 2.5, 0.1, -1, -4, -0.6])
    weights = np.eye(6, k=1) + np.eye(6, k=-1)
    weights /= weights.sum(axis=1, keepdims=True)
    every = np.array([np.array(order) @ weights @ order / (z @ z) for order in permutations(z)])
    found = assumptions.spatial_correlation(pd.Series(z, codes), chain(codes))
    assert found.statistic == pytest.approx(every[0])
    assert found.p_value == pytest.approx(norm.sf(every[0], every.mean(), every.std()))


def test_cooks_distance_is_that_of_refitting():
    areas = fitted(table_data(15, unsampled=0))[0].areas
    x, y, variance = np.column_stack([np.ones(15), areas["x"]]), areas[col.DIRECT].to_numpy(), np.ones(15)
    fit = regress(x, y, variance)
    moves = [
        regress(x[keep], y[keep], variance[keep], fit.area_variance).beta - fit.beta
        for keep in ~np.eye(15, dtype=bool)
    ]
    largest = max(move @ np.linalg.solve(fit.covariance, move) / 2 for move in moves)
    assert assumptions.influence(areas, ["x"]).statistic == pytest.approx(largest)


def test_goodness_of_fit_matches_emdi():
    case = Case("fh_eusilc_reml")
    data = case.table()
    fit = fay_herriot(data, y="y", x=case.facts["covariates"], area="area", variance="vardir")
    areas = fit.estimates.assign(
        **{col.AREA: data["area"], col.DIRECT: data["y"], col.VARIANCE: data["vardir"]}
    )
    found = brown.goodness_of_fit(areas.dropna(subset=col.DIRECT))
    assert found.statistic == pytest.approx(case.facts["brown_test"]["statistic"], rel=1e-6)


def test_what_cannot_be_checked_says_why_and_never_passes():
    data = table_data(unsampled=0)
    found = checks(replace(data, areas=data.areas.assign(**{col.POPULATION: np.nan})))
    skipped = found[found["verdict"] == "not_applicable"]
    assert list(skipped.index) == ["calibration", "equal_spread", "spatial_correlation", "extrapolation"]
    assert "populations" in skipped["detail"]["calibration"]
    assert set(checks(data, lambda table: table.assign(mse=np.nan))["verdict"]) == {"not_applicable"}
    assert set(checks(survey_data(), model="direct")["verdict"]) == {"not_applicable"}


def test_each_period_is_checked_alone():
    def damage(table):
        return table.assign(estimate=table["estimate"] + 2 * (table["period"] == "2022"))

    bias = checks(sound(periods=("2021", "2022")), damage).loc["bias"]
    assert dict(zip(bias["period"], bias["verdict"], strict=True)) == {"2021": "pass", "2022": "fail"}
