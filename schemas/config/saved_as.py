"""How a file was saved: its [file."NAME"] section of release.toml, and the encoding of one that has none."""

import codecs
from pathlib import Path
from typing import Literal

import chardet
from pydantic import Field, field_validator

from .base import Section
from .conditions import Several

LEGACY_ENCODING = "cp1252"
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", LEGACY_ENCODING)
_BYTES_JUDGED = 64 * 10**6


def encoding_of(path: Path) -> str | None:
    """None for a file that is not text."""
    with path.open("rb") as file:
        start = file.read(_BYTES_JUDGED).removesuffix(b"\x1a")
    found = chardet.detect(start, max_bytes=_BYTES_JUDGED, include_encodings=_ENCODINGS, compat_names=False)
    return "utf-8" if found["encoding"] == "ascii" else found["encoding"]


class SavedAs(Section):
    """What a file does not say about itself."""

    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    dash: Literal["zero", "empty"] | None = Field(
        default=None, description="What a [dash among numbers](files.md#cells) stands for."
    )
    categorical: list[str] | None = Field(
        default=None,
        description="Unit covariates whose numbers are [codes of categories](files.md#categories). `[]` says that "
        "all are amounts.",
    )
    sheet: str | None = Field(default=None, description="A workbook's sheet, or an R file's object.")
    encoding: str | None = Field(default=None, description='Such as `"cp1251"`.')
    missing: dict[str, Several[float | str]] = Field(
        default={},
        description='Each column\'s [codes for "no answer"](files.md#missing-value-codes). `[]` says that all its '
        "values are real.",
    )

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError('not an encoding; use a name such as "utf-8" or "cp1252"') from None
        return encoding and codecs.lookup(encoding).name
