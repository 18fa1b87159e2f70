"""[[withhold]], from release.toml to every public file."""

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from releases import change_table, edit, write_survey_release
from reports.quality.complete import write_html

from kecil.models.chain import estimate_region
from kecil.models.judging.judge import judge_release
from kecil.models.judging.status import held_back
from kecil.reports.exports.csv_files import read_csv
from kecil.reports.results import ReleaseResults
from kecil.schemas.config import Config, load_config
from kecil.schemas.errors import InputError
from kecil.tasks.reading import validate
from reports import outputs

WITHHOLD = """
[[withhold]]
area = "005"
reason = "Its boundary is in dispute."
[[withhold]]
area = "029"
indicator = "spending"
reason = { en = "A flood stopped the survey.", id = "Banjir menghentikan survei." }
"""
HELD = [("spending", "005"), ("spending", "029"), ("p0", "005")]


def write(folder):
    """Area 029 is the only one of its parent."""
    path = write_survey_release(folder, WITHHOLD)
    edit(path, '["empirical_best"]', '["fay_herriot"]\nthreshold = 20\npriority = { count = 6 }')
    for name in ("areas.csv", "households.csv"):
        change_table(
            folder / name, lambda rows: rows.assign(kab=rows["kab"].mask(rows["kec"] == "029", "03"))
        )
    return path


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    """With and without [[withhold]]."""
    config = load_config(write(tmp_path_factory.mktemp("inputs")))
    found = validate(config)
    regions = [estimate_region(found.region(name)) for name in found.regions]
    areas = found.inputs.areas.rename(columns=lambda name: name.removeprefix("."))

    def results(config):
        tables = judge_release(regions, found.groups, found.inputs.areas, config)
        return ReleaseResults(config, datetime(2025, 3, 14, tzinfo=UTC), areas, tables["estimates"], tables)

    return results(config), results(config.model_copy(update={"withhold": []}))


def test_no_public_file_has_the_figure_or_what_follows_from_it(releases, tmp_path):
    held, free = releases
    folder = outputs.write_publication(held, tmp_path, pdf=False)
    files = outputs.files(folder) | {"workbook": outputs.workbook_xml(folder / "estimates.xlsx").encode()}
    files |= {
        f"{number} in the page": part
        for number, (_, part) in enumerate(outputs.embedded(folder / "report.html"))
    }
    figures = free.estimates.set_index(["indicator", "area"])
    assert (figures.loc[HELD, "status"] != "withheld").all()

    def holding(value):
        return [name for name, content in files.items() if repr(float(value))[:9].encode() in content]

    assert {"estimates.csv", "estimates.sdmx.csv", "workbook"} <= {
        *holding(figures["estimate"]["spending", "006"])
    }
    for value in figures.loc[HELD, ["estimate", "se", "lower", "upper", "count"]].stack().dropna():
        assert holding(value) == []
    for path in folder.glob("*.csv"):
        table = read_csv(path, ["area", "parent", "period", "name", "parent_name"])
        if {"indicator", "area"} <= set(table):
            rows = table[pd.MultiIndex.from_frame(table[["indicator", "area"]]).isin(HELD)]
            numbers = rows.select_dtypes("number").drop(columns="sample_size", errors="ignore")
            assert numbers.isna().all(axis=None), path.name
    places = read_csv(folder / "ranks.csv").query("indicator == 'spending'")["rank"].dropna()
    assert sorted(places) == list(range(1, 29))  # a gap would tell between whose figures it lies
    assert "The office holds back figures of 2 of the areas" in outputs.visible_text(folder / "report.html")
    assert not any(b"in dispute" in content for content in files.values())


def test_other_figures_stay_but_for_a_parent_that_is_the_area(releases):
    held, free = releases
    np.testing.assert_array_equal(held.estimates["estimate"], free.estimates["estimate"])
    lost = held.estimates[held.estimates["status"] != free.estimates["status"]]
    assert list(zip(lost["indicator"], lost["area"], strict=True)) == HELD
    assert set(lost["status"] + " " + lost["reason"]) == {"withheld by_office"}
    ours, theirs = held.tables["aggregates"], free.tables["aggregates"]
    np.testing.assert_array_equal(ours["estimate"], theirs["estimate"])
    lost = ours[ours["status"] != theirs["status"]]
    assert lost[["indicator", "area", "reason"]].to_numpy().tolist() == [["spending", "03", "by_office"]]


@pytest.mark.parametrize("named", ["work", "work_idle"])
def test_the_categories_of_shares_are_held_back_together(named):
    categories = {name: {"column": "status", "in": code} for code, name in enumerate(["busy", "idle"])}
    indicators = [{"id": "work", "kind": "shares", "categories": categories}, {"id": "y", "kind": "mean"}]
    entry = {"area": "01", "indicator": named, "reason": "A flood."}
    config = Config.model_validate(
        {"format": 1, "release": {"id": "a"}, "indicator": indicators, "withhold": [entry]}
    )
    figures = pd.DataFrame(
        {"indicator": ["work_busy", "work_idle", "y", "work_idle"], "area": ["01"] * 3 + ["02"]}
    )
    assert list(held_back(figures, config)) == [True, True, False, False]


def test_the_quality_report_gives_each_reason(releases, tmp_path):
    text = outputs.visible_text(write_html(releases[0], tmp_path))
    assert "005 all Its boundary is in dispute. 029 Mean of spending A flood stopped the survey." in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"005"', '"050"', 'the area "050", which the release does not have. Its codes are like "000"'),
        ('"005"', "5", 'the area "5", which the release does not have. Did you mean "005"?'),
        ('"005"', '"03"', "It is a parent: name each of its areas (029)"),
        (
            'indicator = "spending"',
            'indicator = "spendng"',
            '"spendng", which the release does not have. Did',
        ),
        ("Its boundary is in dispute.", " ", "reason: is empty"),
    ],
)
def test_a_faulty_entry_is_named(tmp_path, old, new, message):
    edit(path := write(tmp_path), old, new)
    with pytest.raises(InputError, match=re.escape(message)):
        validate(load_config(path))
