"""A filter reaches the census, or the models that predict over it do not publish."""

import numpy as np
import pandas as pd
import pytest
from input_files import load

from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate, objection
from kecil.models.estimators.registry import CANDIDATES
from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.schemas.inputs.census import check_census, open_census

RELEASE = """
[survey]
files = "survey.csv"
columns = {{ area = {area}, weight = "w"{link} }}
[auxiliary]
files = "areas.csv"
columns = {{ area = {area}, population = "homes" }}
[census]
files = "census.{ending}"
columns = {{ area = {area}{link} }}
[[indicator]]
id = "y"
kind = "{kind}"
variable = "income"
unit_covariates = ["land"]
filter = {{ column = "farmer", {test} }}
models = {models}
"""


def population(others=(0.2, 0.7)):
    """Farmers have twice the land of the others. The last area has no farmer."""
    rng = np.random.default_rng(1)
    area = np.repeat(np.arange(12), 300)
    farmer = (rng.random(3600) > np.linspace(*others, 12)[area]) & (area < 11 if others[1] > 0.5 else True)
    land = (rng.uniform(1, 3, 3600) * (1 + farmer)).round(2)
    table = pd.DataFrame(
        {"kab": 1, "kec": area + 10, "id": np.arange(3600) + 1, "farmer": farmer * 1, "land": land}
    )
    return table.assign(income=(land * rng.normal(100, 8, 3600)).round())


def release(folder, census=lambda table: table, everyone=None, **settings):
    defaults = {
        "area": '"kec"',
        "link": "",
        "ending": "csv",
        "kind": "mean",
        "test": "in = 1",
        "models": '"auto"',
    }
    settings, table = defaults | settings, population() if everyone is None else everyone
    files = {
        "survey_csv": table[::5].assign(w=5),
        "areas_csv": table[["kab", "kec"]].drop_duplicates().assign(homes=300),
        f"census_{settings['ending']}": census(table.drop(columns="income")),
    }
    inputs = load(folder, RELEASE.format(**settings), **files)
    config = load_config(folder / "release.toml")
    remarks = check_census(config, inputs)
    indicator, records = config.indicator[0], inputs.observations["y"]
    areas = inputs.areas.assign(**dict.fromkeys([col.DIRECT, col.VARIANCE], 1.0))
    rows = open_census(config, indicator, set(areas[col.AREA]))
    sample = records[records[col.VALUE].notna()]
    return ModelData(
        indicator.statistic, areas, sample=sample, unit_covariates=("land",), census=rows
    ), remarks


def estimates(model, model_data):
    assert objection(CANDIDATES[model], model_data) is None
    return fit_candidate(CANDIDATES[model], model_data, replicates=0, seed=1).estimates["estimate"].to_numpy()


def without_the_column(table):
    return table.drop(columns="farmer")


@pytest.mark.parametrize(
    "model, settings",
    [
        ("nested_error", {}),
        ("empirical_best", {"link": ', unit = "id"'}),
        ("nested_error", {"ending": "parquet", "area": '["kab", "kec"]'}),
    ],
)
def test_a_mean_is_that_of_the_censuss_sub_population(tmp_path, model, settings):
    model_data, remarks = release(
        tmp_path, lambda rows: rows.assign(land=rows["land"].where(rows["farmer"] == 1)), **settings
    )
    truth = population().query("farmer == 1").groupby("kec")["income"].mean()
    assert estimates(model, model_data) == pytest.approx([*truth, np.nan], rel=0.03, nan_ok=True)
    assert [note for note in remarks if note.level == "warning"] == []


@pytest.mark.parametrize("model", ["nested_error", "empirical_best", "ratio_total", "median_ratio_total"])
def test_a_total_is_that_of_the_censuss_sub_population(tmp_path, model):
    model_data, _ = release(tmp_path, kind="total", link=', unit = "id"')
    truth = population().eval("income = income * farmer").groupby("kec")["income"].sum()
    assert estimates(model, model_data) == pytest.approx(truth.to_numpy(), rel=0.03)


def test_the_survey_decides_whether_a_linked_record_is_inside(tmp_path):
    model_data, _ = release(
        tmp_path,
        lambda rows: rows.assign(farmer=rows["farmer"].mask(rows["id"] % 50 == 1, 0)),
        link=', unit = "id"',
    )
    truth = population().query("farmer == 1").groupby("kec")["income"].mean()
    assert estimates("nested_error", model_data)[:11] == pytest.approx(truth.to_numpy(), rel=0.03)


@pytest.mark.parametrize("others", [(0.2, 0.7), (0.05, 0.1)])
def test_a_census_without_the_column_serves_no_model(tmp_path, others):
    model_data, _ = release(tmp_path, without_the_column, population(others))
    assert 'has no column "farmer"' in objection(CANDIDATES["nested_error"], model_data)
    with pytest.raises(InputError, match=r'whole census, as census\.csv has no column "farmer"'):
        release(tmp_path, without_the_column, population(others), models='["nested_error"]')


def test_a_census_of_the_sub_population_alone_needs_no_column(tmp_path):
    everyone = population((0.4, 0.5))
    model_data, _ = release(
        tmp_path,
        lambda rows: without_the_column(rows.query("farmer == 1")),
        everyone,
        models='["nested_error"]',
    )
    truth = everyone.query("farmer == 1").groupby("kec")["income"].mean()
    assert estimates("nested_error", model_data) == pytest.approx(truth.to_numpy(), rel=0.03)


def test_the_census_must_code_the_column_alike_and_fill_the_covariates_inside(tmp_path):
    with pytest.raises(InputError, match=r'in census\.csv: column "farmer" has 1 in no row'):
        release(tmp_path, lambda rows: rows.assign(farmer=rows["farmer"] * 2))
    with pytest.raises(InputError, match=r'census\.csv: column "land" is empty in rows'):
        release(tmp_path, lambda rows: rows.assign(land=rows["land"].mask(rows["id"] < 20)))
