"""The sum or mean of a raster within each outline."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from ...config.rasters import Raster
from ...errors import InputError
from ...findings import Findings
from ...wording.message import Message
from .band import DEGREES, Band, open_band
from .coverage import Pieces, covered_cells
from .overlay import Overlay, overlay

_LONGEST_EDGE = 0.02  # degrees; a longer straight edge is visibly curved in another projection
_DECIMALS = 9  # of a cell, so that an edge drawn along a line of the grid covers nothing beyond it
_SPECK = 0.001  # of a cell
_NEIGHBOURS = np.array([(across, down) for across in (-1, 0, 1) for down in (-1, 0, 1) if across or down])


def zonal_statistics(
    raster: Raster, shapes: Mapping[str, Any], findings: Findings, counts_people: bool = False
) -> pd.DataFrame:
    """A row for each shape, which is in longitude and latitude.

    With c the covered fraction of a cell, v its value and w its weight (or 1), over the cells that have both:
    value: the sum of c w v, which for a mean is divided by the sum of c w. NaN if there is nothing to divide by.
    cells: the area's size in cells of values.
    inside, known, filled: the shares of the area that are in the rasters, that have data, and that took `fill`.
    ashore: what of a sum that `counts_people` comes from the seaward parts of coastal cells.
    """
    with ExitStack() as stack:
        summed = raster.weights or (raster if raster.statistic == "sum" else None)
        values, *weights = (
            stack.enter_context(open_band(each, each is summed, findings)) for each in raster.sources
        )
        grid = weights[0] if weights else values
        outlines = np.array([_in_cells(shape, grid) for shape in shapes.values()], dtype=object)
        if shapely.is_missing(outlines).all():
            raise InputError(
                f"{grid.name}: the areas have no place in its coordinate system. Check that system."
            )
        laid, parts = None, np.ones(2, dtype=int)
        if weights:
            middle = np.nanmedian(shapely.bounds(outlines)[:, :2], axis=0)
            laid = overlay(values, grid, middle)
            parts = laid.parts
            _note_overlay(laid, findings)
        for position, outline in enumerate(outlines):  # one by one, so that no second copy is held
            outlines[position] = shapely.transform(outline, lambda cells: np.round(cells * parts, _DECIMALS))
        totals = np.zeros((6, len(outlines)))
        has_coast = counts_people and not laid and values.per == "cell"
        for pieces in covered_cells(outlines, grid.size * parts):
            amounts = list(_amounts(pieces, values, laid))
            amounts.append(amounts[0] * _seaward(pieces, values) if has_coast else np.zeros(1))
            for total, each in zip(totals, amounts, strict=True):
                total += np.bincount(pieces.outline, pieces.fraction * each, len(outlines))
        for band in (values, *weights):
            band.report(findings)
        if summed:
            _note_amounts(grid, np.nanmedian(shapely.bounds(outlines), axis=0)[None, :2] / parts, findings)
    amount, weight, *covered, ashore = totals
    size = shapely.area(outlines)
    shares = {
        name: np.divide(cells, size, out=np.zeros_like(size), where=size > 0)
        for name, cells in zip(("inside", "known", "filled"), covered, strict=True)
    }
    if raster.statistic == "mean":
        amount = np.divide(amount, weight, out=np.full_like(amount, np.nan), where=weight > 0)
    cells = size / parts.prod() * (laid.size if laid else 1)
    return pd.DataFrame(
        {"value": amount + ashore, "ashore": ashore, "cells": cells, **shares}, index=list(shapes)
    )


def _in_cells(shape: Any, band: Band) -> Any:
    if not band.crs.is_geographic:
        shape = shapely.segmentize(shape, _LONGEST_EDGE)
    cells = band.cells_of(shapely.get_coordinates(shape), DEGREES)
    if not np.isfinite(cells).all():
        return None
    shape = shapely.transform(shape, lambda _: cells)
    if (band.wrapped(cells) == cells).all():
        return shape
    # The part beyond the grid's seam lies at its other end.
    first, (_, top, _, bottom) = (band.size[0] - band.turn) / 2, shape.bounds
    window = shapely.box(first, top - 1, first + band.turn, bottom + 1)
    turned = (translate(shape, turns * band.turn).intersection(window) for turns in (-1, 0, 1))
    return shapely.MultiPolygon([part for part in shapely.get_parts(list(turned)) if part.area > 0])


def _seaward(pieces: Pieces, band: Band) -> np.ndarray:
    """For each piece, how much of its cell is sea for each part that is land.

    What the outlines leave of a cell is sea if at least half of its neighbours outside them have no data. Otherwise it
    is other land, with its own people.
    """
    across, down = (pieces.cells - pieces.corner).T
    land, seaward = pieces.cover[down, across], np.zeros(len(down))
    cut = np.flatnonzero((land > _SPECK) & (land < 1 - _SPECK))
    around = pieces.cells[cut, None] + _NEIGHBOURS
    outside = pieces.cover[tuple((around - pieces.corner).T[::-1])].T <= _SPECK
    if outside.any():
        is_sea = np.zeros(outside.shape, dtype=bool)
        is_sea[outside] = ~band.stored_at(around[outside])[1]
        coast = cut[is_sea.any(axis=1) & (2 * is_sea.sum(axis=1) >= outside.sum(axis=1))]
        seaward[coast] = 1 / land[coast] - 1
    return seaward


def _amounts(pieces: Pieces, values: Band, laid: Overlay | None) -> Iterator[np.ndarray]:
    """For each piece, if it were a whole cell: w v, w, and whether it is inside, known and filled."""
    cells = values.wrapped(laid.value_cells(pieces.cells)) if laid else pieces.cells
    inside = values.holds(cells)
    value, filled = _filled(values, cells, inside)
    weight = np.ones(len(value))
    if laid:
        weight, also_filled = _filled(laid.weights, pieces.cells // laid.parts, inside)
        if (weight < 0).any():
            name = laid.weights.name
            raise InputError(
                f"{name}: weights cannot be negative, and cells in the areas hold {np.nanmin(weight):g}. If that "
                f'means no data, write weights = {{ file = "{name}", missing = [...] }} with the stored code.'
            )
        weight /= laid.parts.prod()
        filled |= also_filled
    known = ~np.isnan(value * weight)
    yield from (np.where(known, value * weight, 0), np.where(known, weight, 0), inside, known, filled)


def _filled(band: Band, cells: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which of them are the user's `fill`. Nothing is filled beyond the raster's edge."""
    values = np.full(len(cells), np.nan)
    if inside.any():
        values[inside] = band.values_at(cells if inside.all() else cells[inside])
    filled = inside & np.isnan(values) & (band.source.fill is not None)
    values[filled] = band.source.fill
    return values, filled


def _note_amounts(band: Band, cell: np.ndarray, findings: Findings) -> None:
    """A density that does not say so cannot be told from a count, but the user can see it."""
    if band.per != "cell":
        findings.account(Message(f"raster_per_{band.per}", file=band.name))
    elif not band.source.classes:
        size = float(f"{band.cell_areas(np.clip(cell, 0, band.size - 1))[0]:.2g}")
        findings.account(Message("raster_per_cell", file=band.name, size=size))


def _note_overlay(laid: Overlay, findings: Findings) -> None:
    if not laid.exact:
        findings.note(
            Message(
                "grids_do_not_nest",
                values=laid.values.name,
                weights=laid.weights.name,
                across=laid.parts[0],
                down=laid.parts[1],
            )
        )
