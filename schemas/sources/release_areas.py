"""The areas of a release, with their labels and auxiliary variables in each period."""

from collections.abc import Sequence

import pandas as pd

from .. import columns as col
from ..config import Config
from ..errors import InputError, listing
from ..findings import Findings
from ..rasters.covariates import with_rasters
from ..wording.message import Message, list_of
from .area_join import KnownAreas
from .auxiliary import AuxiliaryData, required_columns
from .geography import DIGITS, levels_down_to
from .periods import match_periods, note_calendar

FIXED = [col.AREA, col.PERIOD, col.NAME, col.PARENT, col.PARENT_NAME, col.REGION, col.POPULATION, col.CLUSTER]


def area_table(
    codes: Sequence[str],
    periods: Sequence[str],
    data: AuxiliaryData | None,
    known: KnownAreas,
    config: Config,
    findings: Findings,
) -> pd.DataFrame:
    """Return a row for each area and period, as `Inputs.areas` describes."""
    areas = pd.MultiIndex.from_product([codes, periods], names=[col.AREA, col.PERIOD]).to_frame(index=False)
    note_calendar(periods, findings)
    if data and config.auxiliary:
        for name, table in {"": data.main, **data.others}.items():
            match = match_periods(periods, set(table[col.PERIOD]), config.auxiliary.match, findings)
            areas = _joined(areas, table, name, match, findings)
        # Only an auxiliary period that is in use brings areas.
        areas = areas[areas.pop(".listed").groupby(areas[col.AREA]).transform("any")].reset_index(drop=True)
        known.keep(areas[col.AREA].unique())
        areas = with_rasters(areas, known, config, required_columns(config), findings)
        if data.per_person and col.POPULATION not in areas:
            raise InputError(f'Recipes {listing(data.per_person)} are per "person". Set columns.population.')
        for name in data.per_person:
            areas[name] /= areas[col.POPULATION].where(areas[col.POPULATION] > 0)
        _require_complete(areas, config, findings)
    areas = _with_labels(areas, config, findings)
    return areas[[*FIXED, *sorted(name for name in areas if name not in FIXED)]]


def _joined(
    areas: pd.DataFrame, table: pd.DataFrame, name: str, match: dict[str, str], findings: Findings
) -> pd.DataFrame:
    keys = pd.MultiIndex.from_arrays([areas[col.AREA], areas[col.PERIOD].map(match)])
    indexed = table.set_index([col.AREA, col.PERIOD])
    listed = keys.isin(indexed.index)
    values = indexed.reindex(keys).reset_index(drop=True)
    if not name:
        return areas.join(values).assign(**{".listed": listed})
    if repeated := [column.lstrip(".") for column in values if column in areas]:
        raise InputError(
            f"{name}: {listing(repeated)} are also in an earlier auxiliary table. Keep each in one."
        )
    if not listed.any():
        raise InputError(
            f"{name} has none of the release's areas, whose codes are like {listing(areas[col.AREA].unique()[:3])}. "
            "Check its columns.area, or set its crosswalk."
        )
    if not listed.all():
        findings.warn(Message("source_lacks_areas", file=name, areas=list_of(areas[col.AREA][~listed])))
    if extra := sorted(set(table[col.AREA]) - set(areas[col.AREA])):
        findings.note(Message("areas_outside_release", file=name, count=len(extra), areas=list_of(extra)))
    return areas.join(values)


def _require_complete(areas: pd.DataFrame, config: Config, findings: Findings) -> None:
    where = (areas[col.AREA] + " (" + areas[col.PERIOD] + ")").str.removesuffix(" ()")
    rasters = config.auxiliary.rasters_by_name if config.auxiliary else {}  # their gaps are reported already
    required = {name: key for name, key in required_columns(config).items() if name.casefold() not in rasters}
    for name, key in required.items():
        if name in areas and (empty := areas[name].isna()).any() and not _has_problem(name, findings):
            findings.problems.append(
                f'Auxiliary column "{name}" ({key}) is empty in areas {listing(where[empty])}. '
                "Fill it in, or leave the column out."
            )
    for name in (name for indicator in config.indicator for name in indicator.covariate_errors.values()):
        if name in areas and (areas[name].dtype != float or (areas[name] < 0).any()):
            findings.problems.append(
                f'Auxiliary column "{name}" holds standard errors, so it must be zero or more.'
            )


def _has_problem(column: str, findings: Findings) -> bool:
    """A cell that was reported as unreadable is empty by now, and needs no second report."""
    return any(Message("column", name=column) in problem for problem in findings.problems)


def _with_labels(areas: pd.DataFrame, config: Config, findings: Findings) -> pd.DataFrame:
    code, level, fit_by = areas[col.AREA], config.areas.level, config.areas.fit_by
    for key in (col.NAME, col.PARENT, col.PARENT_NAME, col.REGION):
        if key in areas:  # one label in all periods: the latest
            areas[key] = areas.groupby(col.AREA)[key].transform("last")
    for key in (col.PARENT, col.REGION, col.CLUSTER):
        if key in areas and (empty := areas[key].isna()).any() and not findings.problems:
            findings.problems.append(
                f"Areas {listing(code[empty])} have no {key[1:]} in the auxiliary data. Add it."
            )
    above = levels_down_to(level)[:-1] if level else []
    if col.PARENT not in areas:
        areas[col.PARENT] = code.str[: DIGITS[above[-1]]] if above else ""
    if fit_by == "parent":
        areas[col.REGION] = areas[col.PARENT]
    elif fit_by:
        if (wrong := ~code.str.fullmatch(r"\d{4}|\d{7}|\d{10}")).any():
            raise InputError(
                f'areas.fit_by = "{fit_by}" needs BPS codes, and {listing(code[wrong])} are not. '
                'Use fit_by = "parent" or auxiliary.columns.region.'
            )
        areas[col.REGION] = code.str[: DIGITS[fit_by]]
    areas[col.NAME] = areas[col.NAME].fillna(code) if col.NAME in areas else code
    names = (
        areas.groupby(col.PARENT)[col.PARENT_NAME].transform("first") if col.PARENT_NAME in areas else None
    )
    areas[col.PARENT_NAME] = areas[col.PARENT] if names is None else names.fillna(areas[col.PARENT])
    defaults = {col.REGION: "", col.CLUSTER: "", col.POPULATION: float("nan")}
    return areas.assign(**{key: value for key, value in defaults.items() if key not in areas})
