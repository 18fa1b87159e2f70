"""The parts that fill public/: the report, its volumes, the booklets and the exports."""

import math
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..schemas.config import Config
from ..schemas.errors import InputError, raise_problems
from .exports.csv_files import write_csv
from .exports.sdmx import write_sdmx
from .exports.tables import csv_tables, write_geojson
from .exports.workbook import write_workbook
from .publication.booklets import Booklet, booklet_paths, plan_booklets, write_booklet
from .publication.branding import logo_address
from .publication.document import Report, write_report
from .publication.published import Published
from .publication.volumes import plan_volumes
from .publication.words import text_problems
from .rendering import template_problems

__all__ = ["check_publication", "publication_content", "publication_parts", "write_publication_part"]

_BOOKLETS_IN_A_JOB = 12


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


def publication_parts(published: Published) -> list[str]:
    """The jobs that together fill public/, the longest first. They may run in any order or at once."""
    volumes = sorted(plan_volumes(published), key=lambda volume: -len(volume.areas))
    batches = range(math.ceil(len(booklet_paths(published)) / _BOOKLETS_IN_A_JOB))
    return [
        "report",
        "exports",
        *(f"volume-{volume.number}" for volume in volumes),
        *(f"booklets-{number + 1}" for number in batches),
    ]


def publication_content(published: Published, part: str) -> Published | Report | list[Booklet]:
    """All that a part is made from, beside the office's logo and templates."""
    if part == "exports":
        return published
    published, (kind, _, number) = replace(published, withdrawn=pd.DataFrame()), part.partition("-")
    booklets = booklet_paths(published)
    if kind == "booklets":
        first = (int(number) - 1) * _BOOKLETS_IN_A_JOB
        return plan_booklets(published, list(booklets)[first : first + _BOOKLETS_IN_A_JOB])
    files, volumes = _data_files(published), plan_volumes(published)
    if kind == "report":
        return Report(published, files, booklets, volumes)
    volume = volumes[int(number) - 1]
    own = published.only(volume.areas)
    return Report(
        own, files, {each: booklets[each] for each in own.areas["parent"] if each in booklets}, volume=volume
    )


def write_publication_part(published: Published, part: str, folder: Path) -> None:
    check_publication(published.config)
    folder.mkdir(parents=True, exist_ok=True)
    match content := publication_content(published, part):
        case Report(volume=volume):
            write_report(content, folder / (volume.stem if volume else "report"))
        case list():
            for booklet in content:
                write_booklet(booklet, folder)
        case _:
            for name, table in csv_tables(published).items():
                write_csv(table, folder / f"{name}.csv")
            write_workbook(published, folder / "estimates.xlsx")
            write_sdmx(published, folder)
            if published.shapes:
                write_geojson(published, folder / "estimates.geojson")


def _data_files(published: Published) -> list[str]:
    """Those that the exports write. Indonesian spreadsheets misread CSV, so there the workbook leads."""
    tables = [f"{name}.csv" for name in csv_tables(published)]
    tables.insert(0 if "id" in published.words.languages else 1, "estimates.xlsx")
    sdmx = [
        "estimates.sdmx.csv",
        *["aggregates.sdmx.csv"] * bool(len(published.aggregates)),
        "estimates.sdmx.xml",
    ]
    return [*tables, *["estimates.geojson"] * bool(published.shapes), *sdmx]
