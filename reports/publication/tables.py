"""The tables of estimates, for the areas and for their groups, as text that is ready to set."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from .cells import Cells
from .published import Measure, Published
from .series_notes import break_notes
from .standings import comparison_fields
from .table_parts import Column, Table, area_table, laid_out
from .volumes import Volume
from .words import Phrase


def estimate_tables(published: Published) -> Iterator[Table]:
    for measure in published.measures:
        yield estimate_table(published, measure, measure.periods[-1], "by_area")


def earlier_tables(published: Published) -> Iterator[Table]:
    for measure in published.measures:
        for period in measure.periods[:-1]:
            yield estimate_table(published, measure, period, "table_errors")


def estimate_table(published: Published, measure: Measure, period: str, caption: str) -> Table:
    """All that is known of each area. What a planner asks for comes first, where a phone shows it."""
    words, cells = published.words, Cells(published.words, measure)
    table = published.for_each_area(published.rows(measure, period))
    rows = list(table.itertuples())
    is_ranked = (
        measure.priority is not None or measure.threshold is not None
    )  # or the ranks are only on screen
    columns, notes = (
        _main_columns(cells, table, "always" if is_ranked else "never"),
        [words("note_counts")] * measure.has_counts,
    )
    if is_ranked and table["rank"].notna().any():
        notes.append(words("note_rank_table", count=table["ranked"].max()))
    columns.append(Column(words("rse"), [cells.relative_error(row) for row in rows]))
    chances = {
        name: Column(
            words(name, **comparison_fields(measure, words)),
            [cells.chance(row, getattr(row, name)) for row in rows],
            printed="never" if name == "p_above_parent" else "always",
        )
        for name in ("p_above_threshold", "p_above_parent")
        if table[name].notna().any()
    }
    columns.append(Column(words("se"), [cells.error(row) for row in rows], "marked", printed="if_room"))
    if (table["sample_size"] > 0).any():
        columns.append(
            Column(words("sample_size"), [words.cell(row.sample_size) for row in rows], printed="if_room")
        )
    notes = [words.joined(notes)] if notes else []
    notes += break_notes(published, published.breaks[published.breaks["period"].isin([period, ""])])
    return area_table(
        published, published.caption(caption, measure, period), [*columns, *chances.values()], *notes
    )


def indicator_tables(published: Published, measures: Sequence[Measure]) -> Iterator[Table]:
    """Several indicators side by side, each with its interval."""
    for batch in batches(measures, 4):
        columns = []
        for measure in batch:
            rows, cells = published.for_each_area(published.rows(measure)), Cells(published.words, measure)
            columns.append(
                Column(measure.heading, [cells.with_interval(row) for row in rows.itertuples()], "bracketed")
            )
        caption = published.dated(published.words("table_indicators"), batch[0].periods[-1])
        yield area_table(published, caption, columns, published.words("note_brackets"))


def aggregate_tables(published: Published) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        for period in reversed(measure.periods):
            rows = published.aggregates_of(measure, period)
            if rows["exists"].any():
                names, headings = group_names(published, rows)
                notes = [words("note_parent_ranks")] if rows["rank"].notna().any() else []
                notes += [words("note_aggregates_withheld")] if (rows["gap"] == "secret").any() else []
                caption = published.caption(aggregates_caption(rows), measure, period)
                yield laid_out(
                    published, caption, [names, *_main_columns(Cells(words, measure), rows)], notes, headings
                )


def aggregates_caption(rows: pd.DataFrame) -> str:
    return "table_aggregates" if (rows["level"] == "parent").any() else "table_whole"


def aggregates_heading(published: Published) -> Phrase:
    return published.words(
        "section_aggregates" if (published.aggregates["level"] == "parent").any() else "all_areas"
    )


def group_names(published: Published, rows: pd.DataFrame) -> tuple[Column, list[str]]:
    """The names of these aggregates, and the heading that each stands under."""
    words = published.words

    def name(row: Any) -> str:
        if row.level == "all":
            return str(words("all_areas"))
        return str(row.name if row.name == row.area else f"{row.area} {row.name}")

    standard = {"all": "", "parent": str(words("parents_heading"))}
    headings = [standard.get(level, str(words("grouping", name=level))) for level in rows["level"]]
    return Column(words("name"), [name(row) for row in rows.itertuples()], "name"), headings


def _main_columns(cells: Cells, table: pd.DataFrame, ranks_printed: str = "always") -> list[Column]:
    words, measure, rows = cells.words, cells.measure, list(table.itertuples())
    columns = [
        Column(words("estimate"), [cells.estimate(row) for row in rows], "marked"),
        Column(words("interval"), [cells.interval(row) for row in rows], "interval"),
    ]
    if measure.has_counts:
        heading = words("count_interval", people=measure.people.capital)
        columns.append(Column(heading, [cells.count(row) for row in rows], "bracketed"))
    if table["rank"].notna().any():
        columns.append(
            Column(
                words("rank_interval"), [cells.rank(row) for row in rows], "bracketed", printed=ranks_printed
            )
        )
    return columns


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
    caption = published.dated(words("table_reliability"), *periods)
    return laid_out(published, caption, columns, [words("note_reliability")])


def volume_tables(published: Published, volumes: list[Volume]) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        rows, cells = published.rows(measure), Cells(words, measure)
        parts = [rows[rows["area"].isin(volume.areas)] for volume in volumes]
        columns = [
            Column(words("volume_heading"), [f"{each.number}. {each.name}" for each in volumes], "name")
        ]
        for name, share in {"min": 0, "median": 0.5, "max": 1}.items():
            figures = [cells.quantile(part, share) for part in parts]
            columns.append(Column(words(f"{name}_estimate"), figures, "marked"))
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


def batches(items: Sequence, most: int) -> list[Sequence]:
    count = -(-len(items) // most)
    return [items[len(items) * step // count : len(items) * (step + 1) // count] for step in range(count)]
