"""Ratios of two totals, and the weights of their aggregates and benchmarks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from releases import edit, estimate

from kecil.models import direct
from kecil.models.choosing.folds import folds
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.models.studies.simulation.resembling import resembling
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.tasks.reading import validate

RELEASE = """
format = 1
release.id = "yield"
estimation = { replicates = 20, folds = 2 }
survey = { files = "farms.csv", columns = { area = "kec", stratum = "kab", psu = "block", weight = "w" } }
auxiliary.files = "areas.csv"
auxiliary.columns = { area = "kec", parent = "kab", population = "people" }
auxiliary.candidates = ["x"]
[[indicator]]
id = "yield"
kind = "ratio"
variable = "harvest"
denominator = "land"
models = ["fay_herriot"]
"""
DESIGN = {"area": "kec", "weight": "w", "stratum": "kab", "psu": "block"}


def farms(seed=0):
    """The areas with the most land have the fewest people and the lowest yields. Some farms harvest without land."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=24)
    areas = pd.DataFrame(
        {"kec": [f"a{n:02d}" for n in range(24)], "kab": np.repeat(["k1", "k2"], 12), "x": x}
    )
    areas = areas.assign(people=(900 * np.exp(0.5 * x)).round(), hectares=(900 * np.exp(-0.5 * x)).round())
    block = np.repeat(np.arange(3, 72), 8)
    land = rng.gamma(2, 0.5 * np.exp(-x[block // 3])) * (rng.random(len(block)) < 0.8)
    harvest = land * (5 + x[block // 3] + rng.normal(0, 0.8, len(block))).clip(0) + (
        rng.random(len(block)) < 0.3
    )
    records = areas.loc[block // 3, ["kec", "kab"]].assign(block=block, w=rng.uniform(20, 60, len(block)))
    return records.assign(land=land, harvest=harvest).reset_index(drop=True), areas


def write(folder, extra=""):
    records, areas = farms()
    records.to_csv(folder / "farms.csv", index=False)
    areas.to_csv(folder / "areas.csv", index=False)
    (folder / "release.toml").write_text(RELEASE + extra)
    return folder / "release.toml"


def by_hand(records, inside):
    """The ratio and its variance, by the delta method from the covariance matrix of the two totals."""
    psus = records[["harvest", "land"]].mul(records["w"] * inside, axis=0)
    psus = psus.groupby([records["kab"], records["block"]]).sum()
    covariance = sum(len(stratum) * stratum.cov() for _, stratum in psus.groupby(level=0)).to_numpy()
    y, x = psus.sum()
    gradient = np.array([1 / x, -y / x**2])
    return pytest.approx([y / x, gradient @ covariance @ gradient], rel=1e-9)


def ratios(records):
    return direct(records, y="harvest", denominator="land", indicator="ratio", **DESIGN).estimates.set_index(
        "area"
    )


def test_a_direct_ratio_has_the_variance_of_the_delta_method():
    records, _ = farms()
    found = ratios(records)
    assert len(found) == 23
    for area, row in found.iterrows():
        assert [row["estimate"], row["mse"]] == by_hand(records, records["kec"] == area)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.floats(0.01, 1000))
def test_a_ratio_follows_the_units_and_not_the_order_of_rows(seed, factor):
    records, _ = farms(seed)
    changed = records.assign(land=records["land"] * factor, w=records["w"] * 3).sample(
        frac=1, random_state=seed
    )
    expected = ratios(records)[["estimate", "mse"]] / [factor, factor**2]
    pd.testing.assert_frame_equal(ratios(changed)[["estimate", "mse"]], expected, rtol=1e-9, atol=0)


def test_a_ratio_to_one_is_the_mean():
    records, _ = farms()
    mean = direct(records, y="harvest", **DESIGN).estimates.set_index("area")
    pd.testing.assert_frame_equal(ratios(records.assign(land=1)), mean)


def weighted(tables, sizes):
    rows = tables["estimates"].set_index("area")
    sizes = sizes.reindex(rows.index, fill_value=0)
    return (rows["estimate"] * sizes).groupby(rows["parent"]).sum() / sizes.groupby(rows["parent"]).sum()


def test_aggregates_weigh_by_the_surveys_denominator(tmp_path):
    records, _ = farms()
    tables = estimate(write(tmp_path))
    parents = tables["aggregates"].query("level == 'parent'").set_index("area").sort_index()
    land = (records["w"] * records["land"]).groupby(records["kec"]).sum()
    assert parents["estimate"].tolist() == pytest.approx(weighted(tables, land).tolist(), rel=1e-12)
    for parent, row in parents.iterrows():
        assert [row["direct"], row["direct_se"] ** 2] == by_hand(records, records["kab"] == parent)
    assert tables["estimates"]["count"].isna().all()


@pytest.mark.parametrize("known", [False, True])
def test_benchmarks_weigh_by_the_denominator(tmp_path, known):
    records, areas = farms()
    tables = estimate(write(tmp_path, 'area_denominator = "hectares"\n' * known + "[benchmark]\n"))
    totals = records[["harvest", "land"]].mul(records["w"], axis=0)
    sizes = areas.set_index("kec")["hectares"] if known else totals["land"].groupby(records["kec"]).sum()
    targets = totals.groupby(records["kab"]).sum().eval("harvest / land").tolist()
    assert weighted(tables, sizes).tolist() == pytest.approx(targets, rel=1e-9)
    parents = tables["aggregates"].query("level == 'parent'").sort_values("area")
    assert parents["estimate"].tolist() == pytest.approx(targets, rel=1e-9)


def test_an_official_total_is_divided_by_the_denominator(tmp_path):
    hectares = farms()[1].groupby("kab")["hectares"].sum()
    (hectares * [4.9, 5.1]).rename("tonnes").to_csv(tmp_path / "official.csv")
    official = '[benchmark]\nfile = "official.csv"\ncolumns.parent = "kab"\ntotals.yield = "tonnes"\n'
    tables = estimate(write(tmp_path, 'area_denominator = "hectares"\n' + official))
    parents = tables["aggregates"].query("level == 'parent'").sort_values("area")
    assert parents["estimate"].tolist() == pytest.approx([4.9, 5.1])


def test_finished_rates_are_not_aggregated_by_population(tmp_path):
    areas = farms()[1]
    areas = areas.assign(rate=6 + areas["x"], se=0.4, force=areas["hectares"])
    areas.to_csv(tmp_path / "areas.csv", index=False)
    head, _, _ = RELEASE.partition("[[indicator]]")
    lines = [line for line in head.splitlines() if not line.startswith("survey")]
    indicator = 'id = "tpt", kind = "unemployment_rate", estimate = "rate", standard_error = "se", models = ["direct"]'
    config = tmp_path / "release.toml"
    config.write_text(
        "\n".join(
            [
                *lines,
                'direct = { files = "areas.csv", columns.area = "kec" }',
                f"indicator = [{{ {indicator} }}]",
            ]
        )
    )
    assert "aggregates" not in estimate(config)
    assert any("has no aggregates" in note.text for note in validate(load_config(config)).notes)
    edit(config, "indicator =", "benchmark = {}\nindicator =")
    with pytest.raises(InputError, match="cannot be benchmarked"):
        estimate(config)
    edit(config, "models =", 'area_denominator = "force", models =')
    whole = estimate(config)["aggregates"].query("level == 'all'").iloc[0]
    assert whole["estimate"] == pytest.approx(np.average(areas["rate"], weights=areas["force"]))
    assert whole["count"] == pytest.approx(areas["rate"] @ areas["force"] / 100)


def test_an_area_without_a_denominator_in_its_sample_is_modelled(tmp_path):
    config, (records, _) = write(tmp_path), farms()
    records.assign(land=records["land"] * (records["kec"] != "a05")).to_csv(
        tmp_path / "farms.csv", index=False
    )
    assert any("0 in every record of areas a05" in note.text for note in validate(load_config(config)).notes)
    row = estimate(config)["estimates"].set_index("area").loc["a05"]
    assert row["basis"] in ("synthetic", "cluster")
    assert row["lower"] < row["estimate"] < row["upper"]


def test_a_ratio_can_be_simulated_for_evaluation(tmp_path):
    (data,) = validate(load_config(write(tmp_path))).regions[""]
    population = resembling(data, np.random.default_rng(0))
    assert np.corrcoef(population.truth, farms()[1]["x"])[0, 1] > 0.7


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('denominator = "land"', "", "needs denominator"),
        ('kind = "ratio"', 'kind = "mean"', "cannot use denominator"),
        ('"land"', '"lands"', "lands"),
        (
            "models =",
            'area_denominator = "x"\nmodels =',
            'column "x" of areas.csv is not a size in areas a01',
        ),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    config = write(tmp_path)
    edit(config, old, new)
    with pytest.raises(InputError, match=message):
        estimate(config)


def test_models_are_scored_on_held_out_ratios(tmp_path):
    (data,) = validate(load_config(write(tmp_path))).regions[""]
    held_out = pd.concat(fold.held_out for fold in folds(data, prepare(data), 2, np.random.default_rng(0)))
    found = (held_out["observed"] * held_out["weight"]).groupby(held_out[".area"]).sum()
    found /= held_out.groupby(".area")["weight"].sum()
    assert found.tolist() == pytest.approx(ratios(farms()[0])["estimate"].tolist())


def test_with_one_psu_in_each_area_no_model_claims_to_know_the_areas(tmp_path):
    """The models of a ratio see no PSUs, so even the multilevel one cannot tell them from their areas."""
    config, (records, _) = write(tmp_path), farms()
    records[records["block"] % 3 == 0].to_csv(tmp_path / "farms.csv", index=False)
    edit(config, "fay_herriot", "multilevel")
    (data,) = validate(load_config(config)).regions[""]
    sampling_error = np.sqrt(prepare(data).areas[".variance"]).fillna(0)
    assert (estimate(config)["estimates"]["se"] > sampling_error).all()


@pytest.mark.parametrize(("power", "scale"), [(0, "identity"), (1, "log")])
def test_a_ratios_errors_grow_with_its_level_only_if_those_of_the_records_do(tmp_path, power, scale):
    config, (records, areas) = write(tmp_path), farms()
    level = records["kec"].map(8 * np.exp(0.6 * areas.set_index("kec")["x"]))
    noise = np.random.default_rng(1).normal(size=len(records)) * (level / 8) ** power
    records.assign(land=1.0, harvest=level + noise).to_csv(tmp_path / "farms.csv", index=False)
    (data,) = validate(load_config(config)).regions[""]
    fit = fit_candidate(CANDIDATES["multilevel"], prepare(data), replicates=1, seed=0)
    sampled = fit.estimates[fit.estimates["basis"] == "model"]
    growth = np.polyfit(np.log(sampled["estimate"]), np.log(sampled["mse"]) / 2, 1)[0]
    assert (fit.diagnostics["scale"], growth) == (scale, pytest.approx(power, abs=0.2))
