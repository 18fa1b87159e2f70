import json

import numpy as np
import pyogrio.raw
import pytest
import shapely
from reports.examples import example_results
from support import shared_file

from kecil.schemas.boundaries import neighbour_edges, read_boundaries
from kecil.schemas.errors import InputError

CONFIG = example_results(3, 1).config


def read(path, areas, code=None):
    section = CONFIG.areas.model_copy(update={"boundaries": path, "boundary_code": code})
    return read_boundaries(CONFIG.model_copy(update={"areas": section}), areas)


def cell(position):
    return shapely.box(106 + position, -7, 107 + position, -6)


def geojson(folder, rows, geometries=None, **members):
    geometries = geometries or [cell(position) for position in range(len(rows))]
    features = [
        {"type": "Feature", "properties": row, "geometry": geometry and geometry.__geo_interface__}
        for row, geometry in zip(rows, geometries, strict=True)
    ]
    path = folder / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def write_layer(path, codes, geometries, crs="EPSG:4326", **options):
    fields = [np.array(codes)]
    pyogrio.raw.write(
        path, shapely.to_wkb(geometries), fields, ["KODE"], geometry_type="Polygon", crs=crs, **options
    )


def said(boundaries):
    return " ".join(note.text for note in boundaries.notes)


def test_without_a_file_there_is_nothing():
    boundaries = read(None, ["a"])
    assert not boundaries.shapes and not boundaries.notes
    assert neighbour_edges(boundaries.shapes).columns.tolist() == ["from", "to", "weight"]


def test_both_kinds_of_mismatch_are_reported(tmp_path):
    path = geojson(tmp_path, [{"name": "A", "pcode": "ID3201010"}, {"name": "Lake", "pcode": "ID3201888"}])
    boundaries = read(path, ["3201010", "3201020"])
    assert list(boundaries.shapes) == ["3201010", "3201888"]
    assert "missing from the maps (1): 3201020" in said(boundaries)
    assert "forests and lakes (1): 3201888" in said(boundaries)


@pytest.mark.parametrize(
    ("rows", "areas"),
    [
        ([{"c": 101.0}, {"c": 102.0}], ["0101", "0102"]),
        ([{"c": " North "}, {"c": "South"}], ["North", "South"]),
        ([{"c": "3201"}, {"c": "3202"}], ["id3201", "id3202"]),
        (
            [{"KDPROV": 32, "KDKAB": 1, "KDKEC": 10}, {"KDPROV": 32, "KDKAB": 1, "KDKEC": 20}],
            ["3201010", "3201020"],
        ),
    ],
)
def test_codes_are_recognised_in_their_usual_disguises(tmp_path, rows, areas):
    shapes = read(geojson(tmp_path, rows), areas).shapes
    assert [shapes[area].bounds[0] for area in areas] == [106, 107]


def test_villages_dissolve_whatever_their_order(tmp_path):
    rows = [{"iddesa": code} for code in ("3201010001", "3201010999", "3201020001")]
    cells = [cell(0), cell(1), cell(2)]
    forward = read(geojson(tmp_path, rows, cells), ["3201010", "3201020"])
    assert forward.shapes["3201010"].equals(shapely.box(106, -7, 108, -6))
    assert "3 features that share codes were merged into 2" in said(forward)
    assert read(geojson(tmp_path, rows[::-1], cells[::-1]), ["3201010", "3201020"]) == forward


def test_columns_that_disagree_must_be_chosen_between(tmp_path):
    path = geojson(tmp_path, [{"old_code": 1, "kode": 2}, {"old_code": 2, "kode": 1}])
    with pytest.raises(InputError, match=r"disagree.*boundary_code"):
        read(path, ["1", "2"])
    assert read(path, ["1", "2"], "kode").shapes["2"].equals(cell(0))
    with pytest.raises(InputError, match='Did you mean "kode"'):
        read(path, ["1", "2"], "kod")


def test_home_affairs_codes_are_never_taken_for_bps_codes(tmp_path):
    path = geojson(tmp_path, [{"KDPKAB": "3171", "dotted": "31.71"}])
    with pytest.raises(InputError, match=r"no column holds any.*3171.*KDPKAB \(3171\).*boundary_code"):
        read(path, ["3171"])
    assert list(read(path, ["3171"], "KDPKAB").shapes) == ["3171"]


