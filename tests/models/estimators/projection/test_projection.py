"""The estimator against calculations that share no code with it, and its invariants."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import root
from scipy.special import expit
from scipy.stats import multivariate_normal

from kecil.models import projection
from kecil.models.estimators.projection.shrinkage import AreaLinks, _Given
from kecil.schemas.errors import InputError

DESIGN = {"area": "area", "weight": "w", "stratum": "stratum", "psu": "psu", "household_size": "size"}


def survey(rng, effects, psus, take=6):
    """PSU numbers restart in each stratum, of which an area has two. The mean of x is the area's number over 10."""
    area = np.repeat(np.arange(len(effects)), psus * take)
    psu = np.arange(len(area)) // take
    x = area / 10 + rng.normal(0, 0.3, psu[-1] + 1)[psu] + rng.normal(size=len(area))
    tile = rng.random(len(area)) < 0.4
    y = 10 + 2 * x + tile + effects[area] + rng.normal(0, 0.3, psu[-1] + 1)[psu] + rng.normal(size=len(area))
    design = {
        "stratum": 2 * area + psu % 2,
        "psu": psu % psus // 2,
        "w": rng.uniform(5, 15, psu[-1] + 1)[psu],
    }
    covariates = {"x": x, "roof": np.where(tile, "tile", "metal"), "size": rng.integers(1, 6, len(area))}
    return pd.DataFrame({"area": area, **design, **covariates, "y": y})


@pytest.fixture(scope="module")
def surveys():
    rng = np.random.default_rng(1)
    effects = rng.normal(0, 1, 12)
    return survey(rng, effects, 4), survey(rng, effects, 8).drop(columns="y")


def fit(small, large, **settings):
    return projection(small, y="y", x=["x", "roof"], large=large, **DESIGN | {"link": "identity"} | settings)


def mean_and_se(rows, values):
    weight = rows["w"] * rows["size"]
    mean, variance = np.average(values, weights=weight), 0.0
    for _, stratum in rows.assign(z=weight * (values - mean) / weight.sum()).groupby("stratum"):
        totals = stratum.groupby("psu")["z"].sum()
        variance += len(totals) * totals.var()
    return mean, np.sqrt(variance)


@pytest.mark.parametrize(
    ("settings", "curve"),
    [({}, np.asarray), ({"link": "log"}, np.exp), ({"indicator": "fgt0", "poverty_line": 10.0}, expit)],
)
def test_both_parts_and_their_variances_are_kim_and_raos(surveys, settings, curve):
    small, large = surveys
    z = (small["y"] < 10).astype(float) if curve is expit else small["y"]
    weight = small["w"] * small["size"] / np.mean(small["w"] * small["size"])
    ridge = np.array([0, pd.concat([small, large])["x"].var(ddof=0), 0.25])

    def terms(rows):
        return np.column_stack([np.ones(len(rows)), rows["x"], rows["roof"] == "tile"])

    def equations(beta):
        mean = curve(terms(small) @ beta)
        return (weight * (z - mean) / (mean if curve is np.exp else 1)) @ terms(small) - ridge * beta

    beta = root(equations, [2.0, 0, 0], tol=1e-12).x
    expected = [
        (
            *mean_and_se(other, curve(terms(other) @ beta)),
            *mean_and_se(own, z[own.index] - curve(terms(own) @ beta)),
        )
        for (_, own), (_, other) in zip(small.groupby("area"), large.groupby("area"), strict=True)
    ]
    found = fit(small, large, **settings)
    parts = found.tables["projection"][["projection", "projection_se", "correction", "correction_se"]]
    np.testing.assert_allclose(found.coefficients["estimate"], beta, rtol=1e-6)
    np.testing.assert_allclose(parts, expected, rtol=1e-5, atol=1e-8)


def test_with_many_psus_it_is_the_corrected_projection_with_both_variances():
    rng = np.random.default_rng(2)
    effects = rng.normal(0, 2, 10)
    found = fit(survey(rng, effects, 100), survey(rng, effects, 300))
    parts, table = found.tables["projection"], found.estimates
    variance = parts["projection_se"] ** 2 + parts["correction_se"] ** 2
    assert (
        abs(table["estimate"] - parts["projection"] - parts["correction"]) < 0.3 * np.sqrt(variance)
    ).all()
    assert (table["mse"] / variance).mean() == pytest.approx(1, abs=0.1)
    assert (variance / parts[["projection_se", "correction_se"]].max(axis=1) ** 2).mean() > 1.4


