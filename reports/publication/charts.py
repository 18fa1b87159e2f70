"""Ranked charts with intervals, and what all charts share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..plotting import WIDTH, Axis, Figure, Panel, Pen, round_ticks, span, text_width
from ..plotting.colours import MUTED
from .cells import mark_notes, marks
from .published import Measure, Published
from .series_notes import unprinted_notes
from .words import Phrase, Words

PHONE = 236.0  # the width at which a phone shows type of 8 points in 12 pixels
MOST_NAMED = 42
_REFERENCE = Pen(MUTED, 0.8, is_dashed=True)


@dataclass(frozen=True)
class Chart:
    """draw: the image at a width. trend_of: the indicator, if a reader may choose an area's line."""

    caption: Phrase
    description: Phrase
    draw: Callable[[float], str]
    notes: list[Phrase]
    trend_of: str = ""

    @property
    def image(self) -> str:
        return self.draw(WIDTH)

    @property
    def phone_image(self) -> str:
        return self.draw(PHONE)


def names_areas(published: Published) -> bool:
    """Whether a chart has room to name each area."""
    return len(published.areas) <= MOST_NAMED


def ranking_chart(published: Published, measure: Measure) -> Chart | None:
    words, rows = published.words, published.rows(measure)
    shown = rows.dropna(subset="estimate")
    if shown.empty:
        return None
    shown = shown.assign(marks=[marks(row) for row in shown.itertuples()])
    notes = [
        words("note_ranking"),
        *(mark_notes(words, set(shown["marks"])) if names_areas(published) else ()),
    ]
    if len(shown) < len(rows):
        notes.insert(1, words("note_left_out", count=len(rows) - len(shown)))
    return Chart(
        caption=published.caption("figure_ranking", measure),
        description=words("describe_ranking", indicator=measure.label),
        draw=lambda width: _intervals(published, shown, shown["median"].iloc[0], width),
        notes=[words.joined(notes), published.source],
    )


