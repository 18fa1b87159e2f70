"""A weighted raster through a whole release."""

import numpy as np
import pandas as pd
import pytest
from raster_files import box, write_outlines, write_raster
from releases import command, write_table_release

from kecil.flows import produce
from kecil.schemas.outputs.manifest import read_manifest
from kecil.tasks.project import Project

pytestmark = pytest.mark.usefixtures("without_reports", "without_waiting_for_records", "prefect_server")

SHAPES = {f"a{number:03d}": box(number + 0.5, 0, number + 1.5, 1) for number in range(20)}
LIGHTS = np.random.default_rng(1).uniform(0, 10, (1, 21))
RASTER = (
    'rasters = [{ name = "lights", file = "lights.tif", weights = "people.tif" }], candidates = ["lights", '
)


@pytest.fixture
def config(tmp_path):
    rng = np.random.default_rng(2)
    areas = pd.DataFrame(rng.normal(size=(20, 2)), columns=["x1", "x2"]).assign(se=1.0)
    areas["y"] = 30 - LIGHTS[0, :-1] - LIGHTS[0, 1:] + rng.normal(size=20)
    path = write_table_release(
        tmp_path, areas, 'models = ["fay_herriot"]\n[areas]\nboundaries = "map.geojson"'
    )
    path.write_text(path.read_text().replace("candidates = [", RASTER))
    write_outlines(tmp_path / "map.geojson", SHAPES)
    write_raster(tmp_path / "lights.tif", LIGHTS)
    write_raster(tmp_path / "people.tif", np.ones((1, 21)))
    return path


def slope(release):
    coefficients = pd.read_csv(release / "internal/coefficients.csv").set_index(["model", "term"])
    return coefficients["estimate"]["fay_herriot", "lights"]


def test_it_is_selected_verified_and_read_again_when_it_changes(config, capsys):
    first = produce(config)
    assert "reproduces all 20" in command(capsys, "verify", first, "--rerun")[1]

    write_raster(config.parent / "lights.tif", 2 * LIGHTS)
    status, _, error = command(capsys, "verify", first, "--rerun")
    assert status == 3 and "lights.tif" in error
    second = produce(config)
    assert slope(second) == pytest.approx(slope(first) / 2, rel=1e-4)

    write_raster(config.parent / "people.tif", np.full((1, 21), 2.0))
    write_outlines(config.parent / "map.geojson", SHAPES | {"a000": box(0, 0, 1, 1)})
    before, now = read_manifest(second).inputs, Project.open(config).checksums()
    assert {name for name in now if now[name] != before[name]} == {"people.tif", "map.geojson"}
