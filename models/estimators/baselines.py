"""The two candidates that every model is shown beside: the survey alone, and the regression alone."""

import numpy as np

from kecil.schemas import columns as col
from kecil.schemas.wording.message import Message

from ..prepare.survey.direct import direct_interval
from .area.area_variance import leverage, regress
from .area.data import release_table
from .area.eblup import eblup
from .candidate import Candidate, ModelData, Request
from .fit import Z_95, Fit, coefficient_table, estimate_table, information_criteria

# With fewer degrees of freedom a Taylor variance is too noisy to flag an estimate by, so the pooled one is used.
_FEWEST_DEGREES = 4


def _fit_direct(model_data: ModelData, request: Request) -> Fit:
    areas = model_data.areas
    own = areas.get(col.DESIGN_VARIANCE, areas[col.VARIANCE]).to_numpy()
    degrees = np.asarray(areas.get(col.DEGREES_OF_FREEDOM, np.inf), dtype=float)
    trusted = (own > 0) & (degrees >= _FEWEST_DEGREES)
    estimate, variance = areas[col.DIRECT].to_numpy(), np.where(trusted, own, areas[col.VARIANCE])
    size = areas[col.EFFECTIVE_SIZE].to_numpy()
    # Where all answers are alike there is no variance to pool, and the interval is the exact binomial one.
    shown = 0 * variance if model_data.has_one_answer else variance
    interval = direct_interval(
        estimate, shown, np.where(trusted, degrees, np.inf), model_data.statistic, size
    )
    if model_data.has_one_answer:
        variance = ((interval[1] - interval[0]) / Z_95) ** 2
    replaced = int((~trusted & ~np.isnan(estimate)).sum())
    note = Message("carry_pooled_variance", count=replaced)
    estimates = estimate_table(areas[col.AREA], estimate, variance, "direct", interval)
    return Fit("direct", estimates, diagnostics={"converged": True}, notes=(note,) if replaced else ())


def _fit_synthetic(model_data: ModelData, request: Request) -> Fit:
    """x'beta of the Fay-Herriot model, without the area's own effect. Its error is that effect, so the MSE is
    A + x'Qx, less twice the part A x'Qx / V of the effect that a sampled area lends to beta."""
    data = release_table(model_data)
    fit = eblup(data, "reml", guarded=True).regression
    gamma = data.spread(fit.area_variance / (fit.area_variance + data.variance), 0.0)
    mse = fit.area_variance + leverage(data.x_all, fit.covariance) * (1 - 2 * gamma)
    without_effects = regress(data.x, data.y, data.variance, 0.0)
    return Fit(
        "synthetic",
        estimate_table(data.areas, data.x_all @ fit.beta, mse, "synthetic"),
        coefficient_table(data.terms, fit.beta, np.sqrt(np.diag(fit.covariance))),
        {"sigma2_u": fit.area_variance},
        {"converged": True, **information_criteria(without_effects.loglik, len(data.terms), len(data.y))},
    )


CANDIDATES = (
    Candidate(
        name="direct",
        title={"en": "Direct survey estimate", "id": "Estimasi langsung"},
        summary={
            "en": "Each estimate comes from the area's own survey sample alone, using the survey weights. "
            "An area without a sample has no estimate.",
            "id": "Setiap estimasi dihitung hanya dari sampel survei wilayah itu sendiri, dengan penimbang survei. "
            "Wilayah tanpa sampel tidak memiliki estimasi.",
        },
        complexity=0,
        fit=_fit_direct,
        totals=True,
        distributions=True,
        covariates="none",
    ),
    Candidate(
        name="synthetic",
        title={"en": "Synthetic regression", "id": "Regresi sintetis"},
        summary={
            "en": "Each estimate is predicted from the area's known characteristics, using the relationship that "
            "the survey shows across all areas. The area's own sample gets no extra weight.",
            "id": "Setiap estimasi diprediksi dari karakteristik wilayah, berdasarkan hubungan yang ditunjukkan "
            "survei di seluruh wilayah. Sampel wilayah itu sendiri tidak diberi bobot tambahan.",
        },
        complexity=10,
        fit=_fit_synthetic,
        linear=True,
    ),
)
