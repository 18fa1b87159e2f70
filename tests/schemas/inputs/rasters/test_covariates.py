"""Rasters as columns of a release's areas. The grid is that of test_zonal.py."""

import shlex
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from input_files import AUXILIARY, MEAN, SURVEY, areas, households, load, notes, refusal
from raster_files import VALUES, box, but, write_outlines, write_raster
from support import ROOT

from kecil.schemas import columns as col
from kecil.schemas.config import input_files, load_config

QUARTERS = {
    "0101": box(0, 0, 2, 2),
    "0102": box(2, 0, 4, 2),
    "0201": box(0, 2, 2, 4),
    "0202": box(2, 2, 4, 4),
}
MEANS = [3.5, 5.5, 11.5, 13.5]
LAST_QUARTER = [(2, 2), (2, 3), (3, 2), (3, 3)]
BOUNDARIES = '[areas]\nboundaries = "map.geojson"\n'
LIGHTS = '[[auxiliary.rasters]]\nname = "lights"\nfile = "lights.tif"\n'
SUM = 'statistic = "sum"\n'


@pytest.fixture
def folder(tmp_path):
    write_outlines(tmp_path / "map.geojson", QUARTERS)
    write_raster(tmp_path / "lights.tif")
    areas().to_csv(tmp_path / "areas.csv", index=False)
    households().to_csv(tmp_path / "hh.csv", index=False)
    return tmp_path


def settings(raster="", auxiliary="", indicator=""):
    return SURVEY + BOUNDARIES + AUXILIARY + auxiliary + LIGHTS + raster + MEAN + indicator


def warnings(inputs):
    return "\n".join(note.text for note in inputs.notes if note.level == "warning" and "Raster" in note.text)


def test_a_raster_is_a_candidate_with_a_note(folder):
    inputs = load(folder, settings())
    assert inputs.areas["lights"].tolist() == pytest.approx(MEANS)
    assert inputs.candidates == ("v1", "v2", "lights")
    assert 'Raster "lights": It is the mean of lights.tif, by the fraction' in notes(inputs)
    assert not warnings(inputs)


def test_it_is_named_like_a_column_in_any_letter_case(folder):
    inputs = load(
        folder, settings(auxiliary='candidates = ["Lights"]\n', indicator='covariates = ["LIGHTS"]')
    )
    assert inputs.candidates == ("Lights",)
    assert inputs.areas["LIGHTS"].tolist() == inputs.areas["Lights"].tolist() == pytest.approx(MEANS)
    assert 'Did you mean "lights"?' in refusal(folder, settings(indicator='covariates = ["light"]'))
    assert '"lights" has no effect' in warnings(load(folder, settings(auxiliary='candidates = ["v1"]\n')))


@pytest.mark.parametrize("statistic", ["", SUM])
@pytest.mark.parametrize(
    ("outline", "values", "keys", "reason"),
    [
        (None, VALUES, "", "have no outline"),
        (box(4, 2, 6, 4), VALUES, "fill = 0\n", "lie outside lights.tif"),
        (box(2, 2, 4, 4), but(VALUES, np.nan, *LAST_QUARTER), "", "have no data in lights.tif"),
        (box(1.9999, 2, 4, 4), but(VALUES, np.nan, *LAST_QUARTER), "", "have no data in lights.tif"),
    ],
    ids=["no outline", "outside", "no data", "a sliver of data"],
)
def test_an_area_without_data_is_empty_and_never_zero(folder, outline, values, keys, reason, statistic):
    shapes = {code: shape for code, shape in (QUARTERS | {"0202": outline}).items() if shape}
    write_outlines(folder / "map.geojson", shapes)
    write_raster(folder / "lights.tif", values)
    inputs = load(folder, settings(keys + statistic))
    assert inputs.areas["lights"].isna().tolist() == [False, False, False, True]
    assert f"Areas that {reason} (1): 0202." in warnings(inputs)
    message = refusal(folder, settings(keys + statistic, indicator='covariates = ["lights"]'))
    assert message.startswith(f'Raster "lights": Areas that {reason} (1): 0202.')
    assert 'covariates of "y"' in message


def test_areas_that_partly_lack_data_are_named_with_their_shares(folder):
    write_outlines(folder / "map.geojson", QUARTERS | {"0102": box(2, 0, 6, 2), "0201": box(0, 2, 0.5, 2.5)})
    write_raster(folder / "lights.tif", but(VALUES, -1, (0, 0), *LAST_QUARTER[1:]), nodata=-1)
    inputs = load(folder, settings(SUM))
    assert inputs.areas["lights"].tolist() == pytest.approx([13, 22, 9 / 4, 11])
    assert "partly outside lights.tif (1): 0102 (50.0%)" in warnings(inputs)
    assert "partly lack data in lights.tif (2): 0202 (75.0%), 0101 (25.0%)" in warnings(inputs)
    assert "smaller than a cell of lights.tif (1): 0201" in notes(inputs)
    filled = load(folder, settings("fill = 0\n"))
    assert filled.areas["lights"].tolist() == pytest.approx([13 / 4, 22 / 4, 9, 11 / 4])
    assert "lack data" not in warnings(filled) and "value of fill (2): 0202 (75.0%)" in notes(filled)


