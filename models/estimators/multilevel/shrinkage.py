"""How much each cell's own readings add to what the rest of the model says of it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from ..fit import Floats
from ..own_sample import shrinkage_table
from .readings import Readings
from .sampler import UNUSUAL, Posterior, Structure
from .tree import Effects, TreeMessage, times

_KEPT_DRAWS = 1000
_STEPS_TO_MODE = 8


@dataclass(frozen=True)
class Shrinkage:
    """By cell, on the scale of the levels. `levels` (cells, few) are every `step`th draw, about their mean."""

    weight: Floats
    error: Floats  # the own readings less the level
    precision: Floats
    levels: Floats
    step: int

    @classmethod
    def of(cls, structure: Structure, readings: Readings, posterior: Posterior) -> "Shrinkage":
        scales = {name: float(values.mean()) for name, values in posterior.scales.items()}
        level = posterior.level.mean(axis=2, keepdims=True)
        own = _normal_at(readings, level, scales).message(scales["psu"], scales["psu_time"])
        precision = own.precision.diagonal(axis1=1, axis2=2).ravel()
        error = (own.shift - times(own.precision, level)).ravel() / np.where(precision > 0, precision, np.nan)
        inherited = _inherited(structure, posterior.coefficients.mean(axis=1), level, scales)
        step = max(posterior.level.shape[2] // _KEPT_DRAWS, 1)
        some = posterior.level[..., ::step].reshape(len(precision), -1)
        centred = (some - some.mean(axis=1, keepdims=True)).astype(np.float32)
        variance = _effect_variance(own, inherited, structure.times, scales)
        return cls(variance.ravel() * precision, error, precision, centred, step)

    def table(self, area: pd.Index, cell: np.ndarray, figure: Floats) -> pd.DataFrame:
        """For these cells, whose `figure` (rows, draws) was made from the same draws of the levels."""
        levels, weight = self.levels[cell], self.weight[cell]
        slope = np.vecdot(levels, figure[:, :: self.step]) / np.vecdot(levels, levels)
        variance = 1 / np.where(self.precision > 0, self.precision, np.nan)[cell]
        return shrinkage_table(area, weight, weight / (1 - weight) * self.error[cell], variance, slope)


def _normal_at(readings: Readings, level: Floats, scales: dict[str, float]) -> Readings:
    """Counts as the normal readings that have their likelihood's slope and curvature at each PSU's likeliest logit."""
    if (trials := readings.trials) is None:
        return readings
    centre, variance = readings.area.spread(level)[:, :, 0], scales["psu"] ** 2 + scales["psu_time"] ** 2
    effect = np.zeros(centre.shape)
    for _ in range(_STEPS_TO_MODE):
        chance = expit(centre + effect)
        surplus, precision = readings.successes - trials * chance, trials * chance * (1 - chance)
        value = centre + effect + surplus / np.maximum(precision, 1e-300)
        effect = effect + ((variance * surplus - effect) / (1 + variance * precision)).clip(-1, 1)
    return replace(readings, value=value, precision=precision)


def _inherited(structure: Structure, coefficients: Floats, level: Floats, scales: dict[str, float]) -> Floats:
    """The terms and the parent's effect, which is the shrunken mean of what the terms leave of its areas' levels."""
    fixed = structure.terms.matrix @ coefficients[:, None]
    if (parent := structure.parent) is None:
        return fixed
    area_variance, parent_variance = (
        scales[name] ** 2 + scales[f"{name}_time"] ** 2 for name in ("area", "parent")
    )
    count = parent.sum(np.ones((len(level), 1, 1)))
    return fixed + parent.spread(parent.sum(level - fixed) / (count + area_variance / parent_variance))


def _effect_variance(own: TreeMessage, inherited: Floats, steps: Floats, scales: dict[str, float]) -> Floats:
    """(areas, T): that of a usual and that of an unusual area, weighted by how likely the area is to be each."""
    usual = scales["area"] ** 2 + scales["area_time"] ** 2 * scales["rho"] ** np.abs(steps[:, None] - steps)
    kinds = [Effects(own, usual[None] * width**2) for width in (1.0, UNUSUAL)]
    shift, shares = own.shift - times(own.precision, inherited), [1 - scales["unusual"], scales["unusual"]]
    evidence = np.array([kind.log_evidence(shift) for kind in kinds]) + np.log(shares)[:, None, None]
    variances = np.array([kind.covariance.diagonal(axis1=1, axis2=2) for kind in kinds])
    return np.sum(softmax(evidence, axis=0) * variances, axis=0)
