"""The Fay-Herriot model with covariates that are themselves estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, listing, raise_problems, suggestion
from kecil.schemas.wording.message import Message

from ..arguments import numbers, require_columns
from ..cluster_effects import basis_labels, borrow_from_clusters, fallback_notes
from ..fit import Z_95, Fit, Flags, Floats, coefficient_table, estimate_table, information_criteria
from .area_variance import is_weak, leverage, lifted, regress
from .data import AreaData, area_data
from .eblup import residual_table

MAX_GROUPS = 200  # beyond this many sampled areas, the jackknife leaves out groups, so its cost stays linear
_MAX_ROUNDS = 500


def ybarra_lohr(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    variance: str,
    x_variance: Mapping[str, str],
    cluster: str | None = None,
) -> Fit:
    """The measurement error model of Ybarra and Lohr (2008), with their jackknife MSE.

    y_i = X_i'beta + u_i + e_i, but in place of X_i there is an estimate x_i whose errors are independent, with
    known variances on the diagonal of C_i. With w = 1 / (A + D + beta'C beta), the parameters solve

        beta = (sum w (x x' - C))^-1 sum w x y,    A = max(0, sum ((y - x'beta)^2 - D - beta'C beta) / (m - p)).

    The estimate is gamma y + (1 - gamma) x'beta, with gamma = (A + beta'C beta) w: the worse an area's
    covariates, the more its direct estimate counts. A non-sampled area gets x'beta, with MSE
    A + beta'C beta + x'Cov(beta) x. `tables["jackknife"]` has the coefficients with standard errors that allow
    for the covariates' errors.

    x_variance: for each covariate that has error, the column with its sampling variance. The rest are exact.
    """
    table = area_data(data, y, x, area, variance, cluster)
    return fit_ybarra_lohr(table, error_matrix(data, table, x_variance, area))


def error_matrix(data: pd.DataFrame, table: AreaData, columns: Mapping[str, str], area: str) -> Floats:
    """(M, p): the values of `columns` under their covariates' terms, and 0 elsewhere."""
    require_columns(data, columns.values())
    errors, problems = np.zeros_like(table.x_all), []
    for covariate, column in columns.items():
        values = numbers(data, column, area)
        if covariate not in table.terms[1:]:
            problems.append(
                f'"{covariate}" is given an error, but is not a numeric covariate of the model.'
                f"{suggestion(covariate, table.terms[1:])} Add it to the covariates, or remove its error."
            )
        elif not (values >= 0).all():
            problems.append(
                f'Column "{column}" is empty or negative in areas {listing(table.areas[~(values >= 0)])}. '
                f'Give the error of "{covariate}" in every area; 0 means exact.'
            )
        else:
            errors[:, table.terms.index(covariate, 1)] = values
    raise_problems(problems)
    return errors


@dataclass(frozen=True)
class _Solutions:
    """One row for each set of areas."""

    beta: Floats  # (B, p)
    area_variance: Floats  # (B,)
    converged: bool
    identified: Flags  # (B,): the corrected cross-products are positive definite


def _solve(data: AreaData, errors: Floats, included: Floats, start: Floats, weight: Floats) -> _Solutions:
    """Solve on each row's areas (`included` is (B, m), of 0 and 1), from the coefficients and weights given."""
    basis, triangle = np.linalg.qr(data.x)
    to_beta, terms = np.linalg.inv(triangle), len(data.terms)
    products = basis[:, :, None] * basis[:, None, :] - np.einsum("ij,jk,jl->ikl", errors, to_beta, to_beta)
    beta, residual = start, data.y - data.x @ start
    for round_number in range(_MAX_ROUNDS):
        counted = weight * included
        gram = (counted @ products.reshape(len(basis), -1)).reshape(-1, terms, terms)
        # Leaving out the only area of a category leaves its coefficient free. The ridge keeps it where it was.
        gram += 1e-11 * np.abs(np.trace(gram, axis1=1, axis2=2))[:, None, None] * np.eye(terms)
        gradient = (counted * residual) @ basis + (counted @ errors * beta) @ to_beta
        shift = np.linalg.solve(gram, gradient[:, :, None])[:, :, 0]
        beta, residual = beta + shift @ to_beta.T, residual - shift @ basis.T
        known = data.variance + beta**2 @ errors.T
        excess = np.einsum("bi,bi->b", residual**2 - known, included)
        area_variance = np.maximum(excess / (included.sum(axis=1) - terms), 0)
        updated = 1 / (area_variance[:, None] + known)
        converged = bool(np.abs(updated / weight - 1).max() < 1e-9)
        if converged:
            break
        weight = updated if round_number < 20 else np.sqrt(updated * weight)  # damped, if it swings
    return _Solutions(beta, area_variance, converged, np.linalg.eigvalsh(gram)[:, 0] > 0)


def _solve_whole(data: AreaData, errors: Floats) -> _Solutions:
    ones = np.ones(len(data.y))
    whole = _solve(data, errors, ones[None], regress(data.x, data.y, ones, 0.0).beta, ones)
    if not whole.identified[0]:
        noisy = [term for term, column in zip(data.terms, errors.T, strict=True) if column.any()]
        raise InputError(
            f"The errors of covariates {listing(noisy)} are as large as their variation between areas, so their "
            "coefficients cannot be estimated. Check the errors' unit, or leave the noisiest covariate out."
        )
    return whole


def fit_ybarra_lohr(data: AreaData, errors: Floats, groups: int = MAX_GROUPS) -> Fit:
    """As `ybarra_lohr`, given the covariates' error variances (M, p)."""
    whole = _solve_whole(data, errors[data.sampled])
    beta, area_variance = whole.beta[0], float(whole.area_variance[0])
    residual, blur = data.y - data.x @ beta, errors @ beta**2
    known = data.variance + blur[data.sampled]
    total = area_variance + known
    shrinkage = data.variance / total
    effect = (1 - shrinkage) * residual
    sampled_mse, covariance = _jackknife(data, errors[data.sampled], whole, 1 / total, groups)
    uncorrected = regress(data.x, residual, total, 0.0).covariance
    synthetic = np.maximum(leverage(data.x_all, covariance), leverage(data.x_all, uncorrected))
    # The jackknife cannot see the error of a coefficient that rests on one area.
    least = (1 - shrinkage) * data.variance / 2 + shrinkage**2 * leverage(data.x, uncorrected)
    sampled_mse = np.maximum(sampled_mse, least)

    notes = [] if whole.converged else [Message("noisy_covariate_not_converged")]
    # The moment estimate of A is noisy where sampling variances differ, so REML checks it.
    likely = regress(data.x, residual, known).area_variance
    plausible = area_variance
    if is_weak(area_variance, known):
        plausible = max(lifted(likely, known, 0.4), area_variance)
        notes.append(Message("mse_allows_larger_variance"))
    sensitivity = data.spread(shrinkage**2, 1.0)  # of the squared error, to the true A
    mse = (
        data.spread(sampled_mse, area_variance + blur + synthetic) + (plausible - area_variance) * sensitivity
    )

    estimate = data.x_all @ beta + data.spread(effect, 0.0)
    informed: Flags = np.zeros_like(data.sampled)
    if data.clusters is not None:
        # The covariates' errors are not shared within a cluster, so only the area effects are borrowed.
        shared = residual * plausible / (plausible + known)
        borrowed = borrow_from_clusters(
            data.clusters, data.sampled, data.x_all, residual, shared, known, plausible, covariance
        )
        informed = borrowed.informed
        estimate += borrowed.effect
        mse = np.where(informed, borrowed.mse + blur, mse)
        notes += fallback_notes(data.areas, data.sampled, informed)
    reach = Z_95 * np.sqrt(mse + max(lifted(likely, known, 0.6) - plausible, 0) * sensitivity)
    basis = basis_labels(data.sampled, informed)
    loglik = -float(np.sum(np.log(2 * np.pi * total) + residual**2 / total)) / 2
    return Fit(
        "ybarra_lohr",
        estimate_table(data.areas, estimate, mse, basis, (estimate - reach, estimate + reach)),
        coefficient_table(data.terms, beta, np.sqrt(np.diag(uncorrected))),
        {"sigma2_u": area_variance},
        {"converged": whole.converged, **information_criteria(loglik, len(beta) + 1, len(data.y))},
        tuple(notes),
        {
            "residuals": residual_table(data, residual, effect, area_variance + blur[data.sampled]),
            "jackknife": coefficient_table(data.terms, beta, np.sqrt(np.diag(covariance))),
        },
    )


def _jackknife(
    data: AreaData, errors: Floats, whole: _Solutions, weight: Floats, groups: int
) -> tuple[Floats, Floats]:
    """The MSE of the sampled areas, and Cov(beta)."""

    def leading_term_and_estimate(fit: _Solutions) -> tuple[Floats, Floats]:
        unknown = fit.area_variance[:, None] + fit.beta**2 @ errors.T
        gamma = unknown / (unknown + data.variance)
        return gamma * data.variance, gamma * data.y + (1 - gamma) * (fit.beta @ data.x.T)

    groups = min(groups, len(data.y))
    # Groups that took every so-many-th rank would be more alike than random ones, and understate the errors.
    places = np.random.default_rng(0).permutation(len(data.y))[data.ranks()]
    included = (places % groups != np.arange(groups)[:, None]).astype(float)
    parts = _solve(data, errors, included, whole.beta[0], weight)
    leading, estimate = leading_term_and_estimate(whole)
    part_leading, part_estimate = leading_term_and_estimate(parts)
    # Near A = 0 the bias correction is erratic. It may halve the leading term, but no more.
    corrected = np.maximum(
        leading[0] - (groups - 1) * np.mean(part_leading - leading, axis=0), leading[0] / 2
    )
    changes = parts.beta - whole.beta
    return (
        corrected + (groups - 1) * np.mean((part_estimate - estimate) ** 2, axis=0),
        (groups - 1) / groups * changes.T @ changes,
    )
