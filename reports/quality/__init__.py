"""The internal quality report."""

import re
from pathlib import Path

from ..numbers import long_date
from ..rendering import render_html, write_pdf
from ..results import ReleaseResults
from .annex import annexes
from .document import Heading
from .gates import gates
from .headings import extent, standard_headings
from .scope import Scope
from .verdict import verdict
from .wording import in_english

__all__ = ["quality_parts", "write_quality_part"]

_MAIN = "quality"


def quality_parts(results: ReleaseResults) -> list[str]:
    """Jobs that may run side by side: the report, and an annex for each region if there are several."""
    return [_MAIN, *_annex_parts(results).values()]


def write_quality_part(results: ReleaseResults, part: str, folder: Path) -> None:
    """Write `part`.html into `folder`, and the PDF of the main report."""
    html = _html(results, part)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{part}.html").write_text(html, encoding="utf-8", newline="\n")
    if part == _MAIN:
        write_pdf(html, folder / f"{part}.pdf")


def _annex_parts(results: ReleaseResults) -> dict[str, str]:
    """By region. A region's code is the user's text, so only its safe characters reach a file name."""
    regions = sorted(results.areas["region"].unique())
    slugs = [re.sub("[^a-z0-9]+", "-", region.lower())[:24].strip("-") for region in regions]
    if "" in slugs or len(set(slugs)) < len(slugs):
        slugs = [f"{position}-{slug}".strip("-") for position, slug in enumerate(slugs, start=1)]
    return {
        region: f"{_MAIN}-{slug}" for region, slug in zip(regions, slugs, strict=True) if len(regions) > 1
    }


def _html(results: ReleaseResults, part: str) -> str:
    release, publication = results.config.release, results.config.publication
    parts = _annex_parts(results)
    if part == _MAIN:
        scope, kind = Scope.of(results), "Quality report"
        blocks = list(standard_headings(scope, {region: f"{name}.html" for region, name in parts.items()}))
        blocks += [] if parts else annexes(scope)
    else:
        region = {name: region for region, name in parts.items()}[part]
        scope = Scope.of(results, region)
        kind = f"Quality report, annex for region {scope.region_name(region)}"
        blocks = [*annexes(scope)]
        blocks = (
            [Heading("Quality gates", 2, "gates"), *gates(scope), *blocks] if len(scope["gates"]) else blocks
        )
    return render_html(
        "quality/report.html",
        publication.templates,
        kind=kind,
        title=in_english(release.title) or release.id,
        facts=f"Release {release.id}, made on {long_date(results.created)}: {extent(scope)}.",
        about=in_english(publication.about),
        verdict=verdict(scope) if part == _MAIN else None,
        blocks=blocks,
    )
