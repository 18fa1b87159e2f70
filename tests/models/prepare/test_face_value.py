from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_support import LINE, fitted, survey_data

from kecil.models.chain import estimate_region
from kecil.models.prepare.face_value import require_poor_and_others, with_extremes_held, with_possible_errors
from kecil.models.prepare.regions import Method, Region
from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.tables.amounts import is_extreme


def released(data, values):
    records = with_extremes_held(data.indicator, data.observations.assign(**{col.VALUE: values}))
    data = replace(data, observations=records, draws=400)
    return estimate_region(Region.of([data], Method(replicates=20))).tables


@pytest.mark.parametrize("model", ["direct", "multilevel", "fay_herriot"])
def test_a_mistyped_amount_harms_no_other_area(model):
    data = survey_data(models=[model], covariates=["x"], unsampled=0)
    data = replace(data, indicator=data.indicator.model_copy(update={"model": model}))
    values = data.observations[col.VALUE]
    clean, typed = (
        released(data, each)["estimates"] for each in (values, values.mask(values.index == 0, 123456.0))
    )
    np.testing.assert_allclose(typed["estimate"][1:], clean["estimate"][1:], rtol=0.04)
    np.testing.assert_allclose(typed["se"][1:], clean["se"][1:], rtol=0.3)
    if model == "direct":
        assert typed["estimate"][0] == pytest.approx((values[1:24].sum() + 123456) / 24)
        assert typed["rse"][0] > 50
    else:
        assert typed["estimate"][0] == pytest.approx(clean["estimate"][0], rel=0.25)


def test_heavy_tails_are_seldom_called_extreme():
    rng = np.random.default_rng(0)
    for draw in (lambda size: rng.lognormal(0, 1.1, size), lambda size: 1 + rng.pareto(2.5, size)):
        samples = [draw(size) for size in (100, 500, 5000) for _ in range(50)]
        assert np.mean([is_extreme(sample).any() for sample in samples]) <= 0.02
        assert (
            np.mean([is_extreme(np.r_[sample, -1000 * np.median(sample)])[-1] for sample in samples]) > 0.95
        )


def test_a_survey_without_poor_households_stops_or_has_exact_limits():
    data = survey_data(kind="poverty_headcount", poverty_line=LINE)
    data.observations[col.VALUE] += LINE
    with pytest.raises(InputError, match=r"no sampled household.*poverty_line"):
        require_poor_and_others(data.indicator, data.observations)
    np.testing.assert_allclose(fitted(data, "direct")[1].estimates["upper"].dropna(), 1 - 0.025 ** (1 / 24))
    assert set(released(data, data.observations[col.VALUE])["estimates"]["model"]) == {"direct"}


@pytest.mark.parametrize("households_in_size", [1, 10], ids=["households", "PSUs"])
def test_an_error_that_the_sample_size_rules_out_is_raised(households_in_size):
    rate, effect = np.linspace(0.1, 0.4, 9), np.array([0.01, 0.6, *[1.5] * 7])
    variance = effect * rate * (1 - rate) / 200
    table = pd.DataFrame({col.AREA: list("abcdefghi"), col.DIRECT: rate, col.VARIANCE: variance})
    raised, notes = with_possible_errors(table.assign(**{col.SAMPLE_SIZE: 200 / households_in_size}), True)
    np.testing.assert_allclose(raised[col.VARIANCE], [1.5 * 0.09 / 200, *variance[1:]])
    assert "areas a are" in notes[0].text
