"""The tables for planners: larger areas, ranks and priorities, and numbers of persons."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...schemas.outputs import COUNT_COLUMNS
from .published import RANK_FIGURES, Measure, Published
from .standings import SIDES, comparison_fields, standings
from .table_parts import (
    CAUTION,
    Column,
    Table,
    aligned,
    area_table,
    estimate_column,
    figure_columns,
    gap_mark,
    gap_marks,
    laid_out,
    mark_notes,
)


def aggregate_tables(published: Published, with_parents: bool) -> Iterator[Table]:
    for measure in published.measures:
        for period in measure.periods:
            rows = published.aggregates_of(measure, period)
            rows = rows if with_parents else rows[rows["level"] != "parent"]
            if rows["exists"].any():
                yield _aggregate_table(published, measure, period, rows)


def _aggregate_table(published: Published, measure: Measure, period: str, rows: pd.DataFrame) -> Table:
    words, gaps = published.words, rows["exists"].map(gap_mark).where(rows["estimate"].isna(), "")

    def cells(name: str, decimals: int) -> list[str]:
        return [gap or words.cell(value, decimals) for gap, value in zip(gaps, rows[name], strict=True)]

    marked = zip(cells("estimate", measure.decimals), rows["status"], strict=True)
    columns = [
        Column(
            words("estimate"), [cell + CAUTION * (status == "caution") for cell, status in marked], "marked"
        )
    ]
    others = dict.fromkeys(["lower", "upper"], measure.decimals) | dict.fromkeys(
        COUNT_COLUMNS * measure.has_counts, 0
    )
    columns += [Column(words(name), cells(name, decimals)) for name, decimals in others.items()]
    named = rows["name"].where(
        (rows["name"] == rows["area"]) | (rows["area"] == ""), rows["area"] + " " + rows["name"]
    )
    names = named.mask(rows["level"] == "all", str(words("all_areas")))
    standard = {"all": "", "parent": str(words("parents_heading"))}
    headings = [standard.get(level, str(words("grouping", name=level))) for level in rows["level"]]
    notes = mark_notes(published, columns)
    if (rows["exists"] & rows["estimate"].isna()).any():
        notes.append(words("note_aggregates_withheld"))
    caption = published.caption("table_aggregates", measure, period)
    return laid_out(
        published, caption, [Column(words("name"), names.tolist(), "name"), *columns], notes, headings
    )


def rank_tables(published: Published) -> Iterator[Table]:
    """For the latest period of each indicator that has a threshold or a priority. The first to be served lead."""
    words = published.words
    for measure in published.measures:
        rows = published.rows(measure)
        if (measure.priority is None and measure.threshold is None) or rows["rank"].isna().all():
            continue
        fields, side = comparison_fields(measure, words), standings(rows)["priority"].fillna("none")
        upward = measure.priority is None or measure.priority.end == "highest"
        order = side.map({name: place for place, name in enumerate([*SIDES, "none"])})
        rows = rows.assign(side=side, order=order).sort_values(["order", "rank"], ascending=[True, upward])
        ordered = replace(published, areas=published.areas.set_index("area").loc[rows["area"]].reset_index())
        columns = [estimate_column(ordered, measure, measure.periods[-1], words("estimate"))]
        columns += figure_columns(ordered, rows, rank=0, rank_lower=0, rank_upper=0)
        columns += [
            Column(words(name, **fields), _chances(ordered, rows, name))
            for name in RANK_FIGURES
            if name.startswith("p_") and rows[name].notna().any()
        ]
        notes, headings = [words("note_rank_table", count=rows["ranked"].iloc[0])], [""] * len(rows)
        if measure.priority:
            notes.append(words("note_priority"))
            headings = [str(words(f"priority_{name}", **fields)) for name in rows["side"]]
        caption = published.caption("table_ranks", measure)
        yield area_table(ordered, caption, columns, words.joined(notes), headings=headings)


def _chances(published: Published, rows: pd.DataFrame, name: str) -> list[str]:
    pairs = zip(gap_marks(published, rows), aligned(published, rows, name)[name], strict=True)
    return [gap if gap and pd.isna(chance) else published.words.chance(chance) for gap, chance in pairs]


def count_tables(published: Published) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        for period in measure.periods if measure.has_counts else ():
            rows = published.rows(measure, period)
            columns = [estimate_column(published, measure, period, measure.heading)]
            columns += figure_columns(published, rows, count=0, count_lower=0, count_upper=0)
            title = published.dated(words("table_counts", indicator=measure.label), period)
            yield area_table(published, title, columns, words("note_counts"))
