import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import Case, assert_close

from kecil.models import rao_yu
from kecil.models.estimators.temporal.simulate import synthetic_panel
from kecil.schemas.errors import InputError

COLUMNS = {"y": "direct", "x": ["x1", "x2"], "area": "area", "period": "period", "variance": "variance"}


def with_holes(data):
    """The first area is never sampled, and every seventh row has no sample."""
    empty = (data["area"] == data["area"][0]) | (data.index % 7 == 5)
    return data.assign(direct=data["direct"].mask(empty), group=pd.factorize(data["area"])[0] % 3)


@pytest.mark.parametrize("name", ["raoyu_17x4", "raoyu_60x6", "raoyu_spacetime"])
def test_reference(name):
    case = Case(name)
    expected, tolerance = case.facts["parameters"], case.facts["tolerance"]["relative"]
    fit = rao_yu(case.table(), **COLUMNS | {"y": "y", "variance": "vardir"})
    assert fit.diagnostics["converged"]
    assert_close(fit.estimates["estimate"], case.expected["eblup"], tolerance)
    assert_close(fit.estimates["mse"], case.expected["mse"], tolerance)
    assert_close(fit.coefficients["estimate"], list(expected["beta"].values()), tolerance)
    assert_close(fit.coefficients["se"], list(expected["beta_se"].values()), tolerance)
    assert_close(fit.diagnostics["loglik"], case.facts["fit"]["loglik"], tolerance)
    for parameter in ("sigma2_innovation", "rho"):
        assert_close(fit.parameters[parameter], expected[parameter], tolerance)
    if name == "raoyu_spacetime":  # the peer stops at a floor
        assert fit.parameters["sigma2_u"] == 0
        assert "area variance is estimated at zero" in fit.notes[0]
    else:
        assert_close(fit.parameters["sigma2_u"], expected["sigma2_area"], tolerance)


def test_holes_gaps_and_changes_agree_with_dense_algebra():
    data = with_holes(synthetic_panel(3, areas=25, years=(2015, 2016, 2019, 2021), innovation_sd=0.15))
    data = data.assign(direct=data["direct"] / 1e5, variance=data["variance"] / 1e10)
    fit = rao_yu(data, **COLUMNS)
    seen, area, year = (
        data["direct"].notna().to_numpy(),
        pd.factorize(data["area"])[0],
        data["period"].to_numpy(),
    )
    x, y = np.column_stack([np.ones(len(data)), data[["x1", "x2"]]]), data["direct"][seen].to_numpy()

    def matrices(point):
        g = (area[:, None] == area) * (
            point[0] + point[1] / (1 - point[2] ** 2) * point[2] ** abs(year[:, None] - year)
        )
        v = g[seen][:, seen] + np.diag(data["variance"][seen])
        q = np.linalg.inv(x[seen].T @ np.linalg.solve(v, x[seen]))
        w = np.linalg.inv(v)
        return g, v, q, w - w @ x[seen] @ q @ x[seen].T @ w, g[:, seen] @ w

    def loss(point):
        _, v, q, p, _ = matrices(point)
        return np.linalg.slogdet(v)[1] - np.linalg.slogdet(q)[1] + y @ p @ y

    point = np.array(list(fit.parameters.values()))
    assert loss(point) <= minimize(loss, [0.1, 0.3, 0.3], bounds=[(0, 9), (0, 9), (-0.9, 0.9)]).fun + 1e-9
    g, v, q, p, b = matrices(point)
    slopes = [
        [
            (high - low) / 2e-6
            for high, low in zip(matrices(point + step), matrices(point - step), strict=True)
        ]
        for step in 1e-6 * np.eye(3)
    ]
    spread = np.linalg.inv([[np.trace(p @ k[1] @ p @ j[1]) / 2 for k in slopes] for j in slopes])
    g3 = sum(spread[j, k] * slopes[j][4] @ v @ slopes[k][4].T for j in range(3) for k in range(3))
    d = x - b @ x[seen]
    error = g - b @ g[seen] + d @ q @ d.T + 2 * g3
    estimate = b @ y + d @ q @ x[seen].T @ np.linalg.solve(v, y)
    assert_close(fit.estimates["estimate"], estimate, 1e-8)
    assert_close(fit.estimates["mse"], np.diag(error), 1e-6)
    difference = np.diff(np.eye(len(data)), axis=0)[area[1:] == area[:-1]]
    changes = fit.tables["changes"]
    assert_close(changes["change"], difference @ estimate, 1e-7)
    assert_close(changes["se"] ** 2, np.diag(difference @ error @ difference.T), 1e-6)
    assert list(changes["from_period"][:3]) == [2015, 2016, 2019]
    assert list(fit.estimates["basis"][3:6]) == ["synthetic", "model", "model"]
    assert len(fit.tables["residuals"]) == seen.sum()


