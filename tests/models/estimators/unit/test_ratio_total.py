import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from unit_populations import draw_ratios

from kecil.models import ratio_total
from kecil.schemas.errors import InputError


def population(seed=0):
    return draw_ratios(np.random.default_rng(seed))


def fit(units, **options):
    return ratio_total(
        units[units["sampled"]], y="y", x="x", area="area", census=units, **{"unit": "id"} | options
    )


def test_a_case_worked_by_hand():
    units = pd.DataFrame(
        {
            "area": list("aaaabbbc"),
            "id": range(8),
            "x": [1, 2, 4, 10, 1, 2, 3, 5],
            "y": [1, 4, 12, None, 4, 20, None, None],
        }
    ).assign(sampled=lambda table: table["y"].notna())
    mean, median = (fit(units, slope=slope).estimates for slope in ("mean", "median"))
    assert list(mean["estimate"]) == pytest.approx([17 + 40, 24 + 12, 20])
    assert list(mean["mse"]) == pytest.approx([12.5 * 1.2 * x**2 for x in (10, 3, 5)])
    assert list(median["estimate"]) == pytest.approx([17 + 30, 24 + 9, 15])
    assert list(median["basis"]) == ["model", "model", "synthetic"]
    assert (mean["lower"] >= [17, 24, 0]).all()


def test_one_mistyped_record_moves_neither_the_median_nor_its_mse():
    units = population()
    row = units.index[units["sampled"]][-1]
    mistyped = units.assign(y=units["y"].mask(units.index == row, 1e9))
    before, after = fit(units), fit(mistyped)
    assert list(after.estimates["estimate"][:-1]) == pytest.approx(
        list(before.estimates["estimate"][:-1]), rel=0.005
    )
    assert list(after.estimates["mse"]) == pytest.approx(list(before.estimates["mse"]), rel=0.1)
    assert before.notes == ()
    assert "1 records in areas 19" in after.notes[0]


def test_a_model_that_does_not_hold_is_reported():
    units = draw_ratios(np.random.default_rng(0), units=500)
    assert "skewed" in fit(units.assign(y=units["x"] * np.exp(units["y"] / units["x"]))).notes[-1]
    assert "differs between areas" in fit(units.assign(y=units["y"] * (1 + units["area"] / 50))).notes[-1]


@given(seed=st.integers(0, 1000), slope=st.sampled_from(["mean", "median"]))
def test_row_order_and_units_change_nothing(seed, slope):
    units = population(seed)
    before = fit(units, slope=slope).estimates
    changed = units.sample(frac=1, random_state=seed).assign(y=units["y"] * 1000, x=units["x"] / 7)
    after = fit(changed, slope=slope).estimates
    assert list(after["estimate"]) == pytest.approx(list(before["estimate"] * 1000))
    assert list(after["rse"]) == pytest.approx(list(before["rse"]))


@pytest.mark.parametrize("slope", ["mean", "median"])
def test_intervals_cover(slope):
    rows = []
    for seed in range(60):
        units = population(seed)
        rows.append(fit(units, slope=slope).estimates.assign(truth=units.groupby("area")["y"].sum()))
    assert 0.92 <= pd.concat(rows).eval("lower <= truth <= upper").mean() <= 0.98


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda u: u.assign(x=u["x"].mask(u["area"] == 9, 0)), {}, "negative in the sample, in areas 9"),
        (lambda u: u.assign(x=u["x"].mask(u["id"] == 0, -1)), {}, "negative in the census, in areas 0"),
        (lambda u: u.assign(y=2 * u["x"]), {}, "same ratio"),
        (lambda u: u, {"slope": "mode"}, "slope = 'mode'"),
        (lambda u: u, {"unit": None}, "needs unit"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        fit(change(population()), **options)
