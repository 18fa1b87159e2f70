import json
import select
import shutil
import socket
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
from reports.examples import example_results
from support import shared_file

from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.inputs.areas.join import KnownAreas
from kecil.schemas.inputs.areas.names import Listing
from kecil.schemas.inputs.outlines import neighbour_edges, read_boundaries
from kecil.schemas.inputs.outlines.antimeridian import side_by_side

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
    backward = read(geojson(tmp_path, rows[::-1], cells[::-1]), ["3201010", "3201020"])
    assert (backward.shapes, backward.notes) == (forward.shapes, forward.notes)
    pd.testing.assert_frame_equal(backward.labels[::-1], forward.labels)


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


@pytest.mark.parametrize("name", ["link.shp", "link.gpkg", "link.json", "link.vrt", "link.kml", "link.gml"])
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


CODES, NAMES = ["11", "12", "13"], ["Damar", "Rotan", "Kenari"]


def named(codes=CODES, **labels):
    known = KnownAreas()
    labels = pd.DataFrame({"nama": NAMES, **labels})
    known.join(Listing("areas.csv", "area", pd.Series(codes, dtype="str"), labels), Findings(), adds=True)
    return known


def rows_of(**columns):
    return pd.DataFrame(columns).to_dict("records")


def places(path, areas, code=None):
    shapes = read(path, areas, code).shapes
    return [shapes[area].bounds[::2] for area in areas]


IN_A_ROW = [(106, 107), (107, 108), (108, 109)]


def test_outlines_under_other_codes_stop_unless_their_names_are_chosen(tmp_path):
    path = geojson(
        tmp_path, rows_of(kode=["12", "11", "13"], nama=[f"KAB. {name.upper()}" for name in NAMES])
    )
    with pytest.raises(InputError, match=r'map\.geojson: the names .* areas\.csv.*boundary_code = "nama"'):
        read(path, named())
    assert places(path, named(), "nama") == IN_A_ROW
    both = rows_of(kode=["12", "11", "13"], KDBBPS=CODES, nama=["Damar", "Rotan", "Kenary"])
    assert places(geojson(tmp_path, both), named()) == IN_A_ROW
    assert places(geojson(tmp_path, rows_of(KDPPUM=["12", "11", "13"], WADMPR=NAMES)), named()) == IN_A_ROW


def test_villages_numbered_as_home_affairs_does_are_not_cut_to_regencies(tmp_path):
    path = geojson(tmp_path, rows_of(kode=["1501012001", "1502012001"]))
    for column in (None, "kode"):
        with pytest.raises(InputError, match="Home Affairs"):
            read(path, ["1501", "1502"], column)
    assert (
        len(read(geojson(tmp_path, rows_of(kode=["1501010001", "1502010001"])), ["1501", "1502"]).shapes) == 2
    )


def test_row_numbers_are_codes_only_if_names_or_a_setting_say_so(tmp_path):
    serial = ["1", "2", "3"]
    path = geojson(tmp_path, rows_of(id_1=[3, 1, 2], NAMOBJ=NAMES))
    assert places(path, named(serial)) == IN_A_ROW
    with pytest.raises(InputError, match="Row numbers"):
        read(path, serial)
    assert places(path, ["3", "1", "2"], "id_1") == IN_A_ROW
    assert places(geojson(tmp_path, rows_of(area=[1, 2, 3])), named(serial)) == IN_A_ROW
    assert (
        places(geojson(tmp_path, rows_of(id=[1, 2, 3], nama=["Damar", "Rotan", "Kenary"])), named(serial))
        == IN_A_ROW
    )


def test_namesakes_in_outlines_are_told_by_their_parents_or_stop(tmp_path):
    names, cells = [name.lower() for name in (*NAMES, "Kenari")], [cell(0), cell(1), cell(2), cell(9)]
    path = geojson(tmp_path, rows_of(kecamatan=names, induk=["Hulu"] * 3 + ["Hilir"]), cells)
    assert places(path, named(NAMES, kab="Kab. Hulu")) == IN_A_ROW
    with pytest.raises(InputError, match="several places bear the names kenari"):
        read(path, NAMES)
    with pytest.raises(InputError, match="several places bear the names kenari"):
        read(geojson(tmp_path, rows_of(kecamatan=names), cells), NAMES)
    island = rows_of(kecamatan=names, kode=[10, 20, 30, 30], OBJECTID=[1, 2, 3, 4])
    assert places(geojson(tmp_path, island, cells), NAMES)[2] == (108, 116)


