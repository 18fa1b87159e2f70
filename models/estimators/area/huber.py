"""The Fay-Herriot model with Huber's influence function."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import gammainc, ndtr

from kecil.schemas.errors import InputError

from ..arguments import require_choice
from ..fit import Z_95, Fit, Floats, estimate_table, without_mse
from .area_variance import leverage
from .data import AreaData, area_data
from .robust import RobustEquations, RobustFit, report, require_replicates

HuberMse = Literal["bootstrap", "pseudo_linear"]


@dataclass(frozen=True)
class Huber:
    k: float
    bias_correction: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.k, Real) and 0 < self.k < np.inf):
            raise InputError(f"k = {self.k!r} must be a positive number. The usual choice is 1.345.")

    @cached_property
    def _inner_square(self) -> float:
        """E(Z^2; |Z| < k) for a standard normal Z."""
        return float(gammainc(1.5, self.k**2 / 2))

    @cached_property
    def consistency(self) -> float:
        """K = E psi(Z)^2."""
        return self._inner_square + 2 * self.k**2 * float(ndtr(-self.k))

    @property
    def coefficient_inflation(self) -> float:
        return self.consistency / float(2 * ndtr(self.k) - 1) ** 2

    @property
    def variance_inflation(self) -> float:
        fourth_moment = 3 * gammainc(2.5, self.k**2 / 2) + 2 * self.k**4 * ndtr(-self.k)
        return float(fourth_moment - self.consistency**2) / (2 * self._inner_square**2)

    def weight(self, z: Floats) -> Floats:
        return self.k / np.maximum(np.abs(z), self.k)

    def square(self, z: Floats) -> Floats:
        return np.minimum(z * z, self.k**2) / self.consistency

    def effect(self, residual: Floats, area_variance: Floats | float, variance: Floats) -> Floats:
        # Both sides of the effect's equation equal `pull`. The side with the larger variance is clipped first.
        limit = self.k / np.sqrt(np.maximum(area_variance, variance))
        pull = np.clip(residual / (area_variance + variance), -limit, limit)
        effect = np.where(variance >= area_variance, area_variance * pull, residual - variance * pull)
        if self.bias_correction:
            return np.clip(effect, residual - np.sqrt(variance), residual + np.sqrt(variance))
        return effect

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        return rng.standard_normal(shape)

    def spread(self, z: Floats) -> tuple[Floats, Floats]:
        return np.ones_like(z), np.full_like(z, Z_95**2)


def huber_fay_herriot(
    data: pd.DataFrame,
    *,
    y: str,
    x: Sequence[str],
    area: str,
    variance: str,
    k: float = 1.345,
    bias_correction: bool = False,
    mse: HuberMse = "bootstrap",
    cluster: str | None = None,
    replicates: int = 200,
    seed: int = 0,
) -> Fit:
    """The robust EBLUP of Sinha and Rao (2009), in the area-level form of Warnholz (2016).

    y_i = x_i'beta + u_i + e_i, with area variance A and known sampling variances D_i. With V = A + D,
    z = (y - x'beta) / sqrt(V), psi clipping to [-k, k] and K = E psi(Z)^2, the parameters solve

        sum x psi(z) / sqrt(V) = 0,    sum (psi(z)^2 - K) / V = 0,

    and each effect solves psi((y - x'beta - u) / sqrt(D)) / sqrt(D) = psi(u / sqrt(A)) / sqrt(A). As k grows
    this becomes the Fay-Herriot model by ML.

    bias_correction: keep each estimate within one sampling standard error of the direct estimate.
    mse: "bootstrap" (see `robust`; empty if `replicates` is 0), or "pseudo_linear", which treats the estimate
        as a fixed linear combination of the direct ones (Chambers and others 2014) and needs no replicates.
    """
    require_replicates(replicates, seed)
    fit = fit_huber(area_data(data, y, x, area, variance, cluster), k, bias_correction, mse, replicates, seed)
    return without_mse(fit) if mse == "bootstrap" and not replicates else fit


def fit_huber(
    data: AreaData, k: float, bias_correction: bool, mse: HuberMse, replicates: int, seed: int
) -> Fit:
    """As `huber_fay_herriot`, but with a plug-in MSE where there are no replicates."""
    require_choice("mse", mse, get_args(HuberMse))
    require_choice("bias_correction", bias_correction, (False, True))
    model = Huber(k, bias_correction)
    equations = RobustEquations(data.x, data.variance, model)
    fit = RobustFit(data, model, equations, *equations.solve(data.y[None]).first())
    result = report("huber_fay_herriot", fit, replicates if mse == "bootstrap" else 0, seed)
    if mse == "pseudo_linear":
        result = replace(result, estimates=_with_pseudo_linear_mse(result.estimates, fit, model))
    return replace(result, parameters={**result.parameters, "k": float(k)})


def _with_pseudo_linear_mse(table: pd.DataFrame, fit: RobustFit, model: Huber) -> pd.DataFrame:
    """This MSE takes A as known, so it may widen the plug-in interval but not narrow it."""
    estimate, mse = (
        table["estimate"],
        fit.data.spread(_pseudo_linear_mse(fit, model), table["mse"].to_numpy()),
    )
    reach = np.maximum(Z_95 * np.sqrt(mse), table["upper"] - estimate)
    return estimate_table(table["area"], estimate, mse, table["basis"], (estimate - reach, estimate + reach))


def _pseudo_linear_mse(fit: RobustFit, model: Huber) -> Floats:
    """The MSE of W y, where W = G + (I - G) H, G = diag(effect / residual) and H is the weighted hat matrix."""
    data, area_variance, residual = fit.data, fit.area_variance, fit.residual
    total = area_variance + data.variance
    effect = Huber(model.k).effect(residual, area_variance, data.variance)
    own = np.divide(effect, residual, out=area_variance / total, where=np.abs(fit.z) > 1e-8)
    basis, weight = fit.equations.basis, model.weight(fit.z) / total
    bread = np.linalg.inv((basis.T * weight) @ basis)
    hat = leverage(basis, bread) * weight
    synthetic = leverage(basis, bread @ (basis.T * (weight**2 * total)) @ basis @ bread)
    mse = (
        (1 - own) ** 2 * (synthetic + area_variance * (1 - 2 * hat))
        + (own**2 + 2 * own * (1 - own) * hat) * data.variance
    )  # fmt: skip
    # A clipped estimate is a multiple of its direct estimate, unless that is 0: then it is the direct
    # estimate moved by one standard error.
    fitted = data.y - residual
    ratio = np.divide(fitted + fit.effect, data.y, out=np.ones_like(mse), where=data.y != 0)
    clipped = (ratio - 1) ** 2 * (area_variance + fitted**2) + ratio**2 * data.variance
    return np.where(fit.effect == effect, mse, np.where(data.y == 0, 2 * data.variance, clipped))
