"""Correlations and variance inflation factors. A variable is a block of columns: one, or its dummies."""

from collections.abc import Mapping

import numpy as np
from scipy.special import fdtrc

from ..fit import Floats

Blocks = Mapping[str, Floats]


def with_intercept(blocks: Blocks, rows: int) -> Floats:
    return np.column_stack([np.ones(rows), *blocks.values()])


def positions(blocks: Blocks, start: int = 0) -> dict[str, slice]:
    """Where each variable's columns lie once the blocks stand side by side from column `start`."""
    ends = start + np.cumsum([block.shape[1] for block in blocks.values()], dtype=int)
    return {
        name: slice(end - block.shape[1], end)
        for (name, block), end in zip(blocks.items(), ends, strict=True)
    }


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
    correlations = np.atleast_2d(np.corrcoef(np.column_stack(list(blocks.values())), rowvar=False))
    inverse = np.linalg.inv(correlations)
    return {
        name: float(np.linalg.det(correlations[at, at] @ inverse[at, at]) ** (1 / (at.stop - at.start)))
        for name, at in positions(blocks).items()
    }
