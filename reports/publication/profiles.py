"""Each area's profile for the web page: all of its indicators in the latest period, beside its parent's."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...schemas.wording.numbers import NOT_AVAILABLE
from .published import Measure, Published
from .standings import comparison_fields, standings
from .table_parts import CAUTION, UNSAMPLED, gap_mark, mark_meanings
from .words import Words

_HEADINGS = ("indicator", "estimate", "parent_heading", "profile_against", "rank", "count", "priority")
_Row = Mapping[str, Any]


def profiles(published: Published) -> dict[str, Any]:
    """Finished text, so that the page's script formats no figure. Columns that are empty throughout are left out."""
    words = published.words
    cells: dict[str, list[list[str]]] = {area: [] for area in published.areas["area"]}
    for measure in published.measures:
        for area, row in _rows(published, measure):
            cells[area].append(row)
    used = [at for at in range(len(_HEADINGS)) if any(row[at] for rows in cells.values() for row in rows)]
    marks = [words("mark", mark=mark, meaning=meaning) for mark, meaning in mark_meanings(published)]
    return {
        "words": {key: str(words(f"profile_{key}")) for key in ("find", "matches", "open", "close")},
        "note": str(words.joined([words("profile_note"), *marks])),
        "headings": [str(words(_HEADINGS[at])) for at in used],
        "areas": [
            {
                "code": area.area,
                "name": area.label,
                "parent": area.parent_name,
                "rows": [[row[at] for at in used] for row in cells[area.area]],
            }
            for area in published.areas.itertuples()
        ],
    }


def _rows(published: Published, measure: Measure) -> Iterator[tuple[str, list[str]]]:
    words, rows, aggregates = published.words, published.rows(measure), published.aggregates_of(measure)
    parents = aggregates[aggregates["level"] == "parent"].set_index("area").to_dict("index")
    fields, sides = comparison_fields(measure, words), standings(rows)
    said = {
        kind: sides[kind].map(
            {side: str(words(f"{kind}_{side}", **fields)) for side in sides[kind].dropna().unique()}
        )
        for kind in ("parent", "priority")
    }
    title = str(published.dated(measure.heading, measure.periods[-1]))
    for row in rows.assign(against=said["parent"], priority=said["priority"]).to_dict("records"):
        parent, shown = parents.get(row["parent"]), pd.notna(row["estimate"])
        rank = ""
        if pd.notna(row["rank"]):
            place = words("profile_rank", rank=row["rank"], count=row["ranked"]).first
            rank = f"{place}\n{_interval(row, 'rank_', 0, words)}"
        persons = NOT_AVAILABLE if shown else gap_mark(row["exists"])
        if pd.notna(row["count"]):
            persons = f"{words.cell(row['count'])}\n{_interval(row, 'count_', 0, words)}"
        against, priority = (row[key] if pd.notna(row[key]) else "" for key in ("against", "priority"))
        figures = [_figure(row, measure, words), _figure(parent, measure, words) if parent else ""]
        yield row["area"], [title, *figures, against, rank, persons * measure.has_counts, priority]


def _figure(row: _Row, measure: Measure, words: Words) -> str:
    if pd.isna(row["estimate"]):
        return gap_mark(row["exists"])
    marks = CAUTION * (row["status"] == "caution") + UNSAMPLED * (not row.get("sampled", True))
    return f"{words.cell(row['estimate'], measure.decimals)}{marks}\n{_interval(row, '', measure.decimals, words)}"


def _interval(row: _Row, prefix: str, decimals: int, words: Words) -> str:
    lower, upper = (words.cell(row[prefix + end], decimals) for end in ("lower", "upper"))
    return f"({lower}\N{EN DASH}{upper})"
