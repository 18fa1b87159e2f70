"""The tables of several periods: the estimates side by side, and the changes between them."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from ...schemas.wording.numbers import NOT_AVAILABLE
from .cells import BREAK, GAPS, Cells
from .published import Measure, Published
from .series_notes import break_notes, unprinted_notes
from .table_parts import Column, Table, area_table, laid_out
from .tables import batches, group_names
from .words import Phrase, Words

_SIDE_BY_SIDE = 5
_WAYS = ("rose", "fell", "unclear")


def change_tables(published: Published, of_areas: bool) -> Iterator[Table]:
    for measure in published.measures:
        moves = published.aggregate_changes[published.aggregate_changes["indicator"] == measure.id]
        if len(moves):
            yield _aggregate_table(published, measure, moves)
        if of_areas:
            yield from _period_tables(published, measure)
            spans = [
                rows
                for _, rows in published.changes_of(measure).groupby(["from_period", "period"], sort=False)
            ]
            yield from (_change_table(published, measure, batch) for batch in batches(spans, 2))


def latest_change_tables(published: Published, measure: Measure) -> Iterator[Table]:
    steps = published.changes
    if len(changes := steps[(steps["indicator"] == measure.id) & (steps["period"] == measure.periods[-1])]):
        yield _change_table(published, measure, [changes])


def _period_tables(published: Published, measure: Measure) -> Iterator[Table]:
    cells = Cells(published.words, measure)
    for periods in batches(measure.periods, _SIDE_BY_SIDE) if len(measure.periods) > 1 else ():
        columns = []
        for period in periods:
            rows = published.for_each_area(published.rows(measure, period)).itertuples()
            columns.append(
                Column(published.words.given(period), [cells.estimate(row) for row in rows], "marked")
            )
        caption = published.caption("by_area", measure, *periods)
        yield area_table(published, caption, columns, *break_notes(published, published.breaks))


def _change_table(published: Published, measure: Measure, spans: Sequence[pd.DataFrame]) -> Table:
    """Each of `spans` holds the changes between one pair of periods."""
    words, own = published.words, published.estimates[published.estimates["indicator"] == measure.id]
    columns, crossed, times = (
        [],
        pd.Series(False, published.breaks.index),
        pd.to_numeric(published.breaks["period"]),
    )
    for changes in spans:
        earlier, later = changes[["from_period", "period"]].iloc[0]
        ends, is_crossed = (
            own[own["period"].isin([earlier, later]) & (own["gap"] != "")],
            times.between(int(earlier) + 1, int(later)),
        )
        known: dict[str, Any] = dict(zip(ends["area"], ends["gap"].map(GAPS), strict=True))
        known |= dict.fromkeys(published.breaks["area"][is_crossed], BREAK) | {
            row.area: row for row in changes.itertuples()
        }
        rows = [known.get(area, NOT_AVAILABLE) for area in published.areas["area"]]
        columns += _columns(words, measure, rows, words.given(f"{earlier}\N{EN DASH}{later}"))
        crossed |= is_crossed
    changes = pd.concat(spans)
    caption = published.change_caption(measure, *changes["from_period"], *changes["period"])
    return area_table(
        published,
        caption,
        columns,
        *_notes(words, changes),
        *break_notes(published, published.breaks[crossed]),
    )


def _aggregate_table(published: Published, measure: Measure, moves: pd.DataFrame) -> Table:
    words, (names, headings) = published.words, group_names(published, moves)
    spans = Column(words("period"), (moves["from_period"] + "\N{EN DASH}" + moves["period"]).tolist(), "text")
    key = "table_parent_change" if (moves["level"] == "parent").any() else "table_whole_change"
    caption = published.change_caption(measure, *moves["from_period"], *moves["period"], key=key)
    columns = [names, spans, *_columns(words, measure, list(moves.itertuples()), words("change"))]
    return laid_out(published, caption, columns, _notes(words, moves), headings)


def _columns(words: Words, measure: Measure, rows: list[Any], heading: Phrase) -> list[Column]:
    """In place of a row there may be the mark that says why it is missing."""
    cells, ways = Cells(words, measure), {way: words(f"direction_{way}").first for way in _WAYS}
    figures = [row if isinstance(row, str) else cells.difference(row.change, row) for row in rows]
    return [
        Column(words("with_interval", text=heading), figures, "bracketed"),
        Column(
            words("direction"), ["" if isinstance(row, str) else ways[row.direction] for row in rows], "text"
        ),
    ]


def _notes(words: Words, changes: pd.DataFrame) -> list[Phrase]:
    ways = {way: words(f"direction_{way}").first for way in _WAYS}
    return [words.joined([words("note_change", **ways), *unprinted_notes(words, changes)])]
