"""A release's data once read and validated. The column names are those of `columns`."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from ..wording.message import Message


@dataclass(frozen=True)
class Note:
    """Something dropped, repaired or assumed, for the quality report. It holds no record's value.

    The level "account" marks a line of the account of what was read.
    """

    text: Message
    level: Literal["info", "warning", "account"] = "info"


@dataclass(frozen=True)
class Grouped:
    """One breakdown of one indicator.

    observations: as in `Inputs`, with GROUP. They may be persons where the whole's are households.
    counts: AREA, PERIOD and a column for each of `groups`, from `source`, "auxiliary" or "census"; or None.
    are_own: the counts are of those whom the indicator covers, and not of everyone.
    """

    breakdown: str
    groups: tuple[str, ...]
    observations: pd.DataFrame
    counts: pd.DataFrame | None = None
    source: str = ""
    are_own: bool = False


@dataclass(frozen=True)
class Inputs:
    """Rows are sorted by content, so that the order of rows in the user's files never matters.

    areas: a row for each area and period: AREA, PERIOD, NAME, PARENT, PARENT_NAME, REGION, POPULATION and
        CLUSTER, then every auxiliary column that the configuration uses, under the user's names.
    candidates: the auxiliary columns open to selection.
    observations: a table for each indicator id. From a survey: AREA, PERIOD, STRATUM, PSU, WEIGHT,
        HOUSEHOLD_SIZE and VALUE, with POVERTY_LINE, DENOMINATOR, UNIT and the indicator's `unit_covariates`
        where they apply, INSIDE for a sub-population, and HOUSEHOLD in person records. VALUE is NaN in a record
        with no weight or no area (AREA is ""). In a total it is 0 outside the filter.
        From finished direct estimates: AREA, PERIOD, DIRECT, VARIANCE
        and SAMPLE_SIZE, for sampled areas only; VARIANCE may be 0.
    files: every file that was read.
    known: the areas' codes as `KnownAreas`, with their names, for joining further files to them.
    breakdowns: for each indicator that has any.
    """

    areas: pd.DataFrame
    candidates: tuple[str, ...]
    observations: Mapping[str, pd.DataFrame]
    notes: tuple[Note, ...]
    files: tuple[Path, ...]
    known: Collection[str] = ()
    breakdowns: Mapping[str, list[Grouped]] = field(default_factory=dict)
