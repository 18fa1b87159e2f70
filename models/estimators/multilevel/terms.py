"""The terms of the linking model: covariates, clusters, a smooth surface and the periods, each shrunk as a group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh

from ..fit import Flags, Floats

COVARIATES, FACTORS, FORCED = "covariates", "factors", "forced"
SURFACE_TERMS = 60

_SKEWED = 1.5
_DENSE_AREAS = 300


@dataclass(frozen=True)
class Terms:
    """matrix: (areas, T, terms), the intercept first. Terms outside the `groups` are not shrunk.

    widths: the prior median of each group's scale.
    """

    matrix: Floats
    names: list[str]
    groups: Mapping[str, slice]
    widths: Mapping[str, float]

    @classmethod
    def intercept(cls, areas: int, periods: int) -> "Terms":
        return cls(np.ones((areas, periods, 1)), ["intercept"], {}, {})

    def with_group(self, name: str, columns: Floats, width: float, names: list[str] | None = None) -> "Terms":
        """Add `columns`, which broadcast to (areas, T, any number)."""
        count, start = columns.shape[2], len(self.names)
        if not count:
            return self
        block = np.broadcast_to(columns, (*self.matrix.shape[:2], count))
        return Terms(
            np.concatenate([self.matrix, block], axis=2),
            self.names + (names or [f"{name}[{number + 1}]" for number in range(count)]),
            {**self.groups, name: slice(start, start + count)},
            {**self.widths, name: width},
        )

    def with_free(self, columns: Floats, name: str) -> "Terms":
        """Add `columns` whose coefficients are not shrunk."""
        return replace(self.with_group(name, columns, 0.0), groups=self.groups, widths=self.widths)


def columns_of(covariates: Sequence[str], names: list[str]) -> list[int]:
    """Where these covariates are among the `names` of `covariate_columns`, less the first category of each."""
    places = [
        at for at, name in enumerate(names) if any(name in (each, f"log({each})") for each in covariates)
    ]
    for covariate in covariates:
        places += [at for at, name in enumerate(names) if name.startswith(f"{covariate}[")][1:]
    return places


def covariate_columns(table: pd.DataFrame, sampled: Flags) -> tuple[list[str], Floats, Floats]:
    """Standardised numbers, the skewed ones straightened, and a centred indicator for each category.

    Return the names, the columns, and how far each number was moved, in its column's standard deviations: one far
    outside those of the sampled rows is held at a fence. Constant covariates give no column.
    """
    columns, beyond = {}, {}
    for name, values in table.items():
        is_number = pd.api.types.is_numeric_dtype(values)
        raw = values.to_numpy(float) if is_number else values.astype(str).to_numpy(object)
        if (raw == raw[0]).all():
            continue
        if raw.dtype != float:
            for level in np.unique(raw):
                columns[f"{name}[{level}]"] = (raw == level) - (raw == level).mean()
            continue
        straight = _straightened(raw, sampled)
        label, full = (str(name), raw) if straight is None else (f"log({name})", straight)
        held = _fenced(full, sampled)
        columns[label], beyond[label] = _standard(held), (full - held) / held.std()
    moved = [beyond.get(name, np.zeros(len(sampled))) for name in columns]
    shape = len(columns), len(sampled)
    return list(columns), np.reshape(list(columns.values()), shape).T, np.reshape(moved, shape).T


def _fenced(values: Floats, sampled: Flags) -> Floats:
    """The fences stand one width beyond the middle nine tenths of the sampled values."""
    low, high = np.quantile(values[sampled], [0.05, 0.95])
    width = (high - low) or np.ptp(values[sampled]) or np.ptp(values)
    return values.clip(low - width, high + width)


def _straightened(values: Floats, sampled: Flags) -> Floats | None:
    """The mildest shifted logarithm that takes the skew out, or None if there is little."""
    inner = _fenced(values, sampled)
    skewness = _skewness(inner)
    if abs(skewness) < _SKEWED or len(np.unique(values)) < 3:
        return None
    side = np.sign(skewness)
    distance = side * values - np.min(side * inner)
    for shift in np.median(distance[distance > 0]) * 2.0 ** np.arange(3, -4, -1):
        straight = np.sign(distance) * np.log1p(np.abs(distance) / shift)
        if _skewness(_fenced(straight, sampled)) < _SKEWED / 2:
            break
    return side * straight


def _standard(values: Floats) -> Floats:
    centred = values - values.sum() / len(values)
    return centred / np.sqrt(centred @ centred / len(values))


def _skewness(values: Floats) -> float:
    standard = _standard(values)
    return float(standard**2 @ standard) / len(values)


def common_factors(columns: Floats) -> Floats:
    """The principal components that stand out from noise (Marchenko and Pastur), with a total variance of 1.

    Many covariates are noisy measures of a few traits, and these combinations estimate the traits.
    """
    rows, count = columns.shape
    if count < 2:
        return np.zeros((count, 0))
    variances, directions = np.linalg.eigh(columns.T @ columns / rows)
    strong = variances > (1 + np.sqrt(count / rows)) ** 2
    directions = directions[:, strong] * np.where(np.arange(1, count + 1) @ directions[:, strong] < 0, -1, 1)
    return directions / np.sqrt(variances[strong].sum() or 1.0)


def surface(adjacency: csr_array) -> Floats:
    """The smoothest patterns of an intrinsic CAR field (Besag 1974), scaled to a mean variance of 1.

    They are the eigenvectors of the graph's Laplacian with the least eigenvalues. Rougher ones are left to the area
    effects. Areas without a neighbour take no part.
    """
    linked = np.flatnonzero(adjacency.sum(axis=1) > 0)
    graph = adjacency[linked][:, linked]
    pieces = connected_components(graph, directed=False)[0]
    wanted = min(SURFACE_TERMS, len(linked) // 3) + pieces
    roughness = csr_array(diags_array(graph.sum(axis=1)) - graph)
    if len(linked) <= max(_DENSE_AREAS, 3 * wanted):
        values, vectors = np.linalg.eigh(roughness.toarray())
    else:
        lifted = (roughness + diags_array(np.full(len(linked), 1e-6))).tocsc()
        values, vectors = eigsh(lifted, wanted, sigma=0, v0=np.cos(np.arange(len(linked))))
    order = np.argsort(values)[pieces:wanted]
    patterns = np.zeros((adjacency.shape[0], len(order)))
    patterns[linked] = vectors[:, order] / np.sqrt(values[order])
    return patterns / np.sqrt(np.sum(patterns**2) / len(linked) or 1.0)


def memory(times: Floats, rho: float) -> Floats:
    """(T, T): what each period keeps of the news of each, in an AR(1) of variance 1."""
    news = np.sqrt(1 - rho ** (2 * np.diff(times, prepend=-np.inf)))
    return np.tril(rho ** np.abs(times[:, None] - times)) * news


def period_steps(times: Floats) -> Floats:
    """(T, T - 1): a random walk over the periods, about its mean."""
    walk = np.tri(len(times), len(times) - 1, -1) * np.sqrt(np.diff(times))
    return walk - walk.mean(axis=0)
