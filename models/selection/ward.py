"""Ward clustering of all areas, sampled or not, on standardised variables (Sundara and others 2017)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import cdist

from ...schemas.errors import InputError
from ..fit import Codes, Floats

MOST_AREAS = 12_000  # the distances between them take 0.6 GB
_MOST_CLUSTERS = 8
_ROWS_AT_ONCE = 1000
_SUBSTANTIAL_SHARE = 0.05


@dataclass(frozen=True)
class Clustering:
    members: pd.DataFrame  # area, cluster (numbered from 1 by first appearance), silhouette
    counts: pd.DataFrame  # count, silhouette, smallest, chosen
    profiles: pd.DataFrame  # cluster, areas, variable, mean, standardised_mean
    merges: pd.DataFrame  # left, right, height, size


def ward_clusters(variables: pd.DataFrame, count: int | None = None) -> Clustering:
    """Cluster the rows of `variables` (indexed by area; numeric, complete, none constant) by Euclidean distance.

    Without `count`, the number with the best mean silhouette wins. Setting a few odd areas apart from all the
    rest scores well and groups nothing, so a number must leave two clusters of some size, if any does.
    """
    areas = len(variables)
    if areas < 3 or (count or 0) >= areas:
        raise InputError(
            f"{areas} areas are too few for {count or 2} clusters. Lower or remove clusters.count."
        )
    standardised = (variables - variables.mean()) / variables.std()
    points = standardised.to_numpy(dtype=float)
    tree = linkage(points, method="ward")
    tried = sorted({*range(2, min(_MOST_CLUSTERS, areas - 1) + 1), count or 2})
    partitions = [pd.factorize(labels)[0] for labels in cut_tree(tree, n_clusters=tried).T]
    widths = _silhouettes(points, partitions)
    sizes = [np.sort(np.bincount(labels)) for labels in partitions]
    merits = [
        (size[-2] >= max(2, _SUBSTANTIAL_SHARE * areas), width.mean())
        for size, width in zip(sizes, widths, strict=True)
    ]
    chosen = tried.index(count) if count else merits.index(max(merits))
    cluster = partitions[chosen] + 1
    return Clustering(
        pd.DataFrame({"area": variables.index, "cluster": cluster.astype(str), "silhouette": widths[chosen]}),
        pd.DataFrame(
            {"count": tried, "silhouette": widths.mean(axis=1), "smallest": [size[0] for size in sizes]}
        ).assign(chosen=lambda table: table.index == chosen),
        cluster_profiles(variables, cluster),
        pd.DataFrame(tree, columns=["left", "right", "height", "size"]),
    )


def cluster_profiles(variables: pd.DataFrame, cluster: np.ndarray) -> pd.DataFrame:
    groups = variables.groupby(cluster)
    means = groups.mean()
    table = pd.DataFrame(
        {"mean": means.stack(), "standardised_mean": ((means - variables.mean()) / variables.std()).stack()}
    ).reset_index(names=["cluster", "variable"])
    table.insert(1, "areas", table["cluster"].map(groups.size()))
    return table.astype({"cluster": str})


def _silhouettes(points: Floats, partitions: list[Codes]) -> Floats:
    """(b - a) / max(a, b) for each partition and area, where a is the mean distance to the area's own cluster
    and b that to the nearest other one; 0 for an area alone in its cluster."""
    memberships = [np.eye(labels.max() + 1)[labels] for labels in partitions]
    widths = np.zeros((len(partitions), len(points)))
    for start in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        distances = cdist(points[rows], points)
        for width, membership in zip(widths, memberships, strict=True):
            sums, sizes, own = distances @ membership, membership.sum(axis=0), membership[rows] > 0
            companions = membership[rows] @ sizes - 1
            inside = sums[own] / np.maximum(companions, 1)
            outside = np.where(own, np.inf, sums / sizes).min(axis=1)
            larger = np.maximum(inside, outside)
            width[rows] = np.where(companions > 0, (outside - inside) / np.where(larger > 0, larger, 1), 0)
    return widths
