"""Sums and means against values worked out by hand on this grid, and against shapely's intersections.

 1  2  3  4
 5  6  7  8
 9 10 11 12
13 14 15 16
"""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from raster_files import NORTH, SIDE, VALUES, WEST, box, but, drawn, grid, rasterio, write_raster

from kecil.schemas.config.rasters import Raster
from kecil.schemas.errors import InputError
from kecil.schemas.findings import Findings
from kecil.schemas.inputs.rasters import coverage
from kecil.schemas.inputs.rasters.zonal import zonal_statistics

# A quarter of 1, half of 2, half of 5 and all of 6.
PART = box(0.5, 0.5, 2, 2)
PART_SUM = 0.25 * 1 + 0.5 * 2 + 0.5 * 5 + 6


def measure(file, shape=PART, findings=None, **keys):
    raster = Raster(name="x", file=file, **keys)
    return zonal_statistics(raster, {"a": shape}, findings or Findings()).loc["a"]


def total(file, shape=PART, **keys):
    return measure(file, shape, statistic="sum", **keys)["value"]


def refusal(file, **keys):
    with pytest.raises(InputError) as caught:
        measure(file, **keys)
    return str(caught.value)


def in_system(shape, source, target):
    from rasterio.warp import transform

    return shapely.transform(shape, lambda xy: np.column_stack(transform(source, target, *xy.T)))


@pytest.fixture
def tif(tmp_path):
    return tmp_path / "x.tif"


@pytest.fixture
def weights(tmp_path):
    return tmp_path / "w.tif"


@pytest.mark.parametrize(
    ("shape", "amount", "cells"),
    [
        (PART, PART_SUM, 2.25),
        (drawn(shapely.Polygon([(0, 0), (2, 0), (0, 2)])), 1 + 2 / 2 + 5 / 2, 2),
        (box(1, 1, 4, 4) - box(2, 2, 3, 2.5), 6 + 7 + 8 + 10 + 11 / 2 + 12 + 14 + 15 + 16, 8.5),
        (box(0, 0, 0.5, 1) | box(3, 3.75, 4, 4), 1 / 2 + 16 / 4, 0.75),
        (box(2.2, 1.2, 2.21, 1.21), 7e-4, 1e-4),
    ],
    ids=["parts of cells", "triangle", "lake", "islands", "within a cell"],
)
def test_cells_count_by_the_fraction_covered(tif, shape, amount, cells):
    write_raster(tif)
    assert total(tif, shape) == pytest.approx(amount)
    found = measure(tif, shape)
    assert found[["value", "cells", "known"]].tolist() == pytest.approx([amount / cells, cells, 1])


@given(seed=st.integers(0, 2**32))
def test_any_outline_across_tiles_agrees_with_intersections(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((9, 11)) < 0.2, np.nan, rng.normal(size=(9, 11)))
    hull, hole = (shapely.multipoints(rng.uniform(-2, 13, (n, 2))).convex_hull for n in (12, 3))
    shape = hull - hole
    rows, columns = np.indices(values.shape)
    fractions = shapely.area(shapely.intersection(shapely.box(columns, rows, columns + 1, rows + 1), shape))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(coverage, "TILE", 4)
        file = write_raster(tmp_path_factory.mktemp("any") / "x.tif", values)
        found = measure(file, drawn(shape), statistic="sum")
    assert found["value"] == pytest.approx(np.nansum(fractions * values), abs=1e-5)
    assert found["inside"] == pytest.approx(fractions.sum() / shape.area)
    assert found["known"] == pytest.approx(fractions[~np.isnan(values)].sum() / shape.area)


ALL_BUT_SIX = but(np.full((4, 4), 255, np.uint8), 0, (1, 1))


