"""Weights and PSUs that cannot be what they are said to be, strata taken whole, and the account of each file."""

import numpy as np
import pandas as pd
import pytest
from input_files import load, refusal
from surveys import COLUMNS, POPULATED, areas, direct, households, indicator, loaded, survey, warnings

from kecil.models import direct as direct_estimates
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.models.prepare.regions import split_by_region
from kecil.schemas import columns as col
from kecil.schemas.config import load_config

STACKED = 'a.csv", "b.csv'


def account(inputs):
    return [note.text for note in inputs.notes if note.level == "account"]


def test_each_file_has_its_records_and_sum_of_weights(tmp_path):
    table = households().assign(w=10**6, members=2, quarter=np.arange(600) % 2 + 1)
    line = 'records. The weight "w" sums to {0}00,000,000. Times "members", that is {1}00,000,000 persons.'
    assert account(loaded(tmp_path, survey() + indicator(), table)) == [
        "hh.csv: 600 " + line.format(6, "1,2")
    ]
    by_quarter = load(tmp_path, survey(f'{COLUMNS}, period = "quarter"') + indicator())
    assert account(by_quarter) == [f"hh.csv in {n}: 300 " + line.format(3, 6) for n in (1, 2)]


def test_probabilities_are_no_weights(tmp_path):
    chances = households().eval("w = 1 / w")
    assert '"w" is above 1' in refusal(tmp_path, survey() + indicator(), hh_csv=chances)
    assert not warnings(load(tmp_path, survey(keys="relative_weights = true") + indicator()))
    for shares in (chances.eval("w = w / w.sum()"), chances.eval("w = w / w.mean()"), chances.assign(w=0.01)):
        assert not warnings(loaded(tmp_path, survey() + indicator(), shares))


@pytest.mark.parametrize("factor, by", [(10, "block"), (10_000, "kab")])
def test_stacked_files_have_one_scale(tmp_path, factor, by):
    table = households()
    second = table[by] % 2 == 0
    files = {"a_csv": table[~second], "b_csv": table[second].eval("w = w * @factor")}
    assert refusal(tmp_path, survey(file=STACKED) + indicator(), **files).startswith("b.csv: the weights")
    divided = load(tmp_path, survey(keys=f'divide_weights."b.csv" = {factor}', file=STACKED) + indicator())
    pd.testing.assert_frame_equal(direct(divided), direct(loaded(tmp_path, survey() + indicator())))
    assert not warnings(load(tmp_path, survey(keys='divide_weights."b.csv" = 1', file=STACKED) + indicator()))
    assert 'Did you mean "b.csv"' in refusal(
        tmp_path, survey(keys="divide_weights.bcsv = 1", file=STACKED) + indicator()
    )


@pytest.mark.parametrize("factor, by", [(4, "block"), (30, "kab")])
def test_larger_rounds_and_denser_provinces_pass(tmp_path, factor, by):
    table = households()
    second = table[by] % 2 == 0
    files = {"a_csv": table[~second], "b_csv": table[second].eval("w = w * @factor")}
    assert not warnings(load(tmp_path, survey(file=STACKED) + indicator(), **files))


def test_a_psu_column_varies_within_strata(tmp_path):
    swapped = survey('area = "kec", stratum = "block", psu = "kab", weight = "w"')
    assert '"kab" has one value in each stratum' in refusal(
        tmp_path, swapped + indicator(), hh_csv=households()
    )
    assert not warnings(loaded(tmp_path, survey() + indicator(), households().query("block < 32")))


STRATIFIED = survey(COLUMNS.replace("kab", "strata"))
AS_SAMPLED = 'models = ["direct"]'


def taken_whole(rows, others=1.0):
    table = households()
    whole = table.eval(rows)
    return table.assign(strata=table["kab"].mask(whole, 9), w=(table["w"] * others).mask(whole, 1)), whole


@pytest.mark.parametrize("kind, model", [("total", "direct"), ("mean", "multilevel")])
def test_an_area_taken_whole_keeps_its_figure_and_has_no_error(tmp_path, kind, model):
    table, whole = taken_whole("kec == 101")
    inputs = loaded(tmp_path, STRATIFIED + indicator(kind, AS_SAMPLED), table)
    [data] = split_by_region(load_config(tmp_path / "release.toml"), inputs)[""]
    rows = fit_candidate(CANDIDATES[model], prepare(data), replicates=0, seed=0).estimates
    own = table[whole]
    assert rows["estimate"][0] == pytest.approx(
        own.eval("kapita * members").sum() / (own["members"].sum() if kind == "mean" else 1)
    )
    assert rows["rse"][0] < 0.001 < 0.5 < rows["rse"][1:].min()


def test_a_stratum_of_the_largest_adds_no_error_and_makes_no_area_exact(tmp_path):
    table, whole = taken_whole("kapita > 1.2e6 or kec == 101")
    inputs = loaded(tmp_path, STRATIFIED + indicator("total", AS_SAMPLED), table)
    rest = table[~whole].eval("w = w * members")
    expected = direct_estimates(
        rest, y="kapita", area="kec", weight="w", stratum="strata", psu="block", indicator="total"
    )
    assert direct(inputs, "total")[col.DESIGN_VARIANCE][1:].tolist() == pytest.approx(
        expected.estimates["mse"].tolist()
    )
    [data] = split_by_region(load_config(tmp_path / "release.toml"), inputs)[""]
    assert prepare(data).areas[col.VARIANCE][0] == expected.estimates["mse"].max()


def test_a_weight_of_one_among_small_weights_is_a_sample(tmp_path):
    inputs = loaded(tmp_path, STRATIFIED + indicator(), taken_whole("kec == 101", 0.03)[0])
    assert direct(inputs)[col.DESIGN_VARIANCE][101] > 1e8


def test_a_total_stops_where_weights_and_population_clearly_differ(tmp_path):
    settings = POPULATED + indicator("total")
    assert "relative_weights" in refusal(
        tmp_path, survey() + settings, hh_csv=households(), areas_csv=areas(0.8)
    )
    assert not warnings(load(tmp_path, survey(keys="relative_weights = true") + settings))
