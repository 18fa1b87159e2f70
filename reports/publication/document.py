"""A report, as PDF and as HTML: a whole release, the summary of a large one, or one of its volumes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...schemas.wording.numbers import long_date
from ..exports.csv_files import csv_text
from ..pdf import write_pdf
from ..rendering import data_address, render_html
from . import explanations, planning_tables, tables
from .branding import logo_address, office_texts
from .charts import Chart, charts, names_areas
from .findings import key_findings
from .maps import Map, comparison_maps, estimate_map, reliability_map
from .outlines import project
from .profiles import profiles
from .published import Measure, Published, estimates_table
from .revision_tables import revision_mark, revision_tables
from .table_parts import Table, mark_meanings
from .volumes import Volume
from .words import Phrase


@dataclass(frozen=True)
class Chapter:
    measure: Measure
    heading: Phrase  # of the findings
    findings: list[Phrase]
    figures: list[tuple[int, Map | Chart]]  # each with its number


def write_report(
    published: Published, stem: Path, volumes: list[Volume], volume: Volume | None = None
) -> None:
    """Write STEM.pdf and STEM.html. With `volumes`, that is their summary."""
    context = _context(published, volumes, volume)
    overrides = published.config.publication.templates
    stem.parent.mkdir(parents=True, exist_ok=True)
    page = render_html("publication/report.html", overrides, screen=True, **context)
    stem.with_suffix(".html").write_bytes(page.encode())
    write_pdf(
        render_html("publication/report.html", overrides, screen=False, **context), stem.with_suffix(".pdf")
    )


def _context(published: Published, volumes: list[Volume], volume: Volume | None) -> dict[str, Any]:
    """All that a template can see. docs/publication.md lists it."""
    words, section = published.words, published.config.publication
    subtitle = words(
        "subtitle" if explanations.is_modelled(published) else "subtitle_direct", count=len(published.areas)
    )
    part = words("volume_title", number=volume.number, name=volume.name) if volume else None
    download = data_address(csv_text(estimates_table(published)).encode(), "text/csv;charset=utf-8")
    return {
        "words": words,
        "language": words.languages[0],
        "title": published.title,
        "subtitle": published.dated(subtitle, *set(published.estimates["period"])),
        "part": words("summary") if volumes else part,
        "revision": revision_mark(published),
        "release_id": published.config.release.id,
        "day": published.day,
        "date": words.each(lambda language: long_date(published.day, language)),
        "catalogue_number": section.catalogue_number,
        "logo": logo_address(section.logo) if section.logo else None,
        "primary_colour": section.primary_colour,
        "accent_colour": section.accent_colour,
        **office_texts(published),
        "chapters": _chapters(published, volumes),
        "table_sections": _table_sections(published, volumes),
        "volumes": volumes,
        "is_volume": volume is not None,
        "method": list(explanations.method(published)),
        "models": list(explanations.models(published)),
        "precision": list(explanations.precision(published)),
        "uses": list(explanations.uses(published)),
        "marks": mark_meanings(published),
        "profiles": None if volumes else profiles(published),
        "download": "estimates.csv" if volumes else download,
        "svg_address": _svg_address,
    }


def _svg_address(svg: str) -> str:
    return data_address(svg.encode(), "image/svg+xml")


def _chapters(published: Published, volumes: list[Volume]) -> list[Chapter]:
    groups = {row.area: (row.parent, row.parent_name) for row in published.areas.itertuples()}
    groups |= {area: (volume.stem, volume.name) for volume in volumes for area in volume.areas}
    outlines = project(published, groups) if published.shapes else None
    chapters, count = [], 0
    for measure in published.measures:
        figures: list[Map | Chart] = [*charts(published, measure)]
        if outlines:
            # A chart that names every area is too tall to share the page with the main map.
            place = 0 if names_areas(published) else len(figures)
            figures.insert(place, reliability_map(published, measure, outlines))
            figures.insert(0, estimate_map(published, measure, outlines))
            figures += comparison_maps(published, measure, outlines)
        heading = published.dated(measure.heading, measure.periods[-1])
        chapters.append(
            Chapter(measure, heading, key_findings(published, measure), list(enumerate(figures, count + 1)))
        )
        count += len(figures)
    return chapters


def _table_sections(published: Published, volumes: list[Volume]) -> dict[str, list[tuple[int, Table]]]:
    """The numbered tables under each heading, in the order of the report."""
    sections = {"findings": [tables.reliability_table(published)]}
    sections["revisions"] = list(revision_tables(published, with_areas=not volumes))
    sections["aggregates"] = list(planning_tables.aggregate_tables(published, with_parents=not volumes))
    if volumes:
        sections["volumes"] = list(tables.volume_tables(published, volumes))
    else:
        sections["ranks"] = list(planning_tables.rank_tables(published))
        sections["estimates"] = list(tables.estimate_tables(published))
        sections["counts"] = list(planning_tables.count_tables(published))
        sections["changes"] = list(tables.change_tables(published))
        sections["errors"] = list(tables.error_tables(published))
    numbered, count = {}, 0
    for name, found in sections.items():
        if found:
            numbered[name] = list(enumerate(found, count + 1))
            count += len(found)
    return numbered