@pytest.mark.parametrize(
    ("values", "profile", "keys"),
    [
        (but(VALUES, -9999, (1, 1)).astype("int16"), {"nodata": -9999}, {}),
        (
            but(VALUES, -3.4028235e38, (1, 1)).astype("float32"),
            {"nodata": float(np.finfo("float32").min)},
            {},
        ),
        (but(VALUES, np.nan, (1, 1)), {}, {}),
        (but(VALUES, np.nan, (1, 1)), {"nodata": -1}, {}),
        (but(VALUES, np.inf, (1, 1)), {}, {}),
        (VALUES, {"mask": ALL_BUT_SIX}, {}),
        (VALUES, {"mask": but(np.full((4, 4), 255, np.uint8), 0, (3, 3)), "nodata": 6}, {}),
        (np.array([VALUES, ALL_BUT_SIX], np.uint8), {"alpha": "yes"}, {}),
        (but(VALUES, -999.9, (1, 1)).astype("float32"), {}, {"missing": [-999.9]}),
    ],
    ids=[
        "code",
        "float limit",
        "NaN",
        "NaN and code",
        "infinity",
        "mask",
        "mask and code",
        "alpha",
        "missing",
    ],
)
def test_a_cell_without_data_is_left_out_or_filled(tif, values, profile, keys):
    write_raster(tif, values, **profile)
    found = measure(tif, **keys)
    assert found[["value", "known"]].tolist() == pytest.approx([(PART_SUM - 6) / 1.25, 1.25 / 2.25])
    filled = measure(tif, fill=2, **keys)
    assert filled[["value", "known", "filled"]].tolist() == pytest.approx(
        [(PART_SUM - 4) / 2.25, 1, 1 / 2.25]
    )


@pytest.mark.parametrize(
    ("code", "kind"),
    [("-9999", "int16"), ("65535", "uint16"), ("255", "uint8"), ("-3.4028235e+38", "float32")],
)
def test_an_undeclared_code_is_refused_with_a_remedy_that_works(tif, code, kind):
    write_raster(tif, but(VALUES, float(code), (1, 1)).astype(kind))
    assert f"set missing = [{code}]" in refusal(tif)
    assert total(tif, missing=[float(code)]) == pytest.approx(PART_SUM - 6)
    assert total(tif, missing=[]) == pytest.approx(PART_SUM - 6 + float(code))
    assert total(tif, box(2, 2, 3, 3)) == pytest.approx(11)


def test_the_largest_byte_is_real_among_other_large_ones(tif):
    assert total(write_raster(tif, (VALUES + 249).clip(0, 255).astype("uint8"))) == PART_SUM + 249 * 2.25


def test_scale_and_offset_apply_to_data_and_not_to_the_code(tif):
    write_raster(tif, VALUES.astype("uint8"), nodata=6, scaling=(0.5, 100))
    assert total(tif) == pytest.approx(0.5 * (PART_SUM - 6) + 100 * 1.25)


def test_several_bands_need_a_choice(tif):
    write_raster(tif, np.array([VALUES, 10 * VALUES]))
    assert "has several bands" in refusal(tif) and "one of: 1, 2" in refusal(tif, band=3)
    assert total(tif, band=2) == pytest.approx(10 * PART_SUM)


@pytest.mark.parametrize(
    ("values", "transform"),
    [
        (VALUES[::-1], rasterio.Affine(SIDE, 0, WEST, 0, SIDE, NORTH - 4 * SIDE)),
        (VALUES.T, rasterio.Affine(0, SIDE, WEST, -SIDE, 0, NORTH)),
    ],
    ids=["south up", "turned"],
)
def test_the_order_of_cells_in_the_file_does_not_matter(tif, values, transform):
    assert total(write_raster(tif, values, transform)) == pytest.approx(PART_SUM)


@pytest.mark.parametrize(("crs", "x", "y"), [("EPSG:32748", 7e5, 93e5), ("ESRI:54009", 106e5, -8e5)])
def test_outlines_are_brought_to_the_system_of_the_raster(tif, crs, x, y):
    shape = in_system(shapely.box(x + 50, y - 200, x + 200, y - 50), crs, "EPSG:4326")
    assert total(write_raster(tif, transform=grid(100, x, y), crs=crs), shape) == pytest.approx(PART_SUM)
    write_raster(tif, transform=grid(100, x, y), crs=None)
    assert 'as in crs = "EPSG:32748"' in refusal(tif)
    assert total(tif, shape, crs=crs.lower()) == pytest.approx(PART_SUM)


