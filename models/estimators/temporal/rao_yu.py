"""The Rao-Yu EBLUP."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kecil.schemas.wording.message import Message

from ..arguments import require_choice
from ..fit import Z_95, Fit, Floats, coefficient_table, information_criteria
from .panel import Panel, Standardised, panel_data, require_lags
from .reml import RHO_LIMIT, Components, borrow, estimate_components, informed_areas, levels_and_changes
from .tables import change_table, level_table, normal_summary, panel_notes, residual_table

Method = Literal["reml", "amrl"]


def rao_yu(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    period: str,
    variance: str,
    method: Method = "reml",
    cluster: str | None = None,
    period_effects: bool = False,
) -> Fit:
    """The EBLUP of Rao and Yu (1994); equations 1 to 4 of Yuniarty and others (2023).

    y_it = x_it'beta + v_i + u_it + e_it, with v_i ~ N(0, sigma2_u), e_it ~ N(0, psi_it), psi_it known, and
    the stationary u_it = rho u_i,t-1 + N(0, sigma2_innovation). Periods are whole numbers, so that a gap
    between them counts. With G the covariance of an area's v + u and V = G + diag(psi), the predictor is
    X beta + G V^-1 (y - X beta), in periods without a direct estimate too. An area that has none at all gets
    x'beta, plus its cluster's mean effect if `cluster` names a column (see `cluster_effects`).

    The MSE of a level or a change c'theta is g1 + g2 + 2 g3, with g1 = c'(G - G V^-1 G)c, g2 = d'Qd for
    d = X'(I - V^-1 G)c and Q = Cov(beta), and g3 = sum_kl (I^-1)_kl b_k'V b_l, where b_k is the derivative of
    V^-1 G c by variance parameter k and I is the expected REML information. `tables["changes"]` has the changes.
    A non-sampled area's MSE is mostly the estimated c'Gc, so its interval is Student's.

    method: "reml", or "amrl", which multiplies the likelihood by the variance of u to keep that above zero.
    period_effects: give each period its own intercept, so that what all areas share is not shrunk away.
    """
    require_choice("method", method, get_args(Method))
    panel = panel_data(data, y, x, area, period, variance, cluster=cluster, period_effects=period_effects)
    require_lags(panel, 2, "Add periods, or use the Bayesian Rao-Yu model or Fay-Herriot.")
    standard = Standardised.of(panel.x, panel.y, panel.variance)
    fit = estimate_components(panel, standard, adjusted=method == "amrl")
    blocks, scale, periods = fit.blocks, standard.scale, len(panel.periods)
    summary, informed = _predict(panel, standard, fit), informed_areas(panel)
    loglik = blocks.loglik - 0.5 * np.nansum(np.log(2 * np.pi * panel.variance))
    return Fit(
        "rao_yu",
        level_table(panel, summary[:, :, :periods], informed),
        coefficient_table(panel.terms, *standard.coefficients(blocks.beta, blocks.covariance)),
        {
            "sigma2_u": fit.area_variance * scale**2,
            "sigma2_innovation": fit.stationary_variance * (1 - fit.rho**2) * scale**2,
            "rho": fit.rho,
        },
        {
            "converged": fit.converged,
            **information_criteria(loglik, len(panel.terms) + 3, int(panel.observed.sum())),
        },
        (*panel_notes(panel, informed), *_boundary_notes(fit)),
        {
            "changes": change_table(panel, summary[:, :, periods:]),
            "residuals": _residuals(panel, standard, fit),
        },
    )


def _predict(panel: Panel, data: Standardised, fit: Components) -> Floats:
    """Return a summary (4, M, 2T - 1) of the levels, then the changes, in the response's unit."""
    blocks, m = fit.blocks, len(panel.y)
    contrasts = levels_and_changes(len(panel.periods))
    x = contrasts @ data.x
    estimate = x @ blocks.beta
    estimate[:m] += blocks.effects @ contrasts.T
    leftover = blocks.leftover(contrasts)
    x[:m] = leftover @ data.x[:m]
    mse = np.sum(x @ blocks.covariance * x, axis=2)
    slopes = leftover @ fit.directions[:, None]
    g3 = np.sum(
        np.tensordot(fit.inverse_information, slopes, axes=1) * (slopes @ blocks.inverse), axis=(0, 3)
    )
    mse[:m] += blocks.conditional_variance(contrasts) + 2 * g3
    mse[m:] += np.sum(contrasts @ blocks.effect_covariance * contrasts, axis=1)
    informed = informed_areas(panel)
    if informed.any():
        effect, borrowed_mse = borrow(panel, data, blocks, blocks.effects)
        estimate += effect
        mse[informed] = borrowed_mse[informed]
    reach = np.full(mse.shape, Z_95)
    reach[m:] = stdtrit(_degrees_of_freedom(mse[m:], contrasts, fit), 0.975)
    return normal_summary(
        data.offset @ contrasts.T + data.scale * estimate, data.scale**2 * np.maximum(mse, 0), reach
    )


def _degrees_of_freedom(mse: Floats, contrasts: Floats, fit: Components) -> Floats:
    """Satterthwaite's (1946), for non-sampled areas. Below 3 a t distribution has no variance to be the MSE."""
    slopes = np.sum(contrasts @ fit.directions * contrasts, axis=2)
    variance = np.sum(fit.inverse_information @ slopes * slopes, axis=0)
    return np.maximum(2 * mse**2 / np.maximum(variance, 1e-12), 3)


def _residuals(panel: Panel, data: Standardised, fit: Components) -> pd.DataFrame:
    blocks, total = fit.blocks, fit.area_variance + fit.stationary_variance
    error = data.y - data.x[: len(data.y)] @ blocks.beta - blocks.effects
    return residual_table(panel, error * np.sqrt(data.precision), blocks.effects / np.sqrt(total or np.nan))


def _boundary_notes(fit: Components) -> list[Message]:
    notes = {
        Message("lasting_variance_zero"): fit.area_variance == 0,
        Message("time_variance_zero"): (fit.stationary_variance == 0),
        Message("rho_negative", rho=fit.rho): fit.rho < 0,
        Message("rho_at_limit", rho=fit.rho): abs(fit.rho) == RHO_LIMIT,
        Message("panel_not_converged"): not fit.converged,
    }
    return [note for note, applies in notes.items() if applies]
