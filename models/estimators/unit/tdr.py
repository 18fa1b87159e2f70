"""A covariate that the survey itself measures with error: TDR and t-TDR."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError
from kecil.schemas.wording.message import Message

from ..arguments import column_list, numbers, require_columns
from ..cluster_effects import Borrowed, basis_labels, borrow_from_clusters, cluster_codes, fallback_notes
from ..fit import Codes, Fit, Flags, Floats, coefficient_table, estimate_table, without_mse
from .effects import critical_values
from .prediction import PSU_SIZE, Settings
from .records import (
    Columns,
    UnitRecords,
    label_ranks,
    large_area_notes,
    listed_areas,
    population_sizes,
    read_records,
    require_one_number,
)
from .tdr_moments import AreaSums, Moments, area_sums, estimate_moments, simulate


def tdr(
    sample: pd.DataFrame,
    *,
    y: str,
    x: str | Sequence[str],
    area: str,
    population: pd.DataFrame,
    population_size: str,
    df: tuple[float, float] | None = None,
    replicates: int = 200,
    seed: int = 0,
    weight: str | None = None,
    psu: str | None = None,
    psu_size: float = PSU_SIZE,
    cluster: str | None = None,
) -> Fit:
    """The predictor of Torabi, Datta and Rao (2009); equations 3 to 15 of Hariyanto and others.

    y_dk = b0 + b1 x_d + v_d + e_dk, where the area's true covariate x_d ~ N(mu_x, sigma2_x) is seen only as
    X_dk = x_d + delta_dk. With h = 1 - n/N and the moment estimators 10 to 14, the estimate is

        (1 - hA) ybar + hA (b0 + b1 mu_x + k b1 (Xbar - mu_x)),    k = n sigma2_x / (sigma2_delta + n sigma2_x),

    with A = sigma2_e / (sigma2_e + n (sigma2_u + b1^2 sigma2_x (1 - k))), which is equation 5. `estimates` has
    the `posterior_variance` of equation 4, which takes the parameters as known. `mse` is a parametric
    bootstrap's, which does not, and which allows e and delta to be correlated (see `tdr_moments`).

    df: (p, q), for t-TDR: sigma2_x is multiplied by p/(p - 2), and sigma2_delta by q/(q - 2).
    weight: survey weights; the area means are then weighted, and n is their effective size.
    psu, psu_size, cluster: as in `nested_error`. With `psu`, the units of the model are the PSUs' means.
    """
    settings = Settings(replicates, seed, psu_size=psu_size)
    require_columns(population, [area, population_size, cluster], "the population")
    columns = Columns(y, column_list(x), area, weight, psu)
    records = read_records(sample, columns, listed_areas(population, area), "the population")
    clusters = None if cluster is None else cluster_codes(population[cluster])
    fit = predict_tdr(records, numbers(population, population_size, area), df, clusters, settings)
    return fit if replicates else without_mse(fit)


@dataclass(frozen=True)
class _Predictions:
    """For all M areas, of their expected value b0 + b1 x_d + v_d."""

    estimate: Floats
    posterior_variance: Floats
    mse: Floats
    critical: Floats
    coefficient_se: Floats


def predict_tdr(
    records: UnitRecords, sizes: Floats, df: Any, clusters: Codes | None, settings: Settings
) -> Fit:
    require_one_number(records, "TDR")
    inflation = _inflation(df)
    sizes = population_sizes(records, sizes)
    sums, sampled = area_sums(records), records.sampled
    moments = estimate_moments(sums)
    found = _predictions(records, sums, moments, inflation, settings)
    estimate, mse, informed = found.estimate, found.mse, np.zeros_like(sampled)
    table = _residuals(records, sums, moments, estimate)
    notes = [*records.notes, *large_area_notes(records.areas, sizes), *_notes(records, moments)]
    if clusters is not None:
        borrowed = _borrowed(clusters, sampled, sums, moments, found)
        informed, estimate = borrowed.informed, estimate + borrowed.effect
        mse = np.where(informed, borrowed.mse, mse)
        notes += fallback_notes(records.areas.to_numpy(), sampled, informed)

    rest = np.maximum(1 - records.by_area(records.size) / sizes, 0)
    estimate = rest * estimate + records.by_area(records.size * records.y) / sizes
    units = sizes / records.size.mean() / (settings.psu_size if sums.of_psus else 1)
    scatter = rest * moments.unit_variance.item() / np.maximum(units, 1)
    mse = rest**2 * mse + scatter
    margin = found.critical * np.sqrt(mse)
    estimates = estimate_table(
        records.areas, estimate, mse, basis_labels(sampled, informed), (estimate - margin, estimate + margin)
    )
    return Fit(
        "tdr" if df is None else "t_tdr",
        estimates.assign(posterior_variance=rest**2 * found.posterior_variance + scatter),
        coefficient_table(records.design.terms, moments.coefficients[0], found.coefficient_se),
        moments.named(),
        {"converged": True, "slope_identified": bool(moments.identified.item())},
        tuple(notes),
        {"residuals": table},
    )


def _inflation(df: Any) -> tuple[float, float]:
    if df is None:
        return 1.0, 1.0
    pair = isinstance(df, Sequence) and len(df) == 2 and all(isinstance(value, Real) for value in df)
    if not (pair and df[0] > 2 and df[1] > 2):
        raise InputError(f"df = {df!r} is not allowed. Give two degrees of freedom above 2, such as (3, 3).")
    return 1 / (1 - 2 / df[0]), 1 / (1 - 2 / df[1])


def _predictions(
    records: UnitRecords, sums: AreaSums, moments: Moments, inflation: tuple[float, float], settings: Settings
) -> _Predictions:
    sampled = records.sampled

    def spread(inside: Floats, outside: Floats) -> Floats:
        values = np.repeat(outside, len(sampled), axis=1)
        values[:, sampled] = inside
        return values

    def predict(data: AreaSums, fitted: Moments) -> tuple[Floats, Floats]:
        estimate, variance = fitted.predict(data, inflation)
        prior = fitted.area_variance + fitted.slope**2 * fitted.x_variance * inflation[0]
        return spread(estimate, fitted.y_mean), spread(variance, prior)

    estimate, posterior_variance = predict(sums, moments)
    if not settings.replicates:
        unknown = np.full(len(sampled), np.nan)
        return _Predictions(estimate[0], posterior_variance[0], unknown, unknown, unknown[:2])
    order = np.argsort(np.argsort(label_ranks(records.areas)[sampled]))
    world = simulate(sums, order, settings.replicates, np.random.default_rng(settings.seed))
    refitted = estimate_moments(world.sums)
    drift = predict(world.sums, refitted)[0] - spread(
        world.best, np.full((len(world.best), 1), moments.y_mean)
    )
    least, restated = (spread(*pair) for pair in (world.least_error, world.restated_error))
    added = np.mean(drift**2, axis=0)
    critical = critical_values(drift / np.sqrt(least), np.sqrt((restated + added) / least), sampled)
    se = refitted.coefficients.std(axis=0) if moments.identified.item() else np.full(2, np.nan)
    return _Predictions(estimate[0], posterior_variance[0], least[0] + added, critical, se)


def _borrowed(
    clusters: Codes, sampled: Flags, sums: AreaSums, moments: Moments, found: _Predictions
) -> Borrowed:
    """An area's effect is here its whole departure from the overall mean, as its true covariate is unknown."""
    noise, mean = moments.unit_variance[0] / sums.size, moments.y_mean.item()
    variance = float(np.fmax.reduce(found.mse[~sampled], initial=moments.between.item()))
    return borrow_from_clusters(
        clusters, sampled, np.ones((len(sampled), 1)), sums.y[0] - mean, found.estimate[sampled] - mean, noise,
        variance, np.array([[1 / np.sum(1 / (variance + noise))]]),
    )  # fmt: skip


def _residuals(records: UnitRecords, sums: AreaSums, moments: Moments, estimate: Floats) -> pd.DataFrame:
    fitted, sd = estimate[records.sampled], np.sqrt(moments.between.item())
    return pd.DataFrame(
        {
            "area": records.areas[records.sampled],
            "residual": (sums.y[0] - fitted) / np.sqrt(moments.unit_variance[0] / sums.size),
            "effect": (fitted - moments.y_mean[0]) / sd if sd > 0 else np.nan,
        }
    )


def _notes(records: UnitRecords, moments: Moments) -> list[Message]:
    name, notes = records.design.covariates[0], []
    if not moments.identified.item():
        notes.append(Message("slope_not_identified", name=name))
    elif not moments.distinct.item():
        notes.append(Message("slope_poorly_determined", name=name))
    if moments.between.item() == 0:
        notes.append(Message("between_variance_zero"))
    return notes
