import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from unit_populations import UNIT_LINE, draw_units

from kecil.models import empirical_best
from kecil.models.estimators.unit.additive import contributions
from kecil.schemas.errors import InputError

ADDITIVE = ["mean", "fgt0", "fgt1", "fgt2"]


def population(seed=0, **design):
    return draw_units(np.random.default_rng(seed), **{"areas": 20, "units": 100} | design)


def fit(units, sample=None, **options):
    defaults = {"y": "y", "x": ["x1", "x2"], "area": "area", "census": units, "poverty_line": UNIT_LINE}
    sample = units[units["sampled"]] if sample is None else sample
    return empirical_best(sample, **defaults | {"replicates": 20} | options)


def column(result, name="estimate"):
    return result.estimates[name].to_numpy()


def truth(units, name):
    return (
        pd.Series(contributions(name, units["y"].to_numpy(), UNIT_LINE))
        .groupby(units["area"])
        .mean()
        .to_numpy()
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shift": 1.5},
        {"transform": "box_cox"},
        {"transform": "none", "errors": "mixture"},
        {"psu": "psu"},
    ],
)
def test_closed_forms_agree_with_simulation(options):
    units = population(areas=12, units=60, sample=15, non_sampled=2, psu_sd=0.2).assign(
        size=lambda t: 1 + t["id"] % 4
    )
    simulated = {
        f"simulated {name}": lambda values, weights, name=name: (
            weights @ contributions(name, values, UNIT_LINE)
        )
        for name in ADDITIVE
    }
    indicators = {name: name for name in ADDITIVE} | simulated
    result = fit(units, indicators=indicators, unit="id", household_size="size", draws=600, **options)
    exact, drawn = column(result).reshape(2, -1)
    exact_mse, drawn_mse = column(result, "mse").reshape(2, 4, -1)
    assert (abs(exact - drawn) < 4 * np.sqrt(exact_mse.ravel() / 600)).all()
    assert drawn_mse.mean(axis=1) == pytest.approx(exact_mse.mean(axis=1), rel=0.2)


def test_counts_pieces_and_single_rows_give_the_same():
    units = population().round({"x1": 0})
    counted = units.groupby(["area", "x1", "x2"], as_index=False).size()
    expected = fit(units)
    for result in (
        fit(units, census=counted, count="size"),
        fit(units, census=lambda: (units[start::7] for start in range(7))),
    ):
        pd.testing.assert_frame_equal(result.estimates, expected.estimates, rtol=1e-7)
    balance = expected.tables["covariate_balance"]
    assert list(balance["census_mean"]) == pytest.approx(list(units[["x1", "x2"]].mean()))
    assert list(balance["survey_mean"]) == pytest.approx(list(units.query("sampled")[["x1", "x2"]].mean()))


def test_records_take_their_covariates_from_their_village():
    units = population().assign(x1=lambda table: table.groupby("psu")["x1"].transform("mean"))
    villages = units.groupby(["area", "psu", "x1"], as_index=False).size()
    sample = units.loc[units["sampled"], ["area", "psu", "y"]]
    result = fit(units, sample, x=["x1"], census=villages, unit="psu", count="size")
    pd.testing.assert_frame_equal(result.estimates, fit(units, x=["x1"], unit="id").estimates, rtol=1e-7)


def test_poverty_lines_may_differ():
    units = population().assign(line=lambda table: np.where(table["area"] < 10, 2.0, 3.0))
    options = {"indicators": ["fgt1"], "unit": "id"}
    expected = np.r_[
        column(fit(units, poverty_line=2, **options))[:10], column(fit(units, poverty_line=3, **options))[10:]
    ]
    for line in ("line", units.groupby("area")["line"].first().to_dict()):
        assert column(fit(units, poverty_line=line, **options)) == pytest.approx(expected)


def test_household_sizes_make_indicators_per_person():
    units = population(areas=60, units=400, sample=80, non_sampled=0).assign(
        size=lambda table: np.where(table["x2"] == 1, 1, 8)
    )
    per_person = np.average(units["y"], weights=units["size"])
    assert units["y"].mean() > 1.06 * per_person
    assert column(fit(units, indicators=["mean"], household_size="size")).mean() == pytest.approx(
        per_person, rel=0.03
    )


@given(
    seed=st.integers(0, 1000),
    scale=st.sampled_from([1e-3, 1e6]),
    transform=st.sampled_from(["log", "shifted_log"]),
)
def test_row_order_and_currency_change_nothing(seed, scale, transform):
    units = population(seed, areas=12, units=40)
    options = {"indicators": [*ADDITIVE, "gini"], "transform": transform, "unit": "id", "draws": 20}
    before = fit(units, **options).estimates
    shuffled = units.sample(frac=1, random_state=seed).assign(y=lambda table: table["y"] * scale)
    after = fit(shuffled, poverty_line=UNIT_LINE * scale, **options).estimates
    factor = np.where(before["indicator"] == "mean", scale, 1)
    assert after["estimate"].to_numpy() == pytest.approx(before["estimate"] * factor, rel=1e-3)
    assert after["mse"].to_numpy() == pytest.approx(before["mse"] * factor**2, rel=1e-2)


def test_estimates_are_unbiased_and_intervals_cover():
    rows = []
    for seed in range(30):
        units = population(seed, areas=40, non_sampled=10)
        table = fit(units, unit="id", replicates=50).estimates
        rows.append(table.assign(truth=np.concatenate([truth(units, name) for name in ADDITIVE])))
    table = pd.concat(rows).eval("covered = lower <= truth <= upper")
    assert table.groupby("basis")["covered"].mean().between(0.92, 0.98).all()
    means = table.groupby("indicator")[["estimate", "truth"]].mean()
    assert list(means["estimate"]) == pytest.approx(list(means["truth"]), rel=0.04)
    rates = table[table["indicator"] != "mean"]
    assert rates.eval("0 <= lower <= estimate <= upper <= 1").all()
    assert rates.query("estimate < 0.05").eval("upper - estimate > estimate - lower").all()


