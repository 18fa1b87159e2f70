"""[[auxiliary.rasters]] as columns of the areas, with an account of every area that lacks data."""

import shlex
import subprocess
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from .. import columns as col
from ..config import Config
from ..config.rasters import Raster
from ..errors import InputError, listing
from ..findings import Findings
from ..sources.area_join import KnownAreas
from ..sources.periods import match_periods

LIBRARIES = {"exactextract": ">=0.2,<0.4", "rasterio": ">=1.4,<2"}  # the extra `raster`
_SLIVER = 0.001  # of an area: as much as the rounding of an outline's coordinates can put into the next cell
_MOST_UNCOUNTED = 0.05  # of an area whose population the raster gives


def with_rasters(
    areas: pd.DataFrame, known: KnownAreas, config: Config, required: Mapping[str, str], findings: Findings
) -> pd.DataFrame:
    """Add a column for each raster's name, in each spelling that the configuration uses.

    required: the columns that must be complete, each with the key that names it.
    """
    auxiliary = config.auxiliary
    if not (auxiliary and auxiliary.rasters):
        return areas
    _require_libraries()
    from ..boundaries import read_boundaries

    codes = sorted(set(areas[col.AREA]))
    shapes = read_boundaries(config, known).shapes
    named = [*(auxiliary.candidates or ()), *required]
    for name, rasters in auxiliary.rasters_by_name.items():
        spellings = [each for each in named if each.casefold() == name]
        need = next((required[each] for each in spellings if each in required), None)
        if name == auxiliary.population_raster:
            need, spellings = "auxiliary.columns.population", [*spellings, col.POPULATION]
        elif auxiliary.candidates is not None and not spellings:
            findings.warn(
                f'Raster "{rasters[0].name}" has no effect, as neither auxiliary.candidates nor any covariates '
                "name it."
            )
        own, values = Findings(), pd.Series(np.nan, areas.index)
        with own.collecting():
            for raster, rows in _by_period(rasters, areas[col.PERIOD], auxiliary.match, own):
                found = _area_values(raster, codes, shapes, need, config, own)
                values[rows] = areas[col.AREA][rows].map(found)
        if col.POPULATION in spellings and (values < 0).any():
            own.problems.append(
                f"The population is negative in areas {listing(areas[col.AREA][values < 0])}. List the code for no "
                "data under missing."
            )
        about = f'Raster "{rasters[0].name}": '
        findings.problems += [about + problem for problem in own.problems]
        findings.notes += [replace(note, text=about + note.text) for note in own.notes]
        areas = areas.assign(**dict.fromkeys(spellings or [rasters[0].name], values))
    return areas


def _require_libraries() -> None:
    try:
        for name in LIBRARIES:
            import_module(name)
    except ImportError:
        raise InputError(
            f"[[auxiliary.rasters]] need the libraries of the extra kecil[raster]. Install them: {_install_command()}"
        ) from None


def _install_command() -> str:
    # Kecil is in no registry, and its source folder may be gone: so the command names the libraries.
    python = (
        subprocess.list2cmdline([sys.executable]) if sys.platform == "win32" else shlex.quote(sys.executable)
    )
    installer = f"{python} -m pip install" if find_spec("pip") else f"uv pip install --python {python}"
    wanted = " ".join(f'"{name}{versions}"' for name, versions in LIBRARIES.items())
    return f"{installer} {wanted}"


def _by_period(
    rasters: Sequence[Raster], periods: pd.Series, rule: str | Mapping[int, int], findings: Findings
) -> Iterator[tuple[Raster, pd.Series]]:
    """Each raster that is in use, with the rows that it serves."""
    dated = {"" if raster.period is None else str(raster.period): raster for raster in rasters}
    served = periods.map(match_periods(periods.unique().tolist(), dated, rule, findings))
    return ((raster, served == period) for period, raster in dated.items() if (served == period).any())


def _area_values(
    raster: Raster,
    codes: Collection[str],
    shapes: Mapping[str, Any],
    need: str | None,
    config: Config,
    findings: Findings,
) -> pd.Series:
    from .zonal import zonal_statistics

    counts_people = bool(config.auxiliary and config.auxiliary.population_raster == raster.name.casefold())
    outlines = {code: shapes[code] for code in codes if code in shapes}
    found = zonal_statistics(raster, outlines, findings, counts_people)
    values = found["value"].where(found["known"] > _SLIVER).reindex(codes)
    gaps = list(_gaps(raster, found, values))
    if values.isna().all():
        findings.problems += [f"No area has a value. {gap}" for gap in gaps]
    elif need:
        findings.problems += [
            f"{gap} Or leave the raster out of {need}, which needs every area." for gap in gaps
        ]
    else:
        for gap in gaps:
            findings.warn(f"{gap} Until then it is empty there, and no model or clustering can use it.")
    found = found[values[found.index].notna()]
    if counts_people:
        findings.problems += _uncounted(raster, found)
    _describe(raster, found, config, findings)
    return values