def other_json(kind):
    rings = [shapely.get_coordinates(shapely.reverse(cell(position))).tolist() for position in range(3)]
    if kind == "topology":
        parts = [
            {"type": "Polygon", "arcs": [[n]], "properties": {"KODE": code}} for n, code in enumerate(CODES)
        ]
        return {
            "type": "Topology",
            "arcs": rings,
            "objects": {"a": {"type": "GeometryCollection", "geometries": parts}},
        }
    features = [
        {"attributes": {"KODE": c}, "geometry": {"rings": [r]}} for c, r in zip(CODES, rings, strict=True)
    ]
    return {"geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": 4326}, "features": features}


@pytest.mark.parametrize("kind", ["topology", "esri"])
def test_other_kinds_of_json_are_read(tmp_path, kind):
    (tmp_path / "map.json").write_text(json.dumps(other_json(kind)))
    assert places(tmp_path / "map.json", CODES) == IN_A_ROW


@pytest.mark.parametrize("ending", ["fgb", "kml", "gml", "geojsonl", "mif", "tab", "gdb", "sqlite", "shp"])
def test_other_formats_are_read_also_in_an_archive(tmp_path, ending):
    (folder := tmp_path / "maps").mkdir()
    drivers = {
        "kml": "KML",
        "gml": "GML",
        "mif": "MapInfo File",
        "tab": "MapInfo File",
        "sqlite": "SQLite",
        "gdb": "OpenFileGDB",
    }
    write_layer(folder / f"map.{ending}", CODES, [cell(n) for n in range(3)], driver=drivers.get(ending))
    for path in (folder / f"map.{ending}", Path(shutil.make_archive(tmp_path / "all", "zip", folder))):
        np.testing.assert_allclose(places(path, CODES), IN_A_ROW, atol=1e-5)


def test_links_in_outlines_are_not_fetched(tmp_path):
    """They point at a port of this test, which would hold any connection in its queue."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        crs = {"type": "link", "properties": {"href": address, "type": "proj4"}}
        (tmp_path / "map.json").write_text(json.dumps(other_json("topology") | {"crs": crs}))
        write_layer(gml := tmp_path / "map.gml", CODES, [cell(n) for n in range(3)], driver="GML")
        request = f"{address}?SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=map"
        gml.write_text(gml.read_text().replace("map.xsd", request))
        for path in (tmp_path / "map.json", gml, geojson(tmp_path, rows_of(kode=CODES), crs=crs)):
            assert places(path, CODES) == IN_A_ROW
        assert not select.select([server], [], [], 0)[0]


def test_a_file_over_the_limit_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr("kecil.schemas.config.limits._MAX_TEXT_BYTES", 10**4)
    (tmp_path / "big.geojson").write_bytes(bytes(10**5))
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "big.geojson", "big.shp")
    for name in ("big.geojson", "big.zip"):
        with pytest.raises(InputError, match=f"{name} is over .* the limit"):
            read(tmp_path / name, CODES)


def test_an_outline_across_180_is_split_and_keeps_its_neighbours(tmp_path):
    leaping = shapely.Polygon([(178, -4), (-178, -4), (-178, 0), (178, 0)])
    cells = [leaping, shapely.box(174, -4, 178, 0), shapely.box(-178, -4, -174, 0)]
    shapes = read(geojson(tmp_path, rows_of(kode=CODES), cells), CODES).shapes
    assert shapes["11"].equals(shapely.box(178, -4, 180, 0) | shapely.box(-180, -4, -178, 0))
    assert neighbour_edges(shapes)["to"].tolist() == ["12", "13", "11", "11"]
    together = side_by_side(np.array([shapes[code] for code in CODES]))
    assert shapely.union_all(together).equals(shapely.box(174, -4, 186, 0))
    band = shapely.box(-180, -4, 180, 0)
    assert read(geojson(tmp_path, rows_of(kode=["11"]), [band]), ["11"]).shapes["11"].equals(band)
