"""The synthetic province has the moments that were measured on West Java's Susenas of March 2024."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from kecil.models.studies.simulation.real_moments import (
    HARD_POVERTY_LINE,
    draw_hard_province,
    draw_hard_sample,
)

REAL = {
    "between": (0.25, 0.03), "within": (0.62, 0.02), "skewness": (0.68, 0.08), "mean with spread": (0.65, 0.12),
    "weights": (0.78, 0.05), "weight with value": (-0.18, 0.03), "p0": (7.41, 0.6), "p1": (1.21, 0.15),
    "p2": (0.29, 0.05), "log-normal p0": (10.1, 0.6),
}  # fmt: skip


def moments(sample):
    log, persons = np.log(sample["expenditure"]), sample["weight"] * sample["members"]

    def by_regency(values):
        return (values * persons).groupby(sample["regency"]).sum() / persons.groupby(sample["regency"]).sum()

    means = by_regency(log)
    centred = log - sample["regency"].map(means)
    spreads = np.sqrt(by_regency(centred**2))
    gap = (1 - sample["expenditure"] / HARD_POVERTY_LINE).clip(lower=0)
    mean = np.average(log, weights=persons)
    spread = np.sqrt(np.average((log - mean) ** 2, weights=persons))
    return {
        "between": means.std(),
        "within": spreads.mean(),
        "skewness": (by_regency(centred**3) / spreads**3).mean(),
        "mean with spread": means.corr(spreads),
        "weights": sample["weight"].std() / sample["weight"].mean(),
        "weight with value": sample["weight"].corr(log),
        **{f"p{k}": 100 * np.average((gap > 0) * gap**k, weights=persons) for k in range(3)},
        "log-normal p0": 100 * ndtr((np.log(HARD_POVERTY_LINE) - mean) / spread),
    }


@pytest.fixture(scope="module")
def drawn():
    provinces = [draw_hard_province(np.random.default_rng(seed)) for seed in range(10)]
    return [
        (province, draw_hard_sample(province, np.random.default_rng(n)))
        for n, province in enumerate(provinces)
    ]


def test_samples_have_the_real_moments(drawn):
    found = pd.DataFrame([moments(sample) for _, sample in drawn]).mean()
    assert dict(found) == {name: pytest.approx(value, abs=room) for name, (value, room) in REAL.items()}


def test_weights_give_back_the_population(drawn):
    ratios = [(s["weight"] * s["members"]).sum() / province.areas["people"].sum() for province, s in drawn]
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


def test_the_design_and_the_map(drawn):
    province, sample = drawn[0]
    assert len(province.truth()) == 240
    assert sample.groupby("regency")["block"].nunique().eq(55).all()
    assert not sample.duplicated().any()
    assert sample["area"].nunique() < 240
    edges = set(zip(province.neighbours["from"], province.neighbours["to"], strict=True))
    assert edges == {(end, start) for start, end in edges}
