from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from plain_province import draw_province, draw_sample, province_data
from unit_populations import UNIT_LINE, draw_units

from kecil.models import empirical_best
from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate, objection
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.schemas import columns as col


@pytest.fixture(scope="module")
def province():
    rng = np.random.default_rng(0)
    drawn = draw_province(rng, regencies=4)
    model_data = prepare(province_data(drawn, draw_sample(drawn, rng), "poverty_headcount"))
    return model_data, drawn.truth()


def fit(name, model_data, replicates=0, **options):
    return fit_candidate(CANDIDATES[name], model_data, options=options, replicates=replicates, seed=0)


@pytest.mark.parametrize("name", ["nested_error", "empirical_best"])
@pytest.mark.parametrize("statistic", ["mean", "fgt0", "fgt2"])
def test_a_release_without_a_census(province, name, statistic):
    model_data, truth = replace(province[0], statistic=statistic), province[1][statistic].to_numpy()
    quick, full = fit(name, model_data), fit(name, model_data, 50)
    assert list(quick.estimates["estimate"]) == list(full.estimates["estimate"])
    assert quick.estimates["mse"].mean() == pytest.approx(full.estimates["mse"].mean(), rel=0.15)
    assert full.parameters["sigma2_psu"] > 0
    table = full.estimates
    assert ((table["lower"] <= truth) & (truth <= table["upper"])).mean() > 0.85
    assert table.eval("0 <= lower <= estimate <= upper").all()
    assert set(full.tables) == {"residuals", "own_sample"}
    large = fit(
        name, replace(model_data, areas=model_data.areas.assign(**{col.POPULATION: np.nan}))
    ).estimates
    assert list(large["estimate"]) == pytest.approx(
        list(table["estimate"]), rel=0.05, abs=0.01 * truth.mean()
    )


def test_the_empirical_best_predictor_halves_the_direct_error(province):
    model_data, truth = province[0], province[1]["fgt0"].to_numpy()
    direct = model_data.areas[col.DIRECT]
    errors = (fit("empirical_best", model_data).estimates["estimate"] - truth)[direct.notna()]
    assert (errors**2).mean() < 0.25 * ((direct - truth) ** 2).mean()


def test_a_non_sampled_area_takes_the_poverty_line_of_its_parent(province):
    model_data = province[0]
    dear = model_data.areas[col.PARENT] == "9901"
    factor = np.where(model_data.sample[col.AREA].str.startswith("9901"), 2, 1)
    sample = model_data.sample.assign(**{col.POVERTY_LINE: model_data.sample[col.POVERTY_LINE] * factor})
    before, after = (
        fit("empirical_best", model_data),
        fit("empirical_best", replace(model_data, sample=sample)),
    )
    assert after.coefficients.set_index("term")["estimate"]["log(poverty line)"] == pytest.approx(
        -1, abs=0.15
    )
    outside = model_data.areas[col.DIRECT].isna()
    rise = (after.estimates["estimate"] - before.estimates["estimate"])[outside]
    assert rise[dear[outside]].min() > 0.1 > rise[~dear[outside]].abs().max()


def test_a_few_zeros_are_met_with_a_shift_and_a_note(province):
    model_data = province[0]
    values = model_data.sample[col.VALUE]
    result = fit(
        "empirical_best",
        replace(model_data, sample=model_data.sample.assign(**{col.VALUE: values.mask(values.index < 3, 0)})),
    )
    assert result.notes[0].startswith("3 records are zero or negative")
    assert result.parameters["shift"] > 0
    assert result.estimates["estimate"].mean() == pytest.approx(
        fit("empirical_best", model_data).estimates["estimate"].mean(), rel=0.1
    )


def census_evidence(statistic):
    units = draw_units(np.random.default_rng(0)).assign(area=lambda table: table["area"].map("{:02d}".format))
    units["size"] = 1.0 + units["id"] % 3
    names = {"area": col.AREA, "id": col.UNIT, "size": col.HOUSEHOLD_SIZE, "y": col.VALUE}
    rows = units.rename(columns=names).assign(**{col.COUNT: 1.0, col.PERIOD: "", col.POVERTY_LINE: UNIT_LINE})
    sample = rows[rows["sampled"]].assign(
        **{col.WEIGHT: 20 * rows[col.HOUSEHOLD_SIZE], col.PSU: rows[col.UNIT]}
    )
    census = rows[[col.AREA, col.UNIT, col.COUNT, col.HOUSEHOLD_SIZE, "x1", "x2"]]
    areas = pd.DataFrame(
        {col.AREA: units["area"].unique(), col.PERIOD: "", col.POPULATION: np.nan, col.DIRECT: 1.0}
    )
    return units, ModelData(
        statistic, areas, sample=sample, unit_covariates=("x1", "x2"), census=lambda: iter([census])
    )


def test_a_release_with_a_census_gives_what_the_function_gives():
    units, model_data = census_evidence("fgt1")
    expected = empirical_best(
        units[units["sampled"]], y="y", x=["x1", "x2"], area="area", census=units, indicators=["fgt1"], unit="id",
        poverty_line=UNIT_LINE, household_size="size", method="adjusted", replicates=20,
    )  # fmt: skip
    result = fit("empirical_best", model_data, 20)
    assert list(result.estimates["estimate"]) == pytest.approx(list(expected.estimates["estimate"]))
    assert result.estimates["mse"].mean() == pytest.approx(expected.estimates["mse"].mean(), rel=0.05)
    assert list(result.tables["covariate_balance"]["term"]) == ["x1", "x2"]


@pytest.mark.parametrize("name", ["tdr", "t_tdr"])
def test_tdr_states_an_mse_when_quick_and_names_its_covariate(name):
    result = fit(name, census_evidence("mean")[1])
    assert (result.estimates["mse"] > 0).all()
    assert any('only the first, "x1"' in note for note in result.notes)


def test_objections(province):
    model_data = province[0]

    def suited(**changes):
        names = ("nested_error", "empirical_best", "tdr", "t_tdr", "ratio_total", "median_ratio_total")
        return [name for name in names if objection(CANDIDATES[name], replace(model_data, **changes)) is None]

    assert suited() == ["nested_error", "empirical_best"]
    assert suited(sample=None) == []
    assert suited(statistic="proportion") == ["nested_error"]
    zeros = model_data.sample.assign(**{col.VALUE: model_data.sample.index % 10, "z": 1.0})
    assert suited(statistic="mean", sample=zeros, unit_covariates=("z",)) == ["nested_error", "tdr", "t_tdr"]
