"""The clusters of one region of a release: the user's own, or Ward's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ...schemas import columns as col
from ...schemas.config import Config
from ...schemas.errors import InputError
from ...schemas.inputs import Note
from ...schemas.wording.message import Message, list_of
from .ward import MOST_AREAS, cluster_profiles, ward_clusters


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
