"""Counts, aggregates and ranks, from the input files to every public file."""

import json
import time
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
import sdmx
from releases import change_table, edit, estimate, write_survey_release, write_table_release
from reports.examples import HOSTILE, example_results

from kecil.models import direct
from kecil.models.chain import estimate_region
from kecil.models.judging.judge import with_statuses
from kecil.models.judging.summarise import summarise
from kecil.models.prepare.regions import Region
from kecil.reports.exports.csv_files import read_csv
from kecil.reports.exports.tables import internal_ranks
from kecil.reports.publication.published import publish
from kecil.reports.results import ReleaseResults
from kecil.schemas.config import load_config
from kecil.schemas.errors import InputError
from kecil.schemas.outputs import AGGREGATE_COLUMNS, PRIORITY_COLUMNS, RANK_COLUMNS
from kecil.tasks.reading import validate
from reports import outputs

TEXT = ["area", "name", "parent", "period"]
CODES = [f"{number:03d}" for number in range(30)]
ZONES = pd.DataFrame({"area": CODES, "group": [HOSTILE[2], "b", "c"] * 10})
PEOPLE = pd.Series(1500 + 40 * np.arange(30), CODES)


def write(folder, extra=""):
    path = write_survey_release(folder, f'[areas]\ngroups = {{ zone = "zones.csv" }}\n{extra}')
    edit(
        path, '["empirical_best"]', '["fay_herriot"]\ndecimals = 2\nthreshold = 20\npriority = { count = 6 }'
    )
    change_table(folder / "areas.csv", lambda table: table.assign(people=PEOPLE.to_numpy()))
    ZONES.to_csv(folder / "zones.csv", index=False)
    return path


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """The regions are the parents, and the zones cross them."""
    path = write(
        tmp_path_factory.mktemp("inputs"),
        'fit_by = "parent"\n[quality]\ncaution_rse = 1e6\nmin_sample_size = 5',
    )
    config = load_config(path)
    found = validate(config)
    return config, found, [estimate_region(Region.of(data, found.method)) for data in found.regions.values()]


def results(fitted, withheld=()):
    """The release with these areas' P0 withheld as imprecise."""
    config, found, regions = fitted
    tables = with_statuses([each.tables for each in regions], config.quality, config.indicator)
    rows = tables["estimates"]
    imprecise = rows["area"].isin(withheld) & (rows["indicator"] == "p0")
    rows.loc[imprecise, ["rse", "upper"]] = 1e7, 99.0
    rows.loc[rows["rse"].isna(), "rse"] = 100.0
    tables = summarise(tables, regions, found.groups, found.inputs.areas, config)
    areas = found.inputs.areas.rename(columns=lambda name: name.removeprefix("."))
    return ReleaseResults(config, datetime(2025, 3, 14, tzinfo=UTC), areas, tables["estimates"], tables)


def members(level):
    groups = {"all": "", "parent": ["01"] * 15 + ["02"] * 15, "zone": ZONES["group"].to_numpy()}
    return pd.Series(groups[level], CODES)


def shares(rows):
    """A row of population shares for each aggregate."""
    weights = np.array([PEOPLE * (members(row.level) == row.area) for row in rows.itertuples()], dtype=float)
    return weights / weights.sum(axis=1, keepdims=True)


def test_aggregates_are_the_weighted_sums_of_estimates_and_draws(fitted):
    found = results(fitted)
    for name, rows in found.tables["aggregates"].groupby("indicator"):
        own, weights = found.estimates[found.estimates["indicator"] == name], shares(rows)
        draws = np.vstack(
            [each.values for region in fitted[2] for each in region.draws if each.indicator == name]
        )
        assert len(rows) == 6
        np.testing.assert_allclose(rows["estimate"], weights @ own["estimate"], rtol=1e-12)
        np.testing.assert_allclose(
            rows[["lower", "upper"]].T, np.quantile(weights @ draws, [0.025, 0.975], axis=1)
        )
        persons = (
            own["estimate"].to_numpy() * PEOPLE.to_numpy() / 100 if name == "p0" else np.full(30, np.nan)
        )
        np.testing.assert_allclose(own["count"], persons)
        np.testing.assert_allclose(rows["count"], (weights > 0) @ persons, rtol=1e-12)
    ranks = found.tables["ranks"].query("indicator == 'spending'")
    parents = shares(rows.query("level == 'parent'").sort_values("area")).repeat(15, axis=0) @ draws
    np.testing.assert_allclose(ranks["p_above_parent"], (draws > parents).mean(axis=1))
    assert list(ranks["rank"]) == list(own["estimate"].rank(ascending=False))


