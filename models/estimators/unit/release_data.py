"""A release's data as the unit-level models take it, within the sub-population of an indicator's filter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message, list_of

from ..candidate import Candidate, CensusRows, ModelData, Request
from ..cluster_effects import cluster_codes
from ..design import Design, collinear_columns
from ..fit import Codes, Fit, Floats, estimate_table, multiplied
from .census import with_census_columns
from .prediction import AreaMeans
from .records import Columns, UnitRecords, area_positions, read_records

if TYPE_CHECKING:  # it would bring in the readers
    from kecil.schemas.inputs.census.filter import CensusFilter

_LINE_TERM = "log(poverty line)"
_CENSUS_KEYS = (col.AREA, col.UNIT, col.COUNT, col.HOUSEHOLD_SIZE, col.INSIDE)


@dataclass(frozen=True)
class ReleaseData:
    """For a poverty indicator, `records.y` is expenditure over the record's poverty line, so the line is 1."""

    records: UnitRecords
    source: AreaMeans | CensusRows
    clusters: Codes | None
    unit_terms: list[str]  # the terms that vary within areas


def survey_of(model_data: ModelData) -> pd.DataFrame:
    """The survey's records, with each one's own weight in WEIGHT, not yet multiplied by its household size."""
    sample = model_data.sample
    if sample is None:
        raise InputError("A unit-level model needs survey records. Add a [survey] section.")
    return sample.assign(**{col.WEIGHT: sample[col.WEIGHT] / sample[col.HOUSEHOLD_SIZE]})


def clusters_of(model_data: ModelData) -> Codes | None:
    return cluster_codes(model_data.areas[col.CLUSTER]) if model_data.use_clusters else None


def release_data(model_data: ModelData) -> ReleaseData:
    sample, areas = survey_of(model_data), pd.Index(model_data.areas[col.AREA])
    position = area_positions(sample[col.AREA], areas, "the auxiliary data")
    covariates = model_data.areas[list(model_data.covariates)]
    if model_data.statistic.startswith("fgt"):
        covariates = _with_line_term(model_data, covariates, position, sample[col.POVERTY_LINE].to_numpy())
        sample = sample.assign(**{col.VALUE: sample[col.VALUE] / sample[col.POVERTY_LINE]})
    clusters = clusters_of(model_data)
    columns = Columns(col.VALUE, list(covariates), col.AREA, col.WEIGHT, col.PSU, col.HOUSEHOLD_SIZE)
    if model_data.census is not None:
        return _with_census(sample, model_data.census, columns, covariates.set_axis(areas), clusters)
    records = read_records(_joined(sample, covariates, position), columns, areas, "the auxiliary data")
    x = records.design.matrix(covariates.assign(**{col.AREA: areas}), col.AREA)
    return ReleaseData(records, AreaMeans(x, model_data.areas[col.POPULATION].to_numpy(float)), clusters, [])


def _with_census(
    sample: pd.DataFrame, census: CensusRows, columns: Columns, by_area: pd.DataFrame, clusters: Codes | None
) -> ReleaseData:
    """The census's covariates join the areas', and override any of the same name."""
    own, has_ids = census_layout(census)
    by_area = by_area.drop(columns=own, errors="ignore")
    # Without covariates of its own, the census only counts units, and a link would add nothing.
    linked = bool(own) and has_ids and col.UNIT in sample.columns
    if linked:
        sample = with_census_columns(sample, census, col.UNIT, own)

    def joined(table: pd.DataFrame) -> pd.DataFrame:
        return _joined(table, by_area, area_positions(table[col.AREA], by_area.index, "the auxiliary data"))

    columns = replace(columns, x=[*own, *by_area], unit=col.UNIT if linked else None, count=col.COUNT)
    records = read_records(joined(sample), columns, by_area.index, "the auxiliary data")
    mean_size = records.weight.sum() / np.sum(records.weight / records.size)

    def pieces() -> Iterator[pd.DataFrame]:
        for piece in census():
            own_sizes = col.HOUSEHOLD_SIZE in piece.columns and (records.size != 1).any()
            yield joined(piece if own_sizes else piece.assign(**{col.HOUSEHOLD_SIZE: mean_size}))

    return ReleaseData(records, pieces, clusters, Design(tuple(own), records.design.levels).terms[1:])


def census_layout(census: CensusRows) -> tuple[list[str], bool]:
    """A release's census's covariates, which are all its columns beyond the keys, and whether it has ids."""
    first = next(census(), None)
    if first is None:
        raise InputError("The census has no rows in these areas. Check its area codes.")
    return [name for name in first.columns if name not in _CENSUS_KEYS], col.UNIT in first.columns


def _joined(table: pd.DataFrame, covariates: pd.DataFrame, position: Codes) -> pd.DataFrame:
    own = table.drop(columns=list(covariates), errors="ignore")
    return pd.concat([own, covariates.take(position).set_axis(table.index)], axis=1)