def test_the_area_model_agrees_with_its_dense_form():
    rng = np.random.default_rng(3)
    parent, known, scores, trend = (
        np.arange(9) % 3,
        rng.normal(size=(9, 1)),
        rng.normal(size=(9, 2)),
        rng.normal(size=9),
    )
    variance, readings = np.r_[np.nan, rng.uniform(0.2, 1, 8)], np.r_[0, rng.normal(size=8)]
    point = np.r_[np.log([0.3, 0.2, 0.1, 1.2]), 0.4]
    given = _Given(AreaLinks(parent, known, scores, trend, unit=2.0), variance, point)
    prior = 20**2 + known @ known.T + 0.2**2 * scores @ scores.T + 0.4**2 * (parent == parent[:, None])
    prior += np.diag((0.6 * np.exp(0.4 * trend)) ** 2)
    marginal = prior[1:, 1:] + np.diag(1.2 * variance[1:])
    gain = prior[:, 1:] @ np.linalg.inv(marginal)
    loglik = multivariate_normal(cov=marginal).logpdf(readings[1:]) + 4 * np.log(2 * np.pi)
    assert given.log_likelihood(readings[:, None]) == pytest.approx(loglik)
    np.testing.assert_allclose(given.levels(readings[:, None])[:, 0], gain @ readings[1:])
    root_of_draws = given.draw(np.zeros((9, 25)), np.eye(25))
    np.testing.assert_allclose(root_of_draws @ root_of_draws.T, prior - gain @ prior[1:], atol=1e-8)


def test_it_covers_where_the_working_model_lacks_area_effects():
    rng, found = np.random.default_rng(4), []
    for _ in range(5):
        effects = rng.normal(0, 1, 80)
        small, truth = survey(rng, effects, 2), 10.4 + 2 * np.arange(80) / 10 + effects
        result = fit(small[small["area"] % 3 > 0], survey(rng, effects, 12))
        table, parts = result.estimates, result.tables["projection"]
        plain = abs(parts["projection"] - truth) < 1.96 * parts["projection_se"]
        found.append(table.assign(covered=(table["lower"] < truth) & (truth < table["upper"]), plain=plain))
    shares = pd.concat(found).groupby("basis")[["covered", "plain"]].mean()
    assert list(shares.index) == ["model", "synthetic"]
    assert (shares["covered"] > 0.9).all()
    assert (shares["plain"] < 0.7).all()


def test_units_weights_and_the_order_of_rows_do_not_matter(surveys):
    small, large = surveys
    first = fit(small, large).estimates
    small, large = (
        rows.assign(x=5 - 100 * rows["x"], w=rows["w"] * factor).sample(frac=1, random_state=1)
        for rows, factor in ((small, 7), (large, 0.01))
    )
    second = fit(small.assign(y=1000 * small["y"] + 3), large).estimates
    assert (abs((second["estimate"] - 3) / 1000 - first["estimate"]) < 0.02 * np.sqrt(first["mse"])).all()
    np.testing.assert_allclose(second["mse"] / 1e6, first["mse"], rtol=0.05)


def test_an_area_that_either_survey_misses_has_a_larger_error(surveys):
    small, large = surveys
    areas = pd.DataFrame({"area": range(12)})
    whole = fit(small, large).estimates["mse"]
    found = fit(small[~small["area"].isin([3, 5])], large[~large["area"].isin([4, 5])], auxiliary=areas)
    mse = found.estimates["mse"]
    assert (mse[[3, 4]] > 1.3 * whole[[3, 4]]).all()
    assert mse[5] > max(mse[3], mse[4])
    relative = fit(
        small[~small["area"].isin([3, 5])].eval("w = 1e6 * w"),
        large[~large["area"].isin([4, 5])],
        auxiliary=areas,
    )
    np.testing.assert_allclose(relative.estimates["estimate"], found.estimates["estimate"], rtol=1e-3)
    assert "no records in areas 4, 5" in found.notes[1]


def test_areas_share_the_error_of_the_slope(surveys):
    """Three areas without a sample lie far from the others in x, so the slope's error moves them alike."""
    small, large = surveys
    small = small[small["area"] < 9]
    near, far = (fit(small, large.assign(x=large["x"] + shift * (large["area"] >= 9))) for shift in (0, 20))
    added = far.draws[9:].mean(axis=0).var() - near.draws[9:].mean(axis=0).var()
    assert added > 0.75 * (20 * far.coefficients["se"][1]) ** 2
    assert len(near.notes) == len(far.notes) == 1


