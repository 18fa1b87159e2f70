"""t-SAE: the Fay-Herriot model with t-distributed effects and errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import betaln, stdtrit

from kecil.schemas.errors import InputError

from ..fit import Fit, Floats, information_criteria, without_mse
from .data import AreaData, area_data
from .robust import RobustEquations, RobustFit, Solutions, report, require_replicates


@dataclass(frozen=True)
class Student:
    df: float

    def __post_init__(self) -> None:
        if not (isinstance(self.df, Real) and 2 < self.df < np.inf):
            raise InputError(
                f"df = {self.df!r} must be a number above 2, or the estimates have no MSE. Try 3, 4 or 5."
            )

    @property
    def coefficient_inflation(self) -> float:
        return (self.df + 3) / (self.df + 1)

    @property
    def variance_inflation(self) -> float:
        return (self.df + 3) / self.df

    def weight(self, z: Floats) -> Floats:
        return (self.df + 1) / (self.df + z * z)

    def square(self, z: Floats) -> Floats:
        return self.weight(z) * z * z

    def effect(self, residual: Floats, area_variance: Floats | float, variance: Floats) -> Floats:
        return residual * area_variance / (area_variance + variance)

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return rng.standard_t(self.df, shape)

    def spread(self, z: Floats) -> tuple[Floats, Floats]:
        # Given z, the effect is t with one more degree of freedom and its squared scale divided by tau.
        df, unsampled = self.df, np.isnan(z)
        variance = np.where(unsampled, df / (df - 2), (df + z * z) / (df - 1))
        squared_quantile = stdtrit(df + 1, 0.975) ** 2 / self.weight(z)
        return variance, np.where(unsampled, stdtrit(df, 0.975) ** 2, squared_quantile)

    def loglik(self, residual: Floats, total: Floats) -> Floats:
        """Equation 2.6 with the density's constants, summed over the last axis."""
        kernel = -np.log(total) / 2 - (self.df + 1) / 2 * np.log1p(residual**2 / (self.df * total))
        return np.sum(kernel - betaln(self.df / 2, 0.5) - np.log(self.df) / 2, axis=-1)


def student_fay_herriot(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    variance: str,
    df: float = 3,
    area_variance: float | None = None,
    cluster: str | None = None,
    replicates: int = 200,
    seed: int = 0,
) -> Fit:
    """The t-SAE model of Sumarni and others (2019), equations 2.2 and 2.18.

    y_i = x_i'beta + u_i + e_i, with u_i ~ N(0, A / tau_i), e_i ~ N(0, D_i / tau_i) and tau_i ~ Gamma(df / 2,
    df / 2). A and D_i are thus squared scales. With V = A + D and z = (y - x'beta) / sqrt(V), the E-step is
    tau = (df + 1) / (df + z^2) (2.10). The CM-steps integrate u out: beta by least squares with weights
    tau / V, and A by a scoring step. They reach the fixed point of 2.15 and 2.16 in far fewer rounds.
    The estimate is x'beta + (A / V) (y - x'beta), and `tables["residuals"]` has tau as `weight`.

    The paper gives no MSE; ours is a parametric bootstrap (see `robust`), empty if `replicates` is 0.

    area_variance: fix A. At 0 this gives the estimates of the paper's Table 3. The MSE still allows for the
        area effects that the data show.
    """
    require_replicates(replicates, seed)
    fit = fit_student(area_data(data, y, x, area, variance, cluster), df, area_variance, replicates, seed)
    return fit if replicates else without_mse(fit)


def fit_student(data: AreaData, df: float, area_variance: float | None, replicates: int, seed: int) -> Fit:
    """As `student_fay_herriot`, but with a plug-in MSE where there are no replicates."""
    fixed = area_variance is not None
    if fixed and not (isinstance(area_variance, Real) and 0 <= area_variance < np.inf):
        raise InputError(f"area_variance = {area_variance!r} must be 0 or more. Leave it out to estimate it.")
    model = Student(df)
    equations = RobustEquations(data.x, data.variance, model)
    best = maximise(equations, model, data.x, data.y[None], area_variance)
    fit = RobustFit(data, model, equations, *best.first(), fixed)
    result = report("student_fay_herriot", fit, replicates, seed)
    loglik = float(model.loglik(fit.residual, fit.area_variance + data.variance))
    criteria = information_criteria(loglik, len(data.terms) + (not fixed), len(data.y))
    return replace(
        result,
        parameters={**result.parameters, "df": float(df)},
        diagnostics={**result.diagnostics, **criteria},
    )


def maximise(
    equations: RobustEquations, model: Student, x: Floats, responses: Floats, fixed: float | None = None
) -> Solutions:
    """The likelihood can have several peaks: climb from a large area variance and from zero; keep the higher."""
    count = len(responses)
    twice = np.concatenate([responses, responses])
    ordinary = responses - responses @ equations.basis @ equations.basis.T
    peaks = equations.solve(
        twice, np.concatenate([np.mean(ordinary**2, axis=1), np.zeros(count)]), fixed=fixed
    )
    heights = model.loglik(twice - peaks.beta @ x.T, peaks.area_variance[:, None] + equations.variance)
    best = np.arange(count) + count * (heights[count:] > heights[:count] + 1e-8)
    return Solutions(peaks.beta[best], peaks.area_variance[best], peaks.converged[best])
