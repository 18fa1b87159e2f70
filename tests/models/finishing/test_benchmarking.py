from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_support import LINE, fitted, survey_data, table_data
from hypothesis import given
from hypothesis import strategies as st
from support import Case, assert_close

from kecil.models import direct, fay_herriot
from kecil.models.choosing.fitting import ChosenModel
from kecil.models.estimators.fit import estimate_table
from kecil.models.finishing.benchmarking import adjust, is_met
from kecil.models.finishing.coherence import keep_in_range
from kecil.models.finishing.finish import finish_region
from kecil.models.prepare.selection.clusters import cluster_areas
from kecil.schemas import columns as col
from kecil.schemas.config.quality import Benchmark
from kecil.schemas.errors import InputError

METHODS = ["ratio", "difference", "mse_weighted"]
POVERTY = ["poverty_headcount", "poverty_gap", "poverty_severity"]
PARENTS = ["p0", "p1", "p2", "p3"]
OFFICIAL = {"file": "official.csv", "means": {"y": "figure"}}


def chosen_model(data, model="fay_herriot"):
    """As if its covariates were named, which spares the bootstrap of their selection."""
    model_data, fit = fitted(data, model)
    return ChosenModel(data, replace(model_data, selection=None), fit)


def finish(chosen, settings=None, targets=None):
    clusters = cluster_areas(chosen[0].data.areas, (), None)
    settings = None if settings is None else Benchmark(**settings)
    return finish_region(clusters, chosen, {chosen[0].data.indicator.id: targets}, settings, 0)


def benchmarked(data, settings, targets=None, model="fay_herriot"):
    """The estimates without benchmarking, and the tables with it."""
    chosen = [chosen_model(data, model)]
    return finish(chosen).tables["estimates"], finish(chosen, settings, targets).tables


def official(figures, parents=PARENTS, is_total=False, se=0.0):
    return pd.DataFrame({"parent": parents, "target": figures, "se": se, "is_total": is_total})


def by_parent(estimates, areas):
    people, groups = areas[col.POPULATION], [areas[col.PARENT], areas[col.PERIOD]]
    return (estimates["estimate"] * people).groupby(groups).sum() / people.groupby(groups).sum()


def survey_figures(records, values):
    groups = [records[col.STRATUM], records[col.PERIOD]]
    return (values * records[col.WEIGHT]).groupby(groups).sum() / records[col.WEIGHT].groupby(groups).sum()


@pytest.mark.parametrize(
    ("method", "column"), list(zip(METHODS, ["ratio", "raking", "mse_adj"], strict=True))
)
def test_matches_emdi(method, column):
    case = Case("fh_eusilc_benchmark")
    data = case.table()
    fit = fay_herriot(data, y="y", x=case.facts["covariates"], area="area", variance="vardir").estimates
    arrays = fit[["estimate"]].to_numpy(), fit["mse"].to_numpy(), data["share"].to_numpy()
    values = adjust(*arrays, np.array([case.facts["options"]["benchmark"]]), method)[:, 0]
    assert_close(values, case.expected[f"bench_{column}"], case.facts["tolerance"]["relative"])


@given(st.integers(0, 1000), st.floats(0, 1), st.sampled_from(METHODS))
def test_any_target_within_the_limits_is_met_within_them(seed, share, method):
    estimate, mse, weight, high = np.random.default_rng(seed).uniform(0.01, 1, (4, 12))
    targets = np.array([share, 1.01]) * (weight @ high)
    values = adjust(np.c_[estimate, estimate], mse, weight, targets, method, 0, high[:, None])
    assert weight @ values[:, 0] == pytest.approx(targets[0], rel=1e-9, abs=1e-11)
    assert np.all((values >= 0) & (values <= high[:, None]))
    assert list(is_met(values, weight, targets)) == [True, False]