def test_a_long_edge_follows_its_parallel_in_a_projection(tif):
    write_raster(tif, np.arange(900.0).reshape(30, 30), grid(2e4, 2e5, 57e5), "EPSG:32632")
    shape = shapely.box(6, 47, 12, 48)
    assert total(tif, shape) == pytest.approx(total(tif, shapely.segmentize(shape, 0.001)), rel=1e-5)


def test_degrees_without_a_system_are_assumed_with_a_warning(tif):
    findings = Findings()
    assert measure(write_raster(tif, crs=None), findings=findings)["value"] == pytest.approx(PART_SUM / 2.25)
    assert [note.level for note in findings.notes] == ["warning", "account"]
    assert "no known coordinate system" in refusal(tif, crs="EPSG:1")


def test_weights_on_the_same_grid(tif, weights):
    write_raster(tif)
    write_raster(weights, but(but(np.ones((4, 4)), 8, (0, 0)), np.nan, (1, 0)))
    amount = 0.25 * 8 * 1 + 0.5 * 2 + 6
    assert total(tif, weights=weights) == pytest.approx(amount)
    found = measure(tif, weights=weights)
    assert found[["value", "known"]].tolist() == pytest.approx([amount / 3.5, 1.75 / 2.25])
    filled = measure(tif, weights={"file": weights, "fill": 0})
    assert filled[["value", "known"]].tolist() == pytest.approx([amount / 3.5, 1])


@pytest.mark.parametrize(
    ("people", "transform", "amount", "weight"),
    [
        # 3 people in the corner of 1 that is covered, 5 in a corner of 6, and 7 outside the area.
        (but(but(but(np.zeros((8, 8)), 3, (1, 1)), 5, (3, 2)), 7, (0, 0)), grid(SIDE / 2), 3 * 1 + 5 * 6, 8),
        # 40 people over four cells.
        (np.array([[40.0, 1], [1, 1]]), grid(2 * SIDE), 10 * PART_SUM, 22.5),
        # 8 people around the corner of 1, 2, 5 and 6; and 4 around that of 2, 3, 6 and 7, half of them inside.
        (np.array([[8.0, 4], [0, 0]]), grid(SIDE, WEST + SIDE / 2, NORTH - SIDE / 2), 2 * 14 + 2 + 6, 10),
        # 9 people to a cell of 1.5 by 1.5, so 4 to a cell of values; and twice as many east of column 1.5.
        (np.array([[9.0, 18], [9, 18]]), grid(1.5 * SIDE), 4 * PART_SUM + 4 * (2 / 4 + 6 / 2), 9 + 3),
    ],
    ids=["finer", "coarser", "shifted by half a cell", "two to three"],
)
def test_weights_on_a_grid_that_nests_are_exact(tif, weights, people, transform, amount, weight):
    keys, findings = {"weights": write_raster(weights, people, transform)}, Findings()
    assert total(write_raster(tif), **keys) == pytest.approx(amount)
    found = measure(tif, findings=findings, **keys)
    assert found[["value", "cells"]].tolist() == pytest.approx([amount / weight, 2.25])
    assert {note.level for note in findings.notes} == {"account"}


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32748", "ESRI:54009"])
def test_weights_on_any_other_grid_come_near_the_intersections(tif, weights, crs):
    rng = np.random.default_rng(1)
    values, people = rng.uniform(0, 10, (12, 12)), rng.uniform(0, 10, (20, 20))
    shape = drawn(shapely.Point(6, 6).buffer(4.5))
    placed = in_system(shape, "EPSG:4326", crs)
    side, (west, _, _, north) = np.sqrt(placed.area / 41), placed.bounds
    write_raster(weights, people, grid(side, west - side / 3, north + side / 7), crs)
    rows, columns = np.indices(people.shape).reshape(2, -1)
    x, y = west - side / 3 + columns * side, north + side / 7 - rows * side
    homes = shapely.intersection(shapely.box(x, y - side, x + side, y), placed)
    rows, columns = np.indices(values.shape).reshape(2, -1)
    cells = in_system(drawn(shapely.box(columns, rows, columns + 1, rows + 1)), "EPSG:4326", crs)
    living = people.ravel() @ shapely.area(shapely.intersection(homes[:, None], cells)) / side**2

    findings = Findings()
    found = measure(write_raster(tif, values), shape, findings, weights=weights)
    assert found["value"] == pytest.approx(living @ values.ravel() / living.sum(), rel=0.01)
    assert "do not nest" in findings.notes[0].text
    ones = write_raster(tif, np.ones((12, 12)))
    assert total(ones, shape, weights=weights) == pytest.approx(living.sum())


