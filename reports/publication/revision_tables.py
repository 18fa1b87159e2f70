"""The mark on a revised publication's cover, and its tables of earlier and new figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ...schemas.wording.numbers import NOT_AVAILABLE, long_date
from .cells import CAUTION, GAPS
from .published import Published
from .table_parts import Column, Table, laid_out
from .tables import aggregates_heading
from .words import Phrase


@dataclass(frozen=True)
class RevisionMark:
    heading: Phrase
    text: Phrase
    reason: Phrase | None


def revision_mark(published: Published) -> RevisionMark | None:
    """A release of a new period replaces nothing, and has none."""
    words, revisions = published.words, published.revisions
    if revisions is None or not revisions.days:
        return None
    dates = [words.each(partial(long_date, day)) for day in revisions.days]
    kind = "revised" if revisions.count else "reissued"
    text = words(f"{kind}_text", date=words.series(dates), count=revisions.count)
    if any("group" in rows for rows in revisions.tables.values()):
        text = words.joined([text, words("revised_groups")])
    return RevisionMark(words(f"{kind}_edition"), text, _reason(published))


def _reason(published: Published) -> Phrase | None:
    words, reason = published.words, published.config.release.reason
    return words("revision_reason", reason=words.given(reason)) if reason else None


def revision_tables(published: Published, with_areas: bool) -> Iterator[Table]:
    """For each indicator, the larger areas and then the areas under their parents."""
    words = published.words
    if published.revisions is None or (listed := _listed(published, with_areas)).empty:
        return
    for measure in published.measures:
        if (rows := listed[listed["indicator"] == measure.id]).empty:
            continue
        columns = [Column(words("area_heading"), rows["name"].tolist(), "name")]
        if (rows["name"] != rows["area"])[rows["area"] != ""].any():
            columns.insert(0, Column(words("code"), rows["area"].tolist(), "code", words("code_and_area")))
        if rows["period"].nunique() > 1:
            columns.append(Column(words("period"), rows["period"].tolist()))
        columns += [
            Column(words("revised_from"), _cells(published, rows, "old", "old_"), "marked"),
            Column(words("revised_to"), _cells(published, rows, "new", ""), "marked"),
        ]
        notes = list(filter(None, [_reason(published), words("note_revisions")]))
        caption = published.caption("table_revisions", measure, *rows["period"])
        yield laid_out(published, caption, columns, notes, rows["heading"].tolist())


def _listed(published: Published, with_areas: bool) -> pd.DataFrame:
    """In the order of the other tables, each with the `heading` that it stands under."""
    assert published.revisions
    words, tables, parts = published.words, published.revisions.tables, []
    if "aggregate_revisions" in tables:
        rows = published.aggregates[["indicator", "level", "area", "period"]].merge(
            tables["aggregate_revisions"]
        )
        parts.append(rows.assign(heading=str(aggregates_heading(published))))
    rows, areas = tables["revisions"].sort_values("period", kind="stable"), published.areas
    if with_areas and len(rows):
        parts.append(areas[["area"]].assign(heading=areas["parent_name"]).merge(rows))
    parts.append(rows[~rows["area"].isin(areas["area"])].assign(heading=str(words("withdrawn_areas"))))
    return pd.concat([part for part in parts if len(part)] or [pd.DataFrame()], ignore_index=True)


def _cells(published: Published, rows: pd.DataFrame, name: str, prefix: str) -> list[str]:
    """Each figure as its own release prints it."""
    figures = zip(rows[name], rows[f"{prefix}decimals"], rows[f"{prefix}status"], rows["gap"], strict=True)
    return [
        GAPS.get(gap, NOT_AVAILABLE)
        if pd.isna(value)
        else published.words.cell(value, int(places)) + CAUTION * (status == "caution")
        for value, places, status, gap in figures
    ]
