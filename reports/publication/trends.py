"""The chart of each area over time."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..plotting import Axis, Figure, Panel, Pen, span, text_width
from ..plotting.colours import ACCENT, RULE
from .cells import MOST_RSE
from .charts import PHONE, Chart, bare, room_for, shortened, value_axis
from .published import Measure, Published
from .series_notes import break_notes
from .words import Words

_MOST_PANELS = 20
_MOST_NAMED = 3  # at each end


@dataclass(frozen=True)
class _Series:
    """Each table has a row for each area's label, and a column for each period."""

    value: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    is_break: pd.DataFrame

    @property
    def times(self) -> np.ndarray:
        return self.value.columns.to_numpy(dtype=int)

    def lines(self, labels: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Their points in a row, with an empty one before each area and each break."""
        times, values = (
            np.tile(self.times, len(labels)).astype(float),
            self.value.loc[labels].to_numpy().ravel(),
        )
        starts = np.flatnonzero(self.is_break.loc[labels].eq(True).to_numpy().ravel() | (times == times[0]))
        return np.insert(times, starts, np.nan), np.insert(values, starts, np.nan)


def trend_chart(published: Published, measure: Measure) -> Chart | None:
    rows = published.estimates[published.estimates["indicator"] == measure.id]
    if len(measure.periods) < 2 or rows["estimate"].isna().all():
        return None
    words, colour = published.words, published.config.publication.primary_colour
    labels = rows.dropna(subset="estimate")["label"].unique()
    series = _Series(
        *(
            rows.pivot(index="label", columns="period", values=name).loc[labels, list(measure.periods)]
            for name in ("estimate", "lower", "upper", "is_break")
        )
    )
    if len(labels) <= _MOST_PANELS:
        draw, notes = partial(_panels, series, words, colour), [words("note_trend_panels")]
    else:
        named, reason = _notable(published, measure)
        draw = partial(_together, series, named, words, colour)
        notes = [words("note_trend_together"), *([words(reason)] if named else [])]
    return Chart(
        caption=published.caption("figure_trend", measure, *measure.periods),
        description=words("describe_trend", indicator=measure.label),
        draw=draw,
        notes=[words.joined(notes), *break_notes(published, published.breaks), published.source],
        trend_of=measure.id,
    )


def _notable(published: Published, measure: Measure) -> tuple[list[str], str]:
    """The areas that clearly rose or fell most over the longest span; or else the highest and the lowest."""
    firm = published.rows(measure).loc[lambda own: own["rse"] <= MOST_RSE].sort_values("estimate")
    moves = published.changes_of(measure).merge(firm[["area", "period"]])
    moves = moves.drop_duplicates("area", keep="last").sort_values("change")
    fell, rose = (moves["label"][moves["direction"] == way].tolist() for way in ("fell", "rose"))
    if fell or rose:
        return fell[:_MOST_NAMED] + rose[-_MOST_NAMED:], "note_trend_movers"
    return list(dict.fromkeys([*firm["label"].head(1), *firm["label"].tail(1)])), "note_trend_ends"


def _panels(series: _Series, words: Words, colour: str, width: float) -> str:
    """A panel for each area, on one scale. Only the outer ones have labels."""
    value, times = series.value, series.times
    across, size, letters, years = (2, 8, 17, 2) if width == PHONE else (4, 6.5, 22, 4)
    across = min(across, len(value))
    down = math.ceil(len(value) / across)
    x = replace(_time_axis((times[0] - 0.4, times[-1] + 0.4), times, years), type_size=size)
    y = replace(bare(value_axis(span(value, series.lower, series.upper), words, 3)), type_size=size)
    figure = Figure(24 + 68.4 * down, width)
    frames = figure.frames([1] * across, down, left=room_for(y), right=6, gap=10, top=12, bottom=8)
    figure.height += 12  # for the labels under the last row
    for at, (frame, label) in enumerate(zip(frames, value.index, strict=False)):
        is_last, is_first = at + across >= len(value), at % across == 0
        panel = Panel(figure, frame, x if is_last else _unlabelled(x), y if is_first else _unlabelled(y))
        panel.title(shortened(label, letters), max(size, 7), gap=3)
        panel.uprights(times, series.lower.loc[label], series.upper.loc[label], Pen(colour, 2.6, 0.4))
        panel.line(*series.lines([label]), Pen(colour, 1.1))
        panel.dots(times, value.loc[label], Pen(colour, 4))
    return figure.address()


def _together(series: _Series, named: list[str], words: Words, colour: str, width: float) -> str:
    value, times, figure = series.value, series.times, Figure(187, width)
    y, median = bare(value_axis(span(value), words, 6)), value.dropna().median()
    names = {label: shortened(label, 13 if width == PHONE else 24) for label in named}
    right = 8 + max((text_width(name, 8) for name in names.values()), default=4)
    [frame] = figure.frames(left=room_for(y), right=right, top=5, bottom=18)
    panel = Panel(figure, frame, _time_axis(span(times), times, 3 if width == PHONE else 10), y)
    panel.line(*series.lines(list(value.index)), Pen(RULE, 0.6))
    panel.line(times, median, Pen(colour, 2))
    panel.dots(times, median, Pen(colour, 6))
    if named:
        panel.line(*series.lines(named), Pen(ACCENT, 1.1))
        ends = pd.Series(panel.down(value.loc[named].iloc[:, -1]), named).sort_values()
        for (label, end), place in zip(ends.items(), _apart(ends.to_numpy(), 9.5, frame.bottom), strict=True):
            figure.add(
                Pen(ACCENT, 0.4).stroke(
                    f"M{panel.across(times[-1]):.1f} {end:.1f}L{frame.right + 3:.1f} {place:.1f}"
                )
            )
            figure.text(frame.right + 5, place + 3, names[label], 8, "start")
    return figure.address()


def _apart(places: np.ndarray, gap: float, last: float) -> np.ndarray:
    """Rising places, moved so that each is a gap beyond the one before, and none beyond the last."""
    steps = gap * np.arange(len(places))
    return np.asarray(np.minimum(np.maximum.accumulate(places - steps), last - steps[-1]) + steps)


def _time_axis(limits: tuple[float, float], times: np.ndarray, most: int) -> Axis:
    return Axis(limits, {time: str(time) for time in times[:: -math.ceil(len(times) / most)]})


def _unlabelled(axis: Axis) -> Axis:
    return replace(axis, ticks=dict.fromkeys(axis.ticks, ""))
