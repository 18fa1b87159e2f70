from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from plain_province import draw_province, draw_sample, province_data

from kecil.models.choosing.comparison import ComparisonRules, compare_models
from kecil.models.estimators.candidate import ModelData, Request
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.fit import fault
from kecil.models.estimators.multilevel.candidates import CANDIDATES
from kecil.models.estimators.multilevel.sampler import Chain
from kecil.models.estimators.temporal.simulate import synthetic_panel
from kecil.models.finishing.draws import changes
from kecil.models.prepare.indicator_data import prepare
from kecil.models.prepare.selection.clusters import cluster_areas
from kecil.schemas import columns as col

(MULTILEVEL,) = CANDIDATES


def quick(data):
    return MULTILEVEL.fit(data, Request(MULTILEVEL.options, 0, 1))


def survey_data(areas, sample, statistic="mean", periods=("",)):
    table = areas.rename(columns={"area": col.AREA, "parent": col.PARENT, "people": col.POPULATION})
    table[col.DIRECT] = table[col.AREA].map(sample.groupby("area")["y"].mean())
    table = table.merge(pd.DataFrame({col.PERIOD: periods}), how="cross").assign(**{col.CLUSTER: ""})
    names = {"area": col.AREA, "psu": col.PSU, "weight": col.WEIGHT, "y": col.VALUE, "period": col.PERIOD}
    records = (
        sample.assign(period=sample.get("period", ""))
        .rename(columns=names)
        .assign(**{col.HOUSEHOLD_SIZE: 1.0})
    )
    if statistic.startswith("fgt"):
        records[col.POVERTY_LINE] = 500.0
    return ModelData(statistic, table, sample=records, candidates=("x", "noise"))


def direct_data(panel, statistic="mean"):
    names = {"area": col.AREA, "direct": col.DIRECT, "variance": col.VARIANCE, "n": col.SAMPLE_SIZE}
    table = panel.rename(columns=names).assign(**{col.PERIOD: panel["period"].astype(str), col.PARENT: ""})
    return ModelData(statistic, table, candidates=("x1", "x2"))


def covered(table, truth):
    return np.mean((table["lower"].to_numpy() <= truth) & (truth <= table["upper"].to_numpy()))


def test_indicators_fitted_apart_come_from_the_same_draws(world):
    areas, _, sample = world
    mean, p0, p1, p2 = (
        quick(replace(survey_data(areas, sample, statistic), covariates=selected)).draws
        for statistic, selected in {"mean": (), "fgt0": ("x",), "fgt1": ("noise",), "fgt2": ()}.items()
    )
    assert (p0 >= p1).all() and (p1 >= p2).all() and (p2 >= 0).all()
    assert np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(mean, p0, strict=True)]) < -0.5


def test_rows_and_draws_follow_the_areas(world):
    areas, _, sample = world
    data = survey_data(areas, sample)
    fit = fit_candidate(MULTILEVEL, data, replicates=1, seed=0)
    assert fit.estimates["area"].tolist() == areas["area"].tolist()
    assert fit.estimates["basis"].tolist() == ["model"] * 32 + ["synthetic"] * 4
    assert fit.draws.shape == (36, data.draws)
    np.testing.assert_allclose(fit.draws.mean(axis=1), fit.estimates["estimate"])


@pytest.mark.parametrize("candidates", [(), ("x",), ("coastal",)])
def test_one_covariate_or_none(world, candidates):
    areas, homes, sample = world
    data = survey_data(areas.assign(coastal=(areas["x"] > 0).astype(int)), sample)
    fit = quick(replace(data, candidates=candidates))
    assert len(fit.coefficients) == 1 + len(candidates)
    assert fit.estimates["estimate"].mean() == pytest.approx(homes["y"].mean(), rel=0.08)


@pytest.mark.parametrize(("setting", "used"), [("auto", True), ("never", False)])
def test_clusters_are_taken_untested_unless_the_user_sets_them_aside(setting, used):
    rng = np.random.default_rng(0)
    province = draw_province(rng, regencies=1)
    sample = draw_sample(province, rng)
    sampled = replace(province, areas=province.areas[province.areas["area"].isin(sample["area"])])
    data = province_data(sampled, sample, "mean")
    data = replace(data, indicator=data.indicator.model_copy(update={"models": ["multilevel"]}))
    model_data = prepare(data, cluster_areas(data.areas, data.candidates, 3))
    (comparison,) = compare_models([data], [model_data], ComparisonRules(2, setting, with_baselines=False))
    assert not comparison.data_for("fay_herriot", model_data).use_clusters
    fit = quick(comparison.data_for("multilevel", model_data))
    assert ("sigma2_cluster" in fit.parameters) == used


def test_a_non_sampled_area_borrows_from_its_cluster(world):
    areas, _, sample = world
    group = pd.Series(np.arange(36) % 3, areas["area"])
    data = survey_data(areas, sample.assign(y=sample["y"] * 2.0 ** sample["area"].map(group)))
    data = replace(data, areas=data.areas.assign(**{col.CLUSTER: group.astype(str).to_numpy()}))
    alone, clustered = quick(data).estimates[32:], quick(replace(data, use_clusters=True)).estimates[32:]
    assert (clustered["basis"] == "cluster").all()
    assert clustered["rse"].mean() < 0.7 * alone["rse"].mean()


