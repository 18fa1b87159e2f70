"""The internal quality report."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...schemas.outputs import REVISION_TABLES
from ..pdf import write_pdf
from ..rendering import render_html
from ..results import ReleaseResults
from .annex import annexes
from .areas import area_index, every_area, with_accounts
from .cells import rows_of
from .document import Block, Heading
from .gates import gates
from .headings import extent, standard_headings
from .links import EVERY_AREA, Links
from .processing import account
from .scope import Scope
from .verdict import verdict

__all__ = ["quality_content", "quality_parts", "write_quality_part"]

_MAIN = "quality"
# They change with other regions and releases, or only the main report reads them.
_NOT_IN_ANNEX = (
    "ranks",
    "public_ranks",
    *REVISION_TABLES.values(),
    "withdrawn",
    "breakdowns",
    "breakdown_aggregates",
)


@dataclass(frozen=True)
class _Part:
    language: str
    region: str | None = None  # of an annex


@dataclass(frozen=True)
class Content:
    """All that a part is made from, beside the office's templates."""

    results: ReleaseResults
    part: _Part
    files: dict[str | None, str]  # that it links to: each region's annex, and under None the main report


def quality_parts(results: ReleaseResults) -> list[str]:
    """Jobs that may run side by side: in each language the report, and an annex for each of several regions."""
    return list(_parts(results))


def quality_content(results: ReleaseResults, name: str) -> Content:
    parts = _parts(results)
    part = parts[name]
    files = {each.region: f"{stem}.html" for stem, each in parts.items() if each.language == part.language}
    if part.region is None:
        return Content(replace(results, shapes={}), part, files)
    return Content(_for_annex(results, part.region), part, {None: files[None]})


def write_quality_part(results: ReleaseResults, part: str, folder: Path) -> None:
    """Write `part`.html into `folder`, and the PDF of a main report."""
    content = quality_content(results, part)
    region = content.part.region
    render = _renderer(Scope.of(content.results, content.part.language, region), region, content.files)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{part}.html").write_text(render(False), encoding="utf-8", newline="\n")
    if region is None:
        write_pdf(render(True), folder / f"{part}.pdf")


def _for_annex(results: ReleaseResults, region: str) -> ReleaseResults:
    """An annex shows its own region, the day without the hour, and little of [publication]."""
    areas, office = results.areas[results.areas["region"] == region], results.config.publication
    names = {key: text for key, text in office.texts.items() if key.startswith(("area", "parent", "label_"))}
    shown = type(office).model_construct(about=office.about, templates=office.templates, texts=names)
    tables = {name: rows for name, rows in results.tables.items() if "region" in rows}
    return ReleaseResults(
        config=results.config.model_copy(update={"publication": shown}),
        created=results.local_time.replace(hour=12, minute=0, second=0, microsecond=0),
        areas=areas,
        estimates=results.estimates[results.estimates["area"].isin(areas["area"])],
        tables={
            name: rows[rows["region"] == region] for name, rows in tables.items() if name not in _NOT_IN_ANNEX
        },
    )


def _parts(results: ReleaseResults) -> dict[str, _Part]:
    """By file name, less the ending."""
    setting = results.config.release.language
    suffixes = {"en": "", "id": ".id"} if setting == "both" else {setting: ""}
    stems = {_MAIN: None} | {f"{_MAIN}-{slug}": region for region, slug in _annex_slugs(results).items()}
    return {
        stem + suffix: _Part(language, region)
        for stem, region in stems.items()
        for language, suffix in suffixes.items()
    }


def _annex_slugs(results: ReleaseResults) -> dict[str, str]:
    """By region. A region's code is the user's text, so only its safe characters reach a file name."""
    regions = sorted(results.areas["region"].unique())
    slugs = [re.sub("[^a-z0-9]+", "-", region.lower())[:24].strip("-") for region in regions]
    if "" in slugs or len(set(slugs)) < len(slugs):
        slugs = [f"{position}-{slug}".strip("-") for position, slug in enumerate(slugs, start=1)]
    return dict(zip(regions, slugs, strict=True)) if len(regions) > 1 else {}


def _renderer(scope: Scope, region: str | None, files: dict[str | None, str]) -> Callable[[bool], str]:
    """It gives the HTML for the screen, or that for print, which points to the screen's for its longest tables."""
    say, release, publication = scope.say, scope.config.release, scope.config.publication
    title, about = say.given(release.title) or release.id, say.given(publication.about)
    facts = say("facts", id=release.id, date=say.date(scope.results.local_time), extent=extent(scope))
    annex_files = {code: name for code, name in files.items() if code is not None}
    scope = scope if annex_files else with_accounts(scope)
    if region is None:
        kind, front = say("report"), verdict(scope)
        blocks = [*standard_headings(scope, annex_files)]
        blocks += [] if annex_files else annexes(scope)
    else:
        kind, front = say("report_annex", region=scope.region_name(region)), None
        blocks = [Heading(say("gates"), 2, "gates"), *gates(scope)] if len(scope["gates"]) else []
        blocks += annexes(scope, with_aggregates=True)
    first_annex = "#section-13" if annex_files else "#annex-1" * any(_is_first_annex(each) for each in blocks)
    blocks += [Heading(say("every_area"), 2, EVERY_AREA)]
    blocks += area_index(scope, annex_files) if annex_files else every_area(scope)
    areas = scope.results.areas

    def render(for_print: bool) -> str:
        own = files[None] if for_print else ""
        area_files = dict(
            zip(areas["area"], (annex_files.get(each, own) for each in areas["region"]), strict=True)
        )
        return render_html(
            "quality/report.html",
            publication.templates,
            kind=kind,
            title=title,
            facts=facts,
            about=about,
            verdict=front,
            account=account(scope),
            blocks=blocks,
            say=say,
            main_report=files[None],
            linked=Links(scope, "" if region is None else files[None], first_annex, area_files),
            rows_of=rows_of,
            for_print=for_print,
            every_area=EVERY_AREA,
        )

    return render


def _is_first_annex(block: Block) -> bool:
    return isinstance(block, Heading) and block.anchor == "annex-1"
