"""The [publication] section of release.toml: an office's name, look and texts."""

import re
from datetime import date

from pydantic import Field, field_validator

from .base import InputPath, Section, Text

_LEAST_CONTRAST = 4.5  # WCAG 2, level AA


class Publication(Section):
    office: Text | None = Field(default=None, description="The office's name, on the cover.")
    logo: InputPath | None = Field(default=None, description="PNG, JPEG or SVG.")
    primary_colour: str = Field(
        default="#12436d",
        description="For the cover, headings, table headers and charts. White text on it needs a contrast of 4.5:1.",
    )
    accent_colour: str = Field(
        default="#c8560f", description="For rules and highlights. Map colours do not change."
    )

    reference_period: Text | None = Field(
        default=None, description='Such as "March 2024". It ends the titles of a release with one period.'
    )
    issue_date: date | None = Field(
        default=None,
        description="On the cover; by default the day of the run, in `schedule.timezone` if that is set, or else on "
        "this machine's clock.",
    )
    catalogue_number: str | None = Field(default=None, description="On the cover.")
    source: Text | None = Field(default=None, description="The line under every table and figure.")
    survey: Text | None = Field(
        default=None, description="The survey's name, for the method's text; by default its layout's."
    )
    covariate_source: Text | None = Field(
        default=None, description="Where the auxiliary data come from; by default their layout's name."
    )
    about: Text | None = Field(
        default=None,
        description="A credit, or word that the data are synthetic: on the cover, in the workbook and in the SDMX "
        "dataflow.",
    )
    foreword: Text | None = Field(default=None, description="Before the contents. Line breaks are kept.")
    contact: Text | None = Field(default=None, description="On the last page. Line breaks are kept.")
    booklets: bool = Field(
        default=False, description="Adds a [booklet](publication.md#booklets) for each parent."
    )

    sdmx_agency: str = Field(
        default="KECIL",
        pattern=r"^[A-Za-z][A-Za-z0-9_-]*(\.[A-Za-z][A-Za-z0-9_-]*)*$",
        description="The SDMX agency id.",
    )
    texts: dict[str, Text] = Field(
        default={},
        description="Replaces [any wording](../reports/translations/publication-en.toml), by its key. `area`, `areas`, "
        "`parent` and `parents` set the nouns used throughout.",
    )
    templates: InputPath | None = Field(
        default=None, description="A folder of [templates](publication.md#templates) that replace Kecil's."
    )

    @field_validator("primary_colour", "accent_colour")
    @classmethod
    def _is_a_colour(cls, colour: str) -> str:
        if not re.fullmatch(r"#[0-9A-Fa-f]{6}", colour):
            raise ValueError('write a colour as "#" and six hexadecimal digits, such as "#12436d"')
        return colour

    @field_validator("primary_colour")
    @classmethod
    def _is_legible(cls, colour: str) -> str:
        if 1.05 / (luminance(colour) + 0.05) < _LEAST_CONTRAST:
            raise ValueError(
                "choose a darker colour: headings are set in it, and white text on it. "
                "A light colour suits accent_colour"
            )
        return colour


def luminance(colour: str) -> float:
    """The relative luminance of "#rrggbb", from 0 (black) to 1 (white)."""
    channels = [value / 255 for value in bytes.fromhex(colour[1:])]
    red, green, blue = (c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue
