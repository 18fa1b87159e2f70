"""The hierarchical Bayes Rao-Yu models."""

from collections.abc import Sequence
from numbers import Integral
from typing import get_args

import numpy as np
import pandas as pd

from kecil.schemas.errors import InputError, raise_problems
from kecil.schemas.wording.message import Message, list_of

from ..area.area_variance import regress
from ..arguments import require_choice
from ..fit import Fit, Floats, coefficient_table
from .panel import Panel, Standardised, panel_data, require_lags
from .posterior import Family, Priors, RaoYuPosterior, Variances, model_scale
from .reml import estimate_components, informed_areas
from .summaries import ROUGH_ESS, RaoYuRun, Sample, run_to_target
from .tables import change_table, level_table, panel_notes

TARGET_ESS = 1000
MAX_DRAWS = 128_000


def rao_yu_bayes(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    period: str,
    variance: str,
    family: Family = "normal",
    sample_size: str | None = None,
    seed: int = 0,
    priors: Priors = "default",
    variances: Variances = "known",
    cluster: str | None = None,
    period_effects: bool = False,
    target_ess: int = TARGET_ESS,
    max_draws: int = MAX_DRAWS,
) -> Fit:
    """Hierarchical Bayes for the Rao-Yu model; equations 3, 4 and 6 to 8 of Yuniarty and others (2023).

    eta_it = x_it'beta + v_i + u_it, as in `rao_yu`; with one period u is absent, which is Fay-Herriot.
    The estimate and its `mse` are the posterior mean and variance of theta_it, where by `family`:

    "normal": y ~ N(theta, psi), and theta = eta.
    "lognormal": log y ~ N(eta - k/2, k) with k = log(1 + psi / y^2), and theta = exp(eta).
    "skewnormal": y is skew-normal with mean theta = eta, variance psi and shape lambda / sqrt(n), where n is
        the column `sample_size` and lambda ~ N(0, 10^2).

    priors: "default" is flat on beta and half-normal(s) on the standard deviations of v and of u's innovation,
        s being the response's on the model's scale. "paper" is Gamma(0.01, 0.01) on their precisions, which
        depends on the unit, with beta normal about its REML estimate. Rho is uniform in both.
    variances: "known", or "modelled" as estimates of true ones (see `VarianceModel`); needs `sample_size`.
    target_ess, max_draws: the run is doubled until every parameter and estimate has this effective sample
        size and an R-hat of at most 1.01, or until the draws of all four chains would exceed `max_draws`;
        `diagnostics["converged"]` says which. A target under 400 gives a rough fit, for comparing models:
        only the parameters are monitored, and R-hat is held to 1.1.

    `tables` has "changes", "residuals", "convergence" (the parameters' posteriors) and "traces".
    """
    _check_options(family, priors, variances, sample_size, target_ess, max_draws)
    needed_size = sample_size if family == "skewnormal" or variances == "modelled" else None
    panel = panel_data(data, y, x, area, period, variance, needed_size, cluster, period_effects)
    if len(panel.periods) > 1:
        require_lags(panel, 1, "Add periods, or fit each period by itself.")
    if family == "lognormal" and np.any(panel.y <= 0):
        raise InputError(
            f'Column "{y}" is not positive in areas {panel.name_cells(panel.y <= 0)}, so the log-normal model '
            "does not apply. Use another family."
        )
    rng = np.random.default_rng(seed)
    posterior = RaoYuPosterior(
        panel, family, variances, _first_fit(panel, family) if priors == "paper" else None
    )
    run = run_to_target(posterior, rng, target_ess, max_draws)
    sample, informed = run.sample, informed_areas(panel)
    levels, changes = sample.estimates(rng)
    beta = run.monitored[:, : len(panel.terms)]
    return Fit(
        f"rao_yu_bayes_{family}",
        level_table(panel, levels, informed),
        coefficient_table(panel.terms, beta.mean(axis=0), beta.std(axis=0, ddof=1)),
        _posterior_means(sample),
        {
            "converged": run.converged,
            **sample.criteria(),
            "min_ess": float(run.ess.min()),
            "max_r_hat": float(run.r_hat.max()),
            "draws": run.draws,
            "scale": "log" if family == "lognormal" else "identity",
        },
        (*panel_notes(panel, informed), *_notes(run, target_ess), *_tail_notes(panel, levels)),
        {"changes": change_table(panel, changes), "residuals": sample.residuals(), **run.tables()},
    )


def _check_options(
    family: str, priors: str, variances: str, sample_size: str | None, target_ess: int, max_draws: int
) -> None:
    require_choice("family", family, get_args(Family))
    require_choice("priors", priors, get_args(Priors))
    require_choice("variances", variances, get_args(Variances))
    faults = {
        "The skew-normal model needs sample_size: name the column that holds each direct estimate's.": (
            family == "skewnormal" and sample_size is None
        ),
        "Modelled variances need sample_size: name the column that holds each direct estimate's.": (
            variances == "modelled" and sample_size is None
        ),
        f"target_ess = {target_ess!r} must be a whole number from 50 to 100,000.": not (
            isinstance(target_ess, Integral) and 50 <= target_ess <= 100_000
        ),
        f"max_draws = {max_draws!r} must be a whole number of at least 100.": not (
            isinstance(max_draws, Integral) and max_draws >= 100
        ),
    }
    raise_problems(text for text, applies in faults.items() if applies)


def _first_fit(panel: Panel, family: Family) -> tuple[Floats, Floats]:
    """The REML coefficients and their standard errors, on the model's scale."""
    y, variance = model_scale(panel, family)
    if len(panel.periods) == 1:
        fit = regress(panel.x[: len(y), 0], y[:, 0], variance[:, 0])
        return fit.beta, np.sqrt(np.diag(fit.covariance))
    data = Standardised.of(panel.x, y, variance)
    blocks = estimate_components(panel, data, adjusted=False).blocks
    return data.coefficients(blocks.beta, blocks.covariance)


def _posterior_means(sample: Sample) -> dict[str, float]:
    squared = {"sd_area": "sigma2_u", "sd_innovation": "sigma2_innovation"}
    return {
        squared.get(name, name): float(
            np.mean((sample.data.scale * values) ** 2 if name in squared else values)
        )
        for name, values in sample.parameters.items()
    }


def _notes(run: RaoYuRun, target_ess: int) -> list[Message]:
    posterior = run.sample.posterior
    notes = {
        Message(
            "sampler_at_cap", draws=run.draws, ess=run.ess.min(), target=target_ess, r_hat=run.r_hat.max()
        ): not run.converged,
        Message("rough_fit"): target_ess < ROUGH_ESS,
        Message("one_period"): len(posterior.panel.periods) == 1,
        Message("few_periods_to_split"): (len(posterior.panel.observed_lags) == 1),
        Message("paper_priors"): posterior.paper_priors,
    }
    return [note for note, applies in notes.items() if applies]


def _tail_notes(panel: Panel, levels: Floats) -> list[Message]:
    """A log-normal posterior can have no finite variance, when few areas and a vague prior leave sd_area open."""
    _, mse, lower, upper = levels
    heavy = (np.sqrt(mse) > upper - lower).any(axis=1)
    if not heavy.any():
        return []
    return [Message("heavy_tails", areas=list_of(panel.areas[heavy]))]
