"""Names and limits of the exports' own formats."""

import json
from dataclasses import replace

import pandas as pd
import pytest
import sdmx
from reports.examples import example_results

from kecil.reports.exports import workbook
from kecil.reports.exports.sdmx import write_sdmx
from kecil.reports.exports.tables import write_geojson
from kecil.reports.publication.published import publish
from reports import outputs


@pytest.mark.parametrize(
    ("periods", "concept", "written"),
    [
        (["202303", "202309"], "TIME_PERIOD", ["2023-03", "2023-09"]),
        (["202312", "202401"], "TIME_PERIOD", ["2023-12", "2024-01"]),
        (["20234", "20241"], "TIME_PERIOD", ["2023-Q4", "2024-Q1"]),
        (["20232", "20241"], "TIME_PERIOD", ["2023-S2", "2024-S1"]),
        (["20230301", "20230901"], "TIME_PERIOD", ["2023-03", "2023-09"]),
        (["20230306", "20230313"], "TIME_PERIOD", ["2023-03-06", "2023-03-13"]),
        (["20231", "20232"], "PERIOD", ["20231", "20232"]),
        (["202313", "202314"], "PERIOD", ["202313", "202314"]),
    ],
)
def test_periods_of_the_calendar_are_sdmx_time_periods(tmp_path, periods, concept, written):
    results = example_results(3, 1, periods=2, shapes=False)
    results.estimates["period"] = results.estimates["period"].map({"2023": periods[0], "2024": periods[1]})
    write_sdmx(publish(replace(results, tables={})), tmp_path)
    flow = sdmx.read_sdmx(tmp_path / "estimates.sdmx.xml").dataflow[0]
    assert [each.id for each in flow.structure.dimensions] == ["INDICATOR", "REF_AREA", concept]
    assert pd.read_csv(tmp_path / "estimates.sdmx.csv", dtype=str)[concept].tolist() == written * 3


def test_groupings_that_differ_in_case_keep_their_own_sdmx_codes(tmp_path):
    levels = ["zone", "Zone", "island"]
    results = example_results(3, 1, shapes=False, areas_section={"groups": dict.fromkeys(levels, "a.csv")})
    groups = results.estimates.assign(level=levels, area="1", count=0.0, count_lower=0.0, count_upper=0.0)
    write_sdmx(publish(replace(results, tables={"aggregates": groups})), tmp_path)
    assert pd.read_csv(tmp_path / "aggregates.sdmx.csv")["REF_AREA"].tolist() == [
        "zone_1",
        "Zone_1",
        "ISLAND_1",
    ]


@pytest.mark.parametrize(
    ("other", "count_key", "other_key"),
    [
        ("p0_count", "p0:count_lower", "p0_count:lower"),
        ("P0_Count", "p0:count_lower", "P0_Count:lower"),
        ("p0_counted", "p0_count_lower", "p0_counted_lower"),
    ],
)
def test_each_figure_has_its_own_geojson_property(tmp_path, other, count_key, other_key):
    results = example_results(3, 2)
    first, second = results.config.indicator
    rows = results.estimates.replace({"indicator": {second.id: other}})
    rows["count_lower"] = rows["lower"].where(rows["indicator"] == "p0") * 1000
    config = results.config.model_copy(update={"indicator": [first, second.model_copy(update={"id": other})]})
    write_geojson(publish(replace(results, config=config, estimates=rows, tables={})), tmp_path / "a.json")
    found = json.loads((tmp_path / "a.json").read_text())["features"][0]["properties"]
    own = rows[rows["area"] == found["area"]].set_index("indicator")
    assert (found[count_key], found[other_key]) == (own["count_lower"]["p0"], own["lower"][other])
    assert found[f"{other}_estimate"] == own["estimate"][other]


@pytest.mark.parametrize(("areas", "lengths"), [(6, [6]), (7, [6, 1]), (13, [6, 6, 1])])
def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(tmp_path, monkeypatch, areas, lengths):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 10)
    results = example_results(areas, 1, shapes=False)
    workbook.write_workbook(publish(results), tmp_path / "a.xlsx")
    _, contents, _, *tables = outputs.sheets(tmp_path / "a.xlsx").values()
    assert [len(rows) - 4 for rows in tables] == lengths
    assert [row[0] for rows in tables for row in rows[4:]] == results.areas["area"].tolist()
    assert len(contents) - 2 == len(lengths)