def test_repairs_and_omissions_are_stated(tmp_path):
    bow_tie = shapely.Polygon([(106, -7), (107, -6), (107, -7), (106, -6)])
    path = geojson(tmp_path, [{"c": "a"}, {"c": "b"}, {"c": None}], [bow_tie, None, cell(2)])
    boundaries = read(path, ["a", "b"])
    assert boundaries.shapes["a"].is_valid and boundaries.shapes["a"].area == pytest.approx(0.5)
    assert "repaired (1): a" in said(boundaries) and "left out (2)" in said(boundaries)
    with pytest.raises(InputError, match="not points or lines"):
        read(geojson(tmp_path, [{"c": "a"}], [shapely.Point(106, -6)]), ["a"])


@pytest.mark.parametrize("name", ["map.shp", "map.gpkg", "map.geojson"])
def test_projected_files_come_back_in_degrees(tmp_path, name):
    # In UTM zone 48 south, this corner is where the meridian of 105 degrees meets the equator.
    write_layer(tmp_path / name, [3201], [shapely.box(500_000, 9_990_000, 510_000, 10_000_000)], "EPSG:32748")
    bounds = read(tmp_path / name, ["3201"]).shapes["3201"].bounds
    assert bounds == pytest.approx((105, -0.0905, 105.0899, 0), abs=1e-4)


def test_metres_without_a_coordinate_system_are_refused(tmp_path):
    with pytest.raises(InputError, match="EPSG:4326"):
        read(geojson(tmp_path, [{"c": "a"}], [shapely.box(5e5, 9e6, 6e5, 9.1e6)]), ["a"])


def test_the_fitting_layer_of_a_geopackage_is_found(tmp_path):
    write_layer(tmp_path / "map.gpkg", [32], [cell(5)], layer="provinces")
    write_layer(tmp_path / "map.gpkg", [3201, 3202], [cell(0), cell(1)], layer="regencies")
    assert list(read(tmp_path / "map.gpkg", ["3201", "3202"]).shapes) == ["3201", "3202"]


@pytest.mark.parametrize("name", ["link.shp", "link.gpkg", "link.json", "link.vrt"])
def test_a_file_that_points_to_another_is_not_followed(tmp_path, name):
    source = f"<SrcDataSource>{geojson(tmp_path, [{'c': 'a'}])}</SrcDataSource>"
    (tmp_path / name).write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="map">{source}</OGRVRTLayer></OGRVRTDataSource>'
    )
    with pytest.raises(InputError, match=name):
        read(tmp_path / name, ["a"])


def test_missing_and_empty_files_are_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.shp does not exist"):
        read(tmp_path / "none.shp", ["a"])
    with pytest.raises(InputError, match="no column holds any"):
        read(geojson(tmp_path, []), ["a"])
    write_layer(tmp_path / "empty.gpkg", [], np.array([], dtype=object))
    with pytest.raises(InputError, match="no column holds any"):
        read(tmp_path / "empty.gpkg", ["a"])


def test_neighbours_bridge_slivers_but_not_straits():
    shapes = {"a": cell(0), "b": cell(1.0005), "c": cell(1.999), "island": cell(3.05)}
    edges = neighbour_edges(shapes)
    assert edges.to_numpy().tolist() == [["a", "b", 1], ["b", "a", 1], ["b", "c", 1], ["c", "b", 1]]


def test_real_villages_keep_their_forests():
    path = shared_file("data/kota_batu_villages.geojson")
    codes = [each["properties"]["village_code"][2:] for each in json.loads(path.read_text())["features"]]
    villages = read(path, [code for code in codes if not code.endswith("999")])
    assert "(2): 3579010999, 3579020999" in said(villages)
    districts = read(path, ["3579010", "3579020", "3579030"]).shapes
    assert len(districts) == 3
    total = sum(shape.area for shape in villages.shapes.values())
    assert sum(shape.area for shape in districts.values()) == pytest.approx(total)
    assert set(neighbour_edges(villages.shapes)["from"]) == set(codes)
