"""The checked arrays that the panel models start from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kecil.schemas.errors import InputError, listing, raise_problems
from kecil.schemas.tables.amounts import is_residue
from kecil.schemas.tables.timeline import Timeline
from kecil.schemas.wording.message import Message

from ..arguments import column_list, numbers, require_columns, require_labels
from ..cluster_effects import cluster_codes
from ..design import Design, require_estimable
from ..fit import Codes, Flags, Floats


@dataclass(frozen=True)
class Panel:
    """M areas by T periods. The m areas with a direct estimate in some period come first.

    Areas are ordered by their data, so that neither row order nor labels decide their random numbers.
    """

    areas: NDArray[Any]  # (M,)
    periods: NDArray[Any]  # (T,), the caller's labels in order of time
    times: Codes  # (T,), in steps of the largest interval that divides every gap
    rows: tuple[Codes, Codes]  # the area and the period of each of the caller's rows
    terms: list[str]  # (p,)
    x: Floats  # (M, T, p); 0 where the caller gave no row
    y: Floats  # (m, T); NaN without a direct estimate, as are the next two
    variance: Floats
    sample_size: Floats
    clusters: Codes | None  # (M,), codes from 0; -1 for an area in no cluster

    @property
    def observed(self) -> Flags:
        return ~np.isnan(self.y)

    @property
    def sampled(self) -> Flags:
        return np.arange(len(self.areas)) < len(self.y)

    @property
    def lags(self) -> Codes:
        return np.abs(self.times[:, None] - self.times)

    @property
    def observed_lags(self) -> Codes:
        """The distinct intervals between two direct estimates of one area."""
        together = self.observed.T @ self.observed
        return np.unique(self.lags[together & (self.lags > 0)])

    @property
    def lowest_rho(self) -> float:
        """Even lags alone cannot show the sign of rho, which is then taken as positive."""
        return -1.0 if np.any(self.observed_lags % 2) else 0.0

    def name_cells(self, cells: Flags) -> str:
        """Name the areas and periods where `cells` (m, T) is true."""
        areas, periods = np.nonzero(cells)
        return _cells(self.areas[areas], self.periods[periods])


@dataclass(frozen=True)
class Standardised:
    """A regression freed of units: orthonormal covariates, and the scaled residual of least squares."""

    x: Floats  # (M, T, p)
    y: Floats  # (m, T); 0 without a direct estimate
    precision: Floats  # (m, T): 1 / sampling variance; 0 without a direct estimate
    scale: float  # the standard deviation of the response
    offset: Floats  # (M, T): the least squares prediction, in the response's unit
    ordinary: Floats  # (p,): the least squares coefficients
    to_terms: Floats  # (p, p): the caller's coefficients are ordinary + to_terms @ beta

    @classmethod
    def of(cls, x: Floats, y: Floats, variance: Floats) -> "Standardised":
        observed = ~np.isnan(y)
        response = y[observed]
        basis, triangle = np.linalg.qr(x[: len(y)][observed])
        inverse = np.linalg.inv(triangle)
        ordinary = inverse @ (basis.T @ response)
        inverse *= np.sign(np.diag(triangle)) * np.sqrt(len(response))
        varies = np.ptp(response) > 0
        scale = float(np.std(response, ddof=1) if varies else np.sqrt(np.median(variance[observed])))
        offset = x @ ordinary
        residual = np.where(observed, (y - offset[: len(y)]) / scale, 0.0)
        precision = np.where(observed, scale**2 / variance, 0.0)
        return cls(x @ inverse, residual, precision, scale, offset, ordinary, scale * inverse)

    def coefficients(self, beta: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return the caller's coefficients and their standard errors."""
        variances = np.sum(self.to_terms @ covariance * self.to_terms, axis=1)
        return self.ordinary + self.to_terms @ beta, np.sqrt(variances)