def test_clusters_help_non_sampled_areas_and_say_where_they_cannot():
    units = population(2, areas=40, non_sampled=8, cluster_sd=0.6)
    units["cluster"] = units["cluster"].mask(units["area"] == 0, 9)
    plain, informed = (fit(units, indicators=["fgt0"], cluster=cluster) for cluster in (None, "cluster"))
    assert list(informed.estimates["basis"][:9]) == ["synthetic", *["cluster"] * 7, "model"]
    assert any("with 0, so" in note for note in informed.notes)
    errors = [np.mean((column(result) - truth(units, "fgt0"))[1:8] ** 2) for result in (plain, informed)]
    assert errors[1] < errors[0] / 2
    assert (column(informed, "mse")[1:8] < column(plain, "mse")[1:8]).all()
    assert column(informed)[8:] == pytest.approx(column(plain)[8:])


def test_a_mixture_removes_the_bias_that_outliers_cause():
    units = population(areas=60, units=400, sample=50, non_sampled=0)
    units["y"] *= np.where(np.random.default_rng(1).random(len(units)) < 0.02, 20, 1)
    normal, mixture = (fit(units, indicators=["fgt2"], errors=errors) for errors in ("normal", "mixture"))
    assert column(normal).mean() > 1.3 * truth(units, "fgt2").mean()
    assert column(mixture).mean() == pytest.approx(truth(units, "fgt2").mean(), rel=0.1)
    assert "can bias" in normal.notes[0]
    assert "mixture of normals was fitted" in mixture.notes[0]


def test_transforms_recover_their_parameters():
    units = population(areas=60, sample=25)
    shifted = fit(units.assign(y=units["y"] - 1), transform="shifted_log", replicates=0)
    assert shifted.parameters["shift"] == pytest.approx(1, abs=0.2)
    negative = fit(units.assign(y=(1 - 0.25 * units["t"]) ** -4), transform="box_cox")
    assert negative.parameters["lambda"] == pytest.approx(-0.25, abs=0.08)
    assert np.isfinite(negative.estimates[["estimate", "mse", "lower", "upper"]]).all(axis=None)
    assert any("capped" in note for note in negative.notes)


def test_a_covariate_that_the_census_measures_differently_is_flagged():
    units = population()
    assert fit(units).notes == ()
    assert "differ widely in the mean of x2." in fit(units, census=units.assign(x2=units["x2"] + 1)).notes[0]


def roofs(table, odd_area=None):
    return table.assign(
        x2=np.where(table["area"] == odd_area, "thatch", np.where(table["x2"] == 1, "tile", "metal"))
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s, c: (s, c[c["area"] != 9]), {}, "Sampled areas 9 are not in the census"),
        (lambda s, c: (s, c[(c["area"] != 9) | (c["id"] % 100 < 8)]), {}, r"9 \(10 sampled, 8 in all\)"),
        (lambda s, c: (roofs(s), roofs(c, 3)), {}, '"x2" has categories that the sample lacks: thatch'),
        (
            lambda s, c: (roofs(s, 9), roofs(c)),
            {},
            '"x2" has categories in the sample that the census lacks: thatch',
        ),
        (
            lambda s, c: (s, c[c["id"] != 900]),
            {"unit": "id"},
            "1 sampled records in areas 9 match no census row",
        ),
        (lambda s, c: (s, pd.concat([c, c[900:901]])), {"unit": "id"}, "match several census rows"),
        (lambda s, c: (s.replace({"id": {900: 5}}), c), {"unit": "id"}, "of another area"),
        (lambda s, c: (s.replace({"id": {900: 901}}), c), {"unit": "id"}, "outnumber the units"),
        (lambda s, c: (s, c.assign(n=c["area"] - 1)), {"count": "n"}, "empty or negative in areas 0"),
        (lambda s, c: (s, c.assign(x1=c["x1"].mask(c["id"] == 250))), {}, '"x1" is empty in areas 2'),
        (
            lambda s, c: (s.assign(y=s["y"].mask(s["id"] == 900, 0)), c),
            {},
            "1 records in areas 9.*shifted_log",
        ),
        (lambda s, c: (s, c), {"cluster": "x2"}, "varies within areas"),
        (
            lambda s, c: (s, c.assign(x1=c["x1"].mask(c["id"] == 250, 1e5))),
            {},
            "In areas 2 the covariates predict",
        ),
        (lambda s, c: (s, c[:0]), {}, "no rows"),
        (lambda s, c: (s, c), {"poverty_line": None}, "need a poverty_line"),
        (lambda s, c: (s, c), {"poverty_line": dict.fromkeys(range(19), 2)}, "for areas 19"),
        (lambda s, c: (s, c), {"indicators": ["ginni"]}, 'Did you mean "gini"'),
        (
            lambda s, c: (s, c),
            {"indicators": {"odd": lambda values, weights: np.nan}},
            '"odd" is not a finite',
        ),
        (lambda s, c: (s, c), {"transform": "sqrt"}, "transform = 'sqrt'"),
    ],
)
def test_bad_input_is_named(change, options, message):
    units = population()
    sample, census = change(units[units["sampled"]], units)
    with pytest.raises(InputError, match=message):
        fit(census, sample, **options)