def test_the_direct_figure_of_a_group_across_regions_is_the_surveys(fitted):
    homes = pd.read_csv(fitted[0].survey.files[0], dtype={"kec": str})
    homes = homes.assign(zone=homes["kec"].map(members("zone")), w=homes["w"] * homes["members"])
    design = {"weight": "w", "stratum": "kab", "psu": "block", "indicator": "fgt0", "poverty_line": 900}
    expected = direct(homes, y="kapita", area="zone", **design).estimates.set_index("area")
    rows = (
        results(fitted).tables["aggregates"].query("level == 'zone' and indicator == 'p0'").set_index("area")
    )
    np.testing.assert_allclose(rows["direct"][expected.index], 100 * expected["estimate"])
    np.testing.assert_allclose(rows["direct_se"][expected.index], 100 * expected["mse"] ** 0.5)


@pytest.fixture(scope="module")
def public(fitted, tmp_path_factory):
    """Parent 01 has three withheld areas and parent 02 two. One zone has just one."""
    found = results(fitted, ["003", "004", "006", "019", "020"])
    return found, outputs.write_publication(found, tmp_path_factory.mktemp("public"), pdf=False)


def test_an_imprecise_area_costs_no_aggregate_rank_or_probability(fitted, public):
    found, folder = public
    everything = publish(results(fitted))
    estimates, aggregates, ranks = (
        read_csv(folder / f"{name}.csv", TEXT).query("indicator == 'p0'")
        for name in ("estimates", "aggregates", "ranks")
    )
    assert estimates["estimate"].isna().sum() == 5
    np.testing.assert_allclose(aggregates["estimate"], everything.aggregates["estimate"][aggregates.index])
    figures = RANK_COLUMNS[3:]
    assert ranks[figures].notna().all(axis=None)
    np.testing.assert_allclose(ranks[figures], everything.estimates[figures].loc[ranks.index])
    median = found.estimates.query("indicator == 'p0'")["estimate"].median()
    assert median != estimates["estimate"].median()
    assert f"withheld ones included, is {median:.2f}" in outputs.page(folder / "report.html").text_content()


def test_every_format_shows_the_same_figures(public):
    folder = public[1]
    aggregates, ranks, estimates = (
        read_csv(folder / f"{name}.csv", TEXT) for name in ("aggregates", "ranks", "estimates")
    )
    assert (list(aggregates), list(ranks)) == (
        AGGREGATE_COLUMNS,
        [*RANK_COLUMNS, "name", "parent", "parent_name"],
    )
    flow = sdmx.read_sdmx(folder / "estimates.sdmx.xml").dataflow[0]
    observations = sdmx.read_sdmx(folder / "aggregates.sdmx.csv", structure=flow).data[0].obs
    codes = flow.structure.dimensions.get("REF_AREA").local_representation.enumerated
    assert [str(codes[each.dimension["REF_AREA"].value].name) for each in observations] == list(
        aggregates["name"]
    )
    np.testing.assert_array_equal(
        [float(each.value or "nan") for each in observations], aggregates["estimate"]
    )

    aggregates, ranks, estimates = (
        table[table["indicator"] == "p0"] for table in (aggregates, ranks, estimates)
    )
    sheets, page = outputs.sheets(folder / "estimates.xlsx"), outputs.page(folder / "report.html")

    def column(sheet, heading):
        return [
            np.nan if row[sheets[sheet][3].index(heading)] == "NA" else row[sheets[sheet][3].index(heading)]
            for row in sheets[sheet][4:]
        ]

    def printed(values, pattern):
        return ["NA" if np.isnan(value) else format(value, pattern) for value in values]

    np.testing.assert_allclose(column("4 Parent areas p0", "Poor people"), aggregates["count"])
    np.testing.assert_allclose(column("2 p0", "Poor people"), estimates["count"])
    np.testing.assert_allclose(column("6 Rank p0", "Chance among the 6 highest"), ranks["p_priority"])
    rows = outputs.table_rows(page.get_element_by_id("aggregates"))[6:]
    assert [row[1].rstrip("*") for row in rows] == printed(aggregates["estimate"], ".2f")
    rows = outputs.table_rows(page.get_element_by_id("estimates"))[30:]
    assert [row[3].split()[0] for row in rows] == printed(estimates["count"], ",.0f")
    assert [row[4].split()[0] for row in rows] == printed(ranks["rank"], ".0f")
    facts = dict(json.loads(page.get_element_by_id("profiles").get("data-profiles"))["measures"][1]["facts"])
    assert facts["Parent area"][0].startswith(f"{aggregates['estimate'].iloc[1]:.2f}")
    assert facts["Rank, of 30"][0].startswith(f"{ranks['rank'].iloc[0]:.0f} (")


def test_the_page_the_workbook_and_both_files_hold_one_priority_list(public):
    found, folder = public
    table = read_csv(folder / "priority.csv", TEXT)
    assert list(table) == PRIORITY_COLUMNS and list(table["place"]) == list(range(1, 31))
    assert table["p_priority"].is_monotonic_decreasing and sorted(table["area"]) == CODES
    assert list(internal_ranks(found)["priority"]["area"]) == list(table["area"])
    sheet = outputs.sheets(folder / "estimates.xlsx")["7 Priority p0"]
    assert [(row[0], row[1], row[sheet[3].index("On the list")]) for row in sheet[4:]] == [
        (row.place, row.area, "Yes" if row.place <= 6 else "No") for row in table.itertuples()
    ]
    section = outputs.page(folder / "report.html").get_element_by_id("ranks")
    above, below = ([row[1].text_content() for row in body[1:]] for body in section.xpath(".//tbody"))
    assert (above, below) == (list(table["area"][:6]), list(table["area"][6:16]))
    assert f"about {table['p_priority'][:6].sum():.0f} are expected" in section.text_content()