@given(seed=st.integers(0, 10**6), method=st.sampled_from(["reml", "amrl"]))
def test_row_order_labels_and_currency_change_nothing(seed, method):
    data = with_holes(synthetic_panel(seed))
    changed = data.assign(
        direct=data["direct"] * 1000, variance=data["variance"] * 1e6, area=data["area"].str[::-1],
        period=data["period"].astype(str),
    ).sample(frac=1, random_state=seed)  # fmt: skip
    before = changed.copy()
    plain, scaled = (rao_yu(table, method=method, cluster="group", **COLUMNS) for table in (data, changed))
    assert plain.diagnostics["converged"]
    assert_close(scaled.estimates["estimate"] / 1000, plain.estimates["estimate"][changed.index], 1e-7)
    assert_close(scaled.estimates["rse"], plain.estimates["rse"][changed.index], 1e-6)
    assert list(scaled.estimates["period"]) == list(changed["period"])
    pd.testing.assert_frame_equal(changed, before)


def test_unbiased_with_honest_intervals_for_levels_changes_and_clusters():
    levels, changes = [], []
    for seed in range(50):
        data = with_holes(synthetic_panel(seed, areas=60, innovation_sd=0.1))
        shift = 60_000 * np.random.default_rng([1, seed]).normal(size=3)[data["group"]]
        data = data.assign(
            truth=data["truth"] + shift, direct=(data["direct"] + shift).where(data.index >= 48)
        )
        fit = rao_yu(data, cluster="group", **COLUMNS)
        levels.append(fit.estimates.assign(truth=data["truth"]))
        moved = data.groupby("area")["truth"].diff().dropna()
        table = fit.tables["changes"].rename(columns={"change": "estimate"})
        changes.append(
            table.assign(truth=moved.to_numpy(), basis=fit.estimates["basis"][moved.index].to_numpy())
        )
    for runs in (levels, changes):
        assert set(runs[0]["basis"]) == {"model", "cluster"}
        for _, rows in pd.concat(runs).groupby("basis"):
            assert abs((rows["estimate"] - rows["truth"]).mean()) < 5000
            assert 0.92 <= rows["truth"].between(rows["lower"], rows["upper"]).mean() <= 0.98


def test_a_non_sampled_area_gets_its_cluster_s_mean_effect_in_each_period():
    data = with_holes(synthetic_panel(1))
    data.loc[data["area"] == "A02", ["direct", "group"]] = [np.nan, 9]
    fit = rao_yu(data, cluster="group", **COLUMNS)
    effect = (
        fit.estimates["estimate"]
        - data[["x1", "x2"]].assign(one=1)[["one", "x1", "x2"]] @ fit.coefficients["estimate"].to_numpy()
    )
    peers = (data["group"] == 0) & (data["area"] != "A01")
    assert_close(effect[:4], effect[peers].groupby(data["period"]).mean(), 1e-8)
    assert list(fit.estimates["basis"][[0, 4, 8]]) == ["cluster", "synthetic", "model"]
    assert "A02" in fit.notes[0]