def test_an_area_without_people_has_no_weighted_mean(folder):
    write_raster(folder / "people.tif", but(np.ones((4, 4)), 0, *LAST_QUARTER))
    inputs = load(folder, settings('weights = "people.tif"\n'))
    assert inputs.areas["lights"].tolist() == pytest.approx([*MEANS[:3], np.nan], nan_ok=True)
    assert "only weights of 0 (1): 0202" in warnings(inputs)
    assert load(folder, settings(SUM + 'weights = "people.tif"\n')).areas["lights"].iloc[3] == 0


def test_a_raster_of_another_place_is_refused(folder):
    write_raster(folder / "lights.tif", crs="EPSG:32748")
    assert "No area has a value. Areas that lie outside lights.tif (4)" in refusal(folder, settings())


def test_it_can_give_the_population(folder):
    gridded = settings(SUM).replace('population = "people"', 'population = "lights"')
    inputs = load(folder, gridded)
    assert inputs.areas[col.POPULATION].tolist() == pytest.approx([14, 22, 46, 54])
    assert "lights" not in inputs.candidates
    assert 'Set its statistic = "sum"' in refusal(folder, gridded.replace(SUM, ""))
    write_raster(folder / "lights.tif", but(VALUES, -200, (0, 0)))
    assert "population is negative in areas 0101" in refusal(
        folder, gridded.replace(SUM, SUM + "missing = []\n")
    )


@pytest.mark.parametrize("tile", [512, 3])
@pytest.mark.parametrize(("beyond", "share"), [(np.nan, 1), (7, 0.5)], ids=["sea", "other land"])
def test_the_people_of_a_coastal_cell_live_on_its_land(folder, monkeypatch, beyond, share, tile):
    """The outlines end halfway through the third column, and 0102 and 0202 share a cell of it."""
    monkeypatch.setattr("kecil.schemas.inputs.rasters.coverage.TILE", tile)
    shapes = {"0102": box(2, 0, 2.5, 1.5), "0202": box(2, 1.5, 2.5, 4)}
    write_outlines(folder / "map.geojson", QUARTERS | shapes)
    write_raster(folder / "lights.tif", np.column_stack([VALUES[:, :3], np.full(4, beyond)]))
    inputs = load(folder, settings(SUM).replace('population = "people"', 'population = "lights"'))
    assert inputs.areas[col.POPULATION].tolist() == pytest.approx([14, 6.5 * share, 46, 29.5 * share])
    assert ("on the coast" in notes(inputs)) == (share == 1)
    assert not warnings(inputs)


def test_a_population_with_wide_gaps_is_refused_until_they_are_settled(folder):
    gridded = settings(SUM).replace('population = "people"', 'population = "lights"')
    write_raster(folder / "lights.tif", but(VALUES, np.nan, (0, 0)))
    message = refusal(folder, gridded)
    assert "partly lack data in lights.tif (1): 0101 (25.0%)" in message and "set fill = 0" in message
    filled = gridded.replace(SUM, SUM + "fill = 0\n")
    assert load(folder, filled).areas[col.POPULATION].tolist() == pytest.approx([13, 22, 46, 54])
    write_outlines(folder / "map.geojson", QUARTERS | {"0102": box(2, 0, 6, 2)})
    assert "partly outside lights.tif (1): 0102 (50.0%). Their population" in refusal(folder, filled)


def test_each_period_takes_its_own_raster(folder):
    write_raster(folder / "later.tif", 2 * VALUES)
    both = "period = 2020\n" + LIGHTS.replace("lights.tif", "later.tif") + "period = 2022\n"
    panel = settings(both).replace('psu = "block"', 'psu = "block", period = "year"')
    years = pd.concat(households().assign(year=year) for year in (2020, 2021, 2022))
    table = load(folder, panel, hh_csv=years).areas
    assert table["lights"][table[col.AREA] == "0101"].tolist() == pytest.approx([3.5, 3.5, 7])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (settings().replace('"lights"', '"V1"'), 'areas.csv: "V1" is a column or recipe there'),
        (settings(LIGHTS), '2 of [[auxiliary.rasters]] have the name "lights"'),
        (settings().replace(BOUNDARIES, ""), "Set areas.boundaries"),
        (settings(auxiliary='categorical = ["lights"]\n'), "a raster gives an amount"),
        (settings('statistic = "median"\n'), "auxiliary.rasters[1].statistic: should be 'mean' or 'sum'"),
        (settings('weights = { file = "lights.tif", bnd = 1 }\n'), 'Did you mean "band"?'),
        (settings('weights = "light.tif"\n'), 'no such file. Did you mean "lights.tif"?'),
    ],
    ids=["clash", "twice", "no boundaries", "categorical", "statistic", "unknown key", "no file"],
)
def test_faults_of_the_configuration(folder, text, message):
    said = refusal(folder, text)
    assert message in said and "problems:" not in said


def test_the_files_beside_a_raster_are_heeded_and_are_inputs(folder):
    (folder / "lights.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>6</NoDataValue></PAMRasterBand></PAMDataset>'
    )
    assert load(folder, settings(SUM)).areas["lights"].iloc[0] == pytest.approx(1 + 2 + 5)
    assert folder / "lights.tif.aux.xml" in input_files(load_config(folder / "release.toml"))


@pytest.mark.parametrize("library", ["rasterio", "exactextract"])
def test_without_the_extra_the_command_installs_its_libraries_here(folder, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    message = refusal(folder, settings())
    command = shlex.split(message.partition("kecil[raster]. Install them: ")[2])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert command[-2:] == project["optional-dependencies"]["raster"]
    assert {sys.executable, "pip", "install"} < set(command)
