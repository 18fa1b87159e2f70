import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from kecil.models.judging.ranks import ranks
from kecil.schemas.config.indicator import Priority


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
