"""Split areas: the figures of parts that were one when a period's sample was taken, and the break that follows."""

import numpy as np
import pandas as pd

from kecil.schemas import columns as col

from ..estimators.alignment import AREA_KEYS
from ..estimators.fit import Floats
from ..estimators.pooling import Distributions, of_pooled_people
from ..prepare.indicator_data import IndicatorData
from ..prepare.survey.by_area import has_populations
from .draws import steps_of
from .weights import area_weights, survey_sizes


def is_joint(areas: pd.DataFrame) -> pd.Series:
    return areas.get(col.JOINT, pd.Series("", areas.index)) != ""


def in_any_part(holds: pd.Series, areas: pd.DataFrame, *within: pd.Series) -> pd.Series:
    """Parts show one figure, so what is a secret in one of them is so in all."""
    if col.JOINT not in areas:
        return holds
    return holds | (holds & is_joint(areas)).groupby([areas[col.JOINT], *within]).transform("any")


def across_no_break(changes: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """An area that split or merged under its old code is another place, and has neither risen nor fallen."""
    if col.REDRAWN not in areas:
        return changes
    territory = areas.set_index(AREA_KEYS)[col.REDRAWN].iloc[
        np.argsort(steps_of(areas[col.PERIOD]), kind="stable")
    ]
    territory = territory.groupby(col.AREA).cumsum()
    before, after = (
        territory.reindex(pd.MultiIndex.from_frame(changes[["area", end]])).to_numpy()
        for end in ("from_period", "period")
    )
    return changes[before == after]


def pooled(
    figures: Floats,
    data: IndicatorData,
    areas: pd.DataFrame,
    is_direct: bool,
    people: Distributions | None = None,
) -> Floats:
    """Give each part the group's figure, or its share of a total. What parted them was only the dealing of PSUs.

    Parts weigh as in an aggregate, so benchmarks hold. Where the figures are the survey's own (`is_direct`), they
    weigh by their samples, which restores the old area's direct estimate.
    """
    if col.JOINT not in areas:
        return figures
    statistic, figures, share = data.indicator.statistic, figures.copy(), areas[col.JOINT_SHARE].to_numpy()
    size = share if statistic == "total" else np.ones(len(areas))
    is_expanded = statistic == "total" and not has_populations(statistic, areas)
    if is_direct and data.has_records:
        weight = survey_sizes(data, areas).to_numpy()
    else:
        weight = area_weights(data, areas)["weight"].to_numpy() * size
    for (label, _), rows in areas.groupby([col.JOINT, col.PERIOD]).indices.items():
        if not (label and len(known := rows[~np.isnan(figures[rows, 0])])):
            continue
        if is_direct and is_expanded:  # a part that was dealt no PSU adds nothing
            whole = figures[known].sum(axis=0)
        elif people is not None:
            draws = of_pooled_people(statistic, [(people.take(rows), share[rows] / share[rows].sum())])
            whole = np.r_[draws.mean(), draws]
        else:
            weights = weight[known] if (weight[known] > 0).all() else share[known]
            whole = np.average(figures[known] / size[known, None], axis=0, weights=weights)
        figures[rows] = size[rows, None] * whole
    return figures


def pooled_groups(
    figures: Floats, shares: Floats, data: IndicatorData, areas: pd.DataFrame, is_direct: bool
) -> tuple[Floats, Floats]:
    """The same for a breakdown's `figures` and `shares`, which have a leading axis of groups."""
    if col.JOINT not in areas:
        return figures, shares

    def together(by_group: Floats) -> Floats:
        return np.array([pooled(each, data, areas, is_direct) for each in by_group])

    joint = is_joint(areas).to_numpy()[:, None]
    if data.indicator.statistic == "total":
        part = np.where(joint, areas[[col.JOINT_SHARE]], 1.0)
        return together(figures), together(shares * part) / part
    common = together(shares)
    means = together(figures * shares) / np.where(common > 0, common, 1.0)
    return np.where(joint & (common > 0), means, figures), common
