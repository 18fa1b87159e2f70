import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Case, assert_close

from kecil.models import direct
from kecil.schemas.errors import InputError

DESIGN = {"y": "y", "area": "area", "weight": "w", "stratum": "stratum", "psu": "psu"}


def draw(seed, psus=40, areas=8):
    rng = np.random.default_rng(seed)
    psu = np.repeat(np.arange(psus), 6)
    return pd.DataFrame(
        {
            "psu": psu,
            "stratum": psu % 4,
            "area": rng.permutation(np.arange(psus) % areas)[psu],
            "w": rng.uniform(5, 50, len(psu)),
            "y": 100 + rng.normal(0, 10, psus)[psu] + rng.normal(0, 20, len(psu)),
        }
    )


@pytest.mark.parametrize(
    ("name", "design", "correction"),
    [
        ("direct_apiclus2", {"psu": "psu"}, {"psus_in_stratum": "fpc1", "units_in_psu": "fpc2"}),
        ("direct_apistrat", {"stratum": "stype"}, {"psus_in_stratum": "fpc"}),
    ],
)
@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_reference_schools(name, design, correction, statistic):
    case = Case(name)
    for (kind, variable, domain), expected in case.expected.groupby(
        ["design", "variable", "domain_variable"]
    ):
        options = design | (correction if kind == "with_fpc" else {})
        found = direct(
            case.table(), y=variable, area=domain, weight="weight", indicator=statistic, **options
        ).estimates
        assert list(found["area"]) == list(expected["domain"])
        assert list(found["psus"]) == list(expected["n_psu"])
        assert_close(found["estimate"], expected[statistic], 1e-9)
        assert_close(np.sqrt(found["mse"]), expected[f"{statistic}_se"], 1e-9)
        assert_close(found["deff"], expected[f"{statistic}_deff"], 1e-9)


def test_reference_households():
    case = Case("direct_household")
    data = case.table().eval("persons = weight * hh_size")
    for (lonely, indicator), expected in case.expected.groupby(["lonely_psu", "indicator"]):
        found = direct(
            data, y="pc_expenditure", area="subdistrict", weight="persons", stratum="stratum", psu="psu",
            indicator=indicator, poverty_line=650_000, lonely_psu=lonely,
        ).estimates  # fmt: skip
        estimable = expected["n_psu"] > 1  # the peer's zero for one PSU means "not estimable"
        assert_close(found["estimate"], expected["estimate"], 1e-9)
        assert_close(np.sqrt(found["mse"]), expected["se"].where(estimable), 1e-9)
        assert_close(found["deff"], expected["deff"].where(estimable), 1e-9)


@given(seed=st.integers(0, 10**6), indicator=st.sampled_from(["mean", "total", "fgt1"]))
def test_row_order_labels_and_currency_change_nothing(seed, indicator):
    data = draw(seed)
    changed = data.assign(y=data["y"] * 1000, area=-data["area"], psu=data["psu"] // 4).sample(
        frac=1, random_state=seed
    )
    plain = direct(data, indicator=indicator, poverty_line=95, **DESIGN).estimates
    other = direct(changed, indicator=indicator, poverty_line=95_000, **DESIGN).estimates[::-1]
    assert_close(other["estimate"], plain["estimate"] * (1 if indicator == "fgt1" else 1000), 1e-9)
    assert_close(other["rse"], plain["rse"], 1e-9)


def test_unbiased_with_honest_intervals():
    found = pd.concat(direct(draw(seed, psus=160), **DESIGN).estimates for seed in range(80))
    assert abs(found["estimate"].mean() - 100) < 0.4
    assert 0.92 <= ((found["lower"] < 100) & (found["upper"] > 100)).mean() <= 0.98


def test_a_lonely_psu_is_named_and_changes_only_the_variance():
    data = draw(1)
    data.loc[data["psu"] == 0, ["stratum", "y"]] = [77, 900]
    fits = {option: direct(data, lonely_psu=option, **DESIGN) for option in ("adjust", "certainty")}
    assert all("77" in fit.notes[0] and option in fit.notes[0] for option, fit in fits.items())
    assert fits["adjust"].estimates["estimate"].equals(fits["certainty"].estimates["estimate"])
    assert fits["adjust"].estimates["mse"].sum() > fits["certainty"].estimates["mse"].sum()
    with pytest.raises(InputError, match="single PSU: 77"):
        direct(data, lonely_psu="fail", **DESIGN)


def test_a_psu_without_responses_stays_in_the_design():
    data = draw(2)
    silent = direct(data.assign(y=data["y"].mask(data["psu"] == 0)), indicator="total", **DESIGN).estimates
    zeros = direct(data.assign(y=data["y"].mask(data["psu"] == 0, 0)), indicator="total", **DESIGN).estimates
    deleted = direct(data[data["psu"] > 0], indicator="total", **DESIGN).estimates
    assert_close(silent["mse"], zeros["mse"], 1e-12)
    assert not np.allclose(silent["mse"], deleted["mse"])


def test_degrees_of_freedom_are_counted_by_area():
    data = draw(3).assign(stratum=0, area=lambda table: table["psu"] < 3)
    small = direct(data, **DESIGN).estimates.iloc[1]
    assert (small["upper"] - small["estimate"]) / np.sqrt(small["mse"]) == pytest.approx(4.3027, abs=1e-4)


def test_an_area_without_weight_is_non_sampled():
    data = draw(4)
    found = direct(data.assign(w=data["w"].mask(data["area"] == 2, 0)), **DESIGN).estimates
    assert list(found["estimate"].isna()) == [area == 2 for area in range(8)]
    assert found["sample_size"][2] == 0


def test_an_area_with_no_poor_household_is_not_exact():
    fit = direct(draw(5), indicator="fgt0", poverty_line=1, **DESIGN)
    assert (fit.estimates["upper"] > 0.3).all()
    assert fit.estimates["rse"].isna().all()
    assert "not exact" in fit.notes[0]


def test_calls_are_independent_and_leave_the_data_alone():
    data = draw(6)
    first = direct(data, **DESIGN)
    direct(data.assign(area=0), **DESIGN)
    pd.testing.assert_frame_equal(direct(data, **DESIGN).estimates, first.estimates)
    pd.testing.assert_frame_equal(data, draw(6))
    with pytest.raises(AttributeError):
        first.estimates = None


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"w": lambda d: d["w"].mask(d.index == 4)}, {}, '"w" is empty or negative in rows 5'),
        ({"fpc": 0.2}, {"psus_in_stratum": "fpc"}, "population count, not a fraction"),
        ({}, {"indicator": "proportion"}, "neither 0 nor 1"),
        ({}, {"indicator": "fgt0"}, "needs a positive poverty_line"),
    ],
)
def test_bad_input_is_named(columns, options, message):
    with pytest.raises(InputError, match=message):
        direct(draw(7).assign(**columns), **DESIGN, **options)
