import numpy as np
import pandas as pd
import pytest
from input_files import load, notes, refusal
from surveys import DESIGN, POPULATED, areas, direct, households, indicator, loaded, sums, survey, warnings

from kecil.models import nested_error
from kecil.schemas import columns as col

TOTAL = survey() + POPULATED + indicator("total")


def test_zero_weights_stay_in_the_design_and_add_nothing(tmp_path):
    table = households()
    zero = (table.index % 7 == 0) | (table["block"] == 12) | (table["kec"] == 112)
    given = table.assign(w=table["w"].mask(zero, 0), kapita=table["kapita"].mask(zero, 1e9))
    given.loc[0, "members"] = np.nan  # a household that gave no answers
    inputs = loaded(tmp_path, survey() + indicator(), given)
    blank = loaded(tmp_path, survey() + indicator(), table.assign(kapita=table["kapita"].mask(zero)))
    pd.testing.assert_frame_equal(direct(inputs), direct(blank))
    assert direct(inputs)[col.DIRECT].to_numpy() == pytest.approx(
        sums(table[~zero], table["kapita"][~zero]) / sums(table[~zero], 1)
    )
    assert inputs.observations["y"][col.PSU].nunique() == 60
    assert f"{zero.sum()} of 600 records have a weight of 0" in notes(inputs)
    assert warnings(inputs).endswith("every weight is 0 in areas 112, so they count as not sampled.")
    assert "every weight is 0. Check" in refusal(tmp_path, survey() + indicator(), hh_csv=table.assign(w=0))


def test_a_unit_model_leaves_out_records_without_weight():
    table = households()
    keys = {"y": "kapita", "x": [], "area": "kec", "weight": "w", "replicates": 0}
    keys |= {"population": areas(), "population_size": "people"}
    fit = nested_error(table.assign(w=table["w"].mask(table.index < 5, 0)), **keys)
    pd.testing.assert_frame_equal(fit.estimates, nested_error(table[5:], **keys).estimates)
    assert "5 records with a weight of 0 were left out." in fit.notes


def test_a_self_weighting_total_needs_populations_and_expands_to_them(tmp_path):
    section, table = survey(f'{DESIGN}, household_size = "members"', "self_weighting = true"), households()
    assert "auxiliary.columns.population" in refusal(tmp_path, section + indicator("total"), hh_csv=table)
    inputs = loaded(tmp_path, section + POPULATED + indicator("total"), areas_csv=areas())
    table["w"] = 1
    expected = sums(table, table["kapita"]) / sums(table, 1) * areas()["people"].to_numpy()
    assert direct(inputs, "total")[col.DIRECT].to_numpy() == pytest.approx(expected)
    assert inputs.observations["y"][col.WEIGHT].sum() == pytest.approx(areas()["people"].sum())
    assert "Remove one" in refusal(tmp_path, survey(keys="self_weighting = true") + indicator())


def test_a_weight_that_counts_persons_is_not_multiplied_again(tmp_path):
    table = households().eval("w = w * members")
    found = refusal(tmp_path, survey() + POPULATED + indicator(), hh_csv=table, areas_csv=areas())
    assert "Remove household_size" in found
    assert "Remove household_size" in refusal(tmp_path, survey() + indicator())
    assert not warnings(loaded(tmp_path, survey() + indicator(keys='per = "person"'), table))


@pytest.mark.parametrize("columns, times", [(', household_size = "members"', 0.25), ("", 1)])
def test_a_gap_of_a_household_names_its_size(tmp_path, columns, times):
    section = survey(f'{DESIGN}, weight = "w"{columns}') + POPULATED
    files = {"hh_csv": households(), "areas_csv": areas(times)}
    found = (
        refusal(tmp_path, section + indicator(), **files)
        if columns
        else warnings(load(tmp_path, section + indicator(), **files))
    )
    assert "household_size" in found
    assert "household_size" in refusal(tmp_path, section + indicator("total"))
    assert not warnings(loaded(tmp_path, section + indicator(keys='per = "household"')))


@pytest.mark.parametrize("mean", [1, 1.1, 1 / 600])
def test_normalised_weights_serve_a_mean_and_no_total(tmp_path, mean):
    table = households().eval("w = w / w.mean() * @mean")
    assert not warnings(loaded(tmp_path, survey() + POPULATED + indicator(), table, areas_csv=areas()))
    for auxiliary in ("", POPULATED):
        assert 'the weight "w" adds up to' in refusal(tmp_path, survey() + auxiliary + indicator("total"))
    relative = loaded(
        tmp_path, survey(keys="relative_weights = true") + POPULATED + indicator("total"), table
    )
    pd.testing.assert_frame_equal(direct(relative, "total"), direct(loaded(tmp_path, TOTAL), "total"))


def test_a_full_count_has_weights_of_one(tmp_path):
    section = survey(DESIGN, "constants = { weight = 1 }")
    inputs = loaded(tmp_path, section + indicator("total"))
    assert direct(inputs, "total")[col.DIRECT].sum() == pytest.approx(households()["kapita"].sum())
    assert not warnings(inputs)


def test_a_survey_of_adults_is_not_expanded_to_all_ages(tmp_path):
    found = refusal(tmp_path, TOTAL, hh_csv=households(), areas_csv=areas(1 / 0.72))
    assert "such as adults, point auxiliary.columns.population" in found
    mean = survey() + POPULATED + indicator()
    assert not warnings(loaded(tmp_path, mean))
    assert "such as adults" in warnings(loaded(tmp_path, mean + "[benchmark]"))
    official = '[benchmark]\nfile = "official.csv"\ntotals = { y = "sum" }'
    assert "such as adults" in refusal(tmp_path, mean + official, official_csv="sum\n1\n")


def test_honest_gaps_pass(tmp_path):
    assert not warnings(loaded(tmp_path, TOTAL, areas_csv=areas(1.1)))
    table = households()
    large_psu = table.assign(w=table["w"].mask(table["block"] == 3, 2000))
    assert not warnings(loaded(tmp_path, TOTAL, large_psu, areas_csv=areas()))
    assert not warnings(loaded(tmp_path, TOTAL, table[table["kab"] == 1]))


@pytest.mark.parametrize("auxiliary", ["", POPULATED])
def test_blank_answers_in_a_total_are_not_zeros(tmp_path, auxiliary):
    table = households().assign(kapita=10.0 + 1e-4 * (np.arange(600) % 3))
    given = table.assign(kapita=table["kapita"].mask((table.index % 4 == 0) | (table["kec"] == 112)))

    def total(keys=""):
        inputs = loaded(tmp_path, survey() + auxiliary + indicator("total", keys), given, areas_csv=areas())
        return direct(inputs, "total")

    expected = sums(table, 10.0 * (table["work"] == 1)).drop(112)
    assert total('filter = { column = "work", in = 1 }')[col.DIRECT].to_numpy() == pytest.approx(
        expected, 1e-4
    )
    pd.testing.assert_frame_equal(total('filter = { column = "work", in = [1, 2] }'), total())


def test_a_filtered_total_needs_everyones_population(tmp_path):
    table = households().assign(work=np.where(np.arange(600) % 4, 1, 2))
    workers = areas().assign(people=sums(table, table["work"] == 1).to_numpy().round())
    found = refusal(tmp_path, TOTAL + 'filter = { column = "work", in = 1 }', hh_csv=table, areas_csv=workers)
    assert "a count of everyone" in found
