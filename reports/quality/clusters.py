"""One region's clusters: how many and how distinct, their tree and their profiles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import dendrogram

from ..plotting import Axis, Figure, Frame, Panel, Pen, round_ticks, span
from ..plotting.colours import ACCENT
from .document import Block, Chart, Column, Paragraph, table
from .plots import short_axis
from .scope import Scope
from .text import clipped, sentences
from .wording import Wording

_CUT = Pen(ACCENT, 0.9, is_dashed=True)
_BRANCHES = 30
_MOST_CLUSTERS, _PROFILE_CLUSTERS, _PROFILE_VARIABLES = 20, 8, 12
# Kaufman and Rousseeuw's reading of the mean silhouette.
_STRUCTURE = ((0.7, "strong"), (0.5, "reasonable"), (0.25, "weak"), (-1.0, "none"))


def clusters(scope: Scope) -> Iterator[Block]:
    say, members = scope.say, scope["clusters"][scope["clusters"]["cluster"] != ""]
    if members.empty:
        return
    yield Paragraph(sentences(*_sentences(scope, members)))
    yield _sizes(scope, members)
    if len(scope["cluster_merges"]):
        yield _chart(say, scope["cluster_merges"], scope["cluster_counts"], members["cluster"].nunique())
    if len(scope["cluster_profiles"]):
        yield _profiles(say, scope["cluster_profiles"])


def _sentences(scope: Scope, members: pd.DataFrame) -> Iterator[str]:
    say, grouping = scope.say, {"count": len(members), "clusters": members["cluster"].nunique()}
    if scope["cluster_merges"].empty:
        yield say("clusters_given", **grouping)
        return
    yield say("clusters_ward", **grouping)
    tried = scope["cluster_counts"]["count"]
    if scope.config.clusters.count is not None:
        yield say("clusters_fixed")
    elif len(tried) > 1:
        yield say("clusters_tried", least=tried.min(), most=tried.max())
    if np.isfinite(silhouette := members["silhouette"].mean()):
        reading = next(say.term("structure", name) for least, name in _STRUCTURE if silhouette >= least)
        yield say("clusters_silhouette", silhouette=say.number(silhouette, 2), structure=reading)
    yield say("clusters_matter")


def _sizes(scope: Scope, members: pd.DataFrame) -> Block:
    groups = members.assign(sampled=members["area"].isin(scope["direct"]["area"])).groupby("cluster")
    rows = groups.agg(areas=("area", "size"), sampled=("sampled", "sum"), silhouette=("silhouette", "mean"))
    shown = rows.loc[sorted(rows.index, key=lambda label: (len(label), label))[:_MOST_CLUSTERS]]
    say, profiles = scope.say, scope["cluster_profiles"]
    rest = say("clusters_shown", shown=len(shown), count=len(rows)) if len(shown) < len(rows) else ""
    marks = (_marks(say, profiles[profiles["cluster"] == label]) for label in shown.index)
    return table(
        say("clusters_caption"),
        [
            say.words("cluster", shown.index, 1.0),
            say.figures("areas", shown["areas"], 0, 0.8),
            say.figures("sampled", shown["sampled"], 0),
            say.figures("silhouette", shown["silhouette"], 2, 1.1),
            say.words("marked_by", marks, 5),
        ],
        sentences(say("clusters_note"), rest),
    )


def _marks(say: Wording, profile: pd.DataFrame) -> str:
    """The variables that lie furthest from their mean over all areas."""
    distance = profile["standardised_mean"].abs()
    far = profile.loc[distance[distance >= 0.5].nlargest(3).index]
    marks = (
        say("high" if row.standardised_mean > 0 else "low", variable=row.variable) for row in far.itertuples()
    )
    return say.joined(marks) or (say("unmarked") if len(profile) else "")


def _profiles(say: Wording, profiles: pd.DataFrame) -> Block:
    biggest = profiles.groupby("cluster", sort=False)["areas"].first().nlargest(_PROFILE_CLUSTERS).index
    rows = profiles[profiles["cluster"].isin(biggest)]
    spread = rows["standardised_mean"].abs().groupby(rows["variable"], sort=False).max()
    variables = spread.nlargest(_PROFILE_VARIABLES).index
    columns = []
    for label, part in rows.groupby("cluster", sort=False):
        means = part.set_index("variable").reindex(variables)
        pairs = zip(means["mean"], means["standardised_mean"], strict=True)
        cells = [
            f"{say.significant(mean)} ({say.number(standard, 1, signed=True)})" for mean, standard in pairs
        ]
        columns.append(Column(say("numbered_cluster", label=clipped(str(label), 24)), cells, 1.5))
    whole = len(variables) * len(columns) >= len(profiles)
    return table(
        say("profiles_caption"),
        [say.words("variable", variables, 2.2), *columns],
        sentences(say("profiles_note"), "" if whole else say("profiles_rest")),
    )


def _chart(say: Wording, merges: pd.DataFrame, counts: pd.DataFrame, chosen: int) -> Chart:
    figure, has_widths = Figure(166), counts["silhouette"].notna().sum() >= 2
    tree, *others = figure.frames([2.8, 1] if has_widths else [1])
    _tree(say, figure, tree, merges, chosen)
    for frame in others:
        limits = span(counts["count"], chosen)
        ticks = {tick: say.number(tick) for tick in round_ticks(limits, 5, least_step=1)}
        y = short_axis(say, span(counts["silhouette"]), say("mean_silhouette"))
        panel = Panel(figure, frame, Axis(limits, ticks, say("cluster_count")), y)
        panel.line(counts["count"], counts["silhouette"], Pen())
        panel.dots(counts["count"], counts["silhouette"], Pen(width=4))
        panel.uprights(chosen, *y.limits, _CUT)
    pruned = say("tree_pruned", count=_BRANCHES) if len(merges) >= _BRANCHES else ""
    note = sentences(say("tree_note", count=chosen), pruned)
    return Chart(say("tree_caption"), figure.address(), say("tree_alt", count=len(merges) + 1), note)


def _tree(say: Wording, figure: Figure, frame: Frame, merges: pd.DataFrame, chosen: int) -> None:
    linkage = merges[["left", "right", "height", "size"]].to_numpy(copy=True)
    tree = dendrogram(linkage, p=_BRANCHES, truncate_mode="lastp", no_plot=True)
    heights = np.concatenate([[0], np.sort(linkage[:, 2])])
    sizes = np.concatenate([np.ones(len(linkage) + 1), linkage[:, 3]])[tree["leaves"]]
    x, y = Axis((0, 10 * len(sizes))), short_axis(say, (0, 1.05 * heights[-1] or 1), say("ward_distance"))
    panel = Panel(figure, frame, x, y)
    across, up = (np.ravel([[*link, np.nan] for link in tree[name]]) for name in ("icoord", "dcoord"))
    panel.line(across, up, Pen(width=0.9))
    if 1 < chosen < len(heights):
        panel.levels((heights[-chosen] + heights[1 - chosen]) / 2, *x.limits, _CUT)
    for place, size in zip(panel.across(10 * np.arange(len(sizes)) + 5), sizes, strict=True):
        if size > 99:
            figure.text(place + 2.2, frame.bottom + 2.5, say.number(size), 6, "end", upward=True)
        else:
            figure.text(place, frame.bottom + 7, say.number(size), 6)
    figure.text((frame.left + frame.right) / 2, frame.bottom + 24, say("branch_sizes"))