def test_a_census_of_a_sub_population_is_filtered_or_left_out(world):
    areas, homes, sample = world
    data = survey_data(areas, sample[sample["own"] > 0])
    data = replace(data, sample=data.sample.assign(**{col.INSIDE: True}))
    census = pd.DataFrame({col.AREA: homes["area"], col.COUNT: 1.0, "own": homes["own"]})
    marked = census.assign(**{col.INSIDE: homes["own"] > 0})
    truth = homes.loc[homes["own"] > 0, "y"].mean()
    for rows, used in ((census, False), (marked, True)):
        fit = quick(replace(data, census=lambda rows=rows: iter([rows])))
        assert fit.estimates["estimate"].mean() == pytest.approx(truth, rel=0.08)
        assert any("census was not used" in note for note in fit.notes) != used


@pytest.mark.parametrize(("family", "scale"), [("normal", "identity"), ("lognormal", "log")])
def test_a_panel_of_direct_estimates(family, scale):
    panel = synthetic_panel(3, family=family, areas=40, growth=0.05)
    fit = MULTILEVEL.fit(replace(direct_data(panel), draws=400), Request(MULTILEVEL.options, 1, 1))
    error, direct_error = fit.estimates["estimate"] - panel["truth"], panel["direct"] - panel["truth"]
    assert fit.diagnostics["scale"] == scale
    assert error.std() < 0.9 * direct_error.std()
    assert covered(fit.estimates, panel["truth"].to_numpy()) > 0.88
    assert (
        covered(changes(fit.estimates, fit.draws), panel.groupby("area")["truth"].diff().dropna().to_numpy())
        > 0.88
    )


def test_direct_rates_of_zero_stay_in_range():
    rng = np.random.default_rng(0)
    panel = synthetic_panel(0, areas=60, years=(2024,))
    truth = 1 / (1 + np.exp(rng.normal(3, 0.7, 60)))
    rate = rng.binomial(panel["n"], truth) / panel["n"]
    data = direct_data(panel.assign(direct=rate, variance=0.055 / panel["n"]), "proportion")
    fit = MULTILEVEL.fit(data, Request(MULTILEVEL.options, 1, 1))
    assert (rate == 0).sum() > 5
    assert fit.draws.min() > 0 and fit.draws.max() < 1
    assert covered(fit.estimates, truth) > 0.85


def test_a_survey_panel_of_the_same_psus_finds_no_change_where_there_is_none(world, make_sample):
    areas, homes, sample = world
    frame = homes[homes["psu"].isin(sample["psu"])]
    waves = [
        make_sample(frame, seed, skipped=0).assign(period=str(2020 + seed), weight=12.5) for seed in range(3)
    ]
    fit = quick(survey_data(areas, pd.concat(waves), periods=("2020", "2021", "2022")))
    assert covered(changes(fit.estimates, fit.draws), 0.0) >= 0.94
    assert covered(fit.estimates, homes.groupby("area")["y"].mean().repeat(3).to_numpy()) > 0.85


def test_it_objects_to_two_sampled_areas(world):
    areas, _, sample = world
    assert "at least 3 sampled areas" in MULTILEVEL.objection(
        survey_data(areas, sample[sample["area"] < "a002"])
    )
    assert MULTILEVEL.objection(survey_data(areas, sample)) is None


def test_a_variables_indicators_share_their_chains_and_lose_nothing_by_it(world, monkeypatch):
    areas, _, sample = world
    indicators = [survey_data(areas, sample, statistic) for statistic in ("fgt1", "mean", "fgt0", "fgt2")]
    apart = [quick(data) for data in indicators]
    chains, start = [], Chain.__init__
    monkeypatch.setattr(Chain, "__init__", lambda *arguments: chains.append(start(*arguments)))
    quick(indicators[0])
    needed = len(chains)
    together = MULTILEVEL.fit_together(indicators, Request(MULTILEVEL.options, 0, 1))
    assert len(chains) == 2 * needed
    for fit, alone in zip(together, apart, strict=True):
        np.testing.assert_allclose(fit.draws, alone.draws, rtol=1e-9)


@pytest.mark.parametrize("module", ["amounts._by_area", "proportions.run_to_convergence"])
def test_a_side_chain_that_has_not_converged_stops_the_fit(world, monkeypatch, module):
    areas, _, sample = world
    data = replace(survey_data(areas, sample, "fgt0"), draws=200)
    request = Request(MULTILEVEL.options, 1, 1)
    assert fault(MULTILEVEL.fit(data, request)) is None
    place, name = module.split(".")
    owner = import_module(f"kecil.models.estimators.multilevel.{place}")
    run = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: replace(run(*given), converged=False))
    assert "did not converge" in fault(MULTILEVEL.fit(data, request))
