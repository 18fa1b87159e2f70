"""Small synthetic rasters and outlines, on a grid whose cells can be counted by hand."""

import json

import numpy as np
import pytest
import shapely

rasterio = pytest.importorskip("rasterio")
pytest.importorskip("exactextract")

WEST, NORTH, SIDE = 106.0, -6.0, 0.01
VALUES = np.arange(1.0, 17).reshape(4, 4)


def grid(side=SIDE, west=WEST, north=NORTH):
    return rasterio.Affine(side, 0, west, 0, -side, north)


def write_raster(path, values=VALUES, transform=None, crs="EPSG:4326", mask=None, scaling=None, **profile):
    bands = values.reshape(-1, *values.shape[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform or grid(), bands.dtype, **profile
    ) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
        if scaling:
            file.scales, file.offsets = ([number] for number in scaling)
    return path


def drawn(shape):
    """From columns and rows of the grid to longitude and latitude."""
    return shapely.transform(shape, lambda cells: cells * [SIDE, -SIDE] + [WEST, NORTH])


def box(left, top, right, bottom):
    return drawn(shapely.box(left, top, right, bottom))


def write_outlines(path, shapes, **members):
    features = [
        {"type": "Feature", "properties": {"kec": code}, "geometry": shape.__geo_interface__}
        for code, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))


def but(values, value, *cells):
    changed = values.copy()
    for row, column in cells:
        changed[row, column] = value
    return changed
