"""The priority list, with its cut-off."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from .cells import Cells
from .explanations import is_modelled
from .published import Measure, Published
from .standings import comparison_fields
from .table_parts import Column, Table, area_columns, laid_out
from .words import Phrase

_RUNNERS_UP = 10


def priority_tables(published: Published, in_brief: bool = False) -> Iterator[Table]:
    """For the latest period. A volume or a booklet has the part of the list that lies in it."""
    for measure in published.measures:
        rows = published.rows(measure).dropna(subset="place").sort_values("place")
        if measure.priority and len(rows):
            listed = rows["place"] <= measure.priority.count
            table = _table(
                published, measure, rows.head(listed.sum() + (3 if in_brief else _RUNNERS_UP)), listed
            )
            yield replace(table, lead=None) if in_brief else table


def expectation(published: Published, measure: Measure) -> Phrase:
    """How many on the whole list belong there, and how many of them this part of the release has."""
    words, rows = published.words, published.rows(measure)
    fields = comparison_fields(measure, words)
    listed, ranked = (rows["place"] <= fields["size"]).sum(), rows["ranked"].max()
    is_part = listed < min(fields["size"], ranked)
    return words.joined(
        [
            words("finding_expected", expected=round(rows["expected_right"].max()), **fields),
            words("finding_listed", count=listed) if is_part else None,
        ]
    )


def _table(published: Published, measure: Measure, table: pd.DataFrame, listed: pd.Series) -> Table:
    words, cells, rows = published.words, Cells(published.words, measure), list(table.itertuples())
    fields = comparison_fields(measure, words)
    columns = [
        Column(words("place"), [words.cell(row.place) for row in rows]),
        *area_columns(published, table),
    ]
    if published.areas["parent"].nunique() > 1:
        columns.append(Column(words("parent_heading"), table["parent_name"].tolist(), "text"))
    verdicts = {verdict: words(f"verdict_{verdict}").first for verdict in set(table["verdict"])}
    columns += [
        Column(words("chance"), [words.chance(row.p_priority) for row in rows]),
        Column(words("estimate"), [cells.estimate(row) for row in rows], "marked"),
        Column(words("verdict"), [verdicts[row.verdict] for row in rows], "text"),
    ]
    if measure.has_counts:
        counts = [cells.bare_count(row) for row in rows]
        columns.insert(-1, Column(measure.people.capital, counts, printed="if_room"))
    sides = {True: str(words("list_above", **fields)), False: str(words("list_below"))}
    notes = [words("note_priority", **fields)]
    if unplaced := published.rows(measure)["place"].isna().sum():
        notes.append(words("note_unplaced", count=unplaced))
    caption = published.dated(words("table_priority", indicator=measure.heading), measure.periods[-1])
    shrinkage = words("note_shrinkage") if is_modelled(published) else None
    return replace(
        laid_out(published, caption, columns, [words.joined(notes)], listed[table.index].map(sides).tolist()),
        lists_areas=True,
        lead=words.joined([words("intro_priority", **fields), expectation(published, measure), shrinkage]),
        has_cut_off=bool(listed.any()),
    )
