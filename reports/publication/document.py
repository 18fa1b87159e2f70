"""A report, as PDF and as HTML: a whole release, the summary of a large one, or one of its volumes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...schemas.wording.numbers import long_date
from ..exports.csv_files import csv_text
from ..pdf import write_pdf
from ..rendering import data_address, render_html
from . import explanations, tables
from .branding import logo_address, office_texts
from .cells import mark_meanings, marks_in
from .changes import change_tables
from .charts import Chart, change_chart, rank_chart, ranking_chart
from .findings import key_findings
from .group_comparisons import group_charts, group_tables
from .maps import Map, comparison_maps, estimate_map, reliability_map
from .outlines import project
from .priority import priority_tables
from .profiles import profiles
from .published import Measure, Published, estimates_table
from .revision_tables import revision_mark, revision_tables
from .table_parts import Table
from .trends import trend_chart
from .volumes import Volume
from .words import Phrase


@dataclass(frozen=True)
class Report:
    """All that a report is made from, beside the office's logo and templates.

    files: the release's data files, in public/. booklets: their paths there, by parent.
    """

    published: Published
    files: list[str]
    booklets: dict[str, str]
    volumes: list[Volume] = field(default_factory=list)  # that a summary lists
    volume: Volume | None = None


@dataclass(frozen=True)
class Chapter:
    measure: Measure
    heading: Phrase  # of the findings
    findings: list[Phrase]
    figures: list[tuple[int, Map | Chart]]  # each with its number


def write_report(report: Report, stem: Path) -> None:
    """Write STEM.pdf and STEM.html."""
    context, overrides = _context(report), report.published.config.publication.templates
    stem.parent.mkdir(parents=True, exist_ok=True)
    page = render_html("publication/report.html", overrides, screen=True, **context)
    stem.with_suffix(".html").write_bytes(page.encode())
    write_pdf(
        render_html("publication/report.html", overrides, screen=False, **context), stem.with_suffix(".pdf")
    )


def office_context(published: Published) -> dict[str, Any]:
    """What the templates of a report and of a booklet share."""
    words, section = published.words, published.config.publication
    subtitle = words(
        "subtitle" if explanations.is_modelled(published) else "subtitle_direct", count=len(published.areas)
    )
    return {
        "words": words,
        "language": words.languages[0],
        "title": published.title,
        "subtitle": published.dated(subtitle, *set(published.estimates["period"])),
        "revision": revision_mark(published),
        "release_id": published.config.release.id,
        "day": published.day,
        "date": words.each(lambda language: long_date(published.day, language)),
        "catalogue_number": section.catalogue_number,
        "logo": logo_address(section.logo) if section.logo else None,
        "primary_colour": section.primary_colour,
        "accent_colour": section.accent_colour,
        **office_texts(published),
        "svg_address": _svg_address,
    }


def _context(report: Report) -> dict[str, Any]:
    """All that a template can see. docs/publication.md lists it."""
    published, volumes, volume = report.published, report.volumes, report.volume
    tabled = published.without_parents() if volumes else published  # a summary leaves them to its volumes
    words, chapters, table_sections = (
        published.words,
        _chapters(report),
        _table_sections(published, tabled, volumes),
    )
    part = words("volume_title", number=volume.number, name=volume.name) if volume else None
    names = dict(zip(published.areas["parent"], published.areas["parent_name"], strict=True))
    return {
        **office_context(published),
        "part": words("summary") if volumes else part,
        "sections": _sections(tabled, chapters, table_sections),
        "chapters": chapters,
        "table_sections": table_sections,
        "volumes": volumes,
        "is_volume": volume is not None,
        "sources": list(explanations.sources(published)),
        "method": list(explanations.method(published)),
        "models": list(explanations.models(published)),
        "precision": list(explanations.precision(published)),
        "uses": list(explanations.uses(published)),
        "marks": mark_meanings(words, marks_in(published.estimates)),
        "profiles": profiles(published, volumes),
        "download": "estimates.csv" if volumes else _embedded_estimates(published),
        "files": {name: words(f"file_{name.replace('.', '_')}") for name in report.files},
        "booklets": {path: names[parent] for parent, path in report.booklets.items()},
        "pdf": Path(volume.stem).name + ".pdf" if volume else "report.pdf",
    }


def _svg_address(svg: str) -> str:
    return data_address(svg.encode(), "image/svg+xml")


def _embedded_estimates(published: Published) -> str:
    """So that a page that is sent on by itself still has its data."""
    return data_address(csv_text(estimates_table(published)).encode(), "text/csv;charset=utf-8")


def _sections(
    published: Published, chapters: list[Chapter], table_sections: dict[str, Any]
) -> dict[str, Phrase]:
    """The headings by their ids, in order: the answers, the pictures, the tables, and how all was made."""
    words = published.words
    headings = {name: words(f"section_{name}") for name in (*table_sections, "method", "use")}
    if "aggregates" in headings:
        headings["aggregates"] = tables.aggregates_heading(published)
    opening = {name: headings[name] for name in ("findings", "revisions", "ranks") if name in headings}
    return opening | {f"indicator-{at}": each.measure.label for at, each in enumerate(chapters, 1)} | headings


def _chapters(report: Report) -> list[Chapter]:
    published = report.published
    groups = {row.area: (row.parent, row.parent_name) for row in published.areas.itertuples()}
    groups |= {area: (volume.stem, volume.name) for volume in report.volumes for area in volume.areas}
    outlines = project(published, groups) if published.shapes else None
    chapters, count = [], 0
    for measure in published.measures:
        charts = (
            chart(published, measure) for chart in (ranking_chart, rank_chart, trend_chart, change_chart)
        )
        figures: list[Map | Chart] = [*filter(None, charts), *group_charts(published, measure)]
        if outlines:
            figures = [estimate_map(published, measure, outlines), *figures]
            figures += [
                *comparison_maps(published, measure, outlines),
                reliability_map(published, measure, outlines),
            ]
        heading = published.dated(measure.heading, measure.periods[-1])
        chapters.append(
            Chapter(measure, heading, key_findings(published, measure), list(enumerate(figures, count + 1)))
        )
        count += len(figures)
    return chapters


def _table_sections(
    published: Published, tabled: Published, volumes: list[Volume]
) -> dict[str, list[tuple[int, Table]]]:
    """The numbered tables under each heading, in the order of the report."""
    sections = {
        "findings": [tables.reliability_table(published)],
        "revisions": list(revision_tables(published, with_areas=not volumes)),
        "ranks": list(priority_tables(published)),
        "aggregates": list(tables.aggregate_tables(tabled)),
        "volumes": list(tables.volume_tables(published, volumes)) if volumes else [],
        "estimates": [] if volumes else list(tables.estimate_tables(published)),
        "breakdowns": [
            table for each in published.measures for table in group_tables(tabled, each, of_areas=not volumes)
        ],
        "changes": list(change_tables(tabled, of_areas=not volumes)),
        "errors": [] if volumes else list(tables.earlier_tables(published)),
    }
    numbered, count = {}, 0
    for name, found in sections.items():
        if found:
            numbered[name] = list(enumerate(found, count + 1))
            count += len(found)
    return numbered
