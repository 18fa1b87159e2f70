"""The MSE of an area-level estimate when the sampling variances were pooled from the same survey.

The area variance A is then the small difference of two noisy variances: the spread of the direct estimates, and
the pooled sampling variance. The analytic MSE is right on average, but too small whenever A comes out low, and
its intervals then miss far more often than 5%. So the squared error is averaged over all plausible A instead:

    MSE_i = sum_A p(A) [ A (1 - gamma_i) + (1 - gamma_i)^2 x_i'Qx_i + (BLUP_i(A) - estimate_i)^2 ].

p(A) is the restricted likelihood under a flat prior (Morris 1983), flattened by the factor by which its score
varies more than the model says: through heavy tails, and through the noise of the pooled variance.
"""

from dataclasses import replace

import numpy as np

from ..area.area_variance import regress
from ..area.data import AreaData, pooled_psus, release_table
from ..area.eblup import eblup
from ..candidate import ModelData
from ..fit import Fit, Floats, widened
from ..periods import in_each_period

_GRID_POINTS = 16
_STANDARD_ERRORS = 5  # the grid's reach on each side of the estimate of A


def allow_for_pooling(fit: Fit, model_data: ModelData) -> Fit:
    """Add to a linear area-level fit what averaging adds to Fay-Herriot's MSE. Given variances add nothing."""
    if pooled_psus(model_data) is None:
        return fit
    return widened(fit, fit.estimates["mse"].to_numpy() + in_each_period(model_data, _added))


def _added(model_data: ModelData) -> Floats:
    data, psus = replace(release_table(model_data), clusters=None), pooled_psus(model_data)
    assert psus is not None
    plain, degrees = eblup(data, "reml", guarded=True), float((psus - 1).sum() or len(psus))
    return np.maximum(averaged_mse(data, plain.estimate, degrees) - plain.mse, 0)


def averaged_mse(data: AreaData, estimate: Floats, degrees: float) -> Floats:
    best = regress(data.x, data.y, data.variance, "reml")
    weight = 1 / (best.area_variance + data.variance)
    information = weight @ weight / 2
    tails = max(np.sum((weight**2 * best.residual**2 - weight) ** 2) / 4 / information, 1.0)
    flattening = tails * (1 + np.sum((data.variance * weight) ** 2) / degrees)

    reach = _STANDARD_ERRORS * np.sqrt(flattening / information)
    edges = np.linspace(max(best.area_variance - reach, 0), best.area_variance + reach, _GRID_POINTS + 1)
    area_variance = (edges[:-1, None] + edges[1:, None]) / 2

    # From here on, a row for each A. The covariates are orthonormal over the sampled areas.
    basis, triangle = np.linalg.qr(data.x)
    basis_all = data.x_all @ np.linalg.inv(triangle)
    weight = 1 / (area_variance + data.variance)
    covariance = np.linalg.inv((basis.T * weight[:, None]) @ basis)
    change = np.matvec(covariance, (weight * best.residual) @ basis)  # of beta, from the best fit's
    residual = best.residual - change @ basis.T
    loglik = (np.sum(np.log(weight) - weight * residual**2, axis=1) + np.linalg.slogdet(covariance)[1]) / 2

    gamma, blup = np.zeros((_GRID_POINTS, len(basis_all))), data.x_all @ best.beta + change @ basis_all.T
    gamma[:, data.sampled] = area_variance * weight
    blup[:, data.sampled] += area_variance * weight * residual
    spread = area_variance * (1 - gamma) + (1 - gamma) ** 2 * np.vecdot(basis_all @ covariance, basis_all)
    errors = spread + (blup - estimate) ** 2
    return np.average(errors, axis=0, weights=np.exp((loglik - loglik.max()) / flattening))
