"""Estimates that may not be called reliable, or not be shown, whatever their RSE."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from kecil.schemas import columns as col
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message, decoded, encoded, list_of, sentences

from ..estimators.allowances.extrapolation import FAR_OUTSIDE, covariates_in, distance_outside
from ..estimators.candidate import ModelData
from ..estimators.fit import Fit
from ..estimators.multilevel.candidates import areas_inside
from ..prepare.indicator_data import IndicatorData
from ..prepare.sample_mix import comparable
from ..prepare.survey.by_area import HOUSEHOLDS
from .joint import in_any_part, is_joint
from .weights import known_sizes, needs_survey_sizes

_EVERYWHERE = 0.9  # of the PSUs
_NEARLY_EQUAL = 0.01  # relative
_NEARLY_ALL_WEIGHT = 0.9  # an area's MSE over its direct variance is about the weight of its own sample
_FALSE_ALARMS = 0.001  # for all areas together


def restrictions(
    fit: Fit,
    final: pd.DataFrame,
    model_data: ModelData,
    minimum: int,
    may_be_empty: pd.Series | bool = False,
    is_group: bool = False,
) -> pd.DataFrame:
    """area, period, status (the best that the estimate may have) and reason, for each restricted estimate.

    `final` is `fit.estimates` after range, order and benchmarking. `minimum` counts households.
    may_be_empty: the rows in which nothing shows that anyone is covered.
    is_group: a modelled group's figure comes from the whole and a shrunken contrast, so it meets its own sample's
        only by chance, and cannot be solved for it.
    """
    areas = model_data.areas
    rules = [
        *(
            ("withheld", reason, in_any_part(applies, areas, areas[col.PERIOD]))
            for reason, applies in _disclosures(fit, final, model_data, minimum, is_group)
        ),
        ("caution", Message("no_such_people_known"), final["estimate"].notna() & may_be_empty),
        *(("caution", *rule) for rule in _doubts(fit, comparable(model_data, fit))),
    ]
    statuses, reasons, applies = (np.array(part) for part in zip(*rules, strict=True))
    messages = np.array([encoded(reason) for _, reason, _ in rules])
    restricted = applies.any(axis=0)
    first = applies[:, restricted].argmax(axis=0)
    return final.loc[restricted, ["area", "period"]].assign(
        status=statuses[first], reason=reasons[first], message=messages[first]
    )


def lacks_such_people(data: IndicatorData, areas: pd.DataFrame) -> pd.Series:
    """The rows whose sample has nobody INSIDE in any period, unless nearly every PSU has some, as it has women."""
    records = data.observations
    records = records[(records[col.WEIGHT] > 0) & records[col.AREA].isin(areas[col.AREA])]
    place = records[col.PSU] if records[col.PSU].duplicated().any() else records[col.AREA]
    is_everywhere = records[col.INSIDE].groupby(place).any().mean() >= _EVERYWHERE
    return ~areas[col.AREA].isin(records[col.AREA][records[col.INSIDE]].unique()) & (not is_everywhere)


def lacks_filtered_people(data: IndicatorData, areas: pd.DataFrame) -> pd.Series | bool:
    """The same for a filter, whose people a population or a census may count."""
    if not data.indicator.filter or col.INSIDE not in data.observations:
        return False
    lacking = lacks_such_people(data, areas)
    if lacking.any() and data.indicator.statistic != "total" and not needs_survey_sizes(data):
        return lacking & ~(known_sizes(data, areas) > 0)
    if lacking.any() and data.census is not None:
        return lacking & ~areas[col.AREA].isin(areas_inside(data.census))
    return lacking


def repeats_survey(fit: Fit, model_data: ModelData) -> pd.Series:
    """The estimates that are the direct ones, or as good as those, and not by chance."""
    own = fit.estimates
    near = np.isclose(own["estimate"], model_data.areas[col.DIRECT], rtol=_NEARLY_EQUAL, atol=0)
    return ((own["basis"] == "direct") & own["estimate"].notna()) | (_leans(fit, model_data) & near)


def _leans(fit: Fit, model_data: ModelData) -> pd.Series:
    own = fit.estimates
    return (own["mse"] >= _NEARLY_ALL_WEIGHT * model_data.areas[col.VARIANCE]) & (own["basis"] == "model")


def restriction_notes(table: pd.DataFrame) -> list[Note]:
    return [
        Note(sentences(Message(f"areas_{status}", areas=list_of(rows["area"])), decoded(message)))
        for (status, _, message), rows in table.groupby(["status", "reason", "message"])
    ]


def _disclosures(
    fit: Fit, final: pd.DataFrame, model_data: ModelData, minimum: int, is_group: bool
) -> Iterator[tuple[str, pd.Series]]:
    areas, own = model_data.areas, fit.estimates
    direct, households = areas[col.DIRECT], areas[HOUSEHOLDS].mask(areas[col.DIRECT].isna(), 0)
    few = direct.notna() & (households < minimum)

    def few_in(*groups: str) -> pd.Series:
        keys = [areas[name] for name in (col.PERIOD, *groups)]
        return households.groupby(keys).transform("sum", skipna=False).between(0, minimum, "neither")

    yield Message("few_households", minimum=minimum), few & (own["basis"] == "direct")
    yield Message("few_households_in_model", minimum=minimum), few_in()
    if is_group:
        return
    repeats = _leans(fit, model_data) & ((own["estimate"] - direct) ** 2 <= areas[col.VARIANCE])
    for table in (own, final):
        repeats |= np.isclose(table["estimate"], direct, rtol=_NEARLY_EQUAL, atol=0)
    yield Message("repeats_few_households", minimum=minimum), few & repeats
    # As when an area without a sample shares a category with one sampled area alone.
    secrets = np.unique(direct[few])
    copies = [
        np.isclose(t["estimate"].to_numpy()[:, None], secrets, 1e-6, 0).any(axis=1) for t in (own, final)
    ]
    copied = (own["basis"] != "direct") & (copies[0] | copies[1])
    yield Message("copies_few_households", minimum=minimum), copied
    if not any(term != "intercept" and "[" not in term for term in fit.coefficients["term"]):
        exposed = (few & (own["basis"] == "model")) | (few_in(col.CLUSTER) & (own["basis"] == "cluster"))
        yield Message("solvable_for_few_households", minimum=minimum), exposed


def _doubts(fit: Fit, model_data: ModelData) -> Iterator[tuple[str, pd.Series]]:
    areas, own = model_data.areas, fit.estimates
    yield Message("joint_figure"), is_joint(areas)
    far = distance_outside(areas, covariates_in(fit, model_data)) > FAR_OUTSIDE
    yield Message("covariates_far_outside"), pd.Series(far)
    gap = (areas[col.DIRECT] - own["estimate"]).abs() / np.sqrt(areas[col.VARIANCE] + own["mse"])
    yield (
        Message("sample_contradicts"),
        gap > -ndtri(_FALSE_ALARMS / 2 / max(gap.count(), 1)),
    )