def test_negative_weights_are_refused(tif, weights):
    message = refusal(write_raster(tif), weights=write_raster(weights, but(VALUES, -200, (0, 1))))
    assert "w.tif: weights cannot be negative" in message and "-200" in message


def test_only_a_window_is_read_at_a_time(tif):
    """The whole band would take 80 GB."""
    profile = {
        "tiled": True,
        "blockxsize": 1024,
        "blockysize": 1024,
        "sparse_ok": True,
        "compress": "deflate",
    }
    with rasterio.open(
        tif, "w", "GTiff", 200_000, 100_000, 1, "EPSG:4326", grid(1e-4), "float32", **profile
    ) as file:
        file.write(np.full((2, 2), 3, "float32"), 1, window=((0, 2), (0, 2)))
        file.write(np.full((2, 2), 5, "float32"), 1, window=((2000, 2002), (150_000, 150_002)))
    islands = box(0, 0, 0.015, 0.02) | box(1500, 20, 1500.02, 20.02)
    assert total(tif, islands) == pytest.approx(3 * 3 + 4 * 5)


def test_files_that_are_not_whole_geotiffs_are_refused(tif):
    assert "no such file" in refusal(tif)
    whole = write_raster(tif, np.ones((64, 64))).read_bytes()
    for size in (20, 1000):
        tif.write_bytes(whole[:size])
        assert "x.tif is damaged" in refusal(tif)
    tif.write_text('<VRTDataset rasterXSize="4" rasterYSize="4"/>')
    assert "x.tif is not a GeoTIFF" in refusal(tif)
    tif.write_bytes(whole)
    tif.with_suffix(".tif.msk").write_text('<VRTDataset rasterXSize="64" rasterYSize="64"/>')
    assert "x.tif.msk is not a GeoTIFF" in refusal(tif)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_picture_needs_a_world_file(tif):
    with rasterio.open(tif, "w", "GTiff", 4, 4, 1, dtype="float64") as file:
        file.write(VALUES, 1)
    assert "does not say where its cells lie" in refusal(tif)
    tif.with_suffix(".tfw").write_text(f"{SIDE}\n0\n0\n{-SIDE}\n{WEST + SIDE / 2}\n{NORTH - SIDE / 2}\n")
    assert total(tif) == pytest.approx(PART_SUM)


def tagged(path, values=VALUES, whole=None, unit=None, palette=False, tags=None, **profile):
    with rasterio.open(write_raster(path, values, **profile), "r+") as file:
        file.update_tags(**whole or {})
        file.update_tags(1, **tags or {})
        if unit:
            file.units = [unit]
        if palette:
            file.write_colormap(1, {1: (0, 99, 0, 255)})
    return path


@pytest.mark.parametrize(("kind", "profile"), [("float32", {}), ("int16", {}), ("uint8", {"nodata": 99})])
def test_an_alpha_band_hides_cells(tif, kind, profile):
    bands = np.stack([VALUES, but(np.full((4, 4), 255), 0, (1, 1))]).astype(kind)
    assert total(write_raster(tif, bands, alpha="yes", **profile)) == pytest.approx(PART_SUM - 6)
    assert total(write_raster(tif, bands, **profile), band=1) == pytest.approx(PART_SUM)


