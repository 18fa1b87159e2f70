"""Cluster information for non-sampled areas (Sundara and others 2017, equation 4.6).

A non-sampled area i gets x_i'beta plus the mean predicted effect of the n sampled areas j in its cluster.
The paper gives no MSE. Ours splits an area effect into a part that its cluster shares, with variance T, and
its own part, with variance A - T. With the predicted effect written gamma_j r_j, where r_j is the residual and
D_j its sampling variance, and with a_j = gamma_j / n:

    MSE_i = (A - T) + T (1 - sum a_j)^2 + sum a_j^2 (A - T + D_j) + d'Qd,    d = x_i - sum a_j x_j.

T is estimated from products of residuals within clusters. Without cluster structure it is 0, and the MSE is
then the synthetic one plus the noise of the borrowed mean.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from kecil.schemas.wording.message import Message, list_of

from .fit import Codes, Flags, Floats

# T and A are both noisy. Without this cap, T near A would claim that a cluster's areas are all alike.
_MAX_SHARED = 0.9


@dataclass(frozen=True)
class Borrowed:
    """For all M areas. `effect` and `mse` hold only where `informed` is true."""

    informed: Flags  # non-sampled, in a cluster that has sampled areas
    effect: Floats  # 0 where not informed
    mse: Floats
    shared_variance: float  # T


def cluster_codes(labels: pd.Series) -> Codes:
    """Codes from 0, and -1 for an area in no cluster."""
    return pd.factorize(labels.astype(object).replace("", None))[0]


def cluster_means(clusters: Codes, sampled: Flags, values: Floats) -> tuple[Floats, Codes]:
    """For each area, the mean of `values` (m, ...) over its cluster's sampled areas, and their number."""
    slots = int(clusters.max()) + 2  # code -1, no cluster, lands in the last slot
    sums = np.zeros((slots, *values.shape[1:]))
    np.add.at(sums, clusters[sampled], values)
    counts = np.bincount(clusters[sampled] % slots, minlength=slots)
    sums[-1], counts[-1] = 0, 0
    return (sums.T / np.maximum(counts, 1)).T[clusters], counts[clusters]


def borrow_from_clusters(
    clusters: Codes,
    sampled: Flags,
    x_all: Floats,
    residual: Floats,
    effect: Floats,
    sampling_variance: Floats,
    area_variance: float,
    covariance: Floats,
) -> Borrowed:
    """`clusters`, `sampled` and `x_all` cover all areas; the next three cover the sampled ones."""
    weight = 1 / (area_variance + sampling_variance)
    gamma = area_variance * weight
    shared = min(shared_variance(clusters[sampled], residual, weight), _MAX_SHARED * area_variance)
    own = area_variance - shared
    mean_effect, count = cluster_means(clusters, sampled, effect)
    mean_gamma = cluster_means(clusters, sampled, gamma)[0]
    noise = cluster_means(clusters, sampled, gamma**2 * (own + sampling_variance))[0] / np.maximum(count, 1)
    contrast = x_all - cluster_means(clusters, sampled, x_all[sampled] * gamma[:, None])[0]
    mse = own + shared * (1 - mean_gamma) ** 2 + noise + np.vecdot(contrast @ covariance, contrast)
    informed = ~sampled & (count > 0)
    return Borrowed(informed, np.where(informed, mean_effect, 0.0), mse, shared)


def shared_variance(clusters: Codes, residual: Floats, weight: Floats) -> float:
    """The weighted mean product of two areas' residuals within a cluster, or 0 if that is negative."""
    inside = clusters >= 0

    def pair_sum(values: Floats) -> float:
        return float(np.sum(np.bincount(clusters[inside], values[inside]) ** 2) - np.sum(values[inside] ** 2))

    if np.bincount(clusters[inside], minlength=1).max() < 2:
        return 0.0
    return max(pair_sum(weight * residual) / pair_sum(weight), 0.0)


def basis_labels(sampled: Flags, informed: Flags | bool = False) -> NDArray[np.str_]:
    return np.where(sampled, "model", np.where(informed, "cluster", "synthetic"))


def fallback_notes(areas: NDArray[Any], sampled: Flags, informed: Flags) -> list[Message]:
    alone = ~sampled & ~informed
    if not alone.any():
        return []
    return [Message("alone_in_cluster", areas=list_of(areas[alone]))]
