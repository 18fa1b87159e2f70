"""Covariates for 7,000 areas from synthetic rasters of Indonesia's extent, through `kecil check`.

The areas fill the whole extent, sea included: five times the cells of the real country.
Needs the extra `kecil[raster]`, a Unix system for peak memory, and about 250 MB of temporary disk space.
"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from measure import Scorecard
from processes import KECIL

from kecil.schemas.config import load_config
from kecil.schemas.inputs.load import load_inputs

AREAS = 7000
WEST, SOUTH, EAST, NORTH = 95, -11, 141, 6
SIDE = 15 / 3600  # degrees: the "500 m" grid of night lights
RELEASE = """format = 1
release.id = "rasters"
areas.boundaries = "areas.geojson"
direct = { files = ["areas.csv"], columns.area = "area" }
indicator = [{ id = "y", kind = "mean", estimate = "y", standard_error = "se", models = ["fay_herriot"] }]
[auxiliary]
files = ["areas.csv"]
columns.area = "area"
candidates = ["grid"]
[[auxiliary.rasters]]
name = "grid"
"""
CASES = {
    "sum on the 500 m grid": 'file = "lights.tif"\nstatistic = "sum"',
    "mean, weighted on the same grid": 'file = "lights.tif"\nweights = "lights.tif"',
    "mean of a 1 km grid in Mollweide, weighted on the 500 m grid": 'file = "built.tif"\nweights = "lights.tif"',
    "sum on a 250 m grid of 1.4 GB": 'file = "fine.tif"\nstatistic = "sum"',
}


def write_areas(folder: Path, rng: np.random.Generator) -> None:
    """Outlines of about 300 points each, which share their borders and leave no gap."""
    extent = shapely.box(WEST, SOUTH, EAST, NORTH)
    centres = shapely.multipoints(rng.uniform((WEST, SOUTH), (EAST, NORTH), (AREAS, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=extent))
    shapes = shapely.segmentize(shapely.intersection(cells, extent), 0.0045)
    codes = [f"a{number:04d}" for number in range(AREAS)]
    features = [
        {"type": "Feature", "properties": {"area": code}, "geometry": shape.__geo_interface__}
        for code, shape in zip(codes, shapes, strict=True)
    ]
    (folder / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    table = pd.DataFrame({"area": codes, "y": rng.normal(100, 10, AREAS), "se": rng.uniform(4, 8, AREAS)})
    table.to_csv(folder / "areas.csv", index=False)


def write_raster(
    path: Path, crs: str, bounds: tuple[float, ...], side: float, rng: np.random.Generator, **profile: object
) -> float:
    """Returns the sum of all cells. One band of rows is repeated, which is quick to draw and to compress."""
    west, south, east, north = bounds
    width, height = round((east - west) / side), round((north - south) / side)
    transform = rasterio.Affine(side, 0, west, 0, -side, north)
    rows = np.repeat(rng.integers(0, 200, (256, width // 8 + 1)), 8, axis=1)[:, :width].astype(float)
    total = 0.0
    with rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        1,
        crs,
        transform,
        "float64",
        compress="deflate",
        zlevel=1,
        **profile,
    ) as file:
        for top in range(0, height, len(rows)):
            part = rows[: height - top]
            file.write(part, 1, window=((top, top + len(part)), (0, width)))
            total += part.sum(dtype=float)
    return total


def write(folder: Path) -> float:
    rng, extent = np.random.default_rng(1), (WEST, SOUTH, EAST, NORTH)
    write_areas(folder, rng)
    write_raster(folder / "built.tif", "ESRI:54009", (93e5, -14e5, 142e5, 8e5), 1000, rng, tiled=True)
    write_raster(folder / "fine.tif", "EPSG:4326", extent, SIDE / 2, rng, tiled=True)
    return write_raster(folder / "lights.tif", "EPSG:4326", extent, SIDE, rng)


def checked(config: Path) -> tuple[float, float]:
    """CPU seconds and peak memory in GB of the whole command."""
    process = subprocess.Popen([KECIL, "check", config], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"kecil check ended with status {status}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def main() -> None:
    card = Scorecard(is_timed=True)
    with tempfile.TemporaryDirectory() as temporary:
        config = Path(temporary, "release.toml")
        # A child's peak memory starts at its parent's, so the files are written in another process.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as writer:
            total = writer.submit(write, config.parent).result()
        for name, keys in CASES.items():
            config.write_text(RELEASE + keys, encoding="utf-8")
            seconds, memory = checked(config)
            card.check(f"{name}, GB", memory, high=1)
            card.show(f"{name}, CPU seconds", seconds)
        config.write_text(RELEASE + CASES["sum on the 500 m grid"], encoding="utf-8")
        found = load_inputs(load_config(config)).areas["grid"].sum()
        card.check(
            "the areas' sums against the sum of all cells, relative gap", abs(found / total - 1), high=1e-7
        )
    card.finish()


if __name__ == "__main__":
    main()
