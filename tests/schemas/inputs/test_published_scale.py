"""Percent where the unit says so, margins of error, and values that leave a figure in doubt."""

import numpy as np
import pandas as pd
import pytest
from input_files import load, refusal
from releases import estimate
from surveys import POPULATED, areas, households, indicator, loaded, sums, survey, warnings

from kecil.schemas import columns as col

DIRECT = '[direct]\nfiles = ["t.csv"]\ncolumns.area = "kec"\n'


def answers():
    return households().eval("low = 1 * (kapita < 730000)")


def finished(times=1.0):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.uniform(0.1, 0.4, 30), "se": rng.uniform(0.01, 0.03, 30)}) * times
    return table.assign(kec=[f"a{n:02d}" for n in range(30)], moe=1.645 * table["se"])


def given(kind, keys):
    return DIRECT + indicator(kind, f'estimate = "y"\n{keys}', "")


def test_a_proportion_in_percent_is_a_hundred_times_the_fraction(tmp_path):
    keys = 'models = ["direct"]\nthreshold = '
    percent = indicator("proportion", f'unit = {{ id = "persen" }}\n{keys}50', "low").replace(
        '"y"', '"percent"'
    )
    ratio = indicator("ratio", f'unit = "%"\ndenominator = "one"\n{keys}50', "low").replace('"y"', '"ratio"')
    settings = survey() + POPULATED + indicator("proportion", f"{keys}0.5", "low") + percent + ratio
    loaded(tmp_path, settings, answers().assign(one=1), areas_csv=areas())
    tables = estimate(tmp_path / "release.toml")
    share = (sums(answers(), answers()["low"]) / sums(answers(), 1)).to_numpy()
    rows = {name: own.reset_index() for name, own in tables["estimates"].groupby("indicator")}
    np.testing.assert_allclose(rows["percent"]["estimate"], 100 * share)
    np.testing.assert_allclose(rows["ratio"]["estimate"], 100 * share)
    np.testing.assert_allclose(rows["percent"][["se", "upper"]], 100 * rows["y"][["se", "upper"]])
    np.testing.assert_allclose(rows["percent"]["count"], rows["y"]["count"])
    chances = tables["ranks"].pivot_table("p_above_threshold", "area", "indicator")
    np.testing.assert_allclose(chances["percent"], chances["y"])
    whole = tables["aggregates"].query("level == 'all'").set_index("indicator")[["estimate", "direct_se"]]
    np.testing.assert_allclose(whole.loc["percent"], 100 * whole.loc["y"])


def test_a_mean_of_fractions_is_not_called_percent(tmp_path):
    settings = survey() + indicator("mean", 'unit = "%"', "low")
    assert 'kind = "proportion"' in refusal(tmp_path, settings, hh_csv=answers())
    assert not warnings(loaded(tmp_path, settings, answers().eval("low = 100 * low")))


@pytest.mark.parametrize("kind, published", [("proportion", 100), ("mean", 1)])
def test_finished_fractions_in_percent_need_their_scale(tmp_path, kind, published):
    settings = given(kind, 'standard_error = "se"\nunit = "%"')
    assert 'scale = "fraction"' in refusal(tmp_path, settings, t_csv=finished())
    for keys, times in (('scale = "fraction"', 1), ("", 100)):
        rows = load(tmp_path, settings + keys, t_csv=finished(times)).observations["y"]
        np.testing.assert_allclose(rows[col.DIRECT] * published, finished(100)["y"])


@pytest.mark.parametrize("names", [("y", "moe"), ("B19013_001E", "B19013_001M")])
def test_a_margin_is_no_standard_error(tmp_path, names):
    table = finished(100).rename(columns={"y": names[0], "moe": names[1]})
    settings = DIRECT + indicator("mean", f'estimate = "{names[0]}"', "")
    wrong = f'{settings}standard_error = "{names[1]}"\n'
    assert f'margin = {{ column = "{names[1]}"' in refusal(tmp_path, wrong, t_csv=table)
    assert not warnings(load(tmp_path, wrong + "trust_errors = true"))
    rows = load(tmp_path, f'{settings}margin = {{ column = "{names[1]}", level = 90 }}').observations["y"]
    np.testing.assert_allclose(rows[col.VARIANCE] ** 0.5, table["se"], rtol=1e-4)


def test_a_profit_margin_has_a_standard_error(tmp_path):
    table = finished(100).rename(columns={"y": "margin", "se": "margin_se"})
    keys = 'estimate = "margin"\nstandard_error = "margin_se"'
    assert not warnings(load(tmp_path, DIRECT + indicator("mean", keys, ""), t_csv=table))


def test_negative_incomes_are_named_and_kept(tmp_path):
    table = households()
    table.loc[:4, "kapita"] *= -1
    inputs = loaded(tmp_path, survey() + indicator("poverty_gap", "poverty_line = 600000"), table)
    assert '"kapita" is negative in 5 records' in warnings(inputs)
    assert (inputs.observations["y"][col.VALUE] < 0).sum() == 5
    assert not warnings(load(tmp_path, survey() + indicator()))


@pytest.mark.parametrize("kind", ["proportion", "total"])
def test_blanks_that_may_mean_none_stop_the_run(tmp_path, kind):
    table, settings = answers().replace({"low": {0: np.nan}}), survey() + indicator(kind, variable="low")
    assert "If an empty cell means none" in refusal(tmp_path, settings, hh_csv=table)
    assert not warnings(load(tmp_path, settings + 'filter = { column = "low", min = 0 }'))
