"""Stepwise selection among Fay-Herriot models fitted by maximum likelihood."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from kecil.models.estimators.area.area_variance import Regression, regress
from kecil.models.estimators.fit import Floats, information_criteria

from .screens import Blocks, positions, with_intercept

# Moves are ranked with the area variance held fixed, which is cheap; only this many of each kind are refitted.
_REFITTED = 3
# Where enough areas tell of the area variance, refitting it gains about what its score test predicts. A variable is
# then not tried for dropping if even so many times that gain would not make it the best move.
_ENOUGH_AREAS, _MARGIN = 40, 4.0


@dataclass(frozen=True)
class Step:
    variable: str | None  # the one dropped or added; None at the start
    kept: tuple[str, ...]
    criterion: float


def stepwise(
    blocks: Blocks,
    y: Floats,
    variance: Floats,
    criterion: Literal["aic", "bic"],
    forced: Collection[str] = (),
    outside: Collection[str] = (),
    admissible: Callable[[Blocks], bool] = lambda blocks: True,
) -> list[Step]:
    """Start from all variables but those `outside`, then drop or add the one that lowers the criterion most,
    until none does. A variable is added only if the result is `admissible`."""
    penalty = 2.0 if criterion == "aic" else float(np.log(len(y)))

    def fitted(variable: str | None, kept: Collection[str]) -> tuple[Step, Regression]:
        chosen = {name: block for name, block in blocks.items() if name in kept}
        x = with_intercept(chosen, len(y))
        fit = regress(x, y, variance, "ml")
        return Step(
            variable, tuple(chosen), information_criteria(fit.loglik, x.shape[1] + 1, len(y))[criterion]
        ), fit

    step, fit = fitted(None, set(blocks) - set(outside))
    path = [step]
    while True:
        drops, returns = _promising_moves(blocks, step.kept, fit, variance, penalty)
        allowed = (name for name in returns if admissible({key: blocks[key] for key in (*step.kept, name)}))
        moves = [name for name in drops if name not in forced][:_REFITTED] + list(islice(allowed, _REFITTED))
        best = step, fit
        for name in moves:
            if step.criterion + drops.get(name, -np.inf) < best[0].criterion:
                trial = fitted(name, set(step.kept) ^ {name})
                best = trial if trial[0].criterion < best[0].criterion else best
        if best[0].criterion >= step.criterion - 1e-9:
            return path
        step, fit = best
        path.append(step)


def _promising_moves(
    blocks: Blocks, kept: tuple[str, ...], fit: Regression, variance: Floats, penalty: float
) -> tuple[dict[str, float], list[str]]:
    """Variables to drop by their Wald statistic, and to add by their score statistic, best first.

    Each one to drop comes with the lowest change of the criterion that a refit could show.
    """
    inside, weight = {name: blocks[name] for name in kept}, 1 / (fit.area_variance + variance)
    x, root, places = with_intercept(inside, len(weight)), np.sqrt(weight), positions(inside, start=1)
    pull = np.zeros((len(fit.beta), len(places)))
    for column, at in zip(pull.T, places.values(), strict=True):
        column[at] = np.linalg.solve(fit.covariance[at, at], fit.beta[at])  # times beta, the Wald statistic
    changes = fit.beta @ pull - penalty * np.array([at.stop - at.start for at in places.values()])
    without = fit.residual[:, None] + x @ (fit.covariance @ pull)
    squares = weight**2
    gains = (squares @ without**2 - weight.sum()) ** 2 / (2 * squares.sum())
    if squares.sum() ** 2 < _ENOUGH_AREAS * squares @ squares:
        gains[:] = np.inf
    drops = {kept[at]: float(changes[at] - _MARGIN * gains[at]) for at in np.argsort(changes, kind="stable")}
    basis = np.linalg.qr(x * root[:, None])[0]
    outside = {name: block for name, block in blocks.items() if name not in inside}
    weighted, residual = with_intercept(outside, len(root)) * root[:, None], fit.residual * root
    new = weighted - basis @ (basis.T @ weighted)
    returns = {}
    for name, at in positions(outside, start=1).items():
        gain = residual @ new[:, at] @ np.linalg.lstsq(new[:, at], residual)[0]
        cost = penalty * (at.stop - at.start)
        if gain > cost / 2:  # a refitted area variance seldom doubles the gain
            returns[name] = cost - gain
    return drops, sorted(returns, key=returns.__getitem__)
