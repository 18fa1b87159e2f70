"""The charts that set one indicator's candidates side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle, product

import numpy as np
import pandas as pd

from ..plotting import Axis, Figure, Frame, Panel, Pen, span
from ..plotting.colours import ACCENT, INK, MUTED, PRIMARY, SERIES
from ..plotting.panel import Marker
from .document import Chart
from .plots import GUIDE, dot, short_axis, short_number
from .text import clipped, sentences
from .wording import Wording

_FAR = 4  # times the largest upper quartile: the RSE of an estimate near zero must not squash the rest
_GROUND = "#eaecef"
_MARKERS: tuple[Marker, ...] = ("circle", "triangle", "square", "diamond")
_DIRECT: tuple[Marker, str] = ("cross", MUTED)


def box_plots(
    say: Wording, estimates: pd.DataFrame, models: Sequence[str], chosen: str, comparison: pd.DataFrame
) -> Chart:
    scores = comparison.set_index("model").reindex(models)
    colours = [ACCENT if model == chosen else PRIMARY for model in models]
    rse_limit, beyond = _rse_limit(say, estimates)
    scored = scores["score"].notna().sum() > 1
    labels = [_label(say, model) for model in models]
    figure = Figure(43 + 14.4 * len(models))
    frames = figure.frames([1] * (2 + scored), left=_room_for(labels), gap=25)
    unnamed = Axis((len(models) - 0.4, -0.6), has_marks=False, type_size=7.5)
    rows = [replace(unnamed, ticks=dict(enumerate(labels))), unnamed, unnamed][: len(frames)]
    if scored:
        _score_gaps(say, figure, frames[0], rows[0], scores, colours)
    for column, frame, y in zip(("estimate", "rse"), frames[-2:], rows[-2:], strict=True):
        by_model = estimates.dropna(subset=column).groupby("model")[column]
        boxes = {models.index(model): np.percentile(part, range(0, 101, 25)) for model, part in by_model}
        limits = span([], *boxes.values())
        if column == "rse":
            limits = 0, rse_limit or limits[1]
        panel = Panel(figure, frame, short_axis(say, limits, say(column), 3, has_grid=True), y)
        for row, (least, lower, median, upper, most) in boxes.items():
            panel.levels(row, least, most, Pen(colours[row], 0.8))
            panel.levels(row, lower, upper, Pen(colours[row], 7, 0.55))
            panel.uprights(median, row - 0.33, row + 0.33, Pen(INK, 1.1))
    return Chart(
        say("boxes_scored" if scored else "boxes_caption"),
        figure.address(),
        say("boxes_alt", count=len(models)),
        sentences(say("boxes_scores") if scored else "", say("boxes_note"), beyond),
    )


def _rse_limit(say: Wording, estimates: pd.DataFrame) -> tuple[float | None, str]:
    """Where an axis of RSEs should stop, if short of the largest, and a sentence that says so."""
    limit = _FAR * estimates.groupby("model")["rse"].quantile(0.75).max()
    if limit > 0 and (beyond := int((estimates["rse"] > limit).sum())):
        return limit, say("beyond_axis", count=beyond)
    return None, ""


def _label(say: Wording, model: str) -> str:
    return clipped(say.model(model), 38)


def _room_for(labels: Sequence[str]) -> float:
    return 18 + 4.2 * max(map(len, labels))


def _score_gaps(
    say: Wording, figure: Figure, frame: Frame, y: Axis, scores: pd.DataFrame, colours: Sequence[str]
) -> None:
    gap, error = (scores["score"] - scores["score"].min()).to_numpy(), scores["score_se"].fillna(0).to_numpy()
    # A baseline can be so far behind that the models would all sit on one line.
    limit = 4 * np.nanmedian((gap + error)[gap > 0]) if (gap > 0).any() else np.inf
    near = gap <= limit
    limits = span(0, (gap - error)[near], (gap + error)[near])
    panel = Panel(figure, frame, short_axis(say, limits, say("above_best"), 3, has_grid=True), y)
    panel.uprights(0, *y.limits, GUIDE)
    for row, colour in enumerate(colours):
        if near[row]:
            panel.levels(row, gap[row] - error[row], gap[row] + error[row], Pen(colour))
            panel.dots(gap[row], row, Pen(colour, 4.7))
        elif gap[row] > limit:
            label = f"+{short_number(say, float(f'{gap[row]:.2g}'))} \N{RIGHTWARDS ARROW}"
            figure.text(frame.right, float(panel.down(row)) + 2.5, label, 7, "end")


def rse_by_area(say: Wording, estimates: pd.DataFrame, models: Sequence[str], chosen: str) -> Iterator[Chart]:
    """`estimates` are of one period."""
    rse = estimates[estimates["rse"] > 0].pivot(index="area", columns="model", values="rse")
    if chosen not in rse or rse.shape[1] < 2:
        return
    sampled = estimates["area"][estimates["basis"].isin(["direct", "model"])]
    order = pd.DataFrame({"unsampled": ~rse.index.isin(sampled), "rse": rse[chosen]})
    order = order.sort_values(["unsampled", "rse"], kind="stable")
    rse = rse.loc[order.index, [model for model in models if model in rse]]
    unsampled, (limit, beyond) = order["unsampled"].to_numpy(), _rse_limit(say, estimates)
    figure = Figure(max(151, 29 + 10.4 * rse.shape[1]))
    [frame] = figure.frames(left=43, right=18 + _room_for([_label(say, model) for model in rse]), bottom=20)
    x = Axis((-0.5, len(rse) - 0.5), title=say("rse_order", count=len(rse)))
    y = _log_axis(say, rse.min().min(), limit or rse.max().max())
    _rse_points(say, Panel(figure, frame, x, y), rse, chosen, unsampled)

    notes = [say("rse_note"), say("rse_unsampled") if unsampled.any() else ""]
    if "direct" in rse and chosen != "direct" and len(both := rse[[chosen, "direct"]].dropna()):
        notes.append(say("rse_better", better=(both[chosen] < both["direct"]).sum(), count=len(both)))
    period = estimates["period"].iloc[0]
    caption = say("rse_caption_period", period=period) if period else say("rse_caption")
    yield Chart(caption, figure.address(), say("rse_alt"), sentences(*notes, beyond))


def _rse_points(say: Wording, panel: Panel, rse: pd.DataFrame, chosen: str, unsampled: np.ndarray) -> None:
    rank, looks, legend = np.arange(len(rse)), cycle(product(_MARKERS, [PRIMARY, *SERIES[2:]])), []
    for model in rse.columns.drop(chosen):
        marker, colour = _DIRECT if model == "direct" else next(looks)
        pen = dot(len(rse), colour, marker)
        panel.dots(rank, rse[model], pen)
        legend.append((_label(say, model), pen))
    line, values = Pen(ACCENT, 1.6), rse[chosen].to_numpy()
    for part in (~unsampled, unsampled):
        if part.sum() == 1:
            panel.dots(rank[part], values[part], Pen(ACCENT, 3, marker="square"))
        panel.line(rank[part], values[part], line)
    if unsampled.any():
        panel.shade(unsampled.argmax() - 0.5, len(rse) - 0.5, _GROUND)
    panel.legend([*legend, (_label(say, chosen), line)])


def _log_axis(say: Wording, low: float, high: float) -> Axis:
    limits = low / 1.1, min(max(low, high), 1e15) * 1.1
    if high / low < 5:
        return short_axis(say, limits, say("rse_log"), is_log=True)
    first, last = np.floor(np.log10(limits)).astype(int)
    powers = 10.0 ** np.arange(first, last + 1, 1 + (last - first) // 9)
    ticks = np.outer(powers, (1, 2, 5) if high / low < 200 else (1,)).ravel()
    labels = {tick: short_number(say, tick) for tick in ticks if limits[0] <= tick <= limits[1]}
    return Axis(limits, labels, say("rse_log"), is_log=True)
