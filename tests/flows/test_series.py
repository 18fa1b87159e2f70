"""Releases of several years: which are published, their changes, and areas that split between them."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from kecil.models.chain import estimate_region
from kecil.models.judging.judge import judge_release
from kecil.reports.publication.published import publish
from kecil.reports.results import ReleaseResults
from kecil.tasks.project import Project
from kecil.tasks.reading import validate

YEARS = (2023, 2024, 2025)
OLD, NEW = "3201010", "3201011"
CODES = [f"32{parent:02d}{10 * number:03d}" for parent in (1, 2) for number in range(1, 7)]
SETTINGS = """format = 1
release.id = "series"
estimation = {{ draws = 400, folds = 2, replicates = 20 }}
indicator = [{{ id = "y", kind = "{kind}", variable = "y", model = "{model}", models = ["{model}"] }}]
auxiliary = {{ files = ["areas.csv"], columns = {{ area = "kec", population = "people" }} }}
[areas]
level = "subdistrict"
{areas}
[survey]
columns = {{ area = "kec", psu = "block", weight = "w" }}
"""


def write_series(folder, model="direct", kind="mean", areas="", split=False):
    """Twelve areas near 100, which all gain 5 a year. With `split`, the first is two halves 40 apart, which the
    survey tells apart only in the last year."""
    rng, codes, text = np.random.default_rng(0), [*CODES, *[NEW] * split], ""
    level = pd.Series(100 + rng.normal(0, 4, len(codes)), codes)
    level[codes[:1] + codes[12:]] = [120, 80] if split else 100
    pd.DataFrame({"kec": codes, "people": 3000}).to_csv(folder / "areas.csv", index=False)
    (folder / "split.csv").write_text(f"from,to\n{OLD},{OLD}\n{OLD},{NEW}\n")
    for step, year in enumerate(YEARS):
        block = np.repeat(np.arange(6 * len(codes)), 5)
        records = pd.DataFrame({"kec": np.array(codes)[block // 6], "block": block + 1000 * step, "w": 100})
        records["y"] = records["kec"].map(level) + 5 * step + rng.normal(0, 8, len(block))
        text += f'[[survey.waves]]\nperiod = {year}\nfiles = ["{year}.csv"]\n'
        if split and year < YEARS[-1]:
            records["kec"], text = records["kec"].replace(NEW, OLD), text + 'crosswalk = "split.csv"\n'
        records.to_csv(folder / f"{year}.csv", index=False)
    (folder / "release.toml").write_text(SETTINGS.format(model=model, kind=kind, areas=areas) + text)
    return Project.open(folder / "release.toml").config


def fitted(config):
    found = validate(config)
    return [estimate_region(found.region(""))], found.groups, found.inputs.areas


def published(tables, config, areas):
    labels = areas.rename(columns=lambda name: name.removeprefix(".")).drop_duplicates("area")
    return publish(ReleaseResults(config, datetime.now(UTC), labels, tables["estimates"], tables))


def only(config, *periods):
    return config.model_copy(update={"areas": config.areas.model_copy(update={"publish_periods": periods})})


def by(table, *keys):
    return table.set_index(list(keys or ("area", "period"))).sort_index()


@pytest.fixture(scope="module")
def split(tmp_path_factory):
    folder = tmp_path_factory.mktemp("split")
    (folder / "zones.csv").write_text("area,group\n" + "".join(f"{c},{c == OLD}\n" for c in [*CODES, NEW]))
    config = write_series(folder, "multilevel", areas='groups.zone = "zones.csv"', split=True)
    fit = fitted(config)
    return config, fit, judge_release(*fit, config)


def test_other_periods_only_lend_strength(split):
    config, fit, whole = split
    tables = judge_release(*fit, only(config, 2025))
    public = published(tables, config, fit[-1])
    for table in (public.estimates, public.aggregates, tables["public_ranks"], public.changes):
        assert set(table["period"]) == {"2025"}
    both = pd.concat([tables["estimates"], tables["supporting"]])
    pd.testing.assert_frame_equal(by(both), by(whole["estimates"]))
    for table in (public.changes, public.long_changes, public.aggregate_changes):
        assert len(table) and not table["from_printed"].any()
    assert published(whole, config, fit[-1]).changes["from_printed"].all()


def test_changes_of_aggregates_and_over_all_years_come_from_the_joint_draws(split):
    _, fit, tables = split
    draws = fit[0][0].draws[0].as_table().pivot(index=["area", "draw"], columns="period", values="value")
    moved = (draws["2025"] - draws["2023"]).unstack()
    whole = by(tables["aggregate_changes"], "level", "from_period", "period").loc["all", "2023", "2025"]
    own = by(tables["long_changes"]).loc[CODES[1], "2025"]
    for found, drawn in ((whole, moved.mean()), (own, moved.loc[CODES[1]])):
        expected = [drawn.mean(), *drawn.quantile([0.025, 0.975])]
        np.testing.assert_allclose(found[["change", "lower", "upper"]].astype(float), expected)
        assert found["lower"] < 10 < found["upper"]


def test_parts_show_the_joint_figures_of_their_groups(tmp_path):
    write_series(tmp_path, split=True)
    for year in YEARS:
        records = pd.read_csv(tmp_path / f"{year}.csv")
        records.assign(sex=records.index % 2).to_csv(tmp_path / f"{year}.csv", index=False)
    path = tmp_path / "release.toml"
    groups = 'groups = { men = { column = "sex", in = 0 }, women = { column = "sex", in = 1 } }'
    text = path.read_text().replace('variable = "y"', 'variable = "y", by = "sex"')
    path.write_text(f'{text}[[breakdown]]\nid = "sex"\n{groups}\n')
    config = Project.open(path).config
    found = by(judge_release(*fitted(config), config)["breakdowns"], "period", "area", "group")["estimate"]
    old = pd.read_csv(tmp_path / "2024.csv").query(f"kec == {OLD}").groupby("sex")["y"].mean()
    for area in (OLD, NEW):
        np.testing.assert_allclose(found["2024", area], old)


def test_an_old_sample_does_not_pull_the_parts_together(split):
    estimates = by(split[2]["estimates"])
    for area, truth in ((OLD, 130), (NEW, 90)):
        assert estimates.loc[(area, "2025"), "estimate"] == pytest.approx(truth, abs=5)
    joint = estimates.xs("2024", level="period").loc[[OLD, NEW]]
    assert joint["estimate"].nunique() == 1 and joint["estimate"].iloc[0] == pytest.approx(105, abs=5)
    assert joint["sample_size"].sum() == 60 and set(joint["status"]) == {"caution"}


def test_no_change_crosses_a_break(split):
    tables = split[2]
    assert tables["breaks"][["area", "period", "others", "is_joint"]].to_numpy().tolist() == [
        [OLD, "2025", NEW, True],
        [NEW, "2025", OLD, True],
    ]
    assert by(tables["changes"]).loc[OLD].index.tolist() == ["2024"]
    assert not {OLD, NEW} & set(tables["long_changes"]["area"])
    assert set(tables["aggregate_changes"].query("period == '2025'")["level"]) == {"all", "parent"}


@pytest.mark.parametrize("kind", ["mean", "total"])
def test_direct_figures_before_a_split_are_the_old_areas(tmp_path, kind):
    config = write_series(tmp_path, kind=kind, split=True)
    estimates = by(judge_release(*fitted(config), config)["estimates"])
    mean = pd.read_csv(tmp_path / "2023.csv", dtype={"kec": str}).query("kec == @OLD")["y"].mean()
    found = estimates.xs("2023", level="period").loc[[OLD, NEW], "estimate"]
    np.testing.assert_allclose(found, mean * (3000 if kind == "total" else 1))


def test_a_change_does_not_tell_a_secret_of_an_unpublished_year(tmp_path):
    config = only(write_series(tmp_path), 2025)
    records = pd.read_csv(tmp_path / "2024.csv", dtype={"kec": str})
    records[(records["kec"] != OLD) | (records.index % 10 == 0)].to_csv(tmp_path / "2024.csv", index=False)
    fit = fitted(config)
    public = published(judge_release(*fit, config), config, fit[-1])
    assert set(public.estimates.dropna(subset="estimate")["area"]) == set(CODES)
    assert set(public.changes["area"]) == set(CODES[1:])
    # Less the other areas' changes, that of its parent or of all would be its own.
    assert public.aggregate_changes.query("from_period == '2024'")["area"].tolist() == ["3202"]
    assert OLD in set(public.long_changes["area"])


def test_periods_follow_one_another_by_number_and_textbook_sums_count_them_as_independent(tmp_path):
    rng, rows = np.random.default_rng(0), pd.MultiIndex.from_product([CODES, [8, 9, 10]], names=["kec", "t"])
    table = rows.to_frame(index=False).assign(se=3.0, people=1000)
    table["y"] = 100 + 5 * table["t"] + np.repeat(rng.normal(0, 5, 12), 3) + rng.normal(0, 3, 36)
    table.to_csv(tmp_path / "direct.csv", index=False)
    (tmp_path / "release.toml").write_text("""format = 1
        release.id = "series"
        direct = { files = ["direct.csv"], columns = { area = "kec", period = "t" } }
        auxiliary.files = ["direct.csv"]
        auxiliary.columns = { area = "kec", period = "t", population = "people" }
        indicator = [{ id = "y", kind = "mean", estimate = "y", standard_error = "se", models = ["rao_yu"] }]
    """)
    config = Project.open(tmp_path / "release.toml").config
    tables = judge_release(*fitted(config), config)
    assert set(tables["changes"]["from_period"] + ">" + tables["changes"]["period"]) == {"8>9", "9>10"}
    # The mean of twelve estimates, each with an error of 3, in two independent samples
    np.testing.assert_allclose(tables["aggregate_changes"]["se"], 3 * np.sqrt(2 / 12), rtol=0.25)
