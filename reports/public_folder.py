"""The parts that fill public/: the report, its volumes and the exports."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ..schemas.config import Config
from ..schemas.errors import InputError, raise_problems
from .exports.sdmx import write_sdmx
from .exports.tables import write_csv_files, write_geojson
from .exports.workbook import write_workbook
from .publication.branding import logo_address
from .publication.document import write_report
from .publication.published import Published
from .publication.volumes import Volume, plan_volumes
from .publication.words import text_problems
from .rendering import template_problems

__all__ = ["check_publication", "publication_content", "publication_parts", "write_publication_part"]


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


@dataclass(frozen=True)
class Content:
    """All that a part is made from, beside the office's logo and templates."""

    published: Published
    volumes: list[Volume]  # that a summary lists
    volume: Volume | None = None


def publication_parts(published: Published) -> list[str]:
    """The jobs that together fill public/, the longest first. They may run in any order or at once."""
    volumes = sorted(plan_volumes(published), key=lambda volume: -len(volume.areas))
    return ["report", "exports", *(f"volume-{volume.number}" for volume in volumes)]


def publication_content(published: Published, part: str) -> Content:
    if part == "exports":
        return Content(published, [])
    published, volumes = replace(published, withdrawn=pd.DataFrame()), plan_volumes(published)
    if part == "report":
        return Content(published, volumes)
    volume = {f"volume-{volume.number}": volume for volume in volumes}[part]
    return Content(published.only(volume.areas), [], volume)


def write_publication_part(published: Published, part: str, folder: Path) -> None:
    check_publication(published.config)
    content = publication_content(published, part)
    published, volume = content.published, content.volume
    folder.mkdir(parents=True, exist_ok=True)
    if part == "exports":
        write_csv_files(published, folder)
        write_workbook(published, folder / "estimates.xlsx")
        write_sdmx(published, folder)
        if published.shapes:
            write_geojson(published, folder / "estimates.geojson")
    else:
        write_report(published, folder / (volume.stem if volume else "report"), content.volumes, volume)
