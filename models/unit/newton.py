"""Newton's method for many small problems at once, each with its parameters at or above zero."""

from collections.abc import Callable

import numpy as np

from ..fit import Codes, Flags, Floats

# (points (b, k), the problem that each belongs to (b,)) -> values (b,), gradients (b, k)
Objective = Callable[[Floats, Codes], tuple[Floats, Floats]]

_NUDGE = 1e-6
_LONGEST_STEP = 1.5
_ITERATIONS = 80
_ROUNDING = 1e-11


def minimise(objective: Objective, start: Floats, tolerance: float) -> tuple[Floats, Flags]:
    """Return each problem's minimum (B, k), and whether its last step was under `tolerance`."""
    point, step = start.copy(), np.zeros_like(start)
    best = np.full(len(start), np.inf)
    active = np.arange(len(start))
    for _ in range(_ITERATIONS):
        trial = np.maximum(point[active] + step[active], 0)
        value, gradient, hessian = _derivatives(objective, trial, active)
        better = value <= best[active] + _ROUNDING * np.abs(value)
        point[active[better]], best[active[better]] = trial[better], value[better]
        step[active] = np.where(better[:, None], _newton_step(trial, gradient, hessian), step[active] / 2)
        active = active[np.abs(step[active]).max(axis=1) >= tolerance]
        if not len(active):
            break
    converged = np.ones(len(start), dtype=bool)
    converged[active] = False
    return np.maximum(point + step * converged[:, None], 0), converged


def _derivatives(objective: Objective, point: Floats, problems: Codes) -> tuple[Floats, Floats, Floats]:
    count, size = point.shape
    nudged = point + _NUDGE * np.eye(size + 1, size, -1)[:, None]
    value, gradient = objective(nudged.reshape(-1, size), np.tile(problems, size + 1))
    gradient = gradient.reshape(size + 1, count, size)
    hessian = (gradient[1:] - gradient[0]).transpose(1, 0, 2) / _NUDGE
    return value[:count], gradient[0], (hessian + hessian.transpose(0, 2, 1)) / 2


def _newton_step(point: Floats, gradient: Floats, hessian: Floats) -> Floats:
    """A descent step that leaves alone any parameter pressed against zero."""
    free = (point > 0) | (gradient < 0)
    hessian = np.where(free[:, :, None] & free[:, None], hessian, np.eye(point.shape[1]))
    curvature, axes = np.linalg.eigh(hessian)
    along = np.einsum("bij,bi->bj", axes, gradient * free) / np.maximum(np.abs(curvature), 1e-8)
    step = -np.einsum("bij,bj->bi", axes, along)
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
