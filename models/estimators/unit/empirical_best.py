"""The empirical best predictor of poverty and inequality indicators."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kecil.schemas import columns as col
from kecil.schemas.errors import InputError, listing, suggestion

from ..arguments import column_list, require_columns
from ..candidate import CensusRows
from ..fit import Fit, without_mse
from .additive import ORDERS
from .census import census_areas, in_pieces, with_census_columns
from .monte_carlo import Custom, Measure, custom_measure, named_measure
from .prediction import PSU_SIZE, Errors, Settings, predict
from .records import Columns, read_records
from .reml import Method
from .transforms import TransformName


def empirical_best(
    sample: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    census: pd.DataFrame | CensusRows,
    indicators: Sequence[str | Custom] | Mapping[str, str | Custom] = ("mean", "fgt0", "fgt1", "fgt2"),
    poverty_line: float | str | Mapping[Any, float] | None = None,
    transform: TransformName = "log",
    unit: str | None = None,
    count: str | None = None,
    cluster: str | None = None,
    replicates: int = 200,
    seed: int = 0,
    shift: float | None = None,
    weight: str | None = None,
    household_size: str | None = None,
    psu: str | None = None,
    psu_size: float = PSU_SIZE,
    method: Method = "reml",
    errors: Errors = "normal",
    draws: int = 200,
) -> Fit:
    """The EBP of Molina and Rao (2010); equations 2.4 to 2.9 and 4.6 of Sundara and others (2017).

    T(y_ij) = x_ij'beta + u_i + e_ij, with normal u and e, fitted by REML. Given the sample, T(y) of a
    non-sampled unit is normal with mean x'beta + gamma r and variance Var(u) (1 - gamma) + Var(e), where r is
    the area's mean residual and gamma = Var(u) / (Var(u) + Var(e) / n). An indicator's estimate is its
    expectation under that distribution. The MSE is a parametric bootstrap's (see `effects`).

    census: the whole population, sampled units included; or a function that yields it in pieces, at each call.
    indicators: "mean", "fgt0", "fgt1" and "fgt2", in closed form (by quadrature under Box-Cox); "gini",
        "median", "q10" and the like, or a function of an area's sorted values and their weights, from `draws`
        simulated populations. A mapping gives them names.
    poverty_line: a number, a mapping from area to line, or a column of both tables.
    transform: "log", "shifted_log", "box_cox" or "none", of y + `shift`. "shifted_log" estimates a shift that
        is not given, and "box_cox" its power.
    unit: links each record to its census row, so that it keeps its own value. A covariate that only the census
        has, such as a village's, is then taken from that row. Without it every unit is predicted (census EB).
    count: how many units a census row stands for.
    cluster: a column of the census; a non-sampled area then gets its cluster's mean effect.
    household_size: a column of both tables, which makes the indicators per person.
    errors: "mixture" fits a mixture of normals to the errors within areas, if a test finds them not normal.
    weight, psu, psu_size, method: as in `nested_error`.
    """
    measures = _measures(indicators)
    settings = Settings(replicates, seed, method, psu_size, transform, shift, draws, errors, measures)
    pieces, covariates = in_pieces(census), column_list(x)
    areas, clusters = census_areas(pieces, area, cluster)
    line = None
    if any(measure is None and name != "mean" for name, measure in measures.items()):
        line = poverty_line if isinstance(poverty_line, str) else col.POVERTY_LINE
        if not isinstance(poverty_line, str):
            sample, pieces = _with_lines(sample, pieces, area, _area_lines(poverty_line, areas))
    if unit is not None:
        sample = with_census_columns(sample, pieces, unit, [*covariates, *filter(None, [line])])
    columns = Columns(y, covariates, area, weight, psu, household_size, line, unit, count)
    fit = predict(
        "empirical_best", read_records(sample, columns, areas, "the census"), pieces, clusters, settings
    )
    return fit if replicates else without_mse(fit)


def _measures(indicators: Sequence[str | Custom] | Mapping[str, str | Custom]) -> dict[str, Measure | None]:
    if isinstance(indicators, Mapping):
        named = list(indicators.items())
    else:
        listed = [indicators] if isinstance(indicators, str) else indicators
        named = [
            (item if isinstance(item, str) else getattr(item, "__name__", "custom"), item) for item in listed
        ]
    if not named or len(dict(named)) < len(named):
        raise InputError(
            "Give at least one indicator, each with a name of its own; a mapping can name functions."
        )
    measures: dict[str, Measure | None] = {}
    for name, item in named:
        measures[name] = custom_measure(item) if callable(item) else named_measure(str(item))
        if measures[name] is None and not (item in ORDERS and item == name):
            known = [*ORDERS, "gini", "median", "q10"]
            raise InputError(
                f"Indicator {item!r} is not known as {name!r}.{suggestion(name, known)} Use a function, or one of "
                f"{listing(known)} (any percentage); the first four keep their own names."
            )
    return measures


def _area_lines(poverty_line: Any, areas: pd.Index) -> pd.Series:
    if poverty_line is None:
        raise InputError('FGT indicators need a poverty_line. Give one, or ask only for indicators=["mean"].')
    by_area = isinstance(poverty_line, Mapping | pd.Series)
    given = pd.Series(dict(poverty_line)).reindex(areas) if by_area else pd.Series(poverty_line, index=areas)
    lines = pd.to_numeric(given, errors="coerce").astype(float)
    if (unusable := ~((lines > 0) & np.isfinite(lines))).any():
        raise InputError(
            f"poverty_line is missing or not positive for areas {listing(areas[unusable])}. Give one."
        )
    return lines


def _with_lines(
    sample: pd.DataFrame, census: CensusRows, area: str, lines: pd.Series
) -> tuple[pd.DataFrame, CensusRows]:
    require_columns(sample, [area], "the sample")

    def attach(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(**{col.POVERTY_LINE: lines.to_numpy()[lines.index.get_indexer(table[area])]})

    def pieces() -> Iterator[pd.DataFrame]:
        return map(attach, census())

    return attach(sample), pieces
