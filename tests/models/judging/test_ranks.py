import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from kecil.models.judging.ranks import parent_ranks, priority_places, ranks
from kecil.schemas.config.indicator import Indicator, Priority


def posterior(seed, areas=40, count=400):
    """The truth is one more draw, so every stated probability is right."""
    rng = np.random.default_rng(seed)
    estimate = rng.normal(size=areas)
    draws = estimate[:, None] + rng.uniform(0.2, 0.8, (areas, 1)) * rng.normal(size=(areas, count + 1))
    return estimate, draws[:, 1:], draws[:, 0]


def test_two_areas_have_the_normal_probability():
    estimate = np.array([1.0, 0.0])
    draws = estimate[:, None] + np.random.default_rng(0).normal(size=(2, 40_000))
    table = ranks(estimate, draws, Priority(count=1))
    assert table["p_priority"][0] == pytest.approx(norm.cdf(1 / np.sqrt(2)), abs=0.01)
    assert table[["rank", "rank_lower", "rank_upper"]].to_numpy().tolist() == [[1, 1, 2], [2, 1, 2]]


@given(st.integers(0, 1000), st.integers(1, 39))
def test_places_add_up_despite_ties_and_depend_on_no_order_or_unit(seed, count):
    estimate, draws, _ = posterior(seed, count=50)
    draws, order = draws.clip(0), np.random.default_rng(seed).permutation(40)
    table = ranks(estimate, draws, Priority(count=count))
    assert table["p_priority"].sum() == pytest.approx(count)
    rest = ranks(estimate, draws, Priority(count=40 - count, end="lowest"))
    np.testing.assert_allclose(rest["p_priority"], 1 - table["p_priority"], atol=1e-12)
    other = ranks(1e3 * estimate[order], 1e3 * draws[order], Priority(count=count))
    pd.testing.assert_frame_equal(other, table.iloc[order].reset_index(drop=True))


def test_intervals_cover():
    covered = []
    for seed in range(30):
        estimate, draws, truth = posterior(seed)
        table, true = ranks(estimate, draws, None), pd.Series(truth).rank(ascending=False)
        covered.append(true.between(table["rank_lower"], table["rank_upper"]))
    assert np.mean(covered) >= 0.94


@pytest.mark.parametrize(("end", "order"), [("highest", "bdacef"), ("lowest", "bacdef")])
def test_the_priority_list_goes_by_chance_and_has_no_ties(end, order):
    chances, places = [0.5, 0.98, 0.5, 0.5, 0.01, np.nan], [3, 1, 3, 2, 5, np.nan]
    rows = pd.DataFrame(
        {"indicator": "y", "period": "", "area": list("abcdef"), "p_priority": chances, "rank": places}
    )
    indicator = Indicator(id="y", kind="mean", priority=Priority(count=2, end=end))
    found = priority_places(rows[::-1], [indicator]).join(rows["area"])
    assert "".join(found["area"]) == order and list(found["place"].dropna()) == [1, 2, 3, 4, 5]
    assert list(found["verdict"]) == ["in", "unclear", "unclear", "unclear", "out", "not_assessed"]


def test_a_secret_parent_takes_no_place_and_an_imprecise_one_does():
    table = pd.DataFrame(
        {
            "level": ["all", "parent", "parent", "parent"],
            "estimate": [5.0, 9.0, 2.0, 4.0],
            "status": ["reliable", "withheld", "reliable", "withheld"],
            "reason": ["", "few_households", "", "imprecise"],
        }
    )
    assert parent_ranks(table, table[["estimate"] * 9].to_numpy())["rank"].to_dict() == {2: 2, 3: 1}
