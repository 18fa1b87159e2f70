"""The words for levels, the indicators' titles, and names that only the outlines have."""

import pandas as pd
import pytest

from kecil.reports.levels import level_words
from kecil.reports.titles import indicator_titles
from kecil.schemas import columns as col
from kecil.schemas.findings import Findings
from kecil.schemas.inputs.outlines import named_as_outlined
from reports.examples import example_results


@pytest.mark.parametrize(
    ("area", "parent", "sections", "expected"),
    [
        ("3201010", "3201", {}, ["sub-district", "Regencies"]),
        ("3201010001", "3201010", {}, ["village", "Sub-districts"]),
        ("3550308", "35", {}, ["area", "Parent areas"]),
        ("3201010", "32", {"areas_section": {"level": "subdistrict"}}, ["sub-district", "Provinces"]),
        ("3201010", "coast", {"areas_section": {"level": "subdistrict"}}, ["sub-district", "Parent areas"]),
        (
            "3201010",
            "3201",
            {"publication": {"texts": {"area": "ward", "parents": "towns"}}},
            ["ward", "Towns"],
        ),
    ],
)
def test_levels_take_the_offices_words_or_those_of_bps(area, parent, sections, expected):
    config = example_results(3, 1, shapes=False, **sections).config
    words = level_words(config, pd.DataFrame({"area": [area], "parent": [parent]}), "en")
    assert [words["area"], words["Parents"]] == expected


def test_indicators_never_share_a_title():
    rate = {"kind": "poverty_headcount", "variable": "y", "poverty_line": 500}
    indicators = [
        {"id": "a", **rate},
        {"id": "b", **rate, "poverty_line": 1200.5},
        {"id": "c", **rate, "filter": {"column": "age", "max": 17}},
        {"id": "d", "kind": "mean", "variable": "y", "label": "Income"},
        {"id": "e", "kind": "mean", "variable": "z", "label": "income"},
    ]
    assert list(
        indicator_titles(example_results(3, 1, shapes=False, indicator=indicators).config, "en").values()
    ) == [
        "Poverty rate at a line of 500",
        "Poverty rate at a line of 1,200.5",
        "Poverty rate, age ≤ 17",
        "Income [d]",
        "income [e]",
    ]


@pytest.mark.parametrize(("heading", "named"), [("NOMGEO", "Oaxaca"), ("text", "20")])
def test_places_with_only_a_code_are_named_from_the_outlines(heading, named):
    codes = ["20", "21", "22", "23"]
    areas = pd.DataFrame(
        {col.AREA: codes, col.NAME: ["20", "Mine", "22", "23"], col.PARENT: list("1122"), col.PARENT_NAME: ""}
    )
    labels = {
        "capital": ["Juárez", "Zaragoza", "Santiago", "Chetumal"],
        heading: ["Oaxaca", "Puebla", "Querétaro", "Quintana Roo"],
        "region": ["South", "South", "East", "East"],
    }
    found = named_as_outlined(areas, pd.DataFrame(labels, codes), "states.shp", Findings())
    assert list(found[col.NAME][:2]) == [named, "Mine"]
    assert list(found[col.PARENT_NAME]) == labels["region"]
