from dataclasses import replace

import numpy as np
import pytest

from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.temporal.candidates import CANDIDATES
from kecil.models.estimators.temporal.simulate import synthetic_panel
from kecil.models.prepare.survey.by_area import PSUS, REVISITS
from kecil.schemas import columns as col

BY_NAME = {candidate.name: candidate for candidate in CANDIDATES}
NAMES = {
    "area": col.AREA,
    "period": col.PERIOD,
    "direct": col.DIRECT,
    "variance": col.VARIANCE,
    "n": col.SAMPLE_SIZE,
}


def evidence_of(data):
    areas = data.astype({"period": str}).rename(columns=NAMES)
    return ModelData("mean", areas.assign(**{col.CLUSTER: "1"}), ("x1", "x2"), use_clusters=True)


def fit(name, data, replicates=0, **options):
    return fit_candidate(BY_NAME[name], evidence_of(data), options=options, replicates=replicates, seed=1)


@pytest.mark.parametrize("name", BY_NAME)
def test_every_area_and_period_gets_an_estimate(name):
    data = synthetic_panel(1)
    result = fit(name, data.assign(direct=data["direct"].where(data.index > 4)))
    assert result.diagnostics["converged"]
    assert (result.estimates["mse"] > 0).all()
    assert list(result.estimates["basis"][3:5]) == ["cluster", "model"]
    assert list(result.tables["changes"]["period"][:3]) == ["2019", "2020", "2021"]


def test_growth_that_all_areas_share_gets_period_effects_and_is_not_shrunk_away():
    data = synthetic_panel(1, areas=40, growth=0.08, innovation_sd=0.03)
    truth = data.groupby("area")["truth"].diff().dropna().to_numpy()
    chosen, plain = fit("rao_yu", data), fit("rao_yu", data, period_effects="never")
    assert "own intercept" in chosen.notes[0]
    assert "period[2021]" in list(chosen.coefficients["term"])
    errors = [np.mean((result.tables["changes"]["change"] - truth) ** 2) for result in (chosen, plain)]
    assert errors[0] < 0.6 * errors[1]
    assert len(fit("rao_yu", synthetic_panel(1, areas=40)).coefficients) == 3


def test_a_zero_variance_over_time_is_estimated_again():
    data = synthetic_panel(1, innovation_sd=0)
    result = fit("rao_yu", data.assign(direct=(data["direct"] + data["truth"]) / 2))
    assert result.parameters["sigma2_innovation"] > 0
    assert "amrl" in result.notes[0]


def test_options_reach_the_sampler():
    result = fit(
        "rao_yu_bayes_normal", synthetic_panel(1), replicates=200, max_draws=400, variances="modelled"
    )
    assert result.diagnostics["converged"] is False
    assert "variance_shape" in result.parameters


def test_objections():
    data = synthetic_panel(1)
    assert [candidate.objection(evidence_of(data)) for candidate in CANDIDATES] == [None] * 4
    awkward = evidence_of(
        data[data["period"] < 2020].assign(n=np.nan, direct=lambda d: d["direct"].mask(d.index == 4, 0))
    )
    assert "at least 3 periods" in BY_NAME["rao_yu"].objection(awkward)
    assert "A02" in BY_NAME["rao_yu_bayes_lognormal"].objection(awkward)
    assert "sample size" in BY_NAME["rao_yu_bayes_skewnormal"].objection(awkward)
    assert BY_NAME["rao_yu_bayes_normal"].objection(awkward) is None


def test_pooled_variances_do_not_bias_the_log_normal_model():
    data = synthetic_panel(1, family="lognormal", areas=150, sample_sizes=(2, 6))
    pooled = data.assign(
        variance=0.45**2 / data["n"] * np.mean(data["direct"] ** 2), **{PSUS: 2, REVISITS: 0}
    )
    records = data.assign(**{col.AREA: data["area"], col.PERIOD: data["period"], col.PSU: data.index})
    model_data = replace(evidence_of(pooled), sample=records)
    result = fit_candidate(BY_NAME["rao_yu_bayes_lognormal"], model_data, replicates=0, seed=1)
    assert (result.estimates["estimate"] / data["truth"]).mean() == pytest.approx(1, abs=0.02)
    as_given = fit("rao_yu_bayes_lognormal", pooled.drop(columns=PSUS))
    assert (as_given.estimates["estimate"] / data["truth"]).mean() > 1.05
