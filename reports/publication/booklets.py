"""A few pages for the head of each parent, cut from the whole release so that no figure differs from it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..pdf import write_pdf
from ..rendering import render_html
from . import explanations, findings, tables
from .cells import Cells
from .changes import latest_change_tables
from .charts import Chart, ranking_chart
from .document import office_context
from .group_comparisons import group_findings, group_tables
from .maps import Map, estimate_map
from .outlines import project
from .priority import expectation, priority_tables
from .published import Measure, Published
from .revision_tables import revision_tables
from .table_parts import Column, Table, laid_out
from .words import Phrase

_MOST_CHARTED = 24  # areas, beside a map
_WINDOWS_DEVICES = ("con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10)))


@dataclass(frozen=True)
class Booklet:
    """published: the parent's part of the release. whole: the aggregates of all its areas and of all parents."""

    path: str
    published: Published
    whole: pd.DataFrame


def booklet_paths(published: Published) -> dict[str, str]:
    """In public/, by parent. What a file's name cannot hold on every system becomes "_"."""
    paths: dict[str, str] = {}
    taken = set(_WINDOWS_DEVICES)
    for parent in published.areas["parent"].unique() if published.config.publication.booklets else ():
        stem = re.sub(r"^\.|[^\w .-]", "_", parent)[:60]
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        paths[parent] = f"booklets/{stem}.pdf"
    return paths


def plan_booklets(published: Published, parents: list[str]) -> list[Booklet]:
    paths, areas = booklet_paths(published), published.areas
    whole = published.aggregates[published.aggregates["level"].isin(["all", "parent"])]
    return [
        Booklet(paths[parent], published.only(list(areas["area"][areas["parent"] == parent])), whole)
        for parent in parents
    ]


def write_booklet(booklet: Booklet, folder: Path) -> None:
    published, lead = booklet.published, _lead(booklet.published)
    words, others = published.words, [each for each in published.measures if each is not lead]
    name = published.areas["parent_name"].iloc[0]
    has_room = len(published.areas) <= _MOST_CHARTED or not published.shapes
    figures: list[Map | Chart | None] = [ranking_chart(published, lead)] if has_room else []
    if published.shapes:
        outlines = project(published, dict.fromkeys(published.areas["area"], ("", "")))
        figures = [estimate_map(published, lead, outlines), *figures]
    of_areas = [
        tables.estimate_table(published, lead, lead.periods[-1], "by_area"),
        *tables.indicator_tables(published, others),
        *group_tables(published, lead, of_aggregates=False),
        *latest_change_tables(published, lead),
        *revision_tables(published, with_areas=True),
        *priority_tables(published, in_brief=True),
    ]
    context = {
        **office_context(published),
        "part": words("numbered_parent", code=name) if name.isdigit() else words.given(name),
        "overview": list(_overview(booklet)),
        "conclusions": [
            (each.heading, list(_conclusions(booklet, each, each is lead))) for each in (lead, *others)
        ],
        "figures": list(filter(None, figures)),
        "tables": of_areas,
        "sources": list(explanations.sources(published)),
        "uses": list(_uses(published)),
    }
    path = folder / booklet.path
    path.parent.mkdir(parents=True, exist_ok=True)
    write_pdf(
        render_html(
            "publication/booklet.html", published.config.publication.templates, screen=False, **context
        ),
        path,
    )


def _lead(published: Published) -> Measure:
    """The indicator that gets the map: the first with a priority list, or else with a count of people."""
    return max(published.measures, key=lambda each: (each.priority is not None, each.has_counts))


def _figures(booklet: Booklet, measure: Measure) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The parent's row, and those of the whole release and all parents, in the latest period."""
    whole = booklet.whole
    rows = whole[(whole["indicator"] == measure.id) & (whole["period"] == measure.periods[-1])]
    return booklet.published.aggregates_of(measure), rows


def _overview(booklet: Booklet) -> Iterator[Table]:
    published, words, lines = booklet.published, booklet.published.words, []
    for measure in published.measures:
        cells, (own, rows) = Cells(words, measure), _figures(booklet, measure)
        for row, whole in zip(own.itertuples(), rows[rows["level"] == "all"].itertuples(), strict=False):
            lines.append(
                [str(measure.heading), cells.with_interval(row), cells.with_interval(whole), cells.rank(row)]
            )
    if lines:
        names, estimates, wholes, ranks = zip(*lines, strict=True)
        columns = [
            Column(words("indicator"), names, "name"),
            Column(words.given(published.areas["parent_name"].iloc[0]), estimates, "bracketed"),
            Column(words("all_areas"), wholes, "bracketed"),
            *([Column(words("parent_rank"), ranks, "bracketed")] if any(ranks) else []),
        ]
        caption = published.dated(words("table_overview"), published.measures[0].periods[-1])
        yield laid_out(published, caption, columns, [words("profile_note")])


def _conclusions(booklet: Booklet, measure: Measure, is_lead: bool) -> Iterator[Phrase]:
    published, words = booklet.published, booklet.published.words
    (own, rows), areas = _figures(booklet, measure), published.rows(measure)
    places = [
        words(
            "finding_place" if row.rank_lower < row.rank_upper else "finding_sure_place",
            rank=row.rank, count=rows["rank"].count(), lower=row.rank_lower, upper=row.rank_upper,
        )
        for row in own.dropna(subset="rank").itertuples()
    ]  # fmt: skip
    # The first table has the other indicators' figures and places.
    if is_lead and (opening := [*findings.overall(published, measure, "parent", "finding_own"), *places]):
        yield words.joined(opening)
    if measure.priority and areas["place"].notna().any():
        yield expectation(published, measure)
    standings = list(findings.named_standings(published, measure))
    yield from standings
    yield from group_findings(published, measure, "parent")
    if is_lead:
        alike = [words("finding_alike")] if standings else []  # would read as a contradiction
        yield from (each for each in findings.comparisons(published, measure) if each not in alike)
        yield from findings.area_changes(published, measure)
        yield findings.reliability(areas, words)


def _uses(published: Published) -> Iterator[Phrase]:
    words = published.words
    yield words("booklet_origin")
    yield from (words(key) for key in ("precision_interval", "booklet_comparing", "use_allocation"))
    if explanations.is_modelled(published):
        yield words("note_shrinkage")
    if published.estimates["gap"].isin(["withheld", "secret", "office"]).any():
        yield words("use_withheld")
    yield words("use_people")
    if len(words.languages) > 1:
        yield words("use_format")
