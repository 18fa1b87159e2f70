"""The [publication] section of release.toml: an office's name, look and texts."""

import re
from datetime import date

from pydantic import Field, field_validator

from .base import InputPath, Section, Text

_LEAST_CONTRAST = 4.5  # WCAG 2, level AA


class Publication(Section):
    office: Text | None = None
    logo: InputPath | None = None
    primary_colour: str = "#12436d"
    accent_colour: str = "#c8560f"

    reference_period: Text | None = None  # such as "March 2024"
    issue_date: date | None = None  # the day of the run if not given
    catalogue_number: str | None = None
    source: Text | None = None  # the source line under tables and figures
    about: Text | None = None  # a paragraph on the data, such as a credit or the word "synthetic"
    foreword: Text | None = None
    contact: Text | None = None

    sdmx_agency: str = Field(default="KECIL", pattern=r"^[A-Za-z][A-Za-z0-9_-]*(\.[A-Za-z][A-Za-z0-9_-]*)*$")
    texts: dict[str, Text] = {}  # replace the wording in reports/translations, by key
    templates: InputPath | None = None  # a folder whose files replace those of reports/templates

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
