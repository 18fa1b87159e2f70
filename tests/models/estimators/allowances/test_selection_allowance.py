from dataclasses import replace

import numpy as np
import pytest
from plain_province import draw_province, draw_sample, province_data

from kecil.models.estimators.allowances.selection import allow_for_selection
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    province = draw_province(rng, regencies=2)
    return province_data(province, draw_sample(province, rng), "mean")


def widening(data, model="fay_herriot"):
    model_data = prepare(data)
    fit = fit_candidate(CANDIDATES[model], model_data, replicates=0, seed=0)
    wider = allow_for_selection(fit, model_data)
    assert wider.estimates["estimate"].equals(fit.estimates["estimate"])
    reach = (wider.estimates["upper"] - wider.estimates["lower"]) / (
        fit.estimates["upper"] - fit.estimates["lower"]
    )
    return reach.mean(), list(wider.notes[len(fit.notes) :])


def test_useless_candidates_widen_the_intervals(data):
    rng = np.random.default_rng(2)
    noise = {f"z{number}": rng.normal(size=len(data.areas)) for number in range(20)}
    crowded = replace(data, areas=data.areas.assign(**noise), candidates=("x1", "x2", *noise))
    many, notes = widening(crowded)
    assert many > 1.2 > widening(replace(data, candidates=("x1",)))[0] >= 1
    assert "selection of covariates" in notes[0]


def test_named_covariates_and_direct_estimates_are_left_alone(data):
    named = replace(data, indicator=data.indicator.model_copy(update={"covariates": ["x1", "x2"]}))
    assert widening(named) == (1, [])
    assert widening(data, "direct") == (1, [])
