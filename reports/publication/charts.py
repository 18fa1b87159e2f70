"""Ranked charts with intervals, and trends."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..plotting import Axis, Figure, Panel, Pen, round_ticks, span, text_width
from ..plotting.colours import MUTED, RULE
from .published import Measure, Published
from .table_parts import CAUTION, UNSAMPLED
from .words import Phrase, Words

_MOST_NAMED = 42
_MOST_PANELS = 20
_REFERENCE = Pen(MUTED, 0.8, is_dashed=True)


@dataclass(frozen=True)
class Chart:
    caption: Phrase
    description: Phrase
    image: str
    notes: list[Phrase]


def charts(published: Published, measure: Measure) -> list[Chart]:
    found = [chart(published, measure) for chart in (_ranking, _ranks, _trends, _changes)]
    return [chart for chart in found if chart]


def names_areas(published: Published) -> bool:
    """Whether a chart has room to name each area."""
    return len(published.areas) <= _MOST_NAMED


def _ranking(published: Published, measure: Measure) -> Chart | None:
    words, rows = published.words, published.rows(measure)
    shown = rows.dropna(subset="estimate")
    if shown.empty:
        return None
    marks = np.where(shown["status"] == "caution", CAUTION, "") + np.where(shown["sampled"], "", UNSAMPLED)
    notes = [words("note_ranking")]
    if names_areas(published):
        meanings = {CAUTION: words("mark_caution"), UNSAMPLED: words("mark_unsampled")}
        notes += [
            words("mark", mark=mark, meaning=text)
            for mark, text in meanings.items()
            if mark in "".join(marks)
        ]
    if len(shown) < len(rows):
        notes.append(words("note_left_out", count=len(rows) - len(shown)))
    return Chart(
        caption=published.caption("figure_ranking", measure),
        description=words("describe_ranking", indicator=measure.label),
        image=_intervals(published, shown.assign(marks=marks), shown["median"].iloc[0]),
        notes=[words.joined(notes), published.source],
    )


def _ranks(published: Published, measure: Measure) -> Chart | None:
    words, rows = published.words, published.rows(measure).dropna(subset="rank")
    if len(rows) < 2:
        return None
    ranked, cut = int(rows["ranked"].iloc[0]), None
    notes = [words("note_ranks", count=ranked)]
    if priority := measure.priority:
        cut = 0.5 + (priority.count if priority.end == "highest" else ranked - priority.count)
        notes.append(words("note_ranks_cut", count=priority.count))
    rows = rows.assign(estimate=rows["rank"], lower=rows["rank_lower"], upper=rows["rank_upper"], marks="")
    title = words("figure_ranks", indicator=measure.label)
    return Chart(
        caption=published.dated(title, measure.periods[-1]),
        description=words("describe_ranks", indicator=measure.label),
        image=_intervals(published, rows, cut, of_ranks=True),
        notes=[words.joined(notes), published.source],
    )


def _changes(published: Published, measure: Measure) -> Chart | None:
    words, rows = published.words, published.changes_to(measure, measure.periods[-1])
    if rows.empty:
        return None
    return Chart(
        caption=published.change_caption(measure, *measure.periods[-2:]),
        description=words("describe_change", indicator=measure.label),
        image=_intervals(published, rows.assign(estimate=rows["change"], marks=""), 0),
        notes=[words("note_change_figure"), published.source],
    )


def _intervals(
    published: Published, rows: pd.DataFrame, reference: float | None, of_ranks: bool = False
) -> str:
    """A named line for each area if they fit on a page; otherwise all side by side, without names."""
    words, colour = published.words, published.config.publication.primary_colour
    rows = rows.sort_values("estimate", ascending=not of_ranks, kind="stable")
    ranks = np.arange(1, len(rows) + 1)
    limits = span(rows[["estimate", "lower", "upper"]], [] if reference is None else reference)
    values = _rank_axis(limits, rows["upper"].max(), words) if of_ranks else _value_axis(limits, words, 6)
    if names_areas(published):
        labels = [_shortened(row.label, 34) + row.marks for row in rows.itertuples()]
        names = _bare(Axis((0.3, len(rows) + 0.7), dict(enumerate(labels, 1)), type_size=7))
        figure = Figure(36 + len(rows) * (9 if len(rows) > 12 else 14.4))
        right = 3 + max(text_width(label, 8) for label in values.ticks.values()) / 2
        [frame] = figure.frames(left=_room_for(names), right=right, top=3, bottom=30 if of_ranks else 18)
        panel = Panel(figure, frame, values, names)
        panel.levels(ranks, rows["lower"], rows["upper"], Pen(colour, 2.6, 0.4))
        panel.dots(rows["estimate"], ranks, Pen(colour, 4.8))
        if reference is not None:
            panel.uprights(reference, *names.limits, _REFERENCE)
        return figure.address()
    figure, order = (
        Figure(151),
        Axis(span(ranks, margin=0.01), title=str(words("axis_ranked", count=len(rows)))),
    )
    [frame] = figure.frames(left=_room_for(values), right=3, top=5, bottom=15)
    panel = Panel(figure, frame, order, _bare(values))
    width = min(2.6, max(0.15, 260 / len(rows)))
    panel.uprights(ranks, rows["lower"], rows["upper"], Pen(colour, width, 0.35))
    panel.line(ranks, rows["estimate"], Pen(colour, 1.6))
    if reference is not None:
        panel.levels(reference, *order.limits, _REFERENCE)
    return figure.address()


def _trends(published: Published, measure: Measure) -> Chart | None:
    rows = published.estimates[published.estimates["indicator"] == measure.id]
    if len(measure.periods) < 2 or rows["estimate"].isna().all():
        return None
    words, colour = published.words, published.config.publication.primary_colour
    labels = rows.dropna(subset="estimate")["label"].unique()
    value, lower, upper = (
        rows.pivot(index="label", columns="period", values=name).loc[labels, list(measure.periods)]
        for name in ("estimate", "lower", "upper")
    )
    times = np.array([int(period) for period in measure.periods])
    few = len(labels) <= _MOST_PANELS
    return Chart(
        caption=published.caption("figure_trend", measure, *measure.periods),
        description=words("describe_trend", indicator=measure.label),
        image=_panels(times, value, lower, upper, words, colour)
        if few
        else _together(times, value, words, colour),
        notes=[words("note_trend_panels" if few else "note_trend_together"), published.source],
    )


def _panels(
    times: np.ndarray,
    value: pd.DataFrame,
    lower: pd.DataFrame,
    upper: pd.DataFrame,
    words: Words,
    colour: str,
) -> str:
    """A panel for each area, on one scale. Only the outer ones have labels."""
    across = min(4, len(value))
    down = math.ceil(len(value) / across)
    x = replace(_time_axis((times[0] - 0.4, times[-1] + 0.4), times, 4), type_size=6.5)
    y = replace(_bare(_value_axis(span(value, lower, upper), words, 3)), type_size=6.5)
    figure = Figure(24 + 68.4 * down)
    frames = figure.frames([1] * across, down, left=_room_for(y), right=6, gap=10, top=12, bottom=8)
    figure.height += 12  # for the labels under the last row
    for at, (frame, label) in enumerate(zip(frames, value.index, strict=False)):
        is_last, is_first = at + across >= len(value), at % across == 0
        panel = Panel(figure, frame, x if is_last else _unlabelled(x), y if is_first else _unlabelled(y))
        panel.title(_shortened(label, 22), 7, gap=3)
        panel.uprights(times, lower.loc[label], upper.loc[label], Pen(colour, 2.6, 0.4))
        panel.line(times, value.loc[label], Pen(colour, 1.1))
        panel.dots(times, value.loc[label], Pen(colour, 4))
    return figure.address()


def _together(times: np.ndarray, value: pd.DataFrame, words: Words, colour: str) -> str:
    figure, y, median = Figure(187), _bare(_value_axis(span(value), words, 6)), value.dropna().median()
    [frame] = figure.frames(left=_room_for(y), right=3, top=5, bottom=18)
    panel = Panel(figure, frame, _time_axis(span(times), times, 12), y)
    panel.line(
        np.tile([*times, np.nan], len(value)), value.assign(gap=np.nan).to_numpy().ravel(), Pen(RULE, 0.6)
    )
    panel.line(times, median, Pen(colour, 2))
    panel.dots(times, median, Pen(colour, 7))
    return figure.address()


def _value_axis(limits: tuple[float, float], words: Words, most: int) -> Axis:
    ticks = round_ticks(limits, most)
    decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-3))
    return Axis(limits, {tick: words.cell(tick, decimals) for tick in ticks}, has_grid=True)


def _rank_axis(limits: tuple[float, float], last: float, words: Words) -> Axis:
    """The first rank lies where the highest value would."""
    ticks = [1, *(tick for tick in round_ticks((0, last), 6, (1, 2, 4, 5), least_step=1) if tick > 2)]
    limits = limits[1], min(limits[0], span([1, last])[0])
    return Axis(limits, {tick: words.cell(tick) for tick in ticks}, str(words("rank")), has_grid=True)


def _time_axis(limits: tuple[float, float], times: np.ndarray, most: int) -> Axis:
    return Axis(limits, {time: str(time) for time in times[:: -math.ceil(len(times) / most)]})


def _bare(axis: Axis) -> Axis:
    return replace(axis, has_line=False, has_marks=False)


def _unlabelled(axis: Axis) -> Axis:
    return replace(axis, ticks=dict.fromkeys(axis.ticks, ""))


def _room_for(axis: Axis) -> float:
    """For the labels and the title of a vertical axis."""
    return 7 + max(text_width(label, axis.type_size) for label in axis.ticks.values()) + 12 * bool(axis.title)


def _shortened(name: str, most: int) -> str:
    """From the middle, because long names often differ only at the end."""
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most - 11]}\N{HORIZONTAL ELLIPSIS}{name[-10:]}"
