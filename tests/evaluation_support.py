"""Small synthetic data for the tests of comparison, benchmarking and evaluation."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.models.prepare.regions import split_by_region
from kecil.schemas import columns as col
from kecil.schemas.config import Config
from kecil.schemas.inputs import Inputs

FILES = {"files": ["unread.csv"], "columns": {"area": "area"}}
LINE = 70.0


def area_table(count, rng, periods=("",)):
    """Four parents, three clusters, a covariate x that matters and a covariate z that does not."""
    codes = [f"a{number:03d}" for number in range(count)]
    table = pd.DataFrame(
        {
            col.AREA: codes,
            col.NAME: codes,
            col.PARENT: [f"p{number % 4}" for number in range(count)],
            col.PARENT_NAME: "",
            col.REGION: "",
            col.POPULATION: rng.integers(800, 1200, count).astype(float),
            col.CLUSTER: [f"c{number % 3}" for number in range(count)],
            "x": rng.normal(size=count),
            "z": rng.normal(size=count),
        }
    )
    return table.merge(pd.DataFrame({col.PERIOD: periods}), how="cross")


def _data(areas, observations, indicator, sections):
    config = Config.model_validate(
        {"format": 1, "release": {"id": "test"}, "auxiliary": FILES, "indicator": [indicator], **sections}
    )
    inputs = Inputs(areas, ("x", "z"), {indicator["id"]: observations}, (), ())
    return replace(split_by_region(config, inputs)[""][0], areas=areas, draws=1000)


def table_data(count=60, unsampled=6, seed=0, cluster_effect=0.0, lasting=0.0, periods=("",), **indicator):
    """Finished direct estimates of 20 + 2x + u, with unit variances."""
    rng = np.random.default_rng(seed)
    areas = area_table(count, rng, periods)
    number = pd.factorize(areas[col.AREA])[0]
    shared = cluster_effect * (number % 3 - 1) + lasting * rng.normal(size=count)[number]
    direct = 20 + 2 * areas["x"] + shared + rng.normal(0, np.sqrt(2), len(areas))
    rows = areas[[col.AREA, col.PERIOD]].assign(
        **{col.DIRECT: direct, col.VARIANCE: 1.0, col.SAMPLE_SIZE: 30.0}
    )
    indicator = {"id": "y", "kind": "mean", **indicator}
    rows = rows[number >= unsampled].reset_index(drop=True)
    return _data(areas, rows, indicator, {"direct": FILES})


def survey_data(count=40, psus=3, unsampled=4, area_sd=0.15, seed=0, periods=("",), **indicator):
    """Eight households in each PSU, with log-normal expenditure around 100."""
    rng = np.random.default_rng(seed)
    areas = area_table(count, rng, periods)
    level = np.log(100) + 0.2 * areas["x"] + rng.normal(0, area_sd, count)[pd.factorize(areas[col.AREA])[0]]
    blocks = areas[areas[col.AREA] >= f"a{unsampled:03d}"].index.repeat(psus)
    row = blocks.repeat(8)
    noise = np.repeat(rng.normal(0, 0.1, len(blocks)), 8) + rng.normal(0, 0.4, len(row))
    records = areas.loc[row, [col.AREA, col.PERIOD]].assign(
        **{
            col.STRATUM: areas[col.PARENT][row].to_numpy(),
            col.PSU: np.repeat(np.arange(len(blocks)), 8).astype(str),
            col.WEIGHT: areas[col.POPULATION][row].to_numpy() / (8 * psus),
            col.HOUSEHOLD_SIZE: 1.0,
            col.VALUE: np.exp(level[row].to_numpy() + noise),
            col.POVERTY_LINE: LINE,
        }
    )
    kind = indicator.get("kind", "mean")
    indicator = {"id": kind, "kind": kind, "variable": "spending", **indicator}
    return _data(areas, records.reset_index(drop=True), indicator, {"survey": FILES})


def fitted(data, model="fay_herriot"):
    model_data = prepare(data)
    return model_data, fit_candidate(CANDIDATES[model], model_data, replicates=0, seed=0)
