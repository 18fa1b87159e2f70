"""The clusters of a region's areas: the user's own, or Ward's (Sundara and others 2017)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import cdist

from kecil.models.estimators.fit import Codes, Floats
from kecil.schemas import columns as col
from kecil.schemas.config import Config
from kecil.schemas.errors import InputError
from kecil.schemas.inputs import Note
from kecil.schemas.wording.message import Message, list_of

MOST_AREAS = 12_000  # the distances between them take 0.6 GB
_MOST_CLUSTERS = 8
_ROWS_AT_ONCE = 1000
_SUBSTANTIAL_SHARE = 0.05


@dataclass(frozen=True)
class Clustered:
    areas: pd.DataFrame  # with CLUSTER filled in, where clustering was possible
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[Note, ...]


def cluster_variables(config: Config, candidates: Sequence[str]) -> list[str]:
    """Those named for it; else the candidates; else, where nothing is selected from them, the covariates."""
    if config.clusters.variables is not None:
        return config.clusters.variables
    modelled = [indicator for indicator in config.indicator if indicator.models != ["direct"]]
    listed = config.auxiliary is not None and config.auxiliary.candidates is not None
    named = [name for indicator in modelled for name in indicator.covariates or ()]
    selects = any(indicator.covariates is None for indicator in modelled)
    if (modelled and listed) or selects or (config.clusters.count and not named):
        return [name for name in candidates if name not in config.selection.exclude]
    return list(dict.fromkeys(named))


def cluster_areas(areas: pd.DataFrame, variables: Sequence[str], count: int | None) -> Clustered:
    """An area keeps one cluster through all periods, from its mean values."""
    complete = [name for name in variables if areas[name].notna().all()]
    values = pd.get_dummies(areas[complete], dtype=float) if complete else areas[[]]
    values = values.astype(float).groupby(areas[col.AREA].rename("area")).mean()
    values = values.loc[:, values.std() > 1e-12 * values.abs().max()]

    given = areas.groupby(col.AREA)[col.CLUSTER].last()
    if (given != "").any():
        tables = {
            "clusters": pd.DataFrame(
                {"area": given.index, "cluster": given.to_numpy(), "silhouette": float("nan")}
            )
        }
        if not values.empty:
            tables["cluster_profiles"] = cluster_profiles(values, given.to_numpy())
        return Clustered(areas, tables, (Note(Message("clusters_given")),))

    if obstacle := _obstacle(values):
        if count is not None:
            raise InputError(f"clusters.count is set, but {obstacle}.")
        return Clustered(areas, {}, (Note(Message("not_clustered", obstacle=obstacle)),) if variables else ())
    found = ward_clusters(values, count)
    notes = [Note(Message("clustered_on", variables=list_of(values.columns, 40)))]
    if unused := [name for name in variables if name not in complete]:
        notes.append(Note(Message("not_clustered_on", variables=list_of(unused))))
    tables = {
        "clusters": found.members,
        "cluster_counts": found.counts,
        "cluster_profiles": found.profiles,
        "cluster_merges": found.merges,
    }
    labels = areas[col.AREA].map(found.members.set_index("area")["cluster"])
    return Clustered(areas.assign(**{col.CLUSTER: labels}), tables, tuple(notes))


def _obstacle(values: pd.DataFrame) -> Message | None:
    if values.empty:
        return Message("no_variable_to_cluster")
    if len(values) < 3:
        return Message("too_few_to_cluster")
    if len(values) > MOST_AREAS:
        return Message("too_many_to_cluster", most=MOST_AREAS)
    return None


@dataclass(frozen=True)
class Clustering:
    members: pd.DataFrame  # area, cluster (numbered from 1 by first appearance), silhouette
    counts: pd.DataFrame  # count, silhouette, smallest, chosen
    profiles: pd.DataFrame  # cluster, areas, variable, mean, standardised_mean
    merges: pd.DataFrame  # left, right, height, size


def ward_clusters(variables: pd.DataFrame, count: int | None = None) -> Clustering:
    """Cluster the rows of `variables` (indexed by area; numeric, complete, none constant), once standardised.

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
