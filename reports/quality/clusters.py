"""One region's clusters: how many and how distinct, their tree and their profiles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.cluster.hierarchy import dendrogram

from ..figures import ACCENT, PRIMARY, draw
from ..numbers import number
from .axes import panels, short_ticks
from .document import Block, Chart, Column, Paragraph, table, words
from .scope import Scope
from .wording import clipped, count, figures, joined, significant

_BRANCHES = 30
_MOST_CLUSTERS, _PROFILE_CLUSTERS, _PROFILE_VARIABLES = 20, 8, 12
# Kaufman and Rousseeuw's reading of the mean silhouette.
_STRUCTURE = ((0.7, "a strong"), (0.5, "a reasonable"), (0.25, "a weak"), (-1.0, "no substantial"))


def clusters(scope: Scope) -> Iterator[Block]:
    members = scope["clusters"][scope["clusters"]["cluster"] != ""]
    if members.empty:
        return
    yield Paragraph(" ".join(_sentences(scope, members)))
    yield _sizes(scope, members)
    if len(scope["cluster_merges"]):
        yield _chart(scope["cluster_merges"], scope["cluster_counts"], members["cluster"].nunique())
    if len(scope["cluster_profiles"]):
        yield _profiles(scope["cluster_profiles"])


def _sentences(scope: Scope, members: pd.DataFrame) -> Iterator[str]:
    grouping = f"{count(len(members), 'area')} into {count(members['cluster'].nunique(), 'cluster')}"
    if scope["cluster_merges"].empty:
        yield f"The auxiliary table groups {grouping}."
        return
    yield f"Ward's method, on standardised auxiliary variables, groups {grouping}."
    tried = scope["cluster_counts"]["count"]
    if scope.config.clusters.count is not None:
        yield "The settings fix that number."
    elif len(tried) > 1:
        yield f"That number was chosen by silhouette, from {number(tried.min())} to {number(tried.max())}."
    if np.isfinite(silhouette := members["silhouette"].mean()):
        reading = next(words for least, words in _STRUCTURE if silhouette >= least)
        yield f"The mean silhouette is {number(silhouette, 2)}, which points to {reading} structure."
    yield "Clusters matter only to non-sampled areas."


def _sizes(scope: Scope, members: pd.DataFrame) -> Block:
    groups = members.assign(sampled=members["area"].isin(scope["direct"]["area"])).groupby("cluster")
    rows = groups.agg(areas=("area", "size"), sampled=("sampled", "sum"), silhouette=("silhouette", "mean"))
    shown = rows.loc[sorted(rows.index, key=lambda label: (len(label), label))[:_MOST_CLUSTERS]]
    profiles = scope["cluster_profiles"]
    rest = f"{len(shown)} of {len(rows)} clusters are shown. " if len(shown) < len(rows) else ""
    return table(
        "The clusters",
        [
            words("Cluster", shown.index, 1.0),
            figures("Areas", shown["areas"], 0, 0.8),
            figures("Sampled", shown["sampled"], 0),
            figures("Silhouette", shown["silhouette"], 2, 1.1),
            words("Marked by", (_marks(profiles[profiles["cluster"] == label]) for label in shown.index), 5),
        ],
        f"A silhouette runs from \N{MINUS SIGN}1 to 1, and is high where a cluster stands apart. {rest}"
        "Each area's cluster is in clusters.csv.",
    )


def _marks(profile: pd.DataFrame) -> str:
    """The variables that lie furthest from their mean over all areas."""
    distance = profile["standardised_mean"].abs()
    far = profile.loc[distance[distance >= 0.5].nlargest(3).index]
    marks = [f"{'high' if row.standardised_mean > 0 else 'low'} {row.variable}" for row in far.itertuples()]
    return joined(marks) or ("nothing far from the average" if len(profile) else "")


def _profiles(profiles: pd.DataFrame) -> Block:
    biggest = profiles.groupby("cluster", sort=False)["areas"].first().nlargest(_PROFILE_CLUSTERS).index
    rows = profiles[profiles["cluster"].isin(biggest)]
    spread = rows["standardised_mean"].abs().groupby(rows["variable"], sort=False).max()
    variables = spread.nlargest(_PROFILE_VARIABLES).index
    columns = []
    for label, part in rows.groupby("cluster", sort=False):
        means = part.set_index("variable").reindex(variables)
        pairs = zip(means["mean"], means["standardised_mean"], strict=True)
        cells = [f"{significant(mean)} ({number(standard, 1, signed=True)})" for mean, standard in pairs]
        columns.append(Column(f"Cluster {clipped(str(label), 24)}", cells, 1.5))
    whole = len(variables) * len(columns) >= len(profiles)
    return table(
        "Cluster profiles: the mean of each variable",
        [words("Variable", variables, 2.2), *columns],
        "In brackets: standard deviations from the mean of all areas. "
        + ("" if whole else "The largest clusters and contrasts are shown; cluster_profiles.csv has all."),
    )


def _chart(merges: pd.DataFrame, counts: pd.DataFrame, chosen: int) -> Chart:
    def paint(figure: Figure) -> None:
        if counts["silhouette"].notna().sum() < 2:
            _tree(panels(figure, [1])[0], merges, chosen)
            return
        tree, widths = panels(figure, [2.8, 1])
        _tree(tree, merges, chosen)
        widths.plot(counts["count"], counts["silhouette"], marker="o", markersize=3, linewidth=1)
        widths.axvline(chosen, color=ACCENT, linestyle="--", linewidth=0.9)
        widths.set(xlabel="Number of clusters", ylabel="Mean silhouette")
        widths.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        short_ticks(widths.yaxis)

    cut = f"The dashed line cuts the tree into {count(chosen, 'cluster')}."
    pruned = f" Only the top {_BRANCHES} branches are drawn." if len(merges) >= _BRANCHES else ""
    caption = "Ward's dendrogram, and the choice of the number of clusters"
    return Chart(caption, draw(paint, height=2.3), f"Dendrogram of {len(merges) + 1} areas", cut + pruned)


def _tree(axes: Axes, merges: pd.DataFrame, chosen: int) -> None:
    linkage = merges[["left", "right", "height", "size"]].to_numpy(copy=True)
    tree = dendrogram(linkage, p=_BRANCHES, truncate_mode="lastp", no_plot=True)
    links = np.stack([tree["icoord"], tree["dcoord"]], axis=-1)
    axes.add_collection(LineCollection(list(links), colors=PRIMARY, linewidths=0.9))
    heights = np.concatenate([[0], np.sort(linkage[:, 2])])
    if 1 < chosen < len(heights):
        axes.axhline(
            (heights[-chosen] + heights[1 - chosen]) / 2, color=ACCENT, linestyle="--", linewidth=0.9
        )
    sizes = np.concatenate([np.ones(len(linkage) + 1), linkage[:, 3]])[tree["leaves"]]
    look: dict[str, Any] = {
        "transform": axes.get_xaxis_transform(),
        "ha": "center",
        "va": "top",
        "fontsize": 6,
    }
    for position, size in enumerate(sizes):
        axes.text(10 * position + 5, -0.02, f"{size:.0f}", rotation=90 * (size > 99), **look)
    axes.set(
        xlim=(0, 10 * len(sizes)), ylim=(0, 1.05 * heights[-1] or 1), xticks=[], ylabel="Ward's distance"
    )
    axes.set_xlabel("Areas in each branch", labelpad=16)
    short_ticks(axes.yaxis)
