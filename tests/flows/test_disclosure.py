"""No public figure gives away the figure of fewer households than the minimum."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from releases import estimate, write_table_release

SECRET = 1234567.0
FAMILIES = [
    "direct",
    "synthetic",
    "multilevel",
    "fay_herriot",
    "student_fay_herriot",
    "nested_error",
    "empirical_best",
    "rao_yu",
]


def small_survey(folder, seed, thin, area_sd, model, benchmarked, covariates='["x"]'):
    """Person records. Area 00 is the only sampled one of parent 0, and has `thin` households of twelve members.
    The other areas have twelve households. Returns the release.toml and area 00's mean by period."""
    rng = np.random.default_rng(seed)
    areas = pd.DataFrame({"kec": [f"{n:02d}" for n in range(14)], "kab": [0, 0, *[1, 2] * 6], "people": 1200})
    areas["x"] = rng.normal(size=14)
    if model == "direct":
        areas = areas.drop(index=1)
    level = np.log(SECRET) + rng.normal(0, area_sd, 14)
    homes = pd.DataFrame({"place": np.r_[[0] * thin, np.repeat(range(2, 14), 12)]})
    homes = homes.merge(pd.DataFrame({"year": [1, 2, 3] if model == "rao_yu" else [1]}), how="cross")
    homes = homes.assign(
        kec=[f"{n:02d}" for n in homes["place"]],
        home=homes.index,
        block=homes["place"] * 10 + rng.integers(0, 3, len(homes)),
        y=np.exp(level[homes["place"]] + rng.normal(0, 0.05, len(homes))).round(),
    )
    persons = homes.loc[homes.index.repeat(np.where(homes["place"] == 0, 12, 2))]
    persons = persons.assign(person=persons.groupby("home").cumcount() + 1, w=50)
    persons.to_csv(folder / "persons.csv", index=False)
    areas.to_csv(folder / "areas.csv", index=False)
    (folder / "release.toml").write_text(f"""
        format = 1
        release.id = "small"
        survey.files = ["persons.csv"]
        survey.columns = {{ area="kec", psu="block", weight="w", household="home", person="person", period="year" }}
        auxiliary = {{ files = ["areas.csv"], columns = {{ area = "kec", parent = "kab", population = "people" }} }}
        estimation = {{ replicates = 20, folds = 2, draws = 200 }}
        indicator = [{{ id = "y", kind = "mean", variable = "y", models = ["{model}"], covariates = {covariates} }}]
        {"benchmark.max_factor = 1000" if benchmarked else ""}
    """)
    return folder / "release.toml", homes.query("place == 0").groupby("year")["y"].mean()


@pytest.mark.parametrize("benchmarked", [False, True])
@pytest.mark.parametrize("model", FAMILIES)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), thin=st.integers(1, 9), area_sd=st.sampled_from([1.0, 0.05]))
def test_no_published_figure_or_aggregate_is_that_of_too_few_households(
    tmp_path_factory, model, benchmarked, seed, thin, area_sd
):
    config, secrets = small_survey(tmp_path_factory.mktemp("small"), seed, thin, area_sd, model, benchmarked)
    tables = estimate(config)
    shown = tables["estimates"].query("status != 'withheld'")
    for period, secret in secrets.items():
        rows = shown[shown["period"] == str(period)]
        assert not np.isclose(rows.query("area == '00'")["estimate"], secret, rtol=0.01).any()
        figures = [*rows["estimate"], *rows.groupby("parent")["estimate"].mean()]
        assert not np.isclose(figures, secret, rtol=1e-6).any()
    if benchmarked:
        assert set(tables["benchmark"]["parent"]) == {"1", "2"}


def test_ten_households_are_enough(tmp_path):
    config, secrets = small_survey(tmp_path, 0, 10, 0.3, "direct", benchmarked=True)
    first = estimate(config)["estimates"].iloc[0]
    assert (first["status"], first["estimate"]) == ("reliable", pytest.approx(secrets[1]))


def test_a_model_without_covariates_could_be_solved_for_the_household(tmp_path):
    config, _ = small_survey(tmp_path, 0, 1, 0.05, "fay_herriot", benchmarked=False, covariates="[]")
    assert list(estimate(config)["estimates"].query("status == 'withheld'")["area"]) == ["00"]


def test_a_stated_sample_size_stands_for_households(tmp_path):
    """The first area's error gives its direct estimate nearly all the weight. The second is shrunk, and is shown."""
    rng = np.random.default_rng(0)
    areas = pd.DataFrame({"x1": rng.normal(size=30), "x2": rng.normal(size=30), "se": 0.5, "n": 40})
    areas["y"] = 50 + 3 * areas["x1"] + rng.normal(0, 10, 30)
    areas.loc[0, ["se", "n"]] = 1, 9
    areas.loc[1, ["se", "n", "y"]] = 30, 1, 75
    config = write_table_release(
        tmp_path, areas, 'models = ["fay_herriot"]\ncovariates = ["x1"]\ntrust_errors = true'
    )
    assert list(estimate(config)["estimates"]["status"][:3]) == ["withheld", "reliable", "reliable"]