def test_a_covariate_that_the_large_survey_shifts_is_calibrated_or_refused():
    rng = np.random.default_rng(5)
    effects = rng.normal(0, 1, 10)
    small, large = survey(rng, effects, 100), survey(rng, effects, 300)
    sound = fit(small, large)
    for shift, settings in ((0.12, {}), (-0.45, {"calibrate": True})):
        found = fit(small, large.assign(x=large["x"] + shift), **settings)
        moved = (found.estimates["estimate"] - sound.estimates["estimate"]).mean()
        assert abs(moved) < 0.08 < abs(2 * shift)
        assert found.draws.mean(axis=0).std() > 1.2 * sound.draws.mean(axis=0).std()
        assert "differ in the mean of x by" in found.notes[-1]
    with pytest.raises(InputError, match=r"mean of x by far more .*\.calibrate = true"):
        fit(small, large.eval("x = x - 0.45"))
    with pytest.raises(InputError, match=r"mean of roof\[tile\] by .* unit_covariates\.$"):
        fit(small, large.assign(roof=np.where(large.index % 9, "tile", "metal")), calibrate=True)


def test_a_rate_without_events_in_an_area_is_not_exact(surveys):
    small, large = surveys
    small = small.assign(y=((small["y"] < 9) & (small["area"] != 2)).astype(int))
    row = fit(small, large, indicator="proportion").estimates.iloc[2]
    assert 0 < row["lower"] < row["estimate"] < row["upper"] < 1


def test_a_rate_far_above_its_prediction_is_followed_without_overshooting():
    rng = np.random.default_rng(5)
    small, large = survey(rng, np.zeros(40), 6), survey(rng, np.zeros(40), 8)
    common = (small["area"] == 0) & (rng.random(len(small)) < 0.6)
    small["y"] = ((small["y"] > 17) | common).astype(int)
    table = fit(small, large, indicator="proportion").estimates
    assert table["estimate"].mean() == pytest.approx(small["y"].mean(), abs=0.03)
    assert 0.1 < table["lower"][0] < 0.6 < table["upper"][0]


def test_the_link_follows_the_data(surveys):
    small, large = surveys
    scales = [
        fit(small.assign(y=y), large, link="auto").diagnostics["scale"]
        for y in (small["y"], 1.3 ** small["y"])
    ]
    assert scales == ["identity", "log"]


def test_an_amount_that_a_whole_category_lacks_is_not_put_on_the_log_scale(surveys):
    small, large = surveys
    small = small.assign(y=1.3 ** small["y"] * (small["roof"] == "tile"))
    found, linear = fit(small, large, link="auto"), fit(small, large)
    assert found.diagnostics["scale"] == "logit"
    assert found.draws.mean() == pytest.approx(linear.draws.mean(), rel=0.1)
    assert found.tables["projection"]["projection"].mean() == pytest.approx(found.draws.mean(), rel=0.1)
    with pytest.raises(InputError, match="at most 5% of zeros"):
        fit(small, large, link="log")


def test_numbers_stored_as_text_stay_numbers_and_a_rare_category_may_be_unseen(surveys):
    small, large = surveys
    other = large.assign(x=large["x"].astype(str), roof=large["roof"].mask(large.index == 0, "bamboo"))
    np.testing.assert_allclose(
        fit(small, other).estimates["estimate"], fit(*surveys).estimates["estimate"], rtol=0.01
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda small, large: (small, large.assign(roof=large["roof"].str.upper())), "lacks: METAL, TILE"),
        (lambda small, large: (small.assign(y=1.0), large), "the same value"),
        (lambda small, large: (small, large[large["area"] < 2]), "large survey reaches 2 areas"),
        (lambda small, large: (small, large.assign(x=large["area"], roof="tile")), "No covariate varies"),
        (lambda small, large: (small, large.drop(columns="x")), '"x" is not in the large survey'),
        (lambda small, large: (small, large.assign(w=-large["w"])), "empty or negative"),
    ],
)
def test_bad_input_is_named(surveys, change, message):
    with pytest.raises(InputError, match=message):
        fit(*change(*surveys))
