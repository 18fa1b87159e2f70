import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from evaluation_support import survey_data
from releases import command, edit, estimate, write_table_release

from kecil.flows.cli.evaluate import evaluate
from kecil.models.studies.simulation.population import supplied_population
from kecil.models.studies.simulation.repeated import PUBLISHED, run_trial
from kecil.schemas import columns as col
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.tasks.evaluation import evaluate_release
from kecil.tasks.reading import validate

RELEASE = """
format = 1
release = { id = "test" }
estimation = { folds = 2 }
benchmark = { file = "official.csv", columns = { parent = "parent" }, means = { p0 = "poor" } }

[survey]
files = ["households.csv"]
columns = { area = "area", stratum = "stratum", psu = "psu", weight = "weight" }

[auxiliary]
files = ["areas.csv"]
columns = { area = "area", parent = "parent", population = "population" }
candidates = ["x", "z"]

[[indicator]]
id = "p0"
kind = "poverty_headcount"
variable = "value"
poverty_line = 80
models = ["fay_herriot"]
"""


def save(table, path):
    table.rename(columns=lambda name: name.lstrip(".")).drop(columns="period").to_csv(path, index=False)


@pytest.fixture
def release(tmp_path):
    data = survey_data(unsampled=0)
    save(data.observations, tmp_path / "households.csv")
    save(data.areas, tmp_path / "areas.csv")
    save(
        survey_data(psus=20, unsampled=0).observations.assign(**{col.WEIGHT: 1}),
        tmp_path / "everyone.csv",
    )
    (tmp_path / "official.csv").write_text("parent,poor\np0,30\np1,30\np2,30\np3,30\n")
    (tmp_path / "release.toml").write_text(RELEASE)
    return tmp_path / "release.toml"


@pytest.mark.parametrize("supplied", [False, True])
def test_it_prints_a_table_in_percent_and_progress_apart(release, capsys, supplied):
    evaluate(release, samples=2, population=release.parent / "everyone.csv" if supplied else None)
    printed = capsys.readouterr()
    whole = pd.read_csv(io.StringIO(printed.out))
    assert list(whole)[:10] == [
        "indicator", "model", "sample_size", "estimates", "bias", "rmse", "coverage", "coverage_se", "median_rse",
        "chosen",
    ]  # fmt: skip
    assert not whole.duplicated(["model", "sample_size"]).any()
    assert whole.query("model == 'published'")["sample_size"].notna().all()
    assert list(whole.query("by == 'parent'")["group"]) == ["p0", "p1", "p2", "p3"]
    table = whole.query("sample_size == 'sampled'").set_index("model")
    assert {"published", "fay_herriot", "direct", "synthetic"} <= set(table.index)
    assert 3 < table["rmse"]["published"] < table["rmse"]["direct"] < 20
    assert "sample 2 of 2 chose fay_herriot" in printed.err
    assert ("synthetic" in printed.err) != supplied


def test_a_median_has_its_own_truth_and_a_share_is_not_the_whole(release):
    shares = """[[indicator]]
        id = "part"
        kind = "shares"
        models = ["direct"]
        categories = { low = { column = "value", max = 90 }, high = { column = "value", min = 90.000001 } }
        [[indicator]]
        id = "median"
        kind = "median"
        variable = "value"
        models = ["direct"]
    """
    release.write_text(RELEASE + shares)
    config, everyone = load_config(release), release.parent / "everyone.csv"
    table = evaluate_release(config, 2, everyone, "part_low", None, print).query("sample_size == 'all'")
    bias = table.set_index("model")["bias"]
    assert bias[PUBLISHED] == pytest.approx(bias["direct"])
    data = survey_data(unsampled=0)
    median = replace(
        data, indicator=config.indicator[-1], observations=data.observations.assign(**{col.WEIGHT: 1})
    )
    truth = supplied_population(median, median).truth
    np.testing.assert_allclose(truth, data.observations.groupby(col.AREA)[col.VALUE].median())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 0}, "2 or more"),
        ({"indicator": "P0"}, 'Did you mean "p0"'),
        ({"region": "32"}, "has: none"),
    ],
)
def test_bad_options_are_named(release, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(release, **options)


def test_a_trial_gives_the_numbers_of_a_release(release):
    edit(release, ', means = { p0 = "poor" }', "")
    edit(release, 'file = "official.csv", columns = { parent = "parent" }', 'method = "ratio"')
    edit(release, 'models = ["fay_herriot"]', "")
    config = load_config(release)
    found, published = validate(config), estimate(release)["estimates"]
    truth = pd.Series(0.3, pd.MultiIndex.from_frame(published[["area", "period"]]))
    trial = run_trial(found.regions[""][0], found.method, truth, config.quality, config.gates)
    rows = trial.errors[trial.errors["model"] == PUBLISHED]
    columns = ["area", "estimate", "rse", "status"]
    pd.testing.assert_frame_equal(rows[columns], published[columns], rtol=1e-9)
    assert list(rows["covered"]) == list((published["lower"] <= 30) & (published["upper"] >= 30))
    assert trial.winner == published["model"][0]


@pytest.mark.parametrize("model", ["fay_herriot", "log_fay_herriot"])
def test_kecil_fit_gives_the_numbers_of_a_release(tmp_path, capsys, model):
    rng = np.random.default_rng(0)
    areas = pd.DataFrame(rng.normal(size=(30, 2)), columns=["x1", "x2"]).assign(se=rng.uniform(1, 2, 30))
    areas["y"] = 30 + 3 * areas["x1"] + rng.normal(0, 3, 30)
    areas.loc[:2, ["y", "se"]] = np.nan
    config = write_table_release(tmp_path, areas, f'models = ["{model}"]\ncovariates = ["x1", "x2"]')
    edit(config, "poverty_headcount", "mean")
    edit(config, "estimation = {", 'clusters.use = "never"\nestimation = {')
    tables = estimate(config)
    arguments = ["--area", "kec", "--y", "y", "--se", "se", "--x", "x1,x2", "--model", model]
    fit = pd.read_csv(io.StringIO(command(capsys, "fit", tmp_path / "areas.csv", *arguments)[1]))
    columns = ["estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(
        fit[columns], tables["candidates"].query("model == @model")[columns], rtol=1e-6
    )
    np.testing.assert_allclose(fit["estimate"], tables["estimates"]["estimate"], rtol=1e-6)
