import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from reports.examples import example_results
from support import shared_file

from kecil.reports.plotting import text_width
from kecil.reports.publication.maps import (
    DOTTED,
    HATCHED,
    RAMP,
    STATUS_FILLS,
    class_breaks,
    estimate_map,
    reliability_map,
)
from kecil.reports.publication.outlines import project
from kecil.reports.publication.published import publish
from kecil.schemas.config.publication import luminance
from kecil.schemas.inputs.outlines import read_boundaries
from kecil.schemas.wording.numbers import as_printed
from reports import outputs


def maps(results):
    published = publish(results)
    outlines = project(published, dict.fromkeys(results.areas["area"], ("", "")))
    return [make(published, published.measures[0], outlines) for make in (estimate_map, reliability_map)]


@pytest.mark.parametrize("colours", [RAMP, tuple(STATUS_FILLS.values())])
def test_colours_differ_by_lightness_alone(colours):
    for lighter, darker in itertools.pairwise(map(luminance, colours)):
        assert (lighter + 0.05) / (darker + 0.05) > 1.4


@given(st.lists(st.integers(-50, 5000), max_size=40), st.integers(-2, 3))
def test_no_class_is_empty(whole, decimals):
    values = np.round(np.array(whole) / 10.0**decimals, decimals)
    breaks = class_breaks(values, decimals)
    assert set(np.searchsorted(breaks, values, side="right")) == set(range(len(breaks) + 1 if whole else 0))
    assert bool(breaks) == (len(set(whole)) > 1)


def test_each_area_has_the_colour_that_the_legend_gives_its_printed_figure():
    results = example_results(60, 1)
    estimates, reliability = maps(results)
    legend = {fill: str(text).split() for fill, text in estimates.legend}
    for row, patch, flag in zip(
        results.estimates.itertuples(), estimates.patches, reliability.patches, strict=True
    ):
        assert flag.fill == STATUS_FILLS.get(row.status, HATCHED)
        value = as_printed(row.estimate, row.se)
        match legend[patch.fill]:
            case ["Withheld"]:
                assert row.status == "withheld"
            case ["<", limit]:
                assert value < float(limit)
            case ["≥", limit]:
                assert value >= float(limit)
            case words:
                assert float(words[0]) <= value < float(words[3])
    assert len(reliability.dots) == (results.estimates["sample_size"] == 0).sum()


def test_areas_without_a_shape_are_named_and_still_exported(tmp_path):
    results = example_results(5, 1, names=["Island"])
    del results.shapes["1101010"]
    outputs.write_publication(results, tmp_path, pdf=False)
    assert "for lack of a boundary (1): Island." in outputs.visible_text(tmp_path / "report.html")
    first = json.loads((tmp_path / "estimates.geojson").read_text(encoding="utf-8"))["features"][0]
    assert first["geometry"] is None and first["properties"]["name"] == "Island"


def test_without_boundaries_only_the_maps_are_missing(tmp_path):
    outputs.write_publication(example_results(3, 1, shapes=False), tmp_path, pdf=False)
    page = outputs.page(tmp_path / "report.html")
    assert [len(page.xpath(path)) for path in ("//svg", "//img[@class='chart']", "//table")] == [0, 1, 2]
    assert not (tmp_path / "estimates.geojson").exists()


def test_the_rest_of_a_country_does_not_shrink_the_map():
    results = example_results(5, 1)
    del results.shapes["9999999"]
    wide = replace(results, shapes={**results.shapes, "country": shapely.box(95, -11, 141, 6)})
    assert maps(wide)[0].outlines.areas == maps(results)[0].outlines.areas


@pytest.mark.parametrize(
    ("file", "column", "forests"),
    [
        ("kota_batu_villages", "village_code", True),
        ("kab_bogor_subdistricts", "district_code", False),
        ("kota_bandung_subdistricts", "district_code", False),
        ("jambi_regencies", "regency_code", False),
    ],
)
def test_real_boundaries_are_drawn(file, column, forests):
    path = shared_file(f"data/{file}.geojson")
    codes = [each["properties"][column][2:] for each in json.loads(path.read_text())["features"]]
    codes = [code for code in codes if not code.endswith("999")]
    results = example_results(len(codes), 1, areas_section={"boundaries": path})
    shapes = read_boundaries(results.config, codes).shapes
    names = dict(zip(codes, results.areas["area"], strict=True))
    drawn = maps(replace(results, shapes={names.get(code, code): shape for code, shape in shapes.items()}))[0]
    assert len(drawn.patches) == len(codes) and all(len(patch.path) > 100 for patch in drawn.patches)
    assert bool(drawn.outlines.blank) == (DOTTED in dict(drawn.legend)) == forests


def test_a_crowded_reliability_map_merges_shapes_and_loses_none():
    estimates, reliability = maps(example_results(801, 1))
    assert len(estimates.patches) == 801 and len(reliability.patches) < 30
    assert sum(patch.path.count("M") for patch in reliability.patches) == 801


def test_print_merges_areas_of_one_colour_unless_one_lies_on_another():
    results = example_results(30, 1)

    def printed_paths():
        published = publish(results)
        outlines = project(published, dict.fromkeys(results.areas["area"], ("", "")))
        return len(estimate_map(published, published.measures[0], outlines).printed_patches)

    assert printed_paths() == 5 + (results.estimates["status"] == "withheld").sum()
    regency, town = results.areas["area"].iloc[:2]
    results.shapes[town] = results.shapes[regency].centroid.buffer(0.001)
    assert printed_paths() == 30


def test_a_map_fills_the_width_and_its_labels_stay_apart():
    outlines = maps(example_results(40, 1, names=[f"WMW {number} MAMMOTH" for number in range(40)]))[
        0
    ].outlines
    assert min(int(path[1:].split()[0]) for path in outlines.areas.values()) <= 0.01 * outlines.width
    size, boxes = outlines.label_size, []
    for label in outlines.labels:
        half = text_width(label.text, size) / 2
        boxes.append(shapely.box(label.x - half, label.y - size, label.x + half, label.y + size / 4))
    assert len(boxes) > 30 and not any(
        one.intersects(other) for one, other in itertools.combinations(boxes, 2)
    )
