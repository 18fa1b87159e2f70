"""Models taken beyond their data: what is known of an area reaches its interval or its status."""

import numpy as np
import pandas as pd
import pytest
from releases import command, edit, estimate, write_survey_release, write_table_release

from kecil.models import fay_herriot
from kecil.models.chain import estimate_region
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.tasks.reading import validate

PINNED = 'models = ["fay_herriot"]\ncovariates = ["x1", "x2"]'


def on_a_line(correlation=0.0):
    """Forty sampled areas, then an ordinary one without a sample."""
    rng = np.random.default_rng(3)
    x1 = rng.normal(size=41)
    x2 = correlation * x1 + np.sqrt(1 - correlation**2) * rng.normal(size=41)
    areas = pd.DataFrame({"x1": x1, "x2": x2, "se": 1.5, "y": 25 + 3 * x1 + 2 * x2 + rng.normal(0, 2, 41)})
    areas.loc[40] = [0.1, 0.1, np.nan, np.nan]
    return areas


@pytest.mark.parametrize("model", ["fay_herriot", "log_fay_herriot", "huber_fay_herriot", "synthetic"])
@pytest.mark.parametrize(("correlation", "place"), [(0.0, [9, 0]), (0.98, [1.5, -1.5])])
def test_an_area_unlike_every_sampled_one_is_not_reliable(tmp_path, model, correlation, place):
    areas = on_a_line(correlation)
    areas.loc[41] = [*place, np.nan, np.nan]
    tables = estimate(write_table_release(tmp_path, areas, PINNED.replace("fay_herriot", model)))
    ordinary, far = tables["estimates"].tail(2).itertuples()
    assert (ordinary.status, far.status != "reliable") == ("reliable", True)
    assert far.lower < areas["y"].quantile(0.75) < far.upper  # the line may flatten where the sample ends
    assert list(tables["restrictions"]["area"]) == [far.area]


def test_an_area_whose_sample_contradicts_a_robust_model_is_not_reliable(tmp_path):
    areas = on_a_line()
    areas.loc[0, "y"] += 40
    settings = PINNED.replace("fay_herriot", "huber_fay_herriot") + "\n[gates]\ndiagnostics = []"
    estimates = estimate(write_table_release(tmp_path, areas.assign(se=3.0), settings))["estimates"]
    first = estimates.iloc[0]
    assert first["status"] != "reliable" or first["upper"] > areas["y"][0] - 6
    assert (estimates["status"][1:] == "reliable").all()


@pytest.mark.parametrize("way", ["bias_corrected", "naive"])
def test_the_arcsine_never_turns_back(way):
    rng = np.random.default_rng(1)
    x = np.r_[rng.uniform(0, 10, 30), np.linspace(-60, 60, 25)]
    y = np.sin(0.9 - 0.07 * x + rng.normal(0, 0.05, 55)) ** 2
    table = pd.DataFrame({"area": range(55), "x": x, "y": np.where(np.arange(55) < 30, y, np.nan), "n": 50})
    columns = {"y": "y", "x": ["x"], "area": "area", "variance": "n", "sample_size": "n"}
    rows = fay_herriot(table, transform="arcsine", back_transform=way, **columns).estimates[30:]
    assert (np.diff(rows["estimate"]) <= 0).all()
    assert rows["estimate"].iloc[-1] < 0.01 < 0.99 < rows["estimate"].iloc[0]
    assert (rows["upper"] > rows["lower"]).all()


def binomial_rates(seed, sizes):
    rng = np.random.default_rng(seed)
    areas = pd.DataFrame({"x1": rng.normal(size=120), "x2": rng.normal(size=120)})
    size = rng.integers(*sizes, 120)
    rate = rng.binomial(size, 1 / (1 + np.exp(2.3 - 0.3 * areas["x1"] + rng.normal(0, 0.15, 120)))) / size
    return areas.assign(y=100 * rate, se=100 * np.sqrt(rate * (1 - rate) / size), n=size)


@pytest.mark.parametrize("with_sizes", [True, False])
def test_auto_does_not_weight_by_errors_that_follow_the_rates(tmp_path, with_sizes):
    areas = binomial_rates(0, (30, 70))
    config = write_table_release(tmp_path, areas if with_sizes else areas.drop(columns="n"), "")
    assert estimate(config)["estimates"]["estimate"].mean() == pytest.approx(areas["y"].mean(), rel=0.05)


@pytest.mark.parametrize(("sizes", "warned"), [((30, 70), True), ((3000, 7000), False)])
def test_a_pinned_model_is_warned_where_such_errors_matter(tmp_path, capsys, sizes, warned):
    config = write_table_release(tmp_path, binomial_rates(1, sizes), PINNED)
    assert ("errors follow the rates" in command(capsys, "check", config)[1]) == warned


def test_auto_refuses_a_total_without_populations_unless_areas_are_strata(tmp_path, capsys):
    config = write_survey_release(tmp_path)
    edit(config, ', population = "people"', "")
    edit(config, 'kind = "mean"', 'kind = "total"')
    edit(config, 'models = ["fay_herriot"]', 'models = "auto"')
    edit(config, '["empirical_best"]', '["direct"]')
    with pytest.raises(InputError, match=r"auxiliary\.columns\.population"):
        estimate(config)
    assert command(capsys, "check", config)[0] == 2
    edit(config, 'stratum = "kab"', 'stratum = "kec"')
    assert command(capsys, "check", config)[0] == 0


def test_check_finds_missing_targets_and_unsuited_models(tmp_path, capsys):
    config = write_survey_release(
        tmp_path, '[benchmark]\nfile = "t.csv"\nmeans.p0 = "p"\ncolumns.parent = "kab"'
    )
    (tmp_path / "t.csv").write_text("kab,p\n01,30\n")
    edit(config, '["fay_herriot"]', '["spatial_fay_herriot"]')
    status, _, error = command(capsys, "check", config)
    assert status == 2
    assert '"02": t.csv has no target' in error
    assert "spatial_fay_herriot cannot be published" in error


def test_the_report_says_when_the_only_listed_model_lost(tmp_path):
    config = write_survey_release(tmp_path)
    edit(
        config, 'models = ["fay_herriot"]', 'models = ["synthetic"]\nmodel = "synthetic"\ncovariates = ["v2"]'
    )
    reason = estimate(config)["comparison"].query("outcome == 'chosen'")["reason"].iloc[0]
    assert "prefers" in reason
    assert "agrees" not in reason


def test_multilevel_is_widened_once_and_doubted_for_a_covariate_that_selection_dropped(tmp_path):
    areas = on_a_line().assign(y=lambda rows: rows["y"] - 2 * rows["x2"])
    areas.loc[41] = [0, 12, np.nan, np.nan]
    path = write_table_release(tmp_path, areas, 'models = ["multilevel"]')
    finished = estimate_region(validate(load_config(path)).region(""))
    tables, draws = finished.tables, finished.draws[0].values
    assert list(tables["selection"].query("fate == 'selected'")["variable"]) == ["x1"]
    assert list(tables["restrictions"][["area", "status"]].iloc[0]) == ["a041", "caution"]
    np.testing.assert_allclose(draws.mean(axis=1), tables["estimates"]["estimate"])
    own = tables["candidates"].query("model == 'multilevel'")
    np.testing.assert_allclose(tables["estimates"]["se"], own["se"])
