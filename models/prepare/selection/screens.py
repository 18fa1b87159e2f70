"""Correlations and variance inflation factors. A variable is a block of columns: one, or its dummies."""

from collections.abc import Mapping
from itertools import accumulate, pairwise

import numpy as np
from scipy.special import fdtrc

from kecil.models.estimators.fit import Floats

Blocks = Mapping[str, Floats]


def with_intercept(blocks: Blocks, rows: int) -> Floats:
    return np.concatenate([np.ones((rows, 1)), *blocks.values()], axis=1)


def positions(blocks: Blocks, start: int = 0) -> dict[str, slice]:
    """Where each variable's columns lie once the blocks stand side by side from column `start`."""
    edges = accumulate((block.shape[1] for block in blocks.values()), initial=start)
    return {name: slice(*ends) for name, ends in zip(blocks, pairwise(edges), strict=True)}


def correlation(block: Floats, y: Floats) -> tuple[float, float]:
    """Pearson's correlation with `y` (the multiple one for dummies) and its two-sided p-value."""
    centred, response = block - block.mean(axis=0), y - y.mean()
    width, spare = block.shape[1], len(y) - block.shape[1] - 1
    if not response.any() or spare < 1:
        return 0.0, 1.0
    slope = np.linalg.lstsq(centred, response)[0]
    explained = min(float(np.sum((centred @ slope) ** 2) / (response @ response)), 1.0)
    p_value = (
        fdtrc(width, spare, explained / width / max(1 - explained, 1e-300) * spare) if explained < 1 else 0.0
    )
    return float(np.sqrt(explained) * (np.sign(slope[0]) if width == 1 else 1)), float(p_value)


def variance_inflation(blocks: Blocks) -> dict[str, float]:
    """1 / (1 - R^2) of each variable on the others; for k dummies, the k-th root of the generalised factor of
    Fox and Monette (1992). The columns must not be exactly collinear."""
    if not blocks:
        return {}
    columns = np.concatenate(list(blocks.values()), axis=1)
    centred = columns - columns.mean(axis=0)
    standard = centred / np.linalg.norm(centred, axis=0)
    correlations = standard.T @ standard
    inverse = np.linalg.inv(correlations)

    def factor(at: slice) -> float:
        return float(np.linalg.det(correlations[at, at] @ inverse[at, at]) ** (1 / (at.stop - at.start)))

    return {name: factor(at) for name, at in positions(blocks).items()}
