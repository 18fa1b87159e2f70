"""Parting a figure in two, and reading the contrast from a synthetic sample."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import expit, logit

from kecil.models.groups.contrast import parts, read_contrast
from kecil.models.groups.members import Members


def sample(means, size, seed, link="logit"):
    """`means` is (cells, 2). Each cell has `size` households of each group, each its own PSU."""
    rng, cells = np.random.default_rng(seed), len(means)
    cell, group = np.repeat(np.arange(cells), 2 * size), np.tile([0, 1], cells * size)
    mean, unit = means[cell, group], np.arange(len(cell))
    value = 1.0 * (rng.random(len(cell)) < mean) if link == "logit" else mean * rng.gamma(4, 0.25, len(cell))
    return Members(cells, cell, unit, unit, group, np.ones(len(cell)), value)


def read(members, means, link="logit"):
    return read_contrast(members, members.group == 0, means.mean(axis=1), np.full(len(means), 0.5), link)


@given(st.floats(0.001, 0.999), st.floats(0.01, 0.99), st.floats(-5, 5))
def test_the_parts_of_a_rate_are_those_that_a_root_finder_gives(whole, share, contrast):
    others = brentq(lambda x: share * expit(x + contrast) + (1 - share) * expit(x) - whole, -30, 30)
    found = parts(np.array([whole]), np.array([share]), contrast, "logit")
    assert np.ravel(found) == pytest.approx(expit([others + contrast, others]), rel=1e-6)


def test_a_few_poor_households_where_none_are_expected_read_as_a_large_contrast_and_no_more():
    means = np.tile([0.01, 0.1], (200, 1))
    members = sample(means, 10, 1)
    members.value[(members.cell == 0) & (members.group == 0)] = [1] * 5 + [0] * 5
    members.value[(members.cell == 0) & (members.group == 1)] = [1] + [0] * 9
    assert 0 < read(members, means).value[0] < logit(0.5) - logit(0.1) + 2


@pytest.mark.parametrize(
    ("link", "usual", "unusual", "contrast"),
    [("logit", 0.05, 0.25, logit(0.25) - logit(0.05)), ("log", 100.0, 400.0, np.log(4))],
)
def test_a_large_sample_reads_its_own_contrast(link, usual, unusual, contrast):
    means = np.full((100, 2), usual)
    members = sample(np.vstack([[unusual, usual], means[1:]]), 1000, 2, link)
    assert read(members, means, link).value[0] == pytest.approx(contrast, abs=0.35)


def test_readings_of_rare_events_average_to_the_true_contrast():
    means = np.tile([0.02, 0.1], (3000, 1))
    reading = read(sample(means, 5, 3), means)
    assert np.average(reading.value, weights=reading.precision) == pytest.approx(reading.common, abs=0.01)
    assert reading.common == pytest.approx(logit(0.02) - logit(0.1), abs=0.15)


@given(st.integers(0, 1000), st.floats(0.001, 1000))
def test_row_order_and_currency_change_no_reading(seed, rate):
    means = np.random.default_rng(seed).lognormal(5, 0.5, (20, 2))
    members = sample(means, 4, seed, "log")
    other = replace(members, value=members.value * rate).only(np.random.default_rng(seed).permutation(160))
    first, second = read(members, means, "log"), read(other, means * rate, "log")
    assert second.value == pytest.approx(first.value, abs=1e-8)
    assert second.precision == pytest.approx(first.precision)
