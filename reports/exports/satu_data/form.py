"""A filled form, whatever it is written to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .wording import forms


@dataclass(frozen=True)
class ForOffice:
    """A field that only the office can fill. The hint is what the release knows about it."""

    hint: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


Cell = str | ForOffice | Heading


@dataclass(frozen=True)
class Form:
    """section: of the catalogue, with the sheet's name and title. widths: in characters."""

    section: str
    headings: Sequence[str]
    widths: Sequence[int]
    rows: Sequence[Sequence[Cell]]


def numbered_form(section: str, widths: Mapping[str, int], entries: Sequence[Mapping[str, Cell]]) -> Form:
    """A row for each entry, under the catalogue's headings. What an entry leaves out is the office's."""
    headings = forms()[section]["headings"]
    rows = [{"number": str(number), **entry} for number, entry in enumerate(entries, start=1)]
    return Form(
        section,
        [
            heading if key == "use" else f"({number}) {heading}"
            for number, (key, heading) in enumerate(headings.items(), start=1)
        ],
        [widths.get(key, 16) for key in headings],
        [[row.get(key) or ForOffice() for key in headings] for row in rows],
    )