def _with_line_term(
    model_data: ModelData, covariates: pd.DataFrame, position: Codes, lines: Floats
) -> pd.DataFrame:
    """Add each area's log poverty line where lines differ, so that the data say how far expenditure follows it.

    A non-sampled area takes its parent's line. If some area has no single line, the term is left out.
    """
    if np.ptp(lines) == 0:
        return covariates
    parent = pd.factorize(model_data.areas[col.PARENT])[0]
    own, inherited = _common(position, lines, len(parent)), _common(parent[position], lines, len(parent))
    sampled = np.isin(np.arange(len(parent)), position)
    line = np.where(sampled, own, inherited[parent])
    if np.isnan(line).any():
        return covariates
    extended = covariates.assign(**{_LINE_TERM: np.log(line)})
    table = extended.assign(**{col.AREA: model_data.areas[col.AREA]})[sampled]
    matrix = Design.of(table, list(extended)).matrix(table, col.AREA)
    return covariates if len(matrix) < matrix.shape[1] + 2 or collinear_columns(matrix) else extended


def _common(group: Codes, values: Floats, groups: int) -> Floats:
    """The one value that each group has; NaN where it has none or several."""
    common = np.full(groups, np.nan)
    common[group] = values
    common[group[common[group] != values]] = np.nan
    return common


def within_filter(candidate: Candidate) -> Candidate:
    """The same candidate, which sees only the records and census rows that meet the filter."""

    def objection(model_data: ModelData) -> Message | None:
        chosen = _filter_of(model_data)
        if chosen and chosen.obstacle and candidate.name in chosen.models_at_stake and not chosen.is_required:
            return Message("census_unfiltered", obstacle=chosen.obstacle)
        if chosen and chosen.conditions:
            model_data = replace(model_data, sample=_inside(model_data))
        return candidate.objection(model_data)

    def fit(model_data: ModelData, request: Request) -> Fit:
        chosen = _filter_of(model_data)
        if not (chosen and chosen.conditions):
            return candidate.fit(model_data, request)
        return _fit_inside(lambda part: candidate.fit(part, request), model_data, chosen)

    return replace(candidate, fit=fit, objection=objection, census="population")


def _filter_of(model_data: ModelData) -> "CensusFilter | None":
    return getattr(model_data.census, "filter", None)


def _inside(model_data: ModelData) -> pd.DataFrame:
    assert model_data.sample is not None
    return model_data.sample[model_data.sample[col.INSIDE]]


def _fit_inside(fit_to: Callable[[ModelData], Fit], model_data: ModelData, chosen: "CensusFilter") -> Fit:
    census, sample, areas = model_data.census, _inside(model_data), model_data.areas[col.AREA]
    assert census is not None
    rows = _rows_inside(census, sample)
    per_person = bool((sample[col.HOUSEHOLD_SIZE] != 1).any())
    share = (_people(rows, per_person) / _people(census, per_person)).reindex(areas).fillna(0.0)
    present = (share.to_numpy() > 0) | areas.isin(sample[col.AREA]).to_numpy()
    fit = fit_to(
        replace(
            model_data, areas=model_data.areas[present].reset_index(drop=True), sample=sample, census=rows
        )
    )
    estimates, is_total = fit.estimates, chosen.indicator.kind == "total"
    if is_total and model_data.statistic != "total":  # wanted as a mean over the whole population
        estimates = multiplied(estimates, share.reindex(estimates["area"]).to_numpy())
    if present.all():
        return replace(fit, estimates=estimates)
    empty = areas[~present].to_numpy()
    figure = share[~present].to_numpy() + (0.0 if is_total else float("nan"))
    estimates = pd.concat([estimates, estimate_table(empty, figure, figure, "synthetic")], ignore_index=True)
    note = Message("filter_leaves_zero" if is_total else "filter_leaves_nothing", areas=list_of(empty))
    return replace(fit, estimates=estimates, notes=(*fit.notes, note))


def _rows_inside(census: CensusRows, sample: pd.DataFrame) -> CensusRows:
    """A sampled unit is inside if the survey says so, whatever its census row says."""
    sampled = sample[col.UNIT].value_counts() if col.UNIT in sample else None

    def pieces() -> Iterator[pd.DataFrame]:
        for piece in census():
            linked = (
                piece[col.UNIT].map(sampled).fillna(0.0) if sampled is not None and col.UNIT in piece else 0.0
            )
            count = piece[col.COUNT].where(piece[col.INSIDE], linked)
            if (count > 0).any():
                yield piece.assign(**{col.COUNT: count})[count > 0].drop(columns=col.INSIDE)

    return pieces


def _people(census: CensusRows, per_person: bool) -> pd.Series:
    sums = [
        (piece[col.COUNT] * (piece.get(col.HOUSEHOLD_SIZE, 1.0) if per_person else 1.0))
        .groupby(piece[col.AREA])
        .sum()
        for piece in census()
    ]
    return pd.concat(sums).groupby(level=0).sum() if sums else pd.Series(dtype=float)
