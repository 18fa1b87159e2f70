"""The nested error regression model of Battese, Harter and Fuller."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing

from ..arguments import column_list, numbers, require_columns
from ..cluster_effects import cluster_codes
from ..design import Design
from ..fit import Fit, Floats, without_mse
from .prediction import PSU_SIZE, AreaMeans, Settings, predict
from .records import Columns, UnitRecords, listed_areas, read_records
from .reml import Method


def nested_error(
    sample: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    population: pd.DataFrame,
    population_size: str,
    replicates: int = 200,
    seed: int = 0,
    weight: str | None = None,
    household_size: str | None = None,
    psu: str | None = None,
    psu_size: float = PSU_SIZE,
    cluster: str | None = None,
    method: Method = "reml",
) -> Fit:
    """The EBLUP of area means (Battese, Harter and Fuller 1988); equations 4.1 to 4.6 of Sundara and others.

    y_ij = x_ij'beta + u_i + e_ij, with normal u and e, fitted by REML. With X the area's mean of x, r the mean
    residual of its n records, gamma = Var(u) / (Var(u) + Var(e) / n) and f = n / N, the estimate is
    X'beta + f r + (1 - f) gamma r. The MSE is a parametric bootstrap's (see `effects`).

    population: a row for each area, with the means of x and `population_size`. For a categorical covariate,
        give the shares of its categories in columns named as the terms are, such as "roof[tile]", or the
        category itself if the whole area has it.
    weight: survey weights, for the pseudo-EBLUP of You and Rao (2002), with weights scaled within areas.
    household_size: makes the mean one per person; `population` then counts and averages people.
    psu: adds a PSU effect. `psu_size`, the units of a whole PSU, says how many PSUs an area has.
    cluster: a column of `population`; a non-sampled area then gets its cluster's mean effect.
    method: "reml", or "adjusted", which multiplies its likelihood by sd(u) and so keeps that above zero.
    """
    settings = Settings(replicates, seed, method, psu_size)
    require_columns(population, [area, population_size, cluster], "the population")
    columns = Columns(y, column_list(x), area, weight, psu, household_size)
    records = read_records(sample, columns, listed_areas(population, area), "the population")
    means = AreaMeans(_covariate_means(population, records), numbers(population, population_size, area))
    clusters = None if cluster is None else cluster_codes(population[cluster])
    fit = predict("nested_error", records, means, clusters, settings)
    fit = replace(fit, estimates=fit.estimates.drop(columns="indicator"))
    return fit if replicates else without_mse(fit)


def _covariate_means(population: pd.DataFrame, records: UnitRecords) -> Floats:
    design, area = records.design, records.columns.area
    names = []
    for name in design.covariates:
        by_shares = name in design.levels and name not in population.columns
        names += Design((name,), design.levels).terms[1:] if by_shares else [name]
    require_columns(population, names, "the population")
    matrix = Design(tuple(names), design.levels).matrix(population, area)
    for name in set(names) & set(design.levels):
        seen = pd.Series(population[name].astype(str).to_numpy()[records.area])
        own = Design((name,), design.levels).matrix(seen.to_frame(name), area)[:, 1:]
        columns = [design.terms.index(term) for term in Design((name,), design.levels).terms[1:]]
        if (mixed := np.any(own != records.x[:, columns], axis=1)).any():
            raise InputError(
                f'Covariate "{name}" has one category for each area in the population, but others in the sample '
                f"of areas {records.areas_of(mixed)}. Give the shares of its categories instead, in columns "
                f"{listing(design.terms[column] for column in columns)}."
            )
    return matrix
