"""Finished direct estimates: their precision, their scale, and areas without a sample."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from area_tables import AUXILIARY, DIRECT, SIZED, indicator, read, table, warnings
from input_files import changed, notes, refusal

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError


def observed(folder, rows, settings):
    return read(folder, rows, settings).observations["y"]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize("residue", [7e-34, -3e-30, 2e-14])
def test_residue_counts_as_zero_in_any_unit(tmp_path, unit, residue):
    rows = changed(changed(table().assign(v=lambda t: t["se"] ** 2), 3, v=residue), 4, v=1e-4)
    rows = rows.assign(y=rows["y"] * unit, v=rows["v"] * unit**2)
    inputs = read(tmp_path, rows, DIRECT + indicator("mean", 'variance = "v"'))
    assert inputs.observations["y"][col.VARIANCE][[3, 4]].tolist() == [
        0,
        pytest.approx(1e-4 * unit**2, abs=0),
    ]
    assert 'areas 3201040 from "v" are rounding residue' in notes(inputs)


@pytest.mark.parametrize("keys", ['rse = "r"', 'interval = ["lo", "hi"]'])
def test_an_rse_or_an_interval_gives_the_standard_error(tmp_path, keys):
    rows = changed(table(), 0, y=2.0).eval("r = 100 * se / y\nlo = y - 1.96 * se\nhi = y + 1.96 * se")
    assert rows["lo"][0] < 0
    found = observed(tmp_path, rows.assign(lo=rows["lo"].clip(0)), DIRECT + indicator(keys=keys))
    np.testing.assert_allclose(found[col.VARIANCE], (rows["se"] / 100) ** 2)


@pytest.mark.parametrize(
    ("ends", "message"),
    [("hi = y - se\nlo = y + se", "is below"), ("lo = y / 101\nhi = y / 99", "outside its")],
)
def test_an_interval_must_hold_its_estimate(tmp_path, ends, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table().eval(ends), DIRECT + indicator(keys='interval = ["lo", "hi"]'))


@pytest.mark.parametrize(
    ("kind", "unit", "key", "name", "cells", "remedy"),
    [
        ("mean", 70, "standard_error", "RSE (%)", "100 * se / y", 'rse = "RSE (%)"'),
        ("mean", 70, "standard_error", "Relative standard error", "100 * se / y", "write rse ="),
        ("mean", 1, "standard_error", "vardir", "se ** 2", "write variance ="),
        ("mean", 1, "variance", "galat_baku", "se", "write standard_error ="),
        ("mean", 7e4, "standard_error", "e", "100 * se / y", 'rse = "e"'),
        ("poverty_headcount", 1, "standard_error", "e", "100 * se / y", 'rse = "e"'),
        ("mean", 7e4, "standard_error", "e", "se ** 2", 'variance = "e"'),
        ("mean", 7e4, "variance", "e", "se", 'standard_error = "e"'),
        ("mean", 7e4, "rse", "e", "se / y", "multiply it by 100"),
        ("proportion", 0.01, "standard_error", "e", "100 * se", "percent beside fractions"),
        ("poverty_headcount", 1, "standard_error", "e", "se / 100", "fractions beside percent"),
    ],
)
def test_errors_that_are_something_else_are_refused(tmp_path, kind, unit, key, name, cells, remedy):
    rows = table().eval(f"y = y * {unit}\nse = se * {unit}")
    with pytest.raises(InputError) as caught:
        read(tmp_path, rows.assign(**{name: rows.eval(cells)}), DIRECT + indicator(kind, f'{key} = "{name}"'))
    assert remedy in str(caught.value)


@pytest.mark.parametrize(
    ("kind", "key", "name", "change"),
    [
        ("mean", "standard_error", "nurse_se", "e = se"),
        ("mean", "standard_error", "VAR00003", "e = se"),
        ("mean", "variance", "se_squared", "e = se ** 2"),
        ("poverty_headcount", "standard_error", "SE (%)", "e = se"),
        ("poverty_headcount", "standard_error", "e", "e = se / 15"),  # provinces
        ("mean", "rse", "rse", "y = 60 + y\ne = se / 10"),  # life expectancy
        ("poverty_severity", "standard_error", "e", "y = y / 50\ne = se / 50"),
    ],
)
def test_honest_errors_pass_in_silence(tmp_path, kind, key, name, change):
    rows = table().eval(change).rename(columns={"e": name})
    assert warnings(read(tmp_path, rows, DIRECT + indicator(kind, f'{key} = "{name}"'))) == ""


def test_scale_says_how_a_rate_is_written(tmp_path):
    percent, fractions = table(), table().eval("y = y / 100\nse = se / 100")
    with pytest.raises(InputError, match='scale = "fraction"'):
        read(tmp_path, fractions)
    assert warnings(read(tmp_path, fractions, DIRECT + indicator() + 'scale = "percent"')) == ""
    for rows, kind, scale in ((fractions, "poverty_gap", "fraction"), (percent, "proportion", "percent")):
        found = observed(tmp_path, rows, DIRECT + indicator(kind) + f'scale = "{scale}"')
        np.testing.assert_allclose(found[[col.DIRECT, col.VARIANCE]], fractions[["y", "se"]] ** [1, 2])
    with pytest.raises(InputError, match=r'outside 0 to 1 .* scale = "percent"'):
        read(tmp_path, percent, DIRECT + indicator() + 'scale = "fraction"')


@pytest.mark.parametrize(("share", "stops"), [(0.04, False), (0.0004, True)])
def test_a_severity_is_held_against_the_headcount(tmp_path, share, stops):
    rows = table().eval(f"p2 = y * {share}\np2_se = se * {share}")
    severity = (
        '[[indicator]]\nid = "p2"\nkind = "poverty_severity"\nestimate = "p2"\nstandard_error = "p2_se"'
    )
    with pytest.raises(InputError, match="scale") if stops else nullcontext():
        assert warnings(read(tmp_path, rows, DIRECT + indicator() + severity)) == ""


@pytest.mark.parametrize(
    ("kind", "direct", "cells", "sampled"),
    [
        ("poverty_headcount", SIZED, (0, np.nan, 0), False),
        ("poverty_headcount", SIZED, (0, 0, np.nan), False),
        ("poverty_headcount", SIZED, (15, 0, 0), False),
        ("poverty_headcount", SIZED, (-9, -9, 0), False),
        ("poverty_headcount", DIRECT, (0, np.nan, 0), False),
        ("poverty_headcount", DIRECT, (999, 999, 0), False),
        ("mean", DIRECT, (0, 0, 0), False),
        ("mean", DIRECT, (-99, np.nan, 0), False),
        ("poverty_headcount", SIZED, (0, 0, 40), True),
        ("poverty_headcount", SIZED, (0, np.nan, 40), True),
        ("poverty_headcount", DIRECT, (0, 0, 40), True),
    ],
)
def test_a_filler_is_told_from_a_real_figure(tmp_path, kind, direct, cells, sampled):
    rows = changed(table(), 4, **dict(zip(("y", "se", "n"), cells, strict=True)))
    inputs = read(tmp_path, rows, direct + AUXILIARY + indicator(kind))
    assert len(inputs.areas) == 30
    assert ("3201050" in set(inputs.observations["y"][col.AREA])) == sampled
    assert ("3201050 count as non-sampled" in notes(inputs)) != sampled


@pytest.mark.parametrize(
    ("kind", "cells"),
    [("poverty_headcount", {"y": 99, "se": 0}), ("mean", {"y": 999, "se": 2}), ("mean", {"se": 999})],
)
def test_a_code_that_may_be_a_figure_needs_the_key_missing(tmp_path, kind, cells):
    assert "seems to hold codes" in refusal(
        tmp_path, DIRECT + indicator(kind), t_csv=changed(table(), 4, **cells)
    )


def test_a_rate_that_looks_like_a_code_can_be_declared_real(tmp_path):
    settings = DIRECT + AUXILIARY + indicator() + '\n[file."t.csv"]\nmissing = { y = [] }'
    inputs = read(tmp_path, changed(table(), 4, y=99, se=0), settings)
    assert inputs.observations["y"][col.DIRECT].max() == 0.99


def test_a_full_estimate_from_no_sample_is_refused(tmp_path):
    with pytest.raises(InputError, match="a sample size of 0"):
        read(tmp_path, changed(table(), 4, n=0), SIZED + indicator())


def test_constants_supply_a_province_and_a_period(tmp_path):
    rows = table().assign(
        kab=lambda t: t["kec"].str[2:4].astype(int), kec=lambda t: t["kec"].str[4:].astype(int)
    )
    source = 'files = ["t.csv"]\ncolumns = { regency = "kab", subdistrict = "kec" }\n'
    source += "constants = { province = 32, period = 2024 }\n"
    settings = f'[direct]\n{source}[auxiliary]\n{source}candidates = ["x"]\n[areas]\nlevel = "subdistrict"\n'
    inputs = read(tmp_path, rows, settings + indicator())
    expected = pd.DataFrame({col.AREA: table()["kec"], col.PERIOD: "2024"})
    for found in (inputs.areas, inputs.observations["y"]):
        pd.testing.assert_frame_equal(found[list(expected)], expected)
