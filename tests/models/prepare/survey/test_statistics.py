import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from kecil.models import direct
from kecil.models.prepare.survey.statistics import STATISTICS, Ranked, value_and_influence


def gini(y, w):
    return (w @ np.abs(y[:, None] - y) @ w) / (2 * w.sum() * (w @ y))


def bottom_share(y, w):
    order = np.argsort(y)
    return np.interp(0.4 * w.sum(), np.r_[0, w[order].cumsum()], np.r_[0, (w * y)[order].cumsum()]) / (w @ y)


def median(y, w):
    return np.quantile(y, 0.5, weights=w, method="inverted_cdf")


def sample(seed, psus=24, take=8):
    rng = np.random.default_rng(seed)
    psu = np.repeat(np.arange(psus), take)
    y = np.exp(rng.normal(0, 0.3, psus)[psu] + rng.normal(0, 0.6, len(psu)))
    return pd.DataFrame({"y": y, "w": rng.uniform(1, 4, len(psu)), "psu": psu, "h": psu % 2, "area": "a"})


def estimated(records, name):
    return direct(records, y="y", area="area", weight="w", stratum="h", psu="psu", indicator=name).estimates


@pytest.mark.parametrize("definition", [gini, bottom_share])
def test_the_variance_is_that_of_the_definitions_derivatives(definition):
    records = sample(1).assign(area=lambda rows: np.where(rows["psu"] < 14, "a", "b"))
    found = estimated(records, definition.__name__).set_index("area")
    for area, own in records.groupby("area"):
        y, w = own["y"].to_numpy(), own["w"].to_numpy()
        moved = [definition(y, w * (1 + 1e-7 * (own["psu"] == psu).to_numpy())) for psu in range(24)]
        totals = pd.Series((np.array(moved) - definition(y, w)) / 1e-7).groupby(np.arange(24) % 2)
        assert found.loc[area, "estimate"] == pytest.approx(definition(y, w), rel=1e-12)
        assert found.loc[area, "mse"] == pytest.approx((totals.size() * totals.var()).sum(), rel=1e-4)


def test_the_median_is_the_usual_one():
    records = sample(2)
    assert estimated(records, "median")["estimate"][0] == pytest.approx(median(records["y"], records["w"]))
    assert estimated(records.assign(w=1), "median")["estimate"][0] == pytest.approx(records["y"].median())


def test_the_medians_error_is_that_of_repeated_samples():
    found = pd.concat(estimated(sample(seed, psus=60), "median") for seed in range(200))
    assert np.sqrt(found["mse"].mean()) == pytest.approx(found["estimate"].std(), rel=0.12)
    assert ((found["lower"] < 1) & (found["upper"] > 1)).mean() >= 0.92


def test_classes_give_a_log_normals_closed_forms():
    edges = np.linspace(-5, 5, 255)
    amounts = np.exp(0.7 * (edges[1:] + edges[:-1]) / 2 + 0.01)
    people = Ranked.of_classes(amounts, np.diff(stats.norm.cdf(edges)))
    exact = {
        "median": np.exp(0.01),
        "gini": 2 * stats.norm.cdf(0.7 / np.sqrt(2)) - 1,
        "bottom_share": stats.norm.cdf(stats.norm.ppf(0.4) - 0.7),
    }
    assert {name: value_and_influence(name, people)[0] for name in STATISTICS} == pytest.approx(
        exact, rel=1e-3
    )


@given(st.sampled_from(list(STATISTICS)), st.floats(1e-3, 1e6), st.integers(0, 99))
def test_the_order_of_rows_and_the_unit_change_nothing_else(name, unit, seed):
    records = sample(3, psus=6)
    plain = estimated(records, name)
    other = estimated(records.sample(frac=1, random_state=seed).eval("y = y * @unit"), name)
    scale = unit if name == "median" else 1
    assert other["estimate"][0] == pytest.approx(scale * plain["estimate"][0])
    assert other["mse"][0] == pytest.approx(scale**2 * plain["mse"][0])


def test_an_area_in_which_nobody_has_anything_has_no_inequality_to_measure():
    records = sample(4).assign(area=lambda rows: rows["psu"] // 12)
    found = estimated(records.assign(y=records["y"] * records["area"]), "gini")
    assert found["estimate"].isna().tolist() == [True, False]