@pytest.mark.parametrize(
    "marks",
    [{"palette": True}, {"whole": {"DataType": "Thematic"}}, {"tags": {"flag_meanings": "wood town"}}],
)
def test_class_codes_are_counted_and_never_averaged(tif, marks):
    tagged(tif, VALUES.astype("uint8"), **marks)
    assert "x.tif holds class codes" in refusal(tif)
    assert measure(tif, classes=[2, 6])["value"] == pytest.approx(1.5 / 2.25)
    assert total(tif, classes=[]) == pytest.approx(PART_SUM)
    assert total(tagged(tif, (VALUES == 6).astype("uint8"), **marks)) == pytest.approx(1)


@pytest.mark.parametrize(
    "marks",
    [
        {"tags": {"_FillValue": "-1"}},
        {"whole": {"missing_value": "{-2,-1}"}},
        {"whole": {"pr#_FillValue": "-1", "lat#_FillValue": "5"}, "tags": {"NETCDF_VARNAME": "pr"}},
    ],
)
def test_a_code_that_only_a_tag_declares_is_no_data(tif, marks):
    assert total(tagged(tif, but(VALUES, -1, (1, 1)), **marks)) == pytest.approx(PART_SUM - 6)


@pytest.mark.parametrize(("values", "code"), [(VALUES, -200), (100 * VALUES, -99), (VALUES - 3, -99.9)])
def test_a_lone_value_far_below_all_others_is_refused(tif, values, code):
    write_raster(tif, but(values, code, (0, 0)).astype("float32"))
    assert f"set missing = [{code}]" in refusal(tif)
    assert measure(tif, missing=[code])["known"] == pytest.approx(2 / 2.25)


@pytest.mark.parametrize("values", [VALUES - 3, 10 * VALUES - 35, but(100 * VALUES, -2, (0, 0)), -VALUES])
def test_negative_values_among_others_are_real_and_in_the_range(tif, values):
    findings = Findings()
    measure(write_raster(tif, values), findings=findings)
    [note] = findings.notes
    assert note.text.endswith(f"range from {values[:2, :2].min():g} to {values[:2, :2].max():g}.")


@pytest.mark.parametrize("west", [0, -180, -0.5, 100])
@pytest.mark.parametrize("left", [-76, -2, 98, 176])
def test_a_global_grid_may_start_at_any_longitude(tif, weights, west, left):
    """A cell holds its own longitude east of Greenwich."""
    write_raster(tif, np.tile((west + np.arange(0.25, 360, 0.5)) % 360, (2, 1)), grid(0.5, west, 1))
    write_raster(weights, np.ones((1, 360)), grid(1, -180, 1))
    mean = np.mean((left + np.arange(0.25, 4, 0.5)) % 360)
    for keys in ({}, {"weights": weights}):
        found = measure(tif, shapely.box(left, 0, left + 4, 1), **keys)
        assert found[["value", "inside"]].tolist() == pytest.approx([mean, 1])


@pytest.mark.parametrize(
    ("unit", "keys", "factor"),
    [
        ("persons/km2", {}, 1),
        ("People per square kilometre", {}, 1),
        ("persons ha-1", {}, 100),
        (None, {"per": "km2"}, 1),
        ("persons/km2", {"per": "cell"}, 4),
        ("persons per pixel", {}, 4),
    ],
)
def test_a_density_is_added_up_by_the_size_of_its_cells(tif, unit, keys, factor):
    """The projection is of equal area, and a cell is 500 by 500 metres."""
    tagged(tif, unit=unit, crs="EPSG:6933", transform=grid(500, 9e6, 6e6))
    shape = in_system(shapely.box(9e6, 6e6 - 1000, 9e6 + 1000, 6e6), "EPSG:6933", "EPSG:4326")
    assert total(tif, shape, **keys) == pytest.approx(14 / 4 * factor, rel=1e-4)
    assert measure(tif, shape, **keys)["value"] == pytest.approx(14 / 4, rel=1e-4)


def test_a_cell_of_degrees_shrinks_towards_the_pole(tif):
    """On WGS 84, a degree at 60 north is 111.412 km of latitude and 55.800 km of longitude."""
    write_raster(tif, np.ones((2, 2)), grid(0.01, 10, 60.01))
    assert total(tif, shapely.box(10, 59.99, 10.02, 60.01), per="km2") == pytest.approx(
        4 * 1.11412 * 0.558, rel=1e-3
    )
