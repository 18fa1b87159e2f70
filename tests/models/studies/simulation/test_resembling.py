from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_support import fitted, survey_data, table_data

from kecil.models.estimators.unit.census import in_pieces
from kecil.models.prepare.regions import Method
from kecil.models.studies.simulation.accuracy import summarise
from kecil.models.studies.simulation.population import supplied_population
from kecil.models.studies.simulation.repeated import PUBLISHED, run_trial
from kecil.models.studies.simulation.resembling import resembling
from kecil.schemas import columns as col
from kecil.schemas.config.quality import Gates, Quality
from kecil.schemas.errors import InputError


def population_like(data, seed=0):
    rng = np.random.default_rng(seed)
    return resembling(data, rng), rng


def as_proportion(data):
    records = data.observations
    return replace(data, observations=records.assign(**{col.VALUE: (records[col.VALUE] < 80) * 1.0}))


@pytest.mark.parametrize("kind", ["mean", "poverty_headcount", "proportion"])
def test_a_simulated_sample_resembles_the_real_one(kind):
    data = survey_data(400, unsampled=0, kind=kind, covariates=["x"])
    data = as_proportion(data) if kind == "proportion" else data
    population, rng = population_like(data)
    sample = population.draw(rng)
    real, simulated = fitted(data)[1], fitted(sample)[1]
    np.testing.assert_allclose(simulated.coefficients["estimate"], real.coefficients["estimate"], rtol=0.15)
    assert simulated.parameters["sigma2_u"] == pytest.approx(real.parameters["sigma2_u"], rel=0.4)
    counts = [each.observations.groupby(col.STRATUM)[col.PSU].nunique() for each in (data, sample)]
    assert counts[0].equals(counts[1])


def test_simulated_area_effects_last_as_the_real_ones_do():
    def correlation(lasting):
        data = table_data(300, lasting=lasting, periods=("2023", "2024"), covariates=["x"])
        effects = population_like(data)[0].truth.sort_index() - 2 * data.areas["x"].to_numpy()
        return effects.unstack().corr().iloc[0, 1]

    assert correlation(2.0) == pytest.approx(0.8, abs=0.1)
    assert correlation(0.0) == pytest.approx(0.0, abs=0.25)


def test_a_supplied_population_is_sampled_with_the_surveys_design_and_without_bias():
    survey, everyone = (
        survey_data(8, psus=2, unsampled=0),
        survey_data(8, psus=12, unsampled=0).observations,
    )
    whole_psus = everyone[col.PSU].astype(int) ** 2 // 200  # of very unequal sizes
    everyone = everyone.assign(**{col.PSU: whole_psus.astype(str), col.WEIGHT: 1.0})
    population = supplied_population(survey, replace(survey, observations=everyone))
    samples = [population.draw(np.random.default_rng(seed)).observations for seed in range(60)]
    assert set(samples[0].groupby([col.STRATUM, col.PSU]).size()) == {8}
    assert len(samples[0]) == len(survey.observations)
    totals = pd.Series([sample[col.VALUE] @ sample[col.WEIGHT] for sample in samples])
    assert abs(totals.mean() - everyone[col.VALUE].sum()) < 3 * totals.sem()
    with pytest.raises(InputError, match="p0, p1, p2, p3"):
        supplied_population(survey, replace(survey, observations=everyone.assign(**{col.STRATUM: "z"})))


def test_a_simulated_population_brings_its_own_census():
    data = survey_data(models=["empirical_best"], unit_covariates=["rooms"])
    records = data.observations.assign(rooms=lambda table: np.log(table[col.VALUE]).round())
    census = in_pieces(records[[col.AREA, "rooms"]].assign(**{col.COUNT: 1.0}))
    population, rng = population_like(replace(data, observations=records, census=census))
    sample = population.draw(rng)
    assert sum(len(piece) for piece in sample.census()) == len(population.units)
    fit = fitted(sample, "empirical_best")[1]
    assert np.corrcoef(fit.estimates["estimate"], population.truth)[0, 1] > 0.8


def test_the_summary_finds_the_known_error_and_coverage():
    """The direct estimates have unit variance, and a Fay-Herriot model with A = 1 has an RMSE near sqrt(1/2)."""
    population, rng = population_like(table_data(400, 40, models=["fay_herriot"], covariates=["x"]))
    trials = [
        run_trial(population.draw(rng), Method(), population.truth, Quality(), Gates()) for _ in range(2)
    ]
    table = summarise(trials).set_index(["model", "sample_size"])
    assert table["rmse"]["direct", "11-30"] == pytest.approx(1, abs=0.08)
    assert table["rmse"][PUBLISHED, "sampled"] == pytest.approx(0.71, abs=0.08)
    assert 92 <= table["coverage"][PUBLISHED, "all"] <= 98
    assert table["estimates"][PUBLISHED, "not sampled"] == 80
    assert table["chosen"]["fay_herriot", "all"] == 100


def test_areas_that_differ_only_in_a_unit_covariate_still_do():
    data = survey_data(60, psus=6, area_sd=0.3, unit_covariates=["land"], covariates=[])
    records = data.observations
    noise = np.random.default_rng(0).lognormal(0, 0.05, len(records))
    units = population_like(replace(data, observations=records.assign(land=records[col.VALUE] * noise)))[
        0
    ].units
    means = units.groupby(col.AREA)[[col.VALUE, "land"]].mean()
    assert (means[col.VALUE] / means["land"]).std() < 0.03
    assert means["land"].std() > 0.7 * records.groupby(col.AREA)[col.VALUE].mean().std()


@pytest.mark.parametrize("has_records", [False, True])
@pytest.mark.parametrize("strength", [0, 1])
def test_parents_differ_as_they_do_in_the_data(has_records, strength):
    data = survey_data(200, covariates=["x"]) if has_records else table_data(200, covariates=["x"])
    effects = strength * pd.Series({"p0": -0.3, "p1": 0.0, "p2": 0.1, "p3": 0.2})
    parent = data.areas.set_index(col.AREA)[col.PARENT]
    rows, column = data.observations, col.VALUE if has_records else col.DIRECT
    rows = rows.assign(**{column: rows[column] * np.exp(rows[col.AREA].map(parent).map(effects))})
    if has_records:  # a stratum's PSUs must not be what carries a parent's level
        rows = rows.assign(**{col.STRATUM: "all"})
    truth = population_like(replace(data, observations=rows))[0].truth.droplevel(col.PERIOD)
    left = np.log(truth) - (0.2 if has_records else 0.1) * data.areas.set_index(col.AREA)["x"]
    found = left.groupby(parent).mean()
    np.testing.assert_allclose(found - found.mean(), effects, atol=0.07)
