"""One release in every format: the figures agree, withheld ones are absent, and text stays text."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pypdf
import pytest
import sdmx
import shapely
from reports.examples import HOSTILE, example_results

from kecil.reports.exports.csv_files import read_csv
from kecil.schemas.outputs import COUNT_COLUMNS, ESTIMATE_COLUMNS
from reports import outputs

WITHHELD, UNREACHED = "1101030", "1101080"
SECRET = {"estimate": 77.123, "se": 47.456, "rse": 61.532, "lower": 33.789, "upper": 98.321}
FIGURES = list(SECRET)
TEXT = ["area", "name", "parent", "period"]
TITLE = "<script>title</script> {{ 6*7 }} $y$"


def release():
    results = example_results(16, 2, names=HOSTILE, release={"id": "a.b", "title": TITLE})
    outputs.changed(results, WITHHELD, **SECRET)
    outputs.changed(results, "1101020", status="caution")
    return outputs.changed(
        results, UNREACHED, status="withheld", sample_size=0, **dict.fromkeys(FIGURES, np.nan)
    )


@pytest.fixture(scope="module")
def public(tmp_path_factory):
    return outputs.write_publication(release(), tmp_path_factory.mktemp("public"))


@pytest.fixture(scope="module")
def table(public):
    return read_csv(public / "estimates.csv", TEXT)


@pytest.fixture(scope="module")
def pages(public):
    return outputs.pdf_pages(public / "report.pdf")


def printed(row):
    """A row of a table of estimates, formatted here without the code under test."""
    if row.status == "withheld":
        estimate = interval = rse = se = "NA" if row.area == WITHHELD else "…"
    else:
        places = 1 - len(str(int(row.se / 2 * 1e6))) + 6  # the last digit is worth at most half the error
        estimate, lower, upper, se = (
            f"{round(value, count):,.{max(count, 0)}f}"
            for value, count in zip(
                (row.estimate, row.lower, row.upper, row.se),
                [places] * 3 + [places + (row.se * 10**places < 10)],
                strict=True,
            )
        )
        interval, rse = f"{lower}\N{EN DASH}{upper}", f"{row.rse:.1f}"
    estimate += "*" * (row.status == "caution") + "†" * (row.sample_size == 0)
    return [row.area, row.name, estimate, interval, rse, se, str(row.sample_size)]


def test_the_folder_holds_the_promised_files(public):
    suffixes = ["csv", "geojson", "sdmx.csv", "sdmx.xml", "xlsx"]
    assert sorted(outputs.files(public)) == [
        "aggregates.csv",
        *(f"estimates.{each}" for each in suffixes),
        "ranks.csv",
        "report.html",
        "report.pdf",
    ]


def test_the_csv_holds_the_results_exactly(table):
    expected = release().estimates.assign(**dict.fromkeys(COUNT_COLUMNS, np.nan))
    expected.loc[expected["status"] == "withheld", FIGURES] = np.nan
    assert list(table.columns) == ESTIMATE_COLUMNS + COUNT_COLUMNS
    assert set(table["status"]) == {"reliable", "caution", "withheld"}
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_html_and_pdf_agree_with_the_csv(public, table, pages):
    expected = [printed(row) for row in table.itertuples()]
    page = outputs.page(public / "report.html")
    assert outputs.table_rows(page.get_element_by_id("estimates")) == expected
    in_pdf = "".join("".join(pages).split())
    for row in expected:
        assert "".join("".join(row).split()) in in_pdf
    readings = page.get_element_by_id("figure-1").xpath(".//path/title/text()")
    for row, reading in zip(expected[:16], readings, strict=True):
        if row[3] not in ("NA", "…"):
            assert reading.startswith(f"{row[1]}: {row[2].rstrip('*†')} percent (95% interval: {row[3]})")


def test_the_workbook_agrees_with_the_csv(public, table):
    sheets = outputs.sheets(public / "estimates.xlsx")
    assert list(sheets) == ["Cover", "Contents", "Notes", "1 p0", "2 pce"]
    assert ["All data are synthetic."] in sheets["Cover"]
    for cells, row in zip(sheets["1 p0"][4:] + sheets["2 pce"][4:], table.itertuples(), strict=True):
        assert cells[:2] == [row.area, row.name]
        if row.status == "withheld":
            assert cells[4:9] == ["NA" if row.area == WITHHELD else "…"] * 5
        else:
            assert cells[4:9] == pytest.approx([getattr(row, name) for name in FIGURES], rel=1e-14)


def test_sdmx_is_read_back_with_its_structure(public, table):
    structures = sdmx.read_sdmx(public / "estimates.sdmx.xml")
    flow = structures.dataflow["DF_A_B"]
    observations = sdmx.read_sdmx(public / "estimates.sdmx.csv", structure=flow).data[0].obs
    areas = flow.structure.dimensions.get("REF_AREA").local_representation.enumerated
    statuses = []
    for observation, row in zip(observations, table.itertuples(), strict=True):
        assert observation.dimension["INDICATOR"].value == row.indicator
        assert str(areas[observation.dimension["REF_AREA"].value].name) == row.name
        others = [
            observation.attrib[name].value for name in ("STD_ERROR", "RSE", "LOWER_BOUND", "UPPER_BOUND")
        ]
        found = [float(value or "nan") for value in (observation.value, *others)]
        np.testing.assert_array_equal(found, [getattr(row, name) for name in FIGURES])
        statuses.append(
            (
                row.status,
                row.area == UNREACHED and row.indicator == "p0",
                observation.attrib["OBS_STATUS"].value,
            )
        )
    assert set(statuses) == {
        ("reliable", False, "E"),
        ("caution", False, "U"),
        ("withheld", False, "Q"),
        ("withheld", True, "O"),
    }


def test_geojson_agrees_with_the_csv(public, table):
    features = json.loads((public / "estimates.geojson").read_text(encoding="utf-8"))["features"]
    by_area = {feature["properties"]["area"]: feature["properties"] for feature in features}
    for row in table.itertuples():
        found = [by_area[row.area][f"{row.indicator}_{name}"] for name in FIGURES]
        assert found == [None if row.status == "withheld" else getattr(row, name) for name in FIGURES]
    assert all(shapely.geometry.shape(feature["geometry"]).exterior.is_ccw for feature in features)


def test_the_download_is_the_csv(public):
    assert ("text/csv", (public / "estimates.csv").read_bytes()) in outputs.embedded(public / "report.html")


def test_no_byte_depends_on_a_withheld_figure_or_on_the_order_of_rows(public, tmp_path):
    """So no axis, class limit or sentence can give one away. An imprecise figure only counts in the median."""
    other = outputs.changed(release(), WITHHELD, estimate=50.0, se=45.0, rse=90.0, lower=0.0, upper=99.0)
    direct = other.tables["direct"]
    direct.loc[(direct["area"] == WITHHELD) & (direct["indicator"] == "p0"), ["estimate", "se", "rse"]] = 1.0
    other = replace(
        other,
        estimates=other.estimates[::-1],
        areas=other.areas[::-1],
        shapes=dict(reversed(other.shapes.items())),
    )
    again, first = outputs.files(outputs.write_publication(other, tmp_path)), outputs.files(public)
    assert [name for name in first if first[name] != again[name]] == []


def test_withheld_figures_are_in_no_text(public, pages):
    texts = [
        "".join(pages),
        outputs.workbook_xml(public / "estimates.xlsx"),
        outputs.visible_text(public / "report.html"),
    ]
    texts += [
        (public / f"estimates.{suffix}").read_text(encoding="utf-8")
        for suffix in ("csv", "sdmx.csv", "geojson")
    ]
    for text in texts:
        assert not re.search(r"(?<![\d.])(77\.1|47\.4|61\.5|33\.[78]|98\.3)", text)


def test_hostile_names_stay_text(public, pages):
    page = outputs.page(public / "report.html")
    assert page.findtext(".//h1") == TITLE == pypdf.PdfReader(public / "report.pdf").metadata.title
    assert len(page.findall(".//script")) == 1
    links = {link for _, _, link, _ in page.iterlinks() if not link.startswith(("data:", "#"))}
    assert links == outputs.files(public).keys() - {"report.html"}
    assert "'=1+1," in (public / "estimates.csv").read_text(encoding="utf-8")
    assert "<f>" not in outputs.workbook_xml(public / "estimates.xlsx")
    charts = b"".join(
        content for _, content in outputs.embedded(public / "report.html") if b'class="chart"' in content
    )
    assert b">$x$" in charts and b">{{ 7*7 }}" in charts and b"<script" not in charts


def test_the_contents_give_the_right_pages(pages):
    entries = re.findall(r"([A-Z][^\n]+?)\s*(\d+)\s+(\d+)\n", pages[1])
    assert len(entries) >= 13
    for title, _, number in entries:
        assert title.strip() in " ".join(pages[int(number) - 1].split())


def test_the_cover_says_what_the_data_are(pages):
    assert "All data are synthetic." in pages[0]
