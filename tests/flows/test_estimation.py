"""The steps from input files to flagged estimates."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from releases import change_table, edit, estimate, write_bandung, write_survey_release
from support import Case, assert_close, shared_file

from kecil.flows.demos import bandung
from kecil.models.estimators.registry import CANDIDATES
from kecil.schemas.errors import InputError


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    config = write_survey_release(tmp_path_factory.mktemp("first") / "release")
    return config, estimate(config)


def test_bandung_matches_the_paper(tmp_path):
    estimates = estimate(bandung.write(tmp_path))["estimates"]
    published = Case("bandung").table("published.csv", dtype={"area": str})
    assert list(estimates["area"]) == list(published["area"])
    assert (estimates["estimate"] - published["normal"]).abs().max() < 0.05
    assert (estimates["se"] - published["normal_se"]).abs().max() < 0.05


@pytest.mark.parametrize("clusters", [', cluster = "clust"', ""])
def test_papua_gives_its_unsampled_areas_cluster_estimates(tmp_path, clusters):
    shutil.copy(shared_file("data/papua_mys_disability_2021.csv"), tmp_path / "papua.csv")
    (tmp_path / "release.toml").write_text(f"""
        format = 1
        release = {{ id = "papua" }}
        direct = {{ files = ["papua.csv"], columns = {{ area = "area" }} }}
        auxiliary.files = ["papua.csv"]
        auxiliary.columns = {{ area = "area"{clusters} }}
        auxiliary.candidates = ["x1", "x2", "x3"]
        indicator = [{{ id = "mys", kind = "mean", estimate = "y", variance = "var", models = ["fay_herriot"] }}]
    """)
    tables = estimate(tmp_path / "release.toml")
    unsampled = tables["estimates"].query("sample_size == 0")
    assert list(unsampled["basis"]) == ["cluster"] * 10
    assert ((unsampled["lower"] < unsampled["estimate"]) & (unsampled["estimate"] < unsampled["upper"])).all()
    assert set(tables["gates"]["verdict"]) == {"pass"}


def test_every_area_gets_an_inexact_estimate(first_run):
    tables = first_run[1]
    estimates, direct = tables["estimates"], tables["direct"].set_index(["indicator", "area"])
    assert direct.loc[("p0", "001"), "estimate"] == 0
    assert np.isnan(direct.loc[("p0", "001"), "se"])
    assert direct.loc[("p0", "001"), "model_se"] > 5  # in percent
    assert len(estimates) == 60
    assert (estimates["se"] > 0).all()
    assert set(estimates.query("area == '000'")["basis"]) <= {"cluster", "synthetic"}
    assert 10 < estimates.query("indicator == 'p0'")["estimate"].mean() < 50
    expected = pd.cut(estimates["rse"], [0, 25, 50, np.inf], labels=["reliable", "caution", "withheld"])
    narrow = (estimates["indicator"] == "p0") & (estimates["upper"] - estimates["lower"] <= 10)
    expected = expected.mask(narrow & (expected == "withheld"), "caution")
    assert list(estimates["status"]) == list(expected)
    assert {"reliable", "caution"} <= set(expected) and (estimates["rse"][narrow] > 50).any()


def test_row_order_changes_nothing(first_run, tmp_path):
    config = write_survey_release(tmp_path)
    for name in ("households.csv", "areas.csv"):
        change_table(tmp_path / name, lambda table: table.sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(estimate(config)["estimates"], first_run[1]["estimates"], check_exact=True)


def test_the_currency_unit_changes_no_rse(first_run, tmp_path):
    config = write_survey_release(tmp_path)
    change_table(tmp_path / "households.csv", lambda table: table.assign(kapita=table["kapita"] * 1000))
    edit(config, "poverty_line = 900", "poverty_line = 900000")
    assert_close(estimate(config)["estimates"]["rse"], first_run[1]["estimates"]["rse"], 1e-4)


def test_a_winner_that_does_not_converge_gives_way(tmp_path, monkeypatch):
    config = write_bandung(tmp_path)
    edit(config, '["fay_herriot"]', '["fay_herriot", "student_fay_herriot"]')
    winner = estimate(config)["estimates"]["model"][0]
    sound = CANDIDATES[winner]

    def diverging(model_data, request):
        return replace(sound.fit(model_data, request), diagnostics={"converged": request.replicates == 0})

    monkeypatch.setitem(CANDIDATES, winner, replace(sound, fit=diverging))
    tables = estimate(config)
    assert winner not in set(tables["estimates"]["model"])
    assert tables["comparison"].set_index("model")["outcome"][winner] == "failed"

    edit(config, "models =", f'model = "{winner}"\nmodels =')
    with pytest.raises(InputError, match=f"{winner} cannot be published. The fit did not converge"):
        estimate(config)


def test_a_total_is_modelled_per_person_and_needs_a_matching_population(first_run, tmp_path):
    config = write_survey_release(tmp_path)
    edit(config, 'kind = "mean"', 'kind = "total"')
    totals, means = (
        tables["estimates"].query("indicator == 'spending'") for tables in (estimate(config), first_run[1])
    )
    assert_close(totals["estimate"], means["estimate"] * 2100, 1e-6)
    assert_close(totals["rse"], means["rse"], 1e-6)
    change_table(tmp_path / "areas.csv", lambda table: table.assign(people=500))
    with pytest.raises(InputError, match="must count the same units"):
        estimate(config)