@pytest.mark.parametrize(("end", "first"), [("highest", "a007"), ("lowest", "a000")])
def test_the_priority_list_says_what_is_sure(tmp_path, end, first):
    areas = pd.DataFrame({"y": [5, 20, 20.2, 40, 50, 70, 70.2, 90], "se": 1.0, "x1": range(8), "x2": 0})
    path = write_table_release(
        tmp_path, areas, f'models = ["direct"]\npriority = {{ count = 2, end = "{end}" }}'
    )
    tables, config = estimate(path), load_config(path)
    places = tables["estimates"][["area", "name", "parent", "region"]].assign(parent_name="")
    published = publish(ReleaseResults(config, datetime.now(UTC), places, tables["estimates"], tables))
    verdicts = published.estimates.set_index("area")["verdict"]
    assert verdicts.value_counts().to_dict() == {"out": 5, "unclear": 2, "in": 1}
    assert verdicts[first] == "in" and published.estimates.set_index("area")["place"][first] == 1
    assert published.aggregates.empty, "without populations there is nothing to weight by"


@pytest.mark.parametrize(
    ("setting", "low"), [("[quality]\nmax_interval_width = 0", "withheld"), ("", "caution")]
)
@pytest.mark.parametrize("scale", [1, 100], ids=["headcount", "proportion"])
def test_a_low_rate_is_published_if_its_interval_is_narrow(tmp_path, setting, low, scale):
    areas = pd.DataFrame({"y": [2, 10, 30], "se": [1.5, 6, 3], "x1": range(3), "x2": 0}) / scale
    path = write_table_release(tmp_path, areas, f'models = ["direct"]\n{setting}')
    edit(path, "poverty_headcount", "proportion" if scale == 100 else "poverty_headcount")
    assert list(estimate(path)["estimates"]["status"]) == [low, "withheld", "reliable"]


@pytest.mark.parametrize(("kind", "share"), [("poverty_gap", 0.25), ("poverty_severity", 0.1)])
def test_that_width_is_less_for_the_depth_of_poverty(tmp_path, kind, share):
    areas = share * pd.DataFrame({"y": [2, 10, 30], "se": [1.5, 6, 3], "x1": range(3), "x2": 0})
    path = write_table_release(tmp_path, areas, 'models = ["direct"]\nscale = "percent"')
    edit(path, "poverty_headcount", kind)
    assert list(estimate(path)["estimates"]["status"]) == ["caution", "withheld", "reliable"]


def test_a_sub_population_is_weighted_by_its_own_size_and_has_no_count(tmp_path):
    path = write(tmp_path, "[benchmark]")
    edit(path, "poverty_line = 900", 'poverty_line = 900\nfilter = { column = "members", max = 3 }')
    tables = estimate(path)
    parents = tables["aggregates"].query("level == 'parent'").sort_values(["indicator", "area"])
    np.testing.assert_allclose(parents["estimate"], parents["direct"])
    assert set(tables["weights"].query("indicator == 'p0'")["source"]) == {"survey"}
    assert tables["estimates"]["count"].isna().all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("7,b", r'zones.csv: 7 in column "area" are not areas'),
        ("003,c", "areas 003 have more than one"),
    ],
)
def test_a_faulty_grouping_is_named(tmp_path, row, message):
    path = write(tmp_path)
    (tmp_path / "zones.csv").write_text(f"{ZONES.to_csv(index=False)}{row}\n")
    with pytest.raises(InputError, match=message):
        validate(load_config(path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("count = 6", "count = 30", "all would come first"),
        ("= 20\npri", "= 120\npri", "in percent"),
        ("{ zone", "{ all", "Rename"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_refused(tmp_path, old, new, message):
    edit(path := write(tmp_path), old, new)
    with pytest.raises(InputError, match=message):
        validate(load_config(path))


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="needs to set the time zone")
def test_the_cover_has_the_offices_date(monkeypatch):
    def day(**sections):
        evening = datetime(2025, 3, 14, 20, tzinfo=UTC)
        return publish(replace(example_results(4, 1, shapes=False, **sections), created=evening)).day

    with monkeypatch.context() as patch:
        patch.setenv("TZ", "WIB-7")
        time.tzset()
        days = (
            day(),
            day(schedule={"cron": "0 2 * * 1"}),
            day(schedule={"cron": "0 2 * * 1", "timezone": "UTC"}),
        )
    time.tzset()
    assert days == (date(2025, 3, 15), date(2025, 3, 15), date(2025, 3, 14))
