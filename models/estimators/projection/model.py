"""Projection's public function."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kecil.models.prepare.survey.design import survey_design
from kecil.models.prepare.survey.direct import unit_values
from kecil.schemas import columns as col
from kecil.schemas.config.indicator import Statistic
from kecil.schemas.errors import InputError

from ..arguments import column_list, numbers, require_choice, require_columns, require_labels
from ..fit import Fit
from ..unit.records import listed_areas, positive_columns
from .estimator import LINKS, Problem, project
from .shrinkage import area_scores


def projection(
    sample: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    large: pd.DataFrame,
    weight: str,
    stratum: str | None = None,
    psu: str | None = None,
    household_size: str | None = None,
    indicator: Statistic = "mean",
    poverty_line: float | None = None,
    auxiliary: pd.DataFrame | None = None,
    area_x: Sequence[str] = (),
    parent: str | None = None,
    link: str = "auto",
    calibrate: bool = False,
    draws: int = 1000,
    seed: int = 0,
) -> Fit:
    """Project `y` from `sample` onto `large`, a larger survey that has `x` (Kim and Rao 2012; docs/projection.md).

    A working model m(x) = E(y | x) is fitted to `sample`. An area's figure is P + C, where P is the weighted mean
    of m(x) in `large` and C that of y - m(x) in `sample`. Each is shrunk by an area-level model (see `estimator`).

    Both surveys have the columns `area`, `x`, `weight`, `stratum`, `psu` and `household_size`.
    indicator: "mean", "proportion", "fgt0", "fgt1" or "fgt2".
    auxiliary: a row for each area, with `area_x` and `parent`. By default the areas are those of either survey.
    link: of a mean's working model; "identity", "log", or "auto" for whichever fits better.
    calibrate: shift a covariate of `large` that differs clearly from that of `sample`, which is otherwise an error.
    """
    require_choice("indicator", indicator, ("mean", "proportion", "fgt0", "fgt1", "fgt2"))
    require_choice("link", link, LINKS)
    names = column_list(x)

    def records(survey: pd.DataFrame, label: str) -> pd.DataFrame:
        require_columns(survey, [area, *names, weight, stratum, psu, household_size], label)
        require_labels(survey, area)
        design = survey_design(survey, area, weight, stratum, psu)
        people = design.weight * positive_columns(survey, [household_size], area, label)[0]
        keys = {col.AREA: survey[area], col.STRATUM: design.stratum, col.PSU: design.psu, col.WEIGHT: people}
        return survey[names].assign(**keys).reset_index(drop=True)

    require_columns(sample, [y], "the sample")
    small, other = records(sample, "the sample"), records(large, "the large survey")
    values = unit_values(numbers(sample, y, area), indicator, poverty_line)
    used = ~np.isnan(values) & (small[col.WEIGHT].to_numpy() > 0)
    if indicator == "proportion" and not np.isin(values[used], (0, 1)).all():
        raise InputError(
            f'Column "{y}" must be 0 or 1 for a proportion. Recode it, or use indicator = "mean".'
        )
    if auxiliary is None:
        auxiliary = pd.concat([sample[[area]], large[[area]]]).drop_duplicates().sort_values(area)
    require_columns(auxiliary, [area, *column_list(area_x), parent], "the auxiliary data")
    areas = listed_areas(auxiliary, area)
    problem = Problem(
        small[used],
        values[used],
        other[other[col.WEIGHT] > 0],
        names,
        indicator != "mean",
        areas,
        pd.factorize(auxiliary[parent] if parent else np.zeros(len(areas)), use_na_sentinel=False)[0],
        area_scores(auxiliary[column_list(area_x)]),
        np.ones(len(areas)),
    )
    return project(problem, link, calibrate, draws, np.random.default_rng(seed))
