"""Breakdowns in every public file."""

import json

import numpy as np
import pandas as pd
import pytest
from reports.examples import example_results, with_ranks

from kecil.reports.exports.csv_files import read_csv
from kecil.schemas.outputs import COUNT_COLUMNS, ESTIMATE_COLUMNS
from reports import outputs

CLEAR, SECRET, IMPRECISE, EMPTY = "1101010", "1101040", "1101050", "1101060"
AGE = {
    "id": "age",
    "groups": {"children": {"column": "age", "max": 17}, "adults": {"column": "age", "min": 18}},
    "labels": {"children": {"en": "children", "id": "anak"}},
}
FIGURES = ["estimate", "se", "rse", "lower", "upper", *COUNT_COLUMNS]


def release(hidden=77.7):
    """Children are at 30 and adults at 10 everywhere, but the draws call the gap clear only for the whole and CLEAR."""
    results = example_results(6, 1, shapes=False, breakdown=[AGE], publication={"booklets": True})
    results = with_ranks(results, by=["age"], decimals=1)
    wholes = {
        "breakdowns": results.estimates.assign(level="area"),
        "breakdown_aggregates": results.tables["aggregates"],
    }
    for name, whole in wholes.items():
        results.tables[name] = pd.concat(
            whole.assign(
                breakdown="age", group=group, population=1000.0, estimate=value, se=1.0, rse=100 / value,
                lower=value - 2, upper=value + 2,
                count=10 * value, count_lower=10 * value - 20, count_upper=10 * value + 20,
                status="reliable", reason="",
            )
            for group, value in {"children": 30.0, "adults": 10.0}.items()
        ).reset_index(drop=True)  # fmt: skip
    gaps = pd.concat(wholes.values())[["indicator", "level", "area", "period"]].query("area != @EMPTY")
    gaps = gaps.assign(
        breakdown="age",
        group="children",
        other="adults",
        difference=20.0,
        lower=15.0,
        upper=25.0,
        p_higher=0.9,
    )
    gaps["verdict"] = gaps["area"].map({"": "higher", CLEAR: "higher", SECRET: "withheld"}).fillna("unclear")
    gaps.loc[gaps["area"].isin([SECRET, IMPRECISE]), ["difference", "lower", "upper"]] = hidden
    results.tables["gaps"], rows = gaps, results.tables["breakdowns"]
    for area, state in {
        SECRET: [hidden, "withheld", "few_households"],
        IMPRECISE: [hidden, "withheld", "imprecise"],
        EMPTY: [np.nan, "not_applicable", "nobody"],
    }.items():
        chosen = (rows["area"] == area) & (rows["group"] == "children")
        rows.loc[chosen, FIGURES], rows.loc[chosen, ["status", "reason"]] = state[0], state[1:]
    return results


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    return outputs.write_publication(release(), tmp_path_factory.mktemp("public"), pdf=False)


def test_no_byte_depends_on_a_withheld_group_or_its_gap(public, tmp_path):
    assert outputs.files(public) == outputs.files(
        outputs.write_publication(release(55.5), tmp_path, pdf=False)
    )


def test_the_files_hold_the_groups(public):
    table = read_csv(public / "breakdowns.csv", ["area"])
    assert list(table) == [*ESTIMATE_COLUMNS, *COUNT_COLUMNS, "breakdown", "group", "population"]
    blank = table[table["estimate"].isna()]
    assert dict(zip(blank["area"], blank["status"], strict=True)) == {
        SECRET: "withheld",
        IMPRECISE: "withheld",
        EMPTY: "not_applicable",
    }
    sheet = next(
        rows
        for name, rows in outputs.sheets(public / "estimates.xlsx").items()
        if name.endswith(" Groups p0")
    )
    marks = {SECRET: "C", IMPRECISE: "NA", EMPTY: "\N{EN DASH}"}
    assert [row[sheet[3].index("Estimate")] for row in sheet[4:]] == [
        marks[row.area] if np.isnan(row.estimate) else row.estimate for row in table.itertuples()
    ]


def test_tables_findings_profiles_and_booklets_call_a_gap_clear_only_by_its_verdict(public):
    page, booklet = outputs.page(public / "report.html"), outputs.page(public / "booklets/1101.pdf")
    whole, areas = (
        outputs.table_rows(table) for table in page.get_element_by_id("breakdowns").xpath(".//table")
    )
    assert whole[0] == [
        "All sub-districts",
        "30.0 (28.0\N{EN DASH}32.0)",
        "10.0 (8.0\N{EN DASH}12.0)",
        "300",
        "100",
        "Children",
    ]
    assert [row[-1] for row in areas] == ["Children", "Not clear", "Not clear", "", "Not clear", ""]
    assert [row[1:] for row in outputs.table_rows(booklet.get_element_by_id("table-3"))] == [
        row[2:] for row in areas
    ]
    findings = page.get_element_by_id("findings").text_content()
    assert "children 30.0 percent (28.0 to 32.0), or about 300 poor people" in findings
    assert (
        "for children is clearly higher than that for adults" in findings
        and "adults in 1 sub-district." in findings
    )
    assert "No gap between the groups is clear." in booklet.text_content()
    (table,) = json.loads(page.get_element_by_id("profiles").get("data-profiles"))["measures"][0]["tables"]
    assert table["rows"][0][0] == [
        "Children",
        "30.0 (28.0\N{EN DASH}32.0)",
        "300 (280\N{EN DASH}320)",
        "Adults",
    ]
    charts = [content for _, content in outputs.embedded(public / "report.html") if b">Children<" in content]
    assert len(charts) == 2, "for a desktop and for a phone"
