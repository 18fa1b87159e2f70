"""Fitting a model that predicts over a census to the sub-population of an indicator's filter."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from ...schemas import columns as col
from ...schemas.wording.message import Message, list_of
from ..candidate import Candidate, CensusRows, ModelData, Request
from ..fit import Fit, estimate_table, multiplied

if TYPE_CHECKING:  # it would bring in the readers
    from ...schemas.inputs.census.filter import CensusFilter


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
