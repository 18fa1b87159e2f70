"""`kecil plan`, and the forecast behind it."""

import io
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from releases import command, estimate, write_survey_release
from reports.examples import example_results
from stored import store

from kecil.models.studies.sample_plan import MARGIN, Forecast, plan_table

EXAMPLE = example_results(2, 1, shapes=False)


def stored(tables, folder):
    """With these tables in internal/."""
    return store(replace(EXAMPLE, tables={}), folder, internal=tables)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return estimate(write_survey_release(tmp_path_factory.mktemp("inputs")))


@pytest.fixture(scope="module")
def release(tables, tmp_path_factory):
    return stored(tables, tmp_path_factory.mktemp("releases") / "first")


def plan(capsys, release, *options):
    status, output, remarks = command(capsys, "plan", release, "--indicator", "spending", *options)
    assert status == 0, remarks
    return pd.read_csv(io.StringIO(output), dtype={"area": str}), remarks


def areas(rse, psus=2, **columns):
    """Direct estimates of 100, for which one PSU has a standard error of 30."""
    usual = {"estimate": 100.0, "se": rse, "rse": rse, "psus": psus, "psu_se": 30.0, "own_weight": 1.0}
    return pd.DataFrame(
        {"area": "a", "name": "", "parent": "", "whole_psus": np.nan, "is_rate": False, "periods": 1}
        | usual
        | columns
    )


def test_each_area_gets_what_brings_it_to_the_target(capsys, release, tables):
    found, remarks = plan(capsys, release, "--rse", 7)
    assert list(found)[:5] == ["area", "psus", "extra_psus", "rse", "expected_rse"]
    assert np.allclose(found["rse"], tables["estimates"].query("indicator == 'spending'")["rse"])
    assert (found["area"][0], found["psus"][0]) == ("000", 0)
    reachable, within = found["reachable"] == "yes", found["rse"] <= 7
    assert within.any() and (~reachable).any() and (found["extra_psus"] > 0).any()
    assert ((found["extra_psus"] > 0) == (reachable & ~within)).all()
    assert (found["expected_rse"][reachable] <= 7).all()
    assert (found["lowest_rse"][~reachable] > 7).all()
    assert (found["psus"] + found["extra_psus"] <= found["most_psus"]).all()
    assert (found["pooled_rse"] <= found["rse"]).all()
    assert (
        f"cannot reach 7% at any sensible size (see most_psus and lowest_rse): {(~reachable).sum()}."
        in remarks
    )
    assert "With one more year pooled" in remarks
    larger, _ = plan(capsys, release, "--rse", 7, "--most-psus", 60)
    assert (larger["reachable"] == "yes").sum() > reachable.sum()


@pytest.mark.parametrize("count", [0, 37])
def test_all_the_psus_given_are_shared_out(capsys, release, count):
    found, _ = plan(capsys, release, "--psus", count)
    assert found["extra_psus"].sum() == count
    assert np.allclose(found["expected_rse"], found["rse"]) == (count == 0)


def test_without_a_model_the_error_falls_with_the_root_of_the_sample():
    small = areas([3 / np.sqrt(2), np.nan], [2, 0], psu_se=3.0, estimate=[100, np.nan])
    found = plan_table(small, Forecast.of(small, 50), 1.0, None, "reliable")
    assert (found["psus"] + found["extra_psus"] == np.ceil((3 / MARGIN) ** 2)).all()
    assert np.allclose(found["expected_rse"], 3 / np.sqrt(10), rtol=1e-3)
    assert found["pooled_rse"][0] == pytest.approx(1.5, rel=1e-3)


def test_a_further_year_adds_less_the_more_are_pooled():
    def pooled(periods):
        one = areas([20.0], own_weight=0.5, periods=periods)
        return plan_table(one, Forecast.of(one), 25.0, 0, "reliable")["pooled_rse"][0]

    assert pooled(1) < pooled(3) < pooled(9) < 20


def test_each_aim_is_met_as_well_as_by_any_sharing():
    four = areas([12.0, 16.0, 25.0, 40.0], own_weight=0.4)
    forecast, count = Forecast.of(four), 9
    sharings = [
        np.array(each) for each in itertools.product(range(count + 1), repeat=4) if sum(each) == count
    ]
    every = np.array([forecast.rse(each, forecast.growth(count)) for each in sharings])
    lowest, most = (
        plan_table(four, forecast, 11.0, count, aim)["expected_rse"] for aim in ("average", "reliable")
    )
    assert lowest.mean() == pytest.approx(every.mean(axis=1).min())
    assert (
        (most <= MARGIN * 11).sum()
        == (every <= MARGIN * 11).sum(axis=1).max()
        > (lowest <= MARGIN * 11).sum()
    )


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ("--indicator spending", "Give either --rse"),
        ("--indicator spending --rse 10 --psus 5", "Give either --rse"),
        ("--indicator spending --rse 0.25", "Give it in percent"),
        ("--indicator spending --rse nan", "Give it in percent"),
        ("--indicator spending --psus -1", "is negative"),
        ("--indicator spending --psus 99999", "raise --most-psus"),
        ("--indicator spendng --rse 10", 'Did you mean "spending"'),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(capsys, release, options, problem):
    status, output, error = command(capsys, "plan", release, *options.split())
    assert (status, output) == (2, "")
    assert problem in error


@pytest.mark.parametrize(
    ("name", "change", "problem"),
    [
        ("own_sample", None, "made by an earlier Kecil"),
        ("direct", {"psus": np.nan}, "made from finished estimates"),
        ("own_sample", {"psu_se": np.nan}, "give an area's own PSUs no weight"),
        ("estimates", {"model": "projection"}, "rest on the errors of two surveys"),
    ],
)
def test_a_release_that_cannot_be_planned_from_says_why(capsys, tables, tmp_path, name, change, problem):
    kept = {key: tables[key] for key in ("estimates", "direct", "own_sample") if key != name}
    folder = stored(kept | ({name: tables[name].assign(**change)} if change else {}), tmp_path / "release")
    status, output, error = command(capsys, "plan", folder, "--indicator", "p0", "--rse", 25)
    assert (status, output) == (2, "")
    assert problem in error