def panel_data(
    data: pd.DataFrame,
    y: str,
    x: str | Sequence[str],
    area: str,
    period: str,
    variance: str,
    sample_size: str | None = None,
    cluster: str | None = None,
    period_effects: bool = False,
) -> Panel:
    """Check a table with a row for each area and period. An empty `y` marks a row without a sample."""
    covariates = column_list(x)
    require_columns(data, [area, period, y, variance, sample_size, cluster, *covariates])
    require_labels(data, area)
    require_labels(data, period)
    area_code, areas = pd.factorize(data[area])
    period_code, periods, times = _timeline(data, period)
    response, psi = numbers(data, y, area), numbers(data, variance, area)
    size = np.ones(len(data)) if sample_size is None else numbers(data, sample_size, area)
    groups = np.zeros_like(area_code) if cluster is None else cluster_codes(data[cluster])
    clusters = np.zeros(len(areas), dtype=np.intp)
    clusters[area_code] = groups
    seen = ~np.isnan(response)
    repeated = pd.Series(area_code * len(periods) + period_code).duplicated().to_numpy()
    faults = [
        (repeated, f'Columns "{area}" and "{period}" repeat', "Give each area one row in each period."),
        (seen & ~(psi >= 0), f'Column "{variance}" is empty or negative in', "Give its sampling variance."),
        (
            seen & (psi >= 0) & is_residue(psi, response),
            f'Column "{variance}" is 0 in',
            f'That would take the estimate as exact. Give a pooled or smoothed variance, or empty "{y}".',
        ),
        (seen & ~(size >= 1), f'Column "{sample_size}" is empty or below 1 in', "Give the sample size."),
        (
            groups != clusters[area_code],
            f'Column "{cluster}" changes over time in',
            "Give an area one cluster.",
        ),
    ]
    raise_problems(
        f"{fault} areas {_cells(data[area][rows], data[period][rows])}. {remedy}"
        for rows, fault, remedy in faults
        if rows.any()
    )
    design = Design.of(data[seen], covariates)
    matrix, terms = design.matrix(data, area), design.terms
    if period_effects:
        _require_every_period(periods, period_code[seen])
        matrix = np.column_stack([matrix, period_code[:, None] == np.arange(1, len(periods))])
        terms += [f"period[{label}]" for label in periods[1:]]
    require_estimable(matrix[seen], terms, Message("direct_estimates"))

    direct = np.full((len(areas), len(periods), 3), np.nan)
    direct[area_code[seen], period_code[seen]] = np.column_stack([response, psi, size])[seen]
    grid = np.zeros((len(areas), len(periods), len(terms)))
    grid[area_code, period_code] = matrix
    order, m = _order_by_data(np.asarray(areas), direct, grid)
    if m < 3:
        raise InputError(f"Too few sampled areas: {m}, where at least 3 are needed. Fit more areas together.")
    return Panel(
        np.asarray(areas)[order], periods, times, (np.argsort(order)[area_code], period_code), terms,
        grid[order], direct[order[:m], :, 0], direct[order[:m], :, 1], direct[order[:m], :, 2],
        None if cluster is None else clusters[order],
    )  # fmt: skip


def _cells(areas: Any, periods: Any) -> str:
    return listing(f"{a} ({t})" if t != "" else a for a, t in zip(areas, periods, strict=True))


def _timeline(data: pd.DataFrame, period: str) -> tuple[Codes, NDArray[Any], Codes]:
    """Return each row's period, the labels in order of time, and their times."""
    code, distinct = pd.factorize(data[period])
    labels = np.asarray(distinct)
    if len(labels) <= 1:
        return code, labels, np.zeros(len(labels), dtype=np.intp)
    values = pd.to_numeric(pd.Series(labels).astype(str), errors="coerce").to_numpy(float, na_value=np.nan)
    unreadable = (
        ~(np.abs(values) < 1e9) | (values != np.round(values)) | pd.Series(values).duplicated(keep=False)
    )
    if unreadable.any():
        raise InputError(
            f'Column "{period}" must hold whole numbers, such as years, each written in one way, but has '
            f"{listing(labels[unreadable])}. Write March 2021 as 202103, and its first quarter as 20211."
        )
    timeline = timeline_of(labels)
    times = np.array([timeline.times[int(value)] for value in values], dtype=np.intp)
    order = np.argsort(times)
    return np.argsort(order)[code], labels[order], (times[order] - times.min()) // timeline.step


def timeline_of(labels: NDArray[Any]) -> Timeline:
    return Timeline.of([int(float(label)) for label in labels])


def _require_every_period(periods: NDArray[Any], sampled_codes: Codes) -> None:
    empty = np.bincount(sampled_codes, minlength=len(periods)) == 0
    if empty.any():
        raise InputError(
            f"No area has a direct estimate in {listing(periods[empty])}, so that period's own level cannot be "
            "estimated. Leave out the period, or the period effects."
        )


def _order_by_data(areas: NDArray[Any], direct: Floats, x: Floats) -> tuple[Codes, int]:
    """Return the order of the areas, sampled ones first, and how many those are."""
    unsampled = np.isnan(direct[:, :, 0]).all(axis=1)
    content = np.nan_to_num(np.concatenate([x, direct], axis=2), nan=np.inf).reshape(len(areas), -1)
    labels = np.unique(areas.astype(str), return_inverse=True)[1]
    return np.lexsort([labels, *content.T, unsampled]), int(np.sum(~unsampled))


def require_lags(panel: Panel, needed: int, remedy: str) -> None:
    """Refuse a panel in which areas are not seen again at `needed` different intervals."""
    if len(panel.observed_lags) >= needed:
        return
    periods = panel.periods[panel.observed.any(axis=0)]
    if len(periods) > needed:
        raise InputError(
            f"Too few periods: no area has direct estimates in {needed + 1} of them, which the Rao-Yu model "
            f"needs. {remedy}"
        )
    raise InputError(
        f"Too few periods with direct estimates: {len(periods)} ({listing(periods) or 'unnamed'}), where this "
        f"Rao-Yu model needs at least {needed + 1}. {remedy}"
    )
