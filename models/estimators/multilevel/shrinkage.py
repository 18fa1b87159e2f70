"""How much each cell's own readings add to what the rest of the model says of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from ..fit import Codes, Floats
from ..own_sample import shrinkage_table
from .readings import Readings
from .sampler import UNUSUAL, Posterior, Structure, passing_covariance
from .tree import Effects, TreeMessage, times

_KEPT_DRAWS = 1000
_MOST_LEVERAGE = 0.9
_MOST_WEIGHT = 0.9  # beyond it, a small fault in the error would be a large one in the pull
_STEPS_TO_MODE = 8


@dataclass(frozen=True)
class Shrinkage:
    """By cell, on the scale of the levels.

    weight: how far the level follows the own readings, through the area's effect and through all that areas share.
    error: the own readings less the level. between: the share of their variance that lies between PSUs.
    pull: the level less what it would be without the own readings.
    drawn: (cells, 2, few): the level and the visited PSUs' mean effect in every `step`th draw, about their means.
    """

    weight: Floats
    error: Floats
    precision: Floats
    between: Floats
    pull: Floats
    drawn: Floats
    step: int

    @classmethod
    def of(cls, structure: Structure, readings: Readings, posterior: Posterior) -> "Shrinkage":
        scales = {name: float(np.sqrt(np.mean(values**2))) for name, values in posterior.scales.items()}
        for name in (
            name for name in scales if name.startswith("jolt")
        ):  # it is large where its base is small
            shocks = posterior.scales[name] * posterior.scales["area_time"]
            scales[name] = float(np.sqrt(np.mean(shocks**2))) / scales["area_time"]
        level, step = (
            posterior.level.mean(axis=2, keepdims=True),
            max(posterior.level.shape[2] // _KEPT_DRAWS, 1),
        )
        some, readings = posterior.level[..., ::step], _normal_at(readings, level, scales)
        own = readings.message(scales["psu"], scales["psu_time"])
        precision = own.precision.diagonal(axis1=1, axis2=2)
        known = np.where(precision > 0, precision, np.nan)
        inherited = _inherited(structure, posterior.coefficients[:, ::step], some, scales)
        weight = precision * _effect_variance(
            own, inherited.mean(axis=2, keepdims=True), structure.times, scales
        )
        weight += (1 - weight) * np.minimum((1 - weight) * precision * inherited.var(axis=2), _MOST_LEVERAGE)
        visited = np.maximum(readings.area.sum(readings.precision > 0), 1)[:, :, None]
        drawn = np.stack([some, posterior.psu_effects[..., ::step] / visited], axis=2, dtype=np.float32)
        error = (own.shift - times(own.precision, level))[:, :, 0] / known
        effect = level[:, :, 0] - inherited.mean(axis=2)
        return cls(
            weight.ravel(),
            error.ravel(),
            known.ravel(),
            (1 - known / readings.area.sum(readings.precision)).ravel(),
            np.where(weight > _MOST_WEIGHT, effect, weight / (1 - weight) * error).ravel(),
            (drawn - drawn.mean(axis=3, keepdims=True)).reshape(precision.size, 2, -1),
            step,
        )

    def table(self, area: pd.Index, cell: Codes, figure: Floats) -> pd.DataFrame:
        """For these cells, whose `figure` (rows, draws) was made from the same draws.

        The visited PSUs are part of the area, so a share of their effects stays in its figure.
        """
        drawn, error, weight = self.drawn[cell], self.error[cell], self.weight[cell]
        products = drawn @ figure[:, :: self.step, None]
        slope, of_psus = (np.linalg.pinv(drawn @ drawn.mT, hermitian=True) @ products)[:, :, 0].T
        sampled = ~np.isnan(error) & (slope != 0)
        visited_share = np.clip(np.median(of_psus[sampled] / slope[sampled]), 0, 1) if sampled.any() else 0.0
        kept = visited_share * self.between[cell]
        pull = self.pull[cell] + kept * error
        return shrinkage_table(area, weight + (1 - weight) * kept, pull, 1 / self.precision[cell], slope)


def _normal_at(readings: Readings, level: Floats, scales: dict[str, float]) -> Readings:
    """Counts as the normal readings that have their likelihood's slope and curvature at each PSU's likeliest logit."""
    if readings.trials is None:
        return readings
    centre, variance = readings.area.spread(level)[:, :, 0], scales["psu"] ** 2 + scales["psu_time"] ** 2
    effect, counts = np.zeros(centre.shape), readings.counts
    for _ in range(_STEPS_TO_MODE):
        logit = counts.logits(centre + effect)
        chance = expit(logit)
        curvature = counts.trials * chance * (1 - chance)
        readings = readings.given(curvature, curvature * logit + counts.successes - counts.trials * chance)
        surplus = readings.precision * (readings.value - centre - effect)
        effect = effect + ((variance * surplus - effect) / (1 + variance * readings.precision)).clip(-1, 1)
    return readings


def _inherited(structure: Structure, coefficients: Floats, level: Floats, scales: dict[str, float]) -> Floats:
    """The terms and the parent's effect, which is the shrunken mean of what the terms leave of its areas' levels."""
    fixed = structure.terms.matrix @ coefficients
    if (parent := structure.parent) is None:
        return fixed
    area_variance, parent_variance = (
        scales[name] ** 2 + scales[f"{name}_time"] ** 2 for name in ("area", "parent")
    )
    count = parent.sum(np.ones((len(level), 1, 1)))
    return fixed + parent.spread(parent.sum(level - fixed) / (count + area_variance / parent_variance))


def _effect_variance(own: TreeMessage, inherited: Floats, steps: Floats, scales: dict[str, float]) -> Floats:
    """(areas, T): that of a usual and that of an unusual area, weighted by how likely the area is to be each."""
    usual = scales["area"] ** 2 + passing_covariance(scales, "area", steps)
    kinds = [Effects(own, usual[None] * width**2) for width in (1.0, UNUSUAL)]
    shift, shares = own.shift - times(own.precision, inherited), [1 - scales["unusual"], scales["unusual"]]
    evidence = np.array([kind.log_evidence(shift) for kind in kinds]) + np.log(shares)[:, None, None]
    variances = np.array([kind.covariance.diagonal(axis1=1, axis2=2) for kind in kinds])
    return np.sum(softmax(evidence, axis=0) * variances, axis=0)
