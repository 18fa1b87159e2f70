"""The tables of the areas' estimates, changes and errors, as text that is ready to set."""

import itertools
from collections.abc import Iterator, Sequence

import pandas as pd

from .published import Published
from .table_parts import (
    Column,
    Table,
    aligned,
    area_table,
    estimate_column,
    figure_columns,
    gap_mark,
    laid_out,
)
from .volumes import Volume

_SIDE_BY_SIDE = 5


def estimate_tables(published: Published) -> Iterator[Table]:
    """Indicators side by side; with several periods, a table for each indicator with the periods side by side."""
    words = published.words
    if all(len(measure.periods) == 1 for measure in published.measures):
        for measures in _batches(published.measures):
            columns = [
                estimate_column(published, measure, measure.periods[0], measure.heading)
                for measure in measures
            ]
            caption = published.dated(words("table_indicators"), *measures[0].periods)
            if len(measures) == 1:
                caption = published.caption("by_area", measures[0])
                rows = published.rows(measures[0])
                columns = [estimate_column(published, measures[0], measures[0].periods[0], words("estimate"))]
                columns += figure_columns(
                    published, rows, lower=measures[0].decimals, upper=measures[0].decimals
                )
            yield area_table(published, caption, columns)
        return
    for measure in published.measures:
        for periods in _batches(measure.periods):
            columns = [estimate_column(published, measure, period, words.given(period)) for period in periods]
            yield area_table(published, published.caption("by_area", measure, *periods), columns)


def change_tables(published: Published) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        for earlier, later in itertools.pairwise(measure.periods):
            changes = published.changes_to(measure, later)
            if changes.empty:
                continue
            rows = changes.set_index("area").reindex(published.areas["area"])
            ends = [
                published.rows(measure, period).set_index("area").reindex(rows.index)
                for period in (earlier, later)
            ]
            hidden = [end["exists"].eq(True) & end["estimate"].isna() for end in ends]
            rows = rows.assign(exists=hidden[0] | hidden[1], estimate=rows["change"]).reset_index()
            places = dict.fromkeys(["change", "lower", "upper"], measure.decimals)
            names = {way: words(f"direction_{way}").first for way in ("rose", "fell", "unclear")}
            verdicts = [names.get(row.direction) or gap_mark(row.exists) for row in rows.itertuples()]
            columns = [
                *figure_columns(published, rows, signed=True, **places),
                Column(words("direction"), verdicts, "text"),
            ]
            caption = published.change_caption(measure, earlier, later)
            yield area_table(published, caption, columns, words("note_change", **names))


def error_tables(published: Published) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        for period in measure.periods:
            rows, places = published.rows(measure, period), measure.decimals
            columns = [
                estimate_column(published, measure, period, words("estimate")),
                *figure_columns(
                    published, rows, se=measure.error_decimals, rse=1, lower=places, upper=places
                ),
            ]
            if (rows["sample_size"] > 0).any():
                sizes = aligned(published, rows, "sample_size")["sample_size"]
                columns.append(Column(words("sample_size"), [words.cell(size) for size in sizes]))
            yield area_table(published, published.caption("table_errors", measure, period), columns)


def reliability_table(published: Published) -> Table:
    words = published.words
    latest = [published.rows(measure) for measure in published.measures]
    columns = [
        Column(words("indicator"), [str(measure.label) for measure in published.measures], "name"),
        *_status_counts(published, latest),
        Column(words("unsampled"), [words.cell((~rows["sampled"]).sum()) for rows in latest]),
        Column(words("median_rse"), [words.cell(rows["rse"].median(), 1) for rows in latest]),
    ]
    periods = [measure.periods[-1] for measure in published.measures]
    return laid_out(
        published,
        published.dated(words("table_reliability"), *periods),
        columns,
        [words("note_reliability")],
    )


def volume_tables(published: Published, volumes: list[Volume]) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        rows = published.rows(measure)
        parts = [rows[rows["area"].isin(volume.areas)] for volume in volumes]
        columns = [
            Column(words("volume_heading"), [f"{each.number}. {each.name}" for each in volumes], "name")
        ]
        for statistic in ("min", "median", "max"):
            cells = [words.cell(part["estimate"].agg(statistic), measure.decimals) for part in parts]
            columns.append(Column(words(f"{statistic}_estimate"), cells))
        caption = published.caption("table_volumes", measure)
        yield laid_out(
            published, caption, columns + _status_counts(published, parts), [words("note_volumes")]
        )


def _status_counts(published: Published, parts: list[pd.DataFrame]) -> list[Column]:
    words = published.words
    headings = {"reliable": "reliable", "caution": "caution", "withheld": "not_shown"}
    return [
        Column(words(heading), [words.cell((part["status"] == status).sum()) for part in parts])
        for status, heading in headings.items()
    ]


def _batches(items: Sequence) -> list[Sequence]:
    count = -(-len(items) // _SIDE_BY_SIDE)
    return [items[len(items) * step // count : len(items) * (step + 1) // count] for step in range(count)]
