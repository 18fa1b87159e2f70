import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from unit_populations import draw_measured

from kecil.models import tdr
from kecil.schemas.errors import InputError


def tables(seed=0, **design):
    units = draw_measured(np.random.default_rng(seed), **design)
    areas = units.groupby("area", as_index=False).agg(N=("y", "size"), truth=("y", "mean"))
    return units[units["sampled"]], areas.assign(cluster=areas["area"] % 3)


def fit(sample, areas, **options):
    return tdr(
        sample, **{"y": "y", "x": "x", "area": "area", "population_size": "N"} | options, population=areas
    )


@pytest.mark.parametrize("df", [None, (3, 5)])
def test_the_papers_equations(df):
    sample, areas = tables()
    groups = sample.groupby("area")
    n, y, x = groups.size(), groups["y"].mean(), groups["x"].mean()
    m, total, y_all, x_all = len(n), n.sum(), sample["y"].mean(), sample["x"].mean()
    msw_y, msw_x = ((groups[name].var() @ (n - 1)) / (total - m) for name in "yx")
    msb_y, msb_x = n @ (y - y_all) ** 2 / (m - 1), n @ (x - x_all) ** 2 / (m - 1)
    b1 = (n * y) @ (x - x_all) / ((msb_x - msw_x) * (m - 1))
    g = total - n @ n / total
    var_x = (m - 1) / g * (msb_x - msw_x)
    var_v = max((m - 1) / g * (msb_y - msw_y) - b1**2 * var_x, 0)
    sx, sd = (var_x, msw_x) if df is None else (3 * var_x, 5 / 3 * msw_x)
    a = msw_y * (sd + n * sx) / (n * b1**2 * sx * sd + (n * var_v + msw_y) * (sd + n * sx))
    h = 1 - n / 300
    estimate = (1 - h * a) * y + h * a * y_all + h * a * n * sx / (sd + n * sx) * b1 * (x - x_all)
    posterior = h**2 * a * (b1**2 * sx + var_v - n * b1**2 * sx**2 / (sd + n * sx)) + h * msw_y / 300

    result = fit(sample, areas, df=df)
    table = result.estimates
    assert result.model == ("tdr" if df is None else "t_tdr")
    assert list(result.coefficients["estimate"]) == pytest.approx([y_all - b1 * x_all, b1])
    assert result.parameters["sigma2_u"] == pytest.approx(var_v)
    assert list(table["estimate"]) == pytest.approx([y_all] * 4 + list(estimate))
    assert list(table["posterior_variance"][4:]) == pytest.approx(list(posterior))
    assert list(table["basis"][3:5]) == ["synthetic", "model"]


@pytest.mark.parametrize("between", [0, 1.001])
def test_a_covariate_that_hardly_differs_between_areas_gets_no_slope(between):
    sample, areas = tables()
    groups = sample.groupby("area")
    within, means = (
        sample["x"] - groups["x"].transform("mean"),
        groups["y"].transform("mean") - sample["y"].mean(),
    )
    ratio = (within @ within / (len(sample) - groups.ngroups)) / (means @ means / (groups.ngroups - 1))
    result = fit(sample.assign(x=within + means * np.sqrt(between * ratio)), areas)
    assert result.coefficients["estimate"][1] == 0
    assert "not identified" in result.notes[0]
    constant = fit(sample.assign(x=1.0), areas).estimates
    assert list(result.estimates["estimate"]) == pytest.approx(list(constant["estimate"]))
    assert (constant["mse"] > 0).all()


@given(seed=st.integers(0, 1000), scale=st.sampled_from([1e-4, 1e7]))
def test_row_order_and_units_change_nothing(seed, scale):
    sample, areas = tables(seed)
    before = fit(sample, areas, cluster="cluster").estimates
    changed = sample.sample(frac=1, random_state=seed).assign(y=sample["y"] * scale, x=sample["x"] * 1e6)
    after = fit(changed, areas.sample(frac=1, random_state=seed), cluster="cluster").estimates.sort_values(
        "area"
    )
    assert list(after["estimate"]) == pytest.approx(list(before["estimate"] * scale))
    assert list(after["mse"]) == pytest.approx(list(before["mse"] * scale**2), rel=1e-5)


def test_the_bootstrap_covers_where_the_posterior_variance_does_not():
    rows = []
    for seed in range(60):
        sample, areas = tables(seed, correlation=0.6)
        rows.append(fit(sample, areas, replicates=50).estimates.assign(truth=areas["truth"]))
    table = pd.concat(rows).query("basis == 'model'")
    assert 0.92 <= table.eval("lower <= truth <= upper").mean() <= 0.98
    assert table.eval("(estimate - truth) ** 2 < 3.84 * posterior_variance").mean() < 0.92
    assert abs(table.eval("estimate - truth").mean()) < 0.05


def test_psus_become_the_units():
    sample, areas = tables()
    tripled = pd.concat([sample] * 3)
    result = fit(tripled.assign(psu=tripled.index), areas.assign(N=np.nan), psu="psu").estimates
    pd.testing.assert_frame_equal(result, fit(sample, areas.assign(N=np.nan)).estimates, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s, {"df": (2, 3)}, "above 2"),
        (lambda s: s, {"df": 3}, "two degrees"),
        (lambda s: s.assign(z=1.0), {"x": ["x", "z"]}, "exactly one covariate"),
        (lambda s: s.drop_duplicates("area"), {}, "more records than areas"),
        (lambda s: s.assign(y=s["area"]), {}, "does not vary within areas"),
    ],
)
def test_bad_input_is_named(change, options, message):
    sample, areas = tables()
    with pytest.raises(InputError, match=message):
        fit(change(sample), areas, **options)
