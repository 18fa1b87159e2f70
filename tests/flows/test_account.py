"""The account of what was read, with which `kecil check` ends."""

import numpy as np
import pandas as pd
import pytest
from releases import command, edit, write_survey_release, write_table_release


def account(capsys, config):
    status, output, _ = command(capsys, "check", config)
    before, _, lines = output.partition("What was read:\n")
    assert status == 0 and lines.endswith("release.toml and its data are valid.\n")
    assert not any(line.strip() in before for line in lines.splitlines())
    return lines


def test_it_gives_each_indicators_overall_direct_figure(capsys, tmp_path):
    config = write_survey_release(
        tmp_path, '[[indicator]]\nid = "all"\nkind = "total"\nvariable = "kapita"\n'
    )
    rows = pd.read_csv(tmp_path / "households.csv")
    mean, rate = (
        np.average(values, weights=rows["w"] * rows["members"])
        for values in (rows["kapita"], 100 * (rows["kapita"] < 900))
    )
    lines = account(capsys, config)
    assert f'"spending": the overall direct estimate is {round(mean, -1):,.0f}.' in lines
    assert f'"p0": the overall direct estimate is {rate:.1f}%.' in lines
    assert f'"all": the overall direct estimate is {round(mean * 30 * 2100, -5):,.0f}.' in lines


@pytest.mark.parametrize(("households", "is_shown"), [(9, False), (10, True)])
def test_a_few_households_own_figure_is_not_shown(capsys, tmp_path, households, is_shown):
    config = write_survey_release(tmp_path)
    rows = pd.read_csv(tmp_path / "households.csv", dtype=str)
    rows.assign(few=1 * (rows.index >= households), prize=777 + rows.index % 3 / 10).to_csv(
        tmp_path / "households.csv", index=False
    )
    edit(
        config,
        'variable = "kapita"\nmodels = ["fay_herriot"]',
        'variable = "prize"\nmodels = ["direct"]\nfilter = { column = "few", in = 0 }',
    )
    lines = account(capsys, config)
    assert ("is 777." in lines, "too few households" in lines) == (is_shown, not is_shown)


def test_finished_estimates_are_averaged(capsys, tmp_path):
    areas = pd.DataFrame({"y": [10, 20, 30, 14.0], "se": 2, "x1": [1, 2, 3, 5], "x2": [2, 1, 4, 4]})
    config = write_table_release(tmp_path, areas, 'models = ["direct"]')
    assert '"p0": the direct estimates average 18.5%.' in account(capsys, config)
