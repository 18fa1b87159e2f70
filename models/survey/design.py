"""A stratified cluster design, checked and coded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...schemas.columns import WHOLE
from ...schemas.errors import InputError, listing
from ..arguments import numbers, require_labels
from ..fit import Codes, Floats
from .linearisation import Stage, pair_codes


@dataclass(frozen=True)
class SurveyDesign:
    weight: Floats
    stratum: Codes  # of each record
    psu: Codes  # of each record; a label used in two strata is two PSUs
    stages: tuple[Stage, ...]
    lonely_strata: list[str]  # those with one PSU, unless it is the only one there is


def survey_design(
    data: pd.DataFrame,
    area: str,
    weight: str,
    stratum: str | None,
    psu: str | None,
    psus_in_stratum: str | None = None,
    units_in_psu: str | None = None,
) -> SurveyDesign:
    weights = numbers(data, weight, area)
    if (bad := ~(weights >= 0)).any():
        raise InputError(
            f'Column "{weight}" is empty or negative in rows {listing(np.flatnonzero(bad) + 1)} '
            f"(areas {listing(data[area][bad])}). Give each record its weight, or remove those rows."
        )
    for column in (stratum, psu):
        if column is not None:
            require_labels(data, column)
    records = np.arange(len(data))
    strata, labels = (
        pd.factorize(data[stratum]) if stratum else (np.zeros_like(records), ["the whole sample"])
    )
    psus, stratum_of_psu, _ = pair_codes(strata, pd.factorize(data[psu])[0] if psu else records)

    first = _sampling_fraction(data, area, psus_in_stratum, strata, np.bincount(stratum_of_psu))
    first[[str(label).startswith(WHOLE) for label in labels]] = 1.0
    stages = [Stage(psus, stratum_of_psu, 1 - first)]
    if units_in_psu is not None:
        if psus_in_stratum is None:
            raise InputError(
                "units_in_psu corrects the second stage. Give psus_in_stratum for the first too."
            )
        second = _sampling_fraction(data, area, units_in_psu, psus, np.bincount(psus))
        stages.append(Stage(records, psus, first[stratum_of_psu] * (1 - second)))
    lonely = np.flatnonzero((stages[0].sizes == 1) & (first < 1))
    return SurveyDesign(weights, strata, psus, tuple(stages), sorted(str(labels[i]) for i in lonely))


def _sampling_fraction(
    data: pd.DataFrame, area: str, column: str | None, group: Codes, drawn: Codes
) -> Floats:
    if column is None:
        return np.zeros(len(drawn))
    counts = numbers(data, column, area)
    population = np.empty(len(drawn))
    population[group] = counts
    if (bad := (counts != population[group]) | ~(counts >= drawn[group])).any():
        raise InputError(
            f'Column "{column}" must be a population count, not a fraction or factor: the same throughout its '
            f"group, and no less than the number sampled. It is not in areas {listing(data[area][bad])}."
        )
    return drawn / population
