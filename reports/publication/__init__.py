"""The public report and its exports."""

from pathlib import Path

from ...schemas.config import Config
from ...schemas.errors import InputError, raise_problems
from ..rendering import template_problems
from ..results import ReleaseResults
from .branding import logo_address
from .document import write_report
from .exports import write_csv_files, write_geojson
from .published import publish
from .sdmx import write_sdmx
from .volumes import plan_volumes
from .words import text_problems
from .workbook import write_workbook

__all__ = ["check_publication", "publication_parts", "write_publication_part"]


def check_publication(config: Config) -> None:
    """Refuse a faulty logo, text or template before any model is fitted."""
    section = config.publication
    problems = list(text_problems(section.texts))
    if section.templates:
        problems += template_problems(section.templates)
    if section.logo:
        try:
            logo_address(section.logo)
        except InputError as error:
            problems += error.problems
    raise_problems(problems)


def publication_parts(results: ReleaseResults) -> list[str]:
    """The jobs that together fill public/. They share nothing, and may run in any order or at once."""
    return ["report", "exports", *(f"volume-{volume.number}" for volume in plan_volumes(publish(results)))]


def write_publication_part(results: ReleaseResults, part: str, folder: Path) -> None:
    check_publication(results.config)
    published = publish(results)
    folder.mkdir(parents=True, exist_ok=True)
    if part == "exports":
        write_csv_files(published, folder)
        write_workbook(published, folder / "estimates.xlsx")
        write_sdmx(published, folder)
        if published.shapes:
            write_geojson(published, folder / "estimates.geojson")
        return
    volumes = plan_volumes(published)
    if part == "report":
        write_report(published, folder / "report", volumes)
    else:
        volume = {f"volume-{volume.number}": volume for volume in volumes}[part]
        write_report(published.only(volume.areas), folder / volume.stem, volumes, volume)