@pytest.mark.parametrize("method", METHODS)
def test_estimates_aggregate_to_the_parents_direct_estimate_in_each_period(method):
    data = survey_data(periods=("2023", "2024"))
    before, result = benchmarked(data, {"method": method})
    after, records = result["estimates"], data.observations
    targets = survey_figures(records, records[col.VALUE])
    np.testing.assert_allclose(by_parent(after, data.areas), targets, rtol=1e-11)
    np.testing.assert_allclose(
        result["benchmark"]["adjustment"], 100 * (targets / by_parent(before, data.areas) - 1)
    )


@pytest.mark.parametrize("model", ["fay_herriot", "multilevel"])
def test_an_exact_target_narrows_the_errors_and_the_surveys_own_does_not(model):
    data = survey_data(id="y", psus=1 + (model == "fay_herriot"))
    before, own = benchmarked(data, {}, model=model)
    exact = benchmarked(data, OFFICIAL, official(own["benchmark"]["target"].to_numpy()), model)[1]
    assert (exact["estimates"]["se"] / before["se"]).mean() < 0.99
    assert (own["estimates"]["se"] / before["se"]).mean() > 0.99


def test_an_official_target_has_its_stated_error_or_else_the_surveys():
    data = survey_data(id="y")
    own = benchmarked(data, {})[1]["benchmark"]
    for se, expected in ((np.nan, own["target_se"]), (7.0, 7.0)):
        found = benchmarked(data, OFFICIAL, official(own["target"].to_numpy(), se=se))[1]["benchmark"]
        np.testing.assert_allclose(found["target_se"], expected)


def test_a_parent_without_a_sample_has_no_error_to_lend():
    data = survey_data(id="y")
    data = replace(data, observations=data.observations[data.observations[col.STRATUM] != "p2"])
    with pytest.raises(InputError, match=r'no sample in "p2".*standard_errors.*exact'):
        benchmarked(data, OFFICIAL, official(100.0, se=np.nan))


def test_targets_in_fractions_are_told_from_low_rates():
    data = survey_data(id="y", kind="poverty_headcount")
    with pytest.raises(InputError, match=r'official.csv, column "figure".*in percent'):
        benchmarked(data, OFFICIAL, official(0.0022))
    assert benchmarked(data, OFFICIAL, official(0.2))[1]["benchmark"]["after"].tolist() == pytest.approx(
        [20] * 4
    )


def test_a_parent_without_poor_households_keeps_the_models_rates():
    data = survey_data(kind="poverty_headcount")
    records = data.observations
    raised = records[col.VALUE].clip(lower=LINE * (records[col.STRATUM] == "p1"))
    before, after = benchmarked(replace(data, observations=records.assign(**{col.VALUE: raised})), {})
    assert list(after["benchmark"]["parent"]) == ["p0", "p2", "p3"]
    assert after["estimates"].query("parent == 'p1'").equals(before.query("parent == 'p1'"))
    assert after["notes"]["text"].str.contains('"p1" were not benchmarked').any()


def test_the_draws_aggregate_to_the_target_with_its_sampling_error():
    data = survey_data()
    finished = finish([chosen_model(data)], {})
    people, parent = data.areas[col.POPULATION], data.areas[col.PARENT]
    share = (people / people.groupby(parent).transform("sum")).to_numpy()
    sums = pd.DataFrame(share[:, None] * finished.draws[0].values).groupby(parent).sum()
    design = {"weight": col.WEIGHT, "stratum": col.STRATUM, "psu": col.PSU}
    survey = direct(data.observations, y=col.VALUE, area=col.STRATUM, **design).estimates
    np.testing.assert_allclose(sums.mean(axis=1), survey["estimate"], rtol=1e-9)
    reach = np.quantile(sums, [0.025, 0.975], axis=1) - survey["estimate"].to_numpy()
    np.testing.assert_allclose(reach, (survey[["lower", "upper"]].T - survey["estimate"]), rtol=0.005)


