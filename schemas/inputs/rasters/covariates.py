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

from ... import columns as col
from ...config import Config
from ...config.rasters import Raster
from ...errors import InputError, listing
from ...findings import Findings
from ...wording.message import Message, list_of, prefixed, sentences
from ..areas.join import KnownAreas
from ..periods import match_periods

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
    from ..outlines import read_boundaries

    codes = sorted(set(areas[col.AREA]))
    shapes = read_boundaries(config, known).shapes
    named = [*(auxiliary.candidates or ()), *required]
    for name, rasters in auxiliary.rasters_by_name.items():
        spellings = [each for each in named if each.casefold() == name]
        need = next((required[each] for each in spellings if each in required), None)
        if name == auxiliary.population_raster:
            need, spellings = "auxiliary.columns.population", [*spellings, col.POPULATION]
        elif auxiliary.candidates is not None and not spellings:
            findings.warn(Message("idle_raster", name=rasters[0].name))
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
        subject = Message("raster", name=rasters[0].name)
        findings.problems += [f"{subject}: {problem}" for problem in own.problems]
        findings.notes += [replace(note, text=prefixed(subject, note.text)) for note in own.notes]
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
            findings.warn(sentences(gap, Message("empty_until_then")))
    found = found[values[found.index].notna()]
    if counts_people:
        findings.problems += _uncounted(raster, found)
    _describe(raster, found, config, findings)
    return values


def _gaps(raster: Raster, found: pd.DataFrame, values: pd.Series) -> Iterator[str]:
    """Why areas have no value, and what would give them one."""
    files = _files_of(raster)
    outside, unknown = found["inside"] <= _SLIVER, found["known"] <= _SLIVER
    reasons = {
        Message("have_no_outline"): (values.index.difference(found.index), Message("add_outlines")),
        Message("lie_outside", files=files): (
            found.index[outside],
            Message("cover_them"),
        ),
        Message("have_no_data", files=files): (found.index[unknown & ~outside], _fill_advice(raster)),
        Message("have_no_weight"): (
            found.index[found["value"].isna() & ~unknown],
            Message("use_other_weights"),
        ),
    }
    for reason, (codes, remedy) in reasons.items():
        if len(codes):
            yield Message("raster_gap", reason=reason, count=len(codes), areas=list_of(codes), remedy=remedy)


def _uncounted(raster: Raster, found: pd.DataFrame) -> Iterator[str]:
    """A covariate's gap costs precision, but a population's would go into every count and aggregate."""
    files = _files_of(raster)
    for reason, shares, remedy in (
        (f"lie partly outside {files}", 1 - found["inside"], "Use a raster that covers them."),
        (f"partly lack data in {files}", found["inside"] - found["known"], _fill_advice(raster)),
    ):
        if named := _largest_first(shares[shares > _MOST_UNCOUNTED]):
            yield f"Areas that {reason} {named}. Their population may be far too low. {remedy}"


def _files_of(raster: Raster) -> str:
    if raster.weights:
        return Message("either", first=raster.file.name, last=raster.weights.file.name)
    return raster.file.name


def _fill_advice(raster: Raster) -> Message:
    if raster.weights:
        return Message("fill_advice_with_weights", file=raster.weights.file.name)
    return Message("fill_advice")


def _describe(raster: Raster, found: pd.DataFrame, config: Config, findings: Findings) -> None:
    """found: the areas that have a value."""
    findings.note(
        sentences(
            Message(f"raster_{raster.statistic}", file=raster.file.name),
            Message("raster_band", band=str(raster.band)) if raster.band else None,
            Message("raster_classes", classes=list_of(f"{each:g}" for each in raster.classes))
            if raster.classes
            else None,
            Message("raster_weights", file=raster.weights.file.name) if raster.weights else None,
        )
    )
    files = _files_of(raster)
    effect = Message("mean_of_rest")
    if raster.statistic == "sum":
        effect = Message("sum_of_rest")
    if beyond := _largest_first(1 - found["inside"]):
        findings.warn(Message("partly_outside", files=files, areas=beyond, effect=effect))
    if holes := _largest_first(found["inside"] - found["known"]):
        findings.warn(
            Message(
                "partly_without_data", files=files, areas=holes, effect=effect, advice=_fill_advice(raster)
            )
        )
    if filled := _largest_first(found["filled"]):
        findings.note(Message("cells_filled", areas=filled))
    if ashore := _largest_first(found["ashore"] / found["value"]):
        findings.note(Message("coastal_cells", areas=ashore))
    if len(small := found.index[found["cells"] < 1 - _SLIVER]):
        findings.note(
            Message("smaller_than_cell", file=raster.file.name, count=len(small), areas=list_of(small))
        )
    for source in raster.sources:
        if idle := config.saved_as(source.file).model_dump(exclude_defaults=True):
            findings.warn(Message("idle_on_raster", file=source.file.name, keys=list_of(idle)))


def _largest_first(shares: pd.Series) -> Message | None:
    """Count and name the areas whose share is more than a sliver."""
    shown = shares[shares > _SLIVER].round(3).sort_values(ascending=False, kind="stable")
    named = list_of(Message("area_and_share", area=code, share=share) for code, share in shown.items())
    return Message("counted_areas", count=len(shown), areas=named) if len(shown) else None
