"""The tables of several periods: the estimates side by side, and the changes between them."""

from collections.abc import Iterator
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
            for (earlier, later), changes in published.changes_of(measure).groupby(
                ["from_period", "period"], sort=False
            ):
                yield _change_table(published, measure, earlier, later, changes)


def latest_change_tables(published: Published, measure: Measure) -> Iterator[Table]:
    later, steps = measure.periods[-1], published.changes
    changes = steps[(steps["indicator"] == measure.id) & (steps["period"] == later)]
    if len(changes):
        yield _change_table(published, measure, changes["from_period"].iloc[0], later, changes)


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


def _change_table(
    published: Published, measure: Measure, earlier: str, later: str, changes: pd.DataFrame
) -> Table:
    words, by_area = published.words, {row.area: row for row in changes.itertuples()}
    ends = published.estimates[published.estimates["indicator"] == measure.id]
    ends = ends[ends["period"].isin([earlier, later]) & (ends["gap"] != "")]
    breaks = published.breaks[pd.to_numeric(published.breaks["period"]).between(int(earlier) + 1, int(later))]
    gaps = dict(zip(ends["area"], ends["gap"].map(GAPS), strict=True)) | dict.fromkeys(breaks["area"], BREAK)
    rows = [by_area.get(area) or gaps.get(area, NOT_AVAILABLE) for area in published.areas["area"]]
    notes = [*_notes(words, changes), *break_notes(published, breaks)]
    return area_table(
        published, published.change_caption(measure, earlier, later), _columns(words, measure, rows), *notes
    )


def _aggregate_table(published: Published, measure: Measure, moves: pd.DataFrame) -> Table:
    words, (names, headings) = published.words, group_names(published, moves)
    spans = Column(words("period"), (moves["from_period"] + "\N{EN DASH}" + moves["period"]).tolist(), "text")
    key = "table_parent_change" if (moves["level"] == "parent").any() else "table_whole_change"
    caption = published.change_caption(measure, *moves["from_period"], *moves["period"], key=key)
    columns = [names, spans, *_columns(words, measure, list(moves.itertuples()))]
    return laid_out(published, caption, columns, _notes(words, moves), headings)


def _columns(words: Words, measure: Measure, rows: list[Any]) -> list[Column]:
    """In place of a row there may be the mark that says why it is missing."""
    cells, ways = Cells(words, measure), {way: words(f"direction_{way}").first for way in _WAYS}
    figures = [row if isinstance(row, str) else cells.difference(row.change, row) for row in rows]
    return [
        Column(words("with_interval", text=words("change")), figures, "bracketed"),
        Column(
            words("direction"), ["" if isinstance(row, str) else ways[row.direction] for row in rows], "text"
        ),
    ]


def _notes(words: Words, changes: pd.DataFrame) -> list[Phrase]:
    ways = {way: words(f"direction_{way}").first for way in _WAYS}
    return [words.joined([words("note_change", **ways), *unprinted_notes(words, changes)])]