def _gaps(raster: Raster, found: pd.DataFrame, values: pd.Series) -> Iterator[str]:
    """Why areas have no value, and what would give them one."""
    files = " or ".join(source.file.name for source in raster.sources)
    outside, unknown = found["inside"] <= _SLIVER, found["known"] <= _SLIVER
    reasons = {
        "have no outline": (values.index.difference(found.index), "Add them to areas.boundaries."),
        f"lie outside {files}": (
            found.index[outside],
            "Use a raster that covers them, or correct its coordinate system with crs.",
        ),
        f"have no data in {files}": (found.index[unknown & ~outside], _fill_advice(raster)),
        "have only weights of 0": (
            found.index[found["value"].isna() & ~unknown],
            "Use other weights, or none.",
        ),
    }
    for reason, (codes, remedy) in reasons.items():
        if len(codes):
            yield f"Areas that {reason} ({len(codes):,}): {listing(codes)}. {remedy}"


def _uncounted(raster: Raster, found: pd.DataFrame) -> Iterator[str]:
    """A covariate's gap costs precision, but a population's would go into every count and aggregate."""
    files = " or ".join(source.file.name for source in raster.sources)
    for reason, shares, remedy in (
        (f"lie partly outside {files}", 1 - found["inside"], "Use a raster that covers them."),
        (f"partly lack data in {files}", found["inside"] - found["known"], _fill_advice(raster)),
    ):
        if named := _largest_first(shares[shares > _MOST_UNCOUNTED]):
            yield f"Areas that {reason} {named}. Their population may be far too low. {remedy}"


def _fill_advice(raster: Raster) -> str:
    advice = "If a cell without data stands for 0, set fill = 0"
    if raster.weights:
        return f'{advice}; for the weights, weights = {{ file = "{raster.weights.file.name}", fill = 0 }}.'
    return f"{advice}."


def _describe(raster: Raster, found: pd.DataFrame, config: Config, findings: Findings) -> None:
    """found: the areas that have a value."""
    what = "It is the sum" if raster.statistic == "sum" else "It is the mean"
    band = f" The band is {raster.band}." if raster.band else ""
    band += (
        f" The classes that count as 1 are {listing(f'{each:g}' for each in raster.classes)}."
        if raster.classes
        else ""
    )
    weighted = f" The weights are those of {raster.weights.file.name}." if raster.weights else ""
    findings.note(
        f"{what} of {raster.file.name}, by the fraction of each cell that an area covers.{band}{weighted}"
    )
    files = " or ".join(source.file.name for source in raster.sources)
    effect = "Their mean is that of the rest."
    if raster.statistic == "sum":
        effect = "Their sum is that of the rest, and may be too low."
    if beyond := _largest_first(1 - found["inside"]):
        findings.warn(f"Areas that lie partly outside {files} {beyond}. {effect}")
    if holes := _largest_first(found["inside"] - found["known"]):
        findings.warn(f"Areas that partly lack data in {files} {holes}. {effect} {_fill_advice(raster)}")
    if filled := _largest_first(found["filled"]):
        findings.note(f"Areas in which cells without data took the value of fill {filled}.")
    if ashore := _largest_first(found["ashore"] / found["value"]):
        findings.note(
            f"The people of a cell on the coast were all counted on its land. Areas that gained by it {ashore}."
        )
    if len(small := found.index[found["cells"] < 1 - _SLIVER]):
        findings.note(
            f"Areas smaller than a cell of {raster.file.name} ({len(small):,}): {listing(small)}. Their values "
            "assume that a cell is the same throughout."
        )
    for source in raster.sources:
        if idle := config.saved_as(source.file).model_dump(exclude_defaults=True):
            findings.warn(
                f'[file."{source.file.name}"]: {listing(idle)} has no effect on a raster. Remove it.'
            )


def _largest_first(shares: pd.Series) -> str:
    """Count and name the areas whose share is more than a sliver."""
    shown = shares[shares > _SLIVER].round(3).sort_values(ascending=False, kind="stable")
    named = listing(f"{code} ({share:.1%})" for code, share in shown.items())
    return named and f"({len(shown):,}): {named}"