@pytest.mark.parametrize("counted", ["everyone", "the sub-population"])
def test_a_sub_population_is_weighed_by_its_own_size(counted):
    """It is nine in ten of the poorer areas' people and one in four of the others', so whole populations mislead."""
    data = survey_data(psus=12, unsampled=0)
    records = data.observations
    poorer = records[col.AREA].map(data.areas.set_index(col.AREA)["x"] < 0)
    inside = np.arange(len(records)) % 8 < np.where(poorer, 7, 2)
    records = records.assign(**{col.INSIDE: inside, col.VALUE: records[col.VALUE].where(inside)})
    sizes = (records[col.WEIGHT] * inside).groupby(records[col.AREA]).sum().to_numpy()
    own = data.areas.assign(**{col.POPULATION: sizes * np.resize([0.98, 1, 1.02], len(sizes))})
    data = replace(data, observations=records, areas=data.areas if counted == "everyone" else own)
    _, result = benchmarked(data, {})
    assert result["benchmark"]["adjustment"].abs().max() < 3
    weights = own if counted != "everyone" else own.assign(**{col.POPULATION: sizes})
    np.testing.assert_allclose(
        by_parent(result["estimates"], weights), result["benchmark"]["target"], rtol=1e-10
    )


def test_totals_add_up_to_the_surveys_total():
    data = survey_data(kind="total")
    records = data.observations
    assert benchmarked(data, {"level": "region"})[1]["estimates"]["estimate"].sum() == pytest.approx(
        records[col.VALUE] @ records[col.WEIGHT], rel=1e-11
    )


def test_official_means_and_totals_give_the_same_result():
    data = table_data()
    people = data.areas.groupby(col.PARENT)[col.POPULATION].sum().to_numpy()
    for targets in (official([19.0, 20, 21, 22]), official(people * [19, 20, 21, 22], is_total=True)):
        after = benchmarked(data, OFFICIAL, targets.iloc[::-1])[1]["estimates"]
        np.testing.assert_allclose(by_parent(after, data.areas), [19, 20, 21, 22], rtol=1e-11)


def test_every_missing_or_implausible_target_is_named():
    targets = official([20, np.nan, 300, 20], ["p0", "p1", "p2", "p03"])
    with pytest.raises(InputError) as raised:
        benchmarked(table_data(), OFFICIAL, targets)
    empty, misspelt = raised.value.problems
    assert '"p1": official.csv has no target' in empty
    assert 'Did you mean "p03"' in misspelt
    with pytest.raises(InputError, match=r'"p2".*implausible'):
        benchmarked(table_data(), OFFICIAL, official([20, 20, 300, 20]))


def test_max_factor_is_a_hard_limit_either_way():
    with pytest.raises(InputError, match="implausible"):
        benchmarked(table_data(), {**OFFICIAL, "max_factor": 1.01}, official(22.0))
    benchmarked(table_data(), {**OFFICIAL, "max_factor": 3}, official(40.0))


def test_missing_populations_are_named():
    data = survey_data()
    data.areas.loc[[7, 9], col.POPULATION] = np.nan
    with pytest.raises(InputError, match="a007, a009 have no population"):
        benchmarked(data, {})


def test_finished_estimates_give_no_target_where_an_area_is_unsampled():
    with pytest.raises(InputError, match=r'"p0": the survey gives no target, as areas a000 are not sampled'):
        benchmarked(table_data(unsampled=1), {})


def test_an_indicator_that_is_not_named_is_left_alone():
    before, result = benchmarked(table_data(), {"indicators": ["other"]})
    assert "benchmark" not in result
    assert result["estimates"].equals(before)


def test_a_negative_rate_does_not_become_a_confident_zero():
    table = estimate_table(["low", "fine", "high"], [-0.05, 0.5, 1.02], 0.01**2, "model")
    kept, notes = keep_in_range(table, (0.0, 1.0))
    assert list(kept["estimate"]) == [0, 0.5, 1]
    assert kept["upper"][0] == pytest.approx(1.96 * np.hypot(0.05, 0.01), rel=1e-4)
    assert (kept["lower"][0], kept["upper"][2]) == (0, 1)
    assert np.isnan(kept["rse"][0])
    assert kept.iloc[1].equals(table.iloc[1])
    assert "low, high" in notes[0].text