def test_negative_rho_is_found_and_reported():
    fit = rao_yu(synthetic_panel(1, areas=150, rho=-0.6, innovation_sd=0.12), **COLUMNS)
    assert fit.parameters["rho"] == pytest.approx(-0.6, abs=0.12)
    assert any("negative" in note for note in fit.notes)


def test_variances_at_zero_are_reported_and_the_adjusted_method_avoids_them():
    data = synthetic_panel(1, area_sd=0, innovation_sd=0)
    data["direct"] = (data["direct"] + data["truth"]) / 2
    fit = rao_yu(data, **COLUMNS)
    assert dict(fit.parameters) == {"sigma2_u": 0, "sigma2_innovation": 0, "rho": 0}
    assert fit.diagnostics["converged"]
    assert sum("zero" in note for note in fit.notes) == 2
    assert (fit.estimates["mse"] > 0).all()
    assert rao_yu(data, method="amrl", **COLUMNS).parameters["sigma2_innovation"] > 0


def test_a_year_without_any_sample_gets_wider_intervals_and_a_note():
    data = synthetic_panel(2, areas=40, years=(2017, 2018, 2019, 2020, 2021), innovation_sd=0.12)
    fit = rao_yu(data.assign(direct=data["direct"].mask(data["period"] == 2019)), **COLUMNS)
    assert fit.estimates.groupby("period")["mse"].mean().idxmax() == 2019
    assert any("2019" in note for note in fit.notes)


def test_evenly_spaced_years_count_as_single_steps():
    data = synthetic_panel(2)
    fit = rao_yu(data.assign(period=3 * data["period"]), **COLUMNS)
    assert_close(fit.estimates["mse"], rao_yu(data, **COLUMNS).estimates["mse"], 1e-9)
    assert "multiples of 3" in fit.notes[0]


def test_absent_rows_equal_empty_ones():
    data = with_holes(synthetic_panel(4))
    present = data.dropna()
    fit = rao_yu(present, **COLUMNS)
    assert_close(fit.estimates["mse"], rao_yu(data, **COLUMNS).estimates["mse"][present.index], 1e-6)
    assert len(fit.tables["changes"]) == (present.groupby("area")["period"].diff() == 1).sum()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d[d["period"] < 2020], {}, r"Too few periods with direct estimates: 2 \(2018, 2019\)"),
        (lambda d: d[d.index % 4 == d.index // 4 % 4], {}, "Too few periods: no area has"),
        (lambda d: d.head(8), {}, "Too few sampled areas: 2"),
        (lambda d: d.head(0), {}, "Too few direct estimates: 0"),
        (lambda d: pd.concat([d, d.tail(1)]), {}, r"repeat areas A17 \(2021\)"),
        (lambda d: d.assign(variance=d["variance"].mask(d.index == 5, 0)), {}, r"is 0 in areas A02 \(2019\)"),
        (
            lambda d: d.assign(variance=d["variance"].mask(d.index == 5)),
            {},
            r"negative in areas A02 \(2019\)",
        ),
        (lambda d: d.assign(period="March " + d["period"].astype(str)), {}, "whole numbers.*March 2018"),
        (lambda d: d.assign(x2=2 * d["x1"]), {}, '"x2" is collinear with x1'),
        (lambda d: d, {"cluster": "n"}, '"n" changes over time in areas A01'),
        (lambda d: d, {"method": "ml"}, "reml, amrl"),
        (
            lambda d: d.assign(direct=d["direct"].mask(d["period"] == 2019)),
            {"period_effects": True},
            "No area has a direct estimate in 2019",
        ),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        rao_yu(change(synthetic_panel(4)), **COLUMNS, **options)


def test_a_zero_variance_over_time_is_left_if_another_rho_does_better():
    data = synthetic_panel(351, areas=23)
    fit = rao_yu(
        data.assign(direct=data["direct"].mask((data.index >= 68) | (data.index % 13 == 6))), **COLUMNS
    )
    assert fit.diagnostics["converged"]
    assert fit.parameters["sigma2_innovation"] > 0
