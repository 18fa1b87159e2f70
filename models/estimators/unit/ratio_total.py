"""The BLU and median ratio predictors of domain totals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit
from scipy.stats import kruskal

from kecil.schemas.errors import InputError, listing
from kecil.schemas.wording.message import Message

from ..arguments import column_list, require_choice
from ..candidate import CensusRows
from ..cluster_effects import basis_labels
from ..fit import Fit, Floats, coefficient_table, estimate_table
from .census import CensusPass, census_areas, in_pieces, with_census_columns
from .records import Columns, UnitRecords, population_sizes, read_records, require_one_number

SlopeName = Literal["median", "mean"]

_MIN_RECORDS = 5
_MAD_EFFICIENCY = 0.37  # beside the standard deviation, under normality
_FAR = 5.0  # robust standard deviations from the median
_UNLIKELY = 0.001


@dataclass(frozen=True)
class Slope:
    """From the ratios y/x along an array's last axis."""

    value: Floats
    variance: Floats  # of `value`
    unit_variance: Floats  # sigma^2
    degrees: float

    def mse(self, x_total: Floats, x_squares: Floats) -> Floats:
        """Equation 6 and its counterpart for the median; the sums are over the non-sampled units."""
        return self.variance * x_total**2 + self.unit_variance * x_squares


def estimate_slope(ratios: Floats, slope: SlopeName) -> Slope:
    """For the median, sigma comes from the median absolute deviation, and the density at the median from the
    quantiles on either side at Bofinger's bandwidth. Both are scaled to be right for normal ratios."""
    n = ratios.shape[-1]
    if slope == "mean":
        variance = np.var(ratios, axis=-1, ddof=1)
        return Slope(np.mean(ratios, axis=-1), variance / n, variance, n - 1)
    reach = min(0.648 * n**-0.2, 0.25)
    low, median, high = np.quantile(
        ratios, [0.5 - reach, 0.5, 0.5 + reach], axis=-1, method="median_unbiased"
    )
    sd = np.median(np.abs(ratios - median[..., None]), axis=-1) / ndtri(0.75)
    local_sd = (high - low) / (2 * ndtri(0.5 + reach))  # 1 / (sqrt(2 pi) f(beta))
    return Slope(median, np.pi * local_sd**2 / (2 * n), sd**2, _MAD_EFFICIENCY * n)


def ratio_total(
    sample: pd.DataFrame,
    *,
    y: str,
    x: str | Sequence[str],
    area: str,
    census: pd.DataFrame | CensusRows,
    unit: str,
    slope: SlopeName = "median",
    count: str | None = None,
) -> Fit:
    """The predictors of Wywiał and Żądło (2004), equations 3 to 6.

    y_i = beta x_i + e_i, with Var(e_i) = sigma^2 x_i^2 and x positive. An area's total is the sum of its sampled
    y, plus b times the sum of x over its non-sampled units. b is the mean of y/x over the whole sample, which
    gives the best linear unbiased predictor, or its median, which mistyped records hardly move.

    MSE = Var(b) (sum x)^2 + sigma^2 sum x^2, over the non-sampled units. Var(b) is sigma^2 / n for the mean, and
    1 / (4 n f(beta)^2) for the median, where f is the density of y/x. The first term is common to all areas,
    and the table "shared_error" gives its share of each MSE.

    census, unit, count: as in `empirical_best`.
    """
    require_choice("slope", slope, get_args(SlopeName))
    if unit is None:
        raise InputError(
            "The ratio predictor needs unit, the id that links each record to the census. Give it."
        )
    pieces, covariates = in_pieces(census), column_list(x)
    areas = census_areas(pieces, area)[0]
    sample = with_census_columns(sample, pieces, unit, covariates)
    records = read_records(sample, Columns(y, covariates, area, unit=unit, count=count), areas, "the census")
    return predict_totals(records, pieces, slope)