def test_an_interval_beside_its_estimate_is_extended():
    kept, _ = keep_in_range(estimate_table(["a"], [0.3], 0.01, "model", ([0.0], [0.2])), (0.0, 1.0))
    assert (kept["lower"][0], kept["upper"][0]) == (0, 0.3)


def disordered_poverty(**gap_settings):
    """P1 is made to exceed P0 in area a010, and P2 to exceed P1 in a011."""
    chosen = {}
    for kind, model in zip(POVERTY, ["fay_herriot", "synthetic", "nested_error"], strict=True):
        data = survey_data(kind=kind, **(gap_settings if kind == POVERTY[1] else {}))
        chosen[kind] = chosen_model(data, model)
    for lower, higher, row in ((1, 0, 10), (2, 1, 11)):
        table = chosen[POVERTY[lower]].fit.estimates
        shift = chosen[POVERTY[higher]].fit.estimates["estimate"][row] + 0.08 - table["estimate"][row]
        table.loc[row, ["estimate", "lower", "upper"]] += shift
    return list(reversed(chosen.values()))


@pytest.mark.parametrize("method", [None, *METHODS])
def test_order_range_and_targets_hold_together(method):
    chosen = disordered_poverty()
    region = finish(chosen, method and {"method": method})
    finished = region.tables
    p0, p1, p2 = tables = [
        finished["estimates"].query(f"indicator == {kind!r}").reset_index() for kind in POVERTY
    ]
    assert ((p0["estimate"] >= p1["estimate"]) & (p1["estimate"] >= p2["estimate"])).all()
    notes = finished["notes"].query("indicator == 'poverty_gap'")["text"]
    assert any("a010" in text and "poverty_headcount" in text for text in notes)
    assert ("benchmark" in finished) == bool(method)
    data = chosen[0].data
    severity, gap, headcount = (draws.values for draws in region.draws)
    assert ((severity >= 0) & (severity <= gap) & (gap <= headcount) & (headcount <= 100)).all()
    gap = (1 - data.observations[col.VALUE] / LINE).clip(lower=0)
    for power, table in enumerate(tables):
        assert (
            np.diff(table.assign(zero=0, all=100)[["zero", "lower", "estimate", "upper", "all"]]) >= 0
        ).all()
        if method:
            targets = survey_figures(data.observations, 100 * (gap > 0) * gap**power)
            np.testing.assert_allclose(by_parent(table, data.areas), targets, rtol=1e-10)


def test_negative_incomes_take_p2_past_p1():
    chosen = []
    for kind in POVERTY[1:]:
        data = survey_data(kind=kind, unsampled=0)
        data.observations.loc[::4, col.VALUE] = -2 * LINE
        chosen.append(chosen_model(data, "direct"))
    records = data.observations
    true = 100 * ((1 - records[col.VALUE] / LINE).clip(lower=0) ** 2).groupby(records[col.AREA]).mean()
    found = finish(chosen).tables["estimates"].query("indicator == 'poverty_severity'")
    assert true.min() > 100
    np.testing.assert_allclose(found["estimate"], true)


def test_indices_at_different_lines_are_not_ordered():
    estimates = (
        finish(disordered_poverty(poverty_line=140)).tables["estimates"].set_index(["indicator", "area"])
    )
    assert estimates["estimate"][POVERTY[1], "a010"] > estimates["estimate"][POVERTY[0], "a010"]


def test_swapped_limits_are_a_bug_and_are_not_repaired():
    data = table_data()
    model_data, fit = fitted(data)
    swapped = fit.estimates.rename(columns={"lower": "upper", "upper": "lower"})
    with pytest.raises(ArithmeticError, match="a000"):
        finish([ChosenModel(data, model_data, replace(fit, estimates=swapped))])
