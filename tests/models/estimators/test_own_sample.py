"""What a model predicts without an area's own sample, and which variables it uses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from releases import write_survey_release

from kecil.models import multilevel
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.multilevel.candidates import places_of
from kecil.models.estimators.multilevel.places import Linking
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.finishing.covariate_use import covariate_use
from kecil.models.prepare.indicator_data import prepare
from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.config.estimation import Selection
from kecil.tasks.reading import validate


@pytest.fixture(scope="module")
def indicators(tmp_path_factory):
    """A mean and a poverty rate, with ten more variables that explain nothing."""
    found = validate(load_config(write_survey_release(tmp_path_factory.mktemp("release")))).regions[""]
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 10))).add_prefix("noise")
    return [replace(data, areas=data.areas.join(noise), candidates=("v1", "v2", *noise)) for data in found]


def fitted(model, model_data):
    return fit_candidate(CANDIDATES[model], model_data, replicates=20, seed=0)


@pytest.mark.parametrize(
    "model", ["fay_herriot", "huber_fay_herriot", "student_fay_herriot", "spatial_fay_herriot"]
)
def test_a_linear_estimate_is_the_weighted_average(indicators, model):
    codes = indicators[0].areas[col.AREA].to_numpy()
    ring = pd.DataFrame({"from": np.r_[codes, codes], "to": np.r_[np.roll(codes, 1), np.roll(codes, -1)]})
    model_data = prepare(replace(indicators[0], neighbours=ring.assign(weight=1.0)))
    fit, direct = fitted(model, model_data), model_data.areas[col.DIRECT]
    own = fit.tables["own_sample"]
    average = own["own_weight"] * direct.fillna(0) + (1 - own["own_weight"]) * own["predicted"]
    known = own["predicted"].notna()
    assert (own["own_weight"][~known] > 0.9).all()
    assert np.allclose(average[known], fit.estimates["estimate"][known])
    assert own["own_weight"].between(0, 1).all()
    assert (own["own_weight"][direct.isna()] == 0).all()


def test_fay_herriot_predicts_by_its_regression(indicators):
    model_data = prepare(indicators[0])
    own, areas = fitted("fay_herriot", model_data).tables["own_sample"], model_data.areas
    assert np.allclose(own["predicted"], fitted("synthetic", model_data).estimates["estimate"])
    assert np.allclose(own["own_reading"], areas[col.DIRECT], equal_nan=True)
    assert fitted("synthetic", model_data).tables["own_sample"]["psu_se"].isna().all()
    of_one = np.sqrt(areas[col.VARIANCE] * areas[".psus"])
    assert np.allclose(own["psu_se"], of_one.fillna(of_one.median()))


def test_a_total_is_explained_as_a_total(indicators):
    total = indicators[0].indicator.model_copy(update={"kind": "total"})
    mean, summed = (
        fitted("fay_herriot", prepare(data)).tables["own_sample"]
        for data in (indicators[0], replace(indicators[0], indicator=total))
    )
    assert np.allclose(summed[["predicted", "psu_se"]], 2100 * mean[["predicted", "psu_se"]])


@pytest.mark.parametrize("model", ["multilevel", "empirical_best", "arcsine_fay_herriot"])
def test_the_prediction_is_near_a_fit_without_the_areas_sample(indicators, model):
    """In the area whose own sample counts most."""
    data = replace(indicators[1], indicator=indicators[1].indicator.model_copy(update={"covariates": ["v1"]}))
    fit = fitted(model, prepare(data))
    pull = fit.estimates["estimate"] - fit.tables["own_sample"]["predicted"]
    row = pull.abs().idxmax()
    others = data.observations[data.observations[col.AREA] != fit.estimates["area"][row]]
    without = fitted(model, prepare(replace(data, observations=others.reset_index(drop=True))))
    assert pull[row] == pytest.approx(
        (fit.estimates["estimate"] - without.estimates["estimate"])[row], rel=0.3
    )


def test_areas_that_rest_on_their_own_samples_are_still_predicted_by_their_covariate():
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"area": range(60), "x": rng.normal(size=60)})
    sample = areas.loc[areas.index.repeat(60)].reset_index(drop=True)
    level = 100 + 5 * areas["x"] + rng.normal(0, 8, 60)
    sample = sample.assign(psu=sample.index // 10, y=rng.normal(level[sample["area"]], 4))
    fit = multilevel(sample, y="y", x=["x"], area="area", auxiliary=areas, psu="psu", draws=200)
    own = fit.tables["shrinkage"]
    assert (own["weight"] > 0.9).all()
    assert np.allclose(fit.estimates["estimate"] - own["pull"], 100 + 5 * areas["x"], atol=8)


def test_force_and_exclude_hold_in_the_multilevel_model(indicators):
    """Without v1 no variable explains anything, so the slopes are shrunk hard, and their errors with them."""
    held = prepare(replace(indicators[0], selection=Selection(force=["noise1"], exclude=["v1"])))
    fit = fitted("multilevel", held)
    errors = fit.coefficients.set_index("term")["se"].drop("intercept")
    assert errors["noise1"] > errors.drop("noise1").median()
    linking = Linking(places_of(held), held.areas[[col.DIRECT]].notna().to_numpy())
    shrunk = {place for group in linking.terms.groups.values() for place in range(group.start, group.stop)}
    [free] = set(range(1, len(linking.terms.names))) - shrunk
    assert np.corrcoef(linking.terms.matrix[:, 0, free], held.areas["noise1"])[0, 1] > 0.99
    assert set(covariate_use(fit, held)["variable"]) == set(indicators[0].candidates) - {"v1"}


def test_each_variable_has_its_share_and_its_vif(indicators):
    free = prepare(indicators[0])
    shrunk = fitted("multilevel", free)
    use = covariate_use(shrunk, free).set_index("variable")
    assert use["share"].idxmax() == "v1"
    assert use["share"].sum() == pytest.approx(100)
    sampled = free.areas.loc[free.areas[col.DIRECT].notna(), list(use.index)]
    assert np.allclose(use["vif"], np.linalg.inv(sampled.corr()).diagonal())


def test_categories_count_as_one_variable_and_a_copy_has_no_finite_vif(indicators):
    areas = indicators[0].areas
    areas = areas.assign(terrain=np.resize(["hill", "plain", "coast"], 30), copy=2 * areas["v2"])
    data = replace(
        indicators[0],
        areas=areas,
        candidates=("v1", "v2", "copy", "terrain"),
        selection=Selection(force=["terrain"]),
    )
    model_data = prepare(data)
    fit = fitted("multilevel", model_data)
    assert fit.coefficients["se"].max() < 10  # a flat prior on every category would leave about 60
    use = covariate_use(fit, model_data).set_index("variable")
    assert set(use.index[use["vif"].isna()]) == {"v2", "copy"}
    assert use["share"].notna().all()
    plain = covariate_use(fitted("fay_herriot", model_data), model_data)
    assert list(plain["variable"]) == list(model_data.covariates)


def test_one_psu_measures_a_gini_as_well_as_the_survey_does(indicators):
    """The Gini hardly follows an area's level, by whose error a PSU would seem to measure it exactly."""
    gini = indicators[0].indicator.model_copy(update={"kind": "gini"})
    model_data = prepare(replace(indicators[0], indicator=gini, candidates=("v1",)))
    own, areas = fitted("multilevel", model_data).tables["own_sample"], model_data.areas
    sampled = areas[col.DIRECT].notna()
    assert np.allclose(own["psu_se"][sampled], np.sqrt(areas[col.VARIANCE] * areas[".psus"])[sampled])
