"""Each area's profile for the web page. It is finished text, so that the page's script formats no figure."""

from collections import defaultdict
from typing import Any

import pandas as pd

from ...schemas.wording.numbers import as_printed
from ..plotting import span
from .cells import GAPS, Cells, mark_notes, marks_in
from .charts import value_axis
from .group_comparisons import group_profiles
from .published import Measure, Published
from .series_notes import break_notes, unprinted_notes
from .standings import comparison_fields, standings_in_words
from .volumes import Volume

_WORDS = ("find", "matches", "open", "close", "unknown", "choose", "others")


def profiles(published: Published, volumes: list[Volume]) -> dict[str, Any]:
    """A summary has only each area's `volume`, whose page has the profile."""
    words, areas = published.words, published.areas
    found: dict[str, Any] = {
        "words": {key: str(words(f"profile_{key}")) for key in _WORDS},
        "titles": str(words.joined([words("search_titles"), words("area_heading"), words("parent_heading")])),
        "areas": [
            {"code": row.area, "name": row.name, "parent": row.parent_name}
            | ({"label": row.label} if row.label != row.name else {})
            for row in areas.itertuples()
        ],
    }
    if volumes:
        places = {area: at for at, volume in enumerate(volumes) for area in volume.areas}
        for area in found["areas"]:
            area["volume"] = places[area["code"]]
        return found | {"volumes": [f"{volume.stem}.html" for volume in volumes], "measures": []}
    measures = [_measure(published, measure) for measure in published.measures]
    breaks = {
        area: str(words.joined(break_notes(published, own))) for area, own in published.breaks.groupby("area")
    }
    notes = [*mark_notes(words, marks_in(published.estimates)), *unprinted_notes(words, published.changes)]
    return found | {
        "measures": measures,
        "breaks": list(breaks.items()),
        "note": str(words.joined([words("profile_note"), *notes])),
    }


def _measure(published: Published, measure: Measure) -> dict[str, Any]:
    """`facts` are pairs of a term and each area's text. `tables` have headings, and each area's rows."""
    table, cells = published.for_each_area(published.rows(measure)), Cells(published.words, measure)
    facts = _facts(published, cells, table)
    found = {
        "id": measure.id,
        "heading": str(published.dated(measure.heading, measure.periods[-1])),
        "figures": [cells.with_interval(row) for row in table.itertuples()],
        "facts": [[term, texts] for term, texts in facts.items() if any(texts)],
        "tables": [*_period_tables(published, cells), *group_profiles(published, measure)],
    }
    has_trend = (
        len(measure.periods) > 1
        and published.estimates["estimate"][published.estimates["indicator"] == measure.id].notna().any()
    )
    return found | ({"trend": _trend(published, measure)} if has_trend else {})


def _facts(published: Published, cells: Cells, table: pd.DataFrame) -> dict[str, list[str]]:
    words, measure, rows = cells.words, cells.measure, list(table.itertuples())
    fields, aggregates = comparison_fields(measure, words), published.aggregates_of(measure)
    parents = {
        row.area: cells.with_interval(row) for row in aggregates[aggregates["level"] == "parent"].itertuples()
    }
    sides = {
        kind: said.fillna("").tolist() for kind, said in standings_in_words(table, measure, words).items()
    }
    statuses = {gap: str(words(f"gap_{gap}")) for gap in GAPS} | {
        key: str(words(key)) for key in ("reliable", "caution")
    }
    facts = {str(words("status")): [statuses[row.gap or row.status] for row in rows]}
    if measure.has_counts:
        facts[str(measure.people.capital)] = [cells.count(row) for row in rows]
    if table["rank"].notna().any():
        facts[str(words("profile_rank", rank=words("rank"), count=table["ranked"].max()))] = [
            cells.rank(row) for row in rows
        ]
    if "priority" in sides:
        facts[str(words("priority"))] = [
            side
            and f"{words('profile_place', place=row.place, chance=words.chance(row.p_priority)).first} {side}"
            for row, side in zip(rows, sides["priority"], strict=True)
        ]
    facts[str(words("parent_heading"))] = [parents.get(row.parent, "") for row in rows]
    for kind, key in {"parent": "profile_against", "threshold": "profile_threshold"}.items():
        facts |= {str(words(key, **fields)): sides[kind]} if kind in sides else {}
    return facts


def _period_tables(published: Published, cells: Cells) -> list[dict[str, Any]]:
    """Every period with the change into it, and then the change over all of them."""
    words, measure, changes = cells.words, cells.measure, published.changes_of(cells.measure)
    if len(measure.periods) == 1 and changes.empty:
        return []
    ways = {way: words(f"direction_{way}").first for way in set(changes["direction"])}
    moves: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
    for row in changes.itertuples():
        since = words("profile_since", direction=ways[row.direction], period=row.from_period).first
        moves[row.area, row.period].append((cells.difference(row.change, row), since))
    rows: dict[str, list[list[str]]] = {area: [] for area in published.areas["area"]}
    for period in measure.periods:
        for row in published.for_each_area(published.rows(measure, period)).itertuples():
            change = "\n".join(line for move in moves[row.area, period] for line in move)
            rows[row.area].append([period, cells.with_interval(row), change])
    shown = 3 if len(changes) else 2
    return [
        {
            "headings": [str(words(key)) for key in ("period", "estimate", "change")][:shown],
            "rows": [[row[:shown] for row in own] for own in rows.values()],
        }
    ]


def _trend(published: Published, measure: Measure) -> dict[str, Any]:
    """Each area's points are its estimate, limits and whether a break precedes it; None where it has no figure."""

    def point(row: Any) -> list[float] | None:
        figures = (as_printed(value, row.se / 10) for value in (row.estimate, row.lower, row.upper))
        return None if row.gap else [*figures, int(row.is_break)]

    periods = [published.for_each_area(published.rows(measure, period)) for period in measure.periods]
    axis = value_axis(span(*(rows[["lower", "estimate", "upper"]] for rows in periods)), published.words, 5)
    return {
        "periods": list(measure.periods),
        "limits": axis.limits,
        "ticks": list(axis.ticks.items()),
        "points": list(zip(*([point(row) for row in rows.itertuples()] for rows in periods), strict=True)),
    }
