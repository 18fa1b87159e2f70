"""Areas that keep their code when others split from them or merge into them, and so have no change over time."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from .. import columns as col
from ..findings import Findings
from ..wording.message import Message, list_of, sentences

_LEAST_SHIFT = 0.05  # of its people
_DEVIATIONS = 6  # median absolute ones, about four standard deviations


def with_redrawn(
    areas: pd.DataFrame, observations: Mapping[str, pd.DataFrame], findings: Findings
) -> pd.DataFrame:
    """When areas appear, those whose people fall far behind the others' have split; and the reverse for mergers."""
    periods = areas[col.PERIOD].unique()
    if len(periods) < 2:
        return areas
    sizes = _sizes(areas, next(iter(observations.values())))
    sizes = sizes[[period for period in periods if period in sizes]]
    redrawn = pd.Series(False, areas.index)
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
