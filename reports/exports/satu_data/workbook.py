"""The forms as sheets of a workbook."""

import itertools
import math
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any

import xlsxwriter

from ....schemas.wording.numbers import long_date
from ...rendering import printable
from .form import Cell, Form, ForOffice, Heading
from .release import Release, indonesian
from .wording import joined, say

_MOST_LINES = 25  # a row is at most 409 points high
_LINE_HEIGHT = 15
_PREAMBLE_COLUMNS = 4
_A4, _A3 = 9, 8
_A3_WIDTH = 330  # characters that are still legible on one page


def write_forms(release: Release, forms: Sequence[Form], path: Path) -> None:
    section, day = release.config.publication, release.results.local_time.date()
    title, mark = str(release.published.title), say("texts", "for_office")
    origin = say("texts", "origin", id=release.config.release.id, date=long_date(day, "id"), mark=mark)
    preamble = [text for text in (title, indonesian(section.about), origin) if text]
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        book.set_properties(
            {
                "title": printable(say("texts", "file_title", title=title)),
                "author": printable(indonesian(section.office)),
                "created": datetime.combine(day, time()),
            }
        )
        styles = _styles(book, section.primary_colour)
        for form in forms:
            _write_form(book.add_worksheet(say(form.section, "sheet")), form, preamble, styles)


def _styles(book: Any, colour: str) -> dict[object, Any]:
    # The text format keeps a cell from becoming a formula when someone edits it.
    plain = {"text_wrap": True, "valign": "top", "num_format": "@"}
    cell = plain | {"border": 1, "border_color": "#b8c0c8"}
    styles = {
        "title": {"font_size": 14, "bold": True, "font_color": colour},
        "preamble": plain,
        "header": cell | {"bold": True, "font_color": "white", "bg_color": colour},
        str: cell,
        Heading: cell | {"bold": True, "bg_color": "#dfe5eb"},
        ForOffice: cell | {"bg_color": "#fff2b3"},
    }
    return {key: book.add_format(style) for key, style in styles.items()}


def _write_form(sheet: Any, form: Form, preamble: Sequence[str], styles: Mapping[object, Any]) -> None:
    sheet.write_string(0, 0, say(form.section, "title"), styles["title"])
    row, span = 1, sum(form.widths[:_PREAMBLE_COLUMNS])
    for piece, lines in (piece for text in preamble for piece in _pieces(text, span)):
        sheet.merge_range(row, 0, row, _PREAMBLE_COLUMNS - 1, "", styles["preamble"])
        sheet.write_string(row, 0, piece, styles["preamble"])
        sheet.set_row(row, _height(lines))
        row += 1
    for column, (heading, width) in enumerate(zip(form.headings, form.widths, strict=True)):
        sheet.set_column(column, column, width)
        sheet.write_string(row, column, heading, styles["header"])
    bold_widths = (int(0.85 * width) for width in form.widths)
    sheet.set_row(row, _height(max(map(len, map(_lines, form.headings, bold_widths)))))
    sheet.repeat_rows(row)
    for cells in form.rows:
        columns = [_pieces(_text(cell), width) for cell, width in zip(cells, form.widths, strict=True)]
        for pieces in itertools.zip_longest(*columns, fillvalue=("", 1)):
            row += 1
            sheet.set_row(row, _height(max(lines for _, lines in pieces)))
            for column, (cell, (piece, _)) in enumerate(zip(cells, pieces, strict=True)):
                sheet.write_string(row, column, piece, styles[type(cell)])
    is_wide = len(form.widths) > _PREAMBLE_COLUMNS
    if is_wide:
        sheet.freeze_panes(0, 2)
    sheet.hide_gridlines(2)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.set_paper(_A3 if is_wide else _A4)
    sheet.fit_to_pages(math.ceil(sum(form.widths) / _A3_WIDTH), 0)


def _text(cell: Cell) -> str:
    if isinstance(cell, ForOffice):
        return joined([say("texts", "for_office"), cell.hint])
    return cell.text if isinstance(cell, Heading) else cell


def _pieces(text: str, width: int) -> Iterator[tuple[str, int]]:
    """A text too long for one row goes on in the next. Each piece comes with its number of lines."""
    lines = _lines(printable(text), width)
    for start in range(0, len(lines), _MOST_LINES):
        own = lines[start : start + _MOST_LINES]
        piece = "".join(own).strip()
        yield piece + " " * piece.endswith("</r>"), len(own)  # XlsxWriter takes <r>...</r> for markup


def _height(lines: int) -> int:
    return 4 + _LINE_HEIGHT * lines


def _lines(text: str, width: int) -> list[str]:
    """About as a spreadsheet wraps it. Joined, the lines give the text back."""
    lines = []
    for paragraph in text.splitlines(keepends=True):
        fitting = int(width * len(paragraph) / sum(map(_letter_width, paragraph)))
        lines += textwrap.wrap(paragraph, max(fitting, 1), replace_whitespace=False, drop_whitespace=False)
    return lines


def _letter_width(letter: str) -> float:
    """In digits, the unit of a column's width, and rather too wide than too narrow."""
    if letter in "MWmw@%" or unicodedata.east_asian_width(letter) in "WF":
        return 1.8
    return 1.25 if letter.isupper() else 1.0 if letter.isdigit() else 0.92
