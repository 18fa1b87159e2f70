"""The multilevel model's public function."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from kecil.models.prepare.face_value import held
from kecil.models.prepare.survey.statistics import STATISTICS
from kecil.schemas.errors import InputError, listing
from kecil.schemas.tables.amounts import is_extreme
from kecil.schemas.wording.message import Message, list_of

from ..arguments import column_list, require_choice, require_columns
from ..candidate import CensusRows
from ..fit import Fit, Floats
from ..unit.census import in_pieces
from ..unit.records import Columns, positive_columns
from .census import CensusCovariates
from .places import read_places
from .records import read_records
from .results import DrawnFigures, as_fit
from .running import Effort
from .unit_level import POVERTY, VariableModel


def multilevel(
    sample: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    auxiliary: pd.DataFrame,
    parent: str | None = None,
    weight: str | None = None,
    psu: str | None = None,
    neighbours: pd.DataFrame | None = None,
    indicators: Sequence[str] = ("mean",),
    poverty_line: float | str | Mapping[Any, float] | None = None,
    draws: int = 1000,
    seed: int = 0,
    household_size: str | None = None,
    population_size: str | None = None,
    psu_size: float | None = None,
    cluster: str | None = None,
    period: str | None = None,
    census: pd.DataFrame | CensusRows | None = None,
    census_x: Sequence[str] = (),
    count: str | None = None,
) -> Fit:
    """A Bayesian nested error model with sub-areas (Marhuenda and others 2017, equation 1), fitted by MCMC.

    For household i of PSU j, in area a of parent r, with T a smooth map from amounts to normal scores:

        T(y_i) = level_a + spread_a (v_j + e_i)
        level_a = x_a'beta + cluster + surface_a + w_r + u_a

    w, u and v are normal, and e has the residuals' own distribution. log(spread_a) has a model like the level's.
    An outcome of 0 and 1 is binomial instead, with logit level_a + v_j. The poverty rate averages both models.
    Each draw is a figure of the area's finite population. docs/multilevel.md has the priors and the limits.

    auxiliary: a row for each area (and `period`), with `x`, `parent`, `cluster` and `population_size`.
    indicators: "mean", "fgt0", "fgt1", "fgt2", "median", "gini" and "bottom_share" (the poorest 40%'s, as a
        fraction). The estimates hold the rows of `auxiliary` for each in turn.
    poverty_line: a number, a mapping from area to line, or a column of the sample.
    household_size: makes the indicators per person; `population_size` then counts people.
    population_size: without it, a parent's sum of weights is shared equally among its areas.
    psu_size: the households in a PSU of the population. By default it is judged from the sampling fraction.
    neighbours: "from" and "to" area codes.
    census, census_x, count: the population's rows, their covariates (which the sample has too), and the column that
        says how many units a row stands for.
    """
    wanted = list(dict.fromkeys(column_list(indicators)))
    for name in wanted or [""]:
        require_choice("indicators", name, ("mean", *POVERTY, *STATISTICS))
    if census is None and column_list(census_x):
        raise InputError(
            "census_x names covariates of a census, and there is none. Give census, or remove census_x."
        )
    effort = Effort.of(draws)
    places = read_places(
        auxiliary, column_list(x), area, period=period, parent=parent, cluster=cluster, population=population_size,
        neighbours=neighbours,
    )  # fmt: skip
    records = read_records(
        sample, places, y, area, period=period, weight=weight, psu=psu, household_size=household_size
    )
    extreme = is_extreme(records.y)
    records = replace(records, y=held(records.y, extreme))
    line = _lines(sample, area, poverty_line)[records.row] if set(wanted) & set(POVERTY) else None
    counted = None
    if census is not None:
        columns = Columns(y, column_list(census_x), area, household_size=household_size, count=count)
        counted = CensusCovariates(in_pieces(census), columns, sample, records, places.areas)
    model = VariableModel(places, records, counted, psu_size, effort, seed)
    parts = [] if line is None else [model.poverty(line)]
    parts += [
        model.mean() if name == "mean" else model.statistic(name) for name in wanted if name not in POVERTY
    ]
    drawn = reduce(DrawnFigures.beside, parts)
    if extreme.any():
        areas = list_of(sample[area].iloc[records.row[extreme]])
        drawn = replace(drawn, notes=(*drawn.notes, Message("extreme_amounts_held", areas=areas)))
    return as_fit(drawn.only(wanted), with_period=period is not None)


def _lines(sample: pd.DataFrame, area: str, line: float | str | Mapping[Any, float] | None) -> Floats:
    if isinstance(line, str):
        require_columns(sample, [line], "the sample")
        return positive_columns(sample, [line], area, "the sample")[0]
    if line is None:
        raise InputError("A poverty indicator needs poverty_line. Give it.")
    given = sample[area].map(line) if isinstance(line, Mapping | pd.Series) else np.full(len(sample), line)
    lines = np.asarray(given, dtype=float)
    if (bad := ~(np.isfinite(lines) & (lines > 0))).any():
        raise InputError(
            f"poverty_line is not a positive number for areas {listing(sample[area][bad])}. Correct it."
        )
    return lines