def predict_totals(records: UnitRecords, census: CensusRows, slope: SlopeName) -> Fit:
    require_one_number(records, "The ratio predictor")
    name, x = records.design.covariates[0], records.x[:, 1]
    if (x <= 0).any():
        raise _not_positive(name, "sample", records.areas_of(x <= 0))
    if len(x) < _MIN_RECORDS:
        raise InputError(f"Too few records: {len(x)}, where a ratio and its spread need {_MIN_RECORDS}.")
    ratios = records.y / x
    fitted = estimate_slope(ratios, slope)
    if not fitted.unit_variance > 1e-24 * fitted.value**2:
        raise InputError(
            f'Half or more of the records have the same ratio of "{records.columns.y}" to "{name}", so its spread '
            'cannot be estimated. Check the two columns; if they are right, try slope="mean".'
        )
    rows = CensusPass(census, records)
    x_total, x_squares = _sums_outside_sample(rows, records)
    observed = records.by_area(records.y)
    estimate, mse = observed + fitted.value * x_total, fitted.mse(x_total, x_squares)
    shared = fitted.variance * x_total**2 / np.where(mse > 0, mse, np.inf)
    margin = stdtrit(fitted.degrees, 0.975) * np.sqrt(mse)
    lower = np.maximum(estimate - margin, observed if records.y.min() >= 0 else -np.inf)
    sampled, count = records.sampled, records.by_area()
    residual = records.by_area(ratios - fitted.value)[sampled] / np.sqrt(
        count[sampled] * fitted.unit_variance
    )
    return Fit(
        "ratio_total" if slope == "mean" else "median_ratio_total",
        estimate_table(records.areas, estimate, mse, basis_labels(sampled), (lower, estimate + margin)),
        coefficient_table([name], [fitted.value], [np.sqrt(fitted.variance)]),
        {"sigma2_u": 0.0, "sigma2_e": float(fitted.unit_variance)},
        {"converged": True, "response": "variable"},
        (*records.notes, *rows.imbalance_notes(), *_warnings(records, ratios, slope)),
        {
            "residuals": pd.DataFrame(
                {"area": records.areas[sampled], "residual": residual, "effect": np.nan}
            ),
            "covariate_balance": rows.balance(),
            "shared_error": pd.DataFrame({"area": records.areas, "share": shared}),
        },
    )


def _not_positive(name: str, table: str, areas: str) -> InputError:
    return InputError(
        f'Covariate "{name}" is zero or negative in the {table}, in areas {areas}. The ratio predictor needs a '
        "positive one: correct those rows, or use another model."
    )


def _sums_outside_sample(census: CensusPass, records: UnitRecords) -> tuple[Floats, Floats]:
    """The sums of x and of x^2 over each area's non-sampled units."""
    sums, unusable = np.zeros((3, len(records.areas))), np.zeros(len(records.areas), dtype=bool)
    for rows in census:
        unusable[rows.area[rows.x[:, 1] <= 0]] = True
        sums += [
            np.bincount(rows.area, rows.count * rows.x[:, 1] ** power, len(unusable)) for power in range(3)
        ]
    if unusable.any():
        raise _not_positive(records.design.covariates[0], "census", listing(records.areas[unusable]))
    population_sizes(records, sums[0] + records.by_area())
    return sums[1], sums[2]


def _warnings(records: UnitRecords, ratios: Floats, slope: SlopeName) -> list[Message]:
    """Signs that the model does not hold, which its MSE would not show."""
    robust, notes = estimate_slope(ratios, "median"), []
    sd = np.sqrt(robust.unit_variance)
    far = (np.abs(ratios - robust.value) > _FAR * sd) & (sd > 0)
    if far.any():
        notes.append(Message(f"far_ratios_{slope}", count=far.sum(), areas=records.areas_of(far)))
    near = ratios[~far]
    gap_se = near.std() * np.sqrt((np.pi / 2 - 1) / len(near))
    if slope == "median" and abs(near.mean() - np.median(near)) > ndtri(1 - _UNLIKELY / 2) * gap_se:
        notes.append(Message("ratios_skewed"))
    if _areas_differ(records, ratios):
        notes.append(Message("ratio_differs"))
    return notes


def _areas_differ(records: UnitRecords, ratios: Floats) -> bool:
    by_area = np.split(ratios, np.flatnonzero(np.diff(records.area)) + 1)
    return len(by_area) > 1 and bool(kruskal(*by_area).pvalue < _UNLIKELY)