def rank_chart(published: Published, measure: Measure) -> Chart | None:
    """Only where it can name the areas: without names it adds nothing. Only a priority list earns it a whole page."""
    words, rows = published.words, published.rows(measure).dropna(subset="rank")
    if not 2 <= len(rows) <= len(published.areas) <= (MOST_NAMED if measure.priority else MOST_NAMED // 2):
        return None
    ranked, cut = int(rows["ranked"].iloc[0]), None
    notes = [words("note_ranks", count=ranked)]
    if priority := measure.priority:
        cut = 0.5 + (priority.count if priority.end == "highest" else ranked - priority.count)
        notes.append(words("note_ranks_cut", count=priority.count))
    rows = rows.assign(estimate=rows["rank"], lower=rows["rank_lower"], upper=rows["rank_upper"], marks="")
    return Chart(
        caption=published.dated(words("figure_ranks", indicator=measure.label), measure.periods[-1]),
        description=words("describe_ranks", indicator=measure.label),
        draw=lambda width: _intervals(published, rows, cut, width, of_ranks=True),
        notes=[words.joined(notes), published.source],
    )


def change_chart(published: Published, measure: Measure) -> Chart | None:
    words, rows = published.words, published.changes
    rows = rows[(rows["indicator"] == measure.id) & (rows["period"] == measure.periods[-1])]
    if rows.empty:
        return None
    return Chart(
        caption=published.change_caption(measure, *rows["from_period"], measure.periods[-1]),
        description=words("describe_change", indicator=measure.label),
        draw=lambda width: _intervals(published, rows.assign(estimate=rows["change"], marks=""), 0, width),
        notes=[words.joined([words("note_change_figure"), *unprinted_notes(words, rows)]), published.source],
    )


def _intervals(
    published: Published, rows: pd.DataFrame, reference: float | None, width: float, of_ranks: bool = False
) -> str:
    """A named line for each area if they fit on a page; otherwise all side by side, without names."""
    words, colour = published.words, published.config.publication.primary_colour
    rows = rows.sort_values("estimate", ascending=not of_ranks, kind="stable")
    ranks = np.arange(1, len(rows) + 1)
    limits = span(rows[["estimate", "lower", "upper"]], [] if reference is None else reference)
    if names_areas(published):
        names = name_axis(rows["label"].tolist(), width, rows["marks"].tolist())
        room = width - room_for(names)
        values = (
            _rank_axis(limits, rows["upper"].max(), words) if of_ranks else fitted_axis(limits, words, room)
        )
        figure = Figure(36 + len(rows) * (names.type_size + 2.5 if len(rows) > 12 else 14.4), width)
        [frame] = figure.frames(
            left=room_for(names), right=overhang(values), top=3, bottom=30 if of_ranks else 18
        )
        panel = Panel(figure, frame, values, names)
        panel.levels(ranks, rows["lower"], rows["upper"], Pen(colour, 2.6, 0.4))
        panel.dots(rows["estimate"], ranks, Pen(colour, 4.8))
        if reference is not None:
            panel.uprights(reference, *names.limits, _REFERENCE)
        return figure.address()
    figure, values = Figure(151, width), bare(value_axis(limits, words, 6))
    title = str(words("axis_ranked", count=len(rows)))
    order = Axis(span(ranks, margin=0.01), title=title * (text_width(title, 8) < width - room_for(values)))
    [frame] = figure.frames(left=room_for(values), right=3, top=5, bottom=15)
    panel = Panel(figure, frame, order, values)
    panel.uprights(
        ranks, rows["lower"], rows["upper"], Pen(colour, min(2.6, max(0.15, 0.54 * width / len(rows))), 0.35)
    )
    panel.line(ranks, rows["estimate"], Pen(colour, 1.6))
    if reference is not None:
        panel.levels(reference, *order.limits, _REFERENCE)
    return figure.address()


def value_axis(limits: tuple[float, float], words: Words, most: int) -> Axis:
    ticks = round_ticks(limits, most)
    decimals = max(0, -math.floor(math.log10(ticks[1] - ticks[0]) + 1e-3))
    return Axis(limits, {tick: words.cell(tick, decimals) for tick in ticks}, has_grid=True)


def fitted_axis(limits: tuple[float, float], words: Words, room: float) -> Axis:
    """A horizontal one, with no more labels than fit."""
    widest = 2 * overhang(value_axis(limits, words, 6))
    return value_axis(limits, words, int(np.clip(room / (widest + 8) - 1, 1, 6)))


def name_axis(names: list[str], width: float, endings: list[str] | None = None) -> Axis:
    """The first name stands at 1, at the bottom."""
    letters, size = (17, 8) if width == PHONE else (34, 7)
    labels = [
        shortened(name, letters) + end for name, end in zip(names, endings or [""] * len(names), strict=True)
    ]
    return bare(Axis((0.3, len(names) + 0.7), dict(enumerate(labels, 1)), type_size=size))


def _rank_axis(limits: tuple[float, float], last: float, words: Words) -> Axis:
    """The first rank lies where the highest value would."""
    ticks = [1, *(tick for tick in round_ticks((0, last), 5, (1, 2, 4, 5), least_step=1) if tick > 2)]
    limits = limits[1], min(limits[0], span([1, last])[0])
    return Axis(limits, {tick: words.cell(tick) for tick in ticks}, str(words("rank")), has_grid=True)


def bare(axis: Axis) -> Axis:
    return replace(axis, has_line=False, has_marks=False)


def room_for(axis: Axis) -> float:
    """For the labels and the title of a vertical axis."""
    return 7 + max(text_width(label, axis.type_size) for label in axis.ticks.values()) + 12 * bool(axis.title)


def overhang(axis: Axis) -> float:
    """Of the last label of a horizontal axis."""
    return 3 + max(text_width(label, axis.type_size) for label in axis.ticks.values()) / 2


def shortened(name: str, most: int) -> str:
    """From the middle, because long names often differ only at the end."""
    name, end = " ".join(name.split()), min(10, most // 2)
    return name if len(name) <= most else f"{name[: most - end - 1]}\N{HORIZONTAL ELLIPSIS}{name[-end:]}"
