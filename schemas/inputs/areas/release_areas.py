"""The areas of a release in each period: their labels, variables and denominators, and which were redrawn."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ... import columns as col
from ...config import Config
from ...errors import InputError, listing, raise_problems
from ...findings import Findings
from ...wording.message import Message, list_of, sentences
from ..periods import match_periods, note_calendar
from ..rasters.covariates import with_rasters
from .auxiliary import AuxiliaryData, required_columns
from .geography import DIGITS, levels_down_to
from .join import KnownAreas

FIXED = [col.AREA, col.PERIOD, col.NAME, col.PARENT, col.PARENT_NAME, col.REGION, col.POPULATION, col.CLUSTER]

_LEAST_SHIFT = 0.05  # of its people
_DEVIATIONS = 6  # median absolute ones, about four standard deviations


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


def check_denominators(areas: pd.DataFrame, config: Config, findings: Findings) -> None:
    problems = []
    for indicator in config.indicator:
        place, name = Message("indicator", id=indicator.id), indicator.area_denominator
        if name and config.auxiliary:
            sizes = pd.to_numeric(areas[name], errors="coerce")
            if (wrong := ~(sizes >= 0)).any() or not sizes.any():
                files = listing(path.name for source in config.auxiliary.sources for path in source.files)
                problems.append(
                    f'{place}: column "{name}" of {files} is not a size in areas '
                    f"{listing(areas[col.AREA][wrong | (not wrong.any())].unique())}. Give each area its denominator: "
                    "a number that is not negative, and not 0 in all."
                )
        elif indicator.has_denominator and config.direct:
            if config.benchmark and config.benchmark.covers(indicator):
                problems.append(
                    f"{place} cannot be benchmarked, as its areas weigh by each area's denominator, such as its "
                    "labour force, and not by its population. Name that auxiliary column in area_denominator."
                )
            else:
                findings.warn(Message("no_denominator", place=place))
    raise_problems(problems)


def with_redrawn(
    areas: pd.DataFrame, observations: Mapping[str, pd.DataFrame], findings: Findings
) -> pd.DataFrame:
    """Add REDRAWN where a joint sample begins or ends. Beyond what crosswalks tell: when areas appear, those whose
    people fall far behind the others' have split; and the reverse for mergers."""
    periods = areas[col.PERIOD].unique()
    if len(periods) < 2:
        return areas
    sizes = _sizes(areas, next(iter(observations.values())))
    joint = areas.get(col.JOINT, pd.Series("", areas.index))
    redrawn = joint != joint.groupby(areas[col.AREA]).shift().fillna(joint)
    sizes = sizes.loc[
        ~sizes.index.isin(areas[col.AREA][joint != ""]), [each for each in periods if each in sizes]
    ]
    for number, (before, now) in enumerate(pairwise(sizes.columns), 1):
        earlier, later = (
            part.notna().any(axis=1) for part in (sizes.iloc[:, :number], sizes.iloc[:, number:])
        )
        new, gone = sizes.index[sizes[now].notna() & ~earlier], sizes.index[sizes[before].notna() & ~later]
        growth = np.log(sizes[now] / sizes[before]).dropna()
        shift = growth - growth.median()
        limit = max(_LEAST_SHIFT, _DEVIATIONS * shift.abs().quantile(0.5, interpolation="lower"))
        for others, kept, event in (
            (new, shift.index[shift < -limit], "redrawn_by_split"),
            (gone, shift.index[shift > limit], "redrawn_by_merger"),
        ):
            if len(others) and len(kept):
                redrawn |= areas[col.AREA].isin(kept) & (areas[col.PERIOD] == now)
                found = Message(event, now=now, others=list_of(others), kept=list_of(kept))
                findings.warn(sentences(found, Message("taken_as_redrawn", before=before)))
        if len(new) and not growth.any() and sizes.drop(new).notna().all(axis=None):
            findings.note(Message("new_areas", areas=list_of(new), period=str(now)))
    return areas.assign(**{col.REDRAWN: redrawn}) if redrawn.any() else areas


def _sizes(areas: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """Areas by periods, empty where an area is not listed: populations if they vary, or else weights, or else 1."""
    people = areas.pivot(index=col.AREA, columns=col.PERIOD, values=col.POPULATION)
    if (people.nunique(axis=1, dropna=False) == 1).all():
        weights = observed.get(col.WEIGHT, pd.Series(1.0, observed.index))
        people = weights.groupby([observed[col.AREA], observed[col.PERIOD]]).sum().unstack()
    return people.where(people > 0).drop(index="", errors="ignore")
