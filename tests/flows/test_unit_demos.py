from functools import partial

import pandas as pd
import pytest
from releases import estimate

from kecil.flows.demos import poverty, schooling, totals
from kecil.models.estimators.estimation import fit_candidate, objection
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.models.prepare.regions import split_by_region
from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.inputs.census import check_census, open_census
from kecil.schemas.inputs.load import load_inputs


@pytest.mark.parametrize("demo", [poverty, schooling, totals])
def test_the_published_model_beats_the_direct_estimates(tmp_path, demo):
    config = load_config(demo.write(tmp_path))
    inputs, indicator = load_inputs(config), config.indicator[0]
    assert all(note.level != "warning" for note in check_census(config, inputs))
    census = partial(open_census, config) if config.census else None
    model_data = prepare(split_by_region(config, inputs, open_census=census)[""][0])
    assert objection(CANDIDATES[indicator.model], model_data) is None
    table = fit_candidate(CANDIDATES[indicator.model], model_data, replicates=50, seed=0).estimates
    truth = pd.read_csv(tmp_path / "truth.csv")[indicator.id] / indicator.published_scale
    assert ((table["estimate"] - truth) ** 2).mean() < ((model_data.areas[col.DIRECT] - truth) ** 2).mean()
    assert truth.between(table["lower"], table["upper"]).mean() > 0.85


@pytest.fixture(scope="module")
def of_totals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("totals")
    return folder, estimate(totals.write(folder))


def test_no_gate_stops_a_demo(tmp_path, of_totals):
    for tables in (estimate(schooling.write(tmp_path)), of_totals[1]):
        assert "fail" not in set(tables["gates"]["verdict"])


def test_the_error_of_one_ratio_adds_up_over_the_areas(of_totals):
    folder, tables = of_totals
    slope = tables["coefficients"].query("model == 'median_ratio_total'").iloc[0]
    farms = pd.read_parquet(folder / "register.parquet")
    land = farms["hectares"][~farms["farm"].isin(pd.read_csv(folder / "farms.csv")["farm"])].sum()
    assert tables["aggregates"]["se"].item() == pytest.approx(slope["se"] * land, rel=0.05)
