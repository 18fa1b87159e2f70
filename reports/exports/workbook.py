"""The XLSX export: cover, contents and notes, then a sheet for each indicator."""

import math
import re
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

import xlsxwriter

from ...schemas.wording.numbers import NOT_AVAILABLE, long_date
from ..publication.branding import office_texts
from ..publication.published import Published
from ..publication.revision_tables import revision_mark
from ..publication.words import Phrase
from .sheets import Sheet, data_sheets, notes

_HEADER_ROW = 3
_MOST_ROWS = 1_048_576  # of a sheet
_TEXT_WIDTH = 100  # LibreOffice does not shrink a single column to the printed page
_NOT_IN_A_NAME = re.compile(r"[\[\]:*?/\\']")
_WRAPPED = {"text_wrap": True, "valign": "top"}


def write_workbook(published: Published, path: Path) -> None:
    words = published.words
    sheets = [part for sheet in data_sheets(published) for part in _within_limit(sheet)]
    names = [_NOT_IN_A_NAME.sub("-", f"{at} {sheet.name}")[:31] for at, sheet in enumerate(sheets, start=1)]
    texts = office_texts(published)
    issued = words("issued", date=words.each(lambda language: long_date(published.day, language)))
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        author = str(texts["office"] or "")
        created = datetime.combine(published.day, time())
        book.set_properties({"title": str(published.title), "author": author, "created": created})
        colour = published.config.publication.primary_colour
        title = book.add_format({"bold": True, "font_size": 14, "font_color": colour} | _WRAPPED)
        mark = revision_mark(published)
        revised = [mark.heading, mark.text, mark.reason] if mark else []
        cover = [*revised, texts["office"], texts["about"], issued, published.source, texts["contact"]]
        _write_text(book, words("sheet_cover").first, published.title, cover, title)
        contents = _write_text(book, words("sheet_contents").first, words("contents"), [], title)
        link = book.add_format({"font_color": colour, "underline": 1} | _WRAPPED)
        for row, (name, sheet) in enumerate(zip(names, sheets, strict=True), start=2):
            entry = f"{name}: {sheet.caption}"
            contents.write_url(row, 0, f"internal:'{name}'!A1", link, entry)
            contents.set_row(row, 4 + 15 * _lines(entry, _TEXT_WIDTH))
        _write_text(book, words("sheet_notes").first, words("notes"), notes(published), title)
        for name, sheet in zip(names, sheets, strict=True):
            _write_table(book, book.add_worksheet(name), sheet, published, title)


def _within_limit(sheet: Sheet) -> list[Sheet]:
    """A table too long for a sheet goes on in the next ones, as XlsxWriter would drop the rest without an error."""
    room = _MOST_ROWS - _HEADER_ROW - 1
    starts = range(0, len(sheet.rows), room)
    if len(starts) <= 1:
        return [sheet]
    parts = []
    for number, start in enumerate(starts, start=1):
        mark = f"({number}/{len(starts)})"
        caption = Phrase({language: f"{text} {mark}" for language, text in sheet.caption.texts.items()})
        name = f"{sheet.name[:20]} ({number})"
        parts.append(replace(sheet, name=name, caption=caption, rows=sheet.rows.iloc[start : start + room]))
    return parts


def _write_text(
    book: Any, name: str, heading: Phrase, paragraphs: Iterable[Phrase | None], title: Any
) -> Any:
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, _TEXT_WIDTH)
    sheet.set_landscape()
    sheet.write_string(0, 0, str(heading), title)
    sheet.set_row(0, 4 + 21 * _lines(str(heading), _TEXT_WIDTH / 1.4))
    styles = [
        book.add_format({"text_wrap": True, "valign": "top", "italic": italic}) for italic in (False, True)
    ]
    row = 2
    for paragraph in filter(None, paragraphs):
        for text, style in zip(dict.fromkeys(paragraph.texts.values()), styles, strict=False):
            sheet.write_string(row, 0, text, style)
            sheet.set_row(row, 6 + 15 * _lines(text, _TEXT_WIDTH))
            row += 1
    return sheet


def _write_table(book: Any, page: Any, sheet: Sheet, published: Published, title: Any) -> None:
    """Text is written as text, so that nothing in it becomes a formula, a link or a number."""
    words, colour = published.words, published.config.publication.primary_colour
    headings, widths = [str(words(name, **sheet.fields)) for name in sheet.rows], []
    for column, (name, cells) in enumerate(sheet.rows.items()):
        is_number = name in sheet.decimals
        align: dict[str, Any] = {
            "align": "right" if is_number else "left",
            "valign": "top",
            "text_wrap": not is_number,
        }
        align["indent"] = int(not is_number)
        header = {"bold": True, "text_wrap": True, "font_color": "white", "bg_color": colour}
        page.write_string(_HEADER_ROW, column, headings[column], book.add_format(align | header))
        pattern = f"#,##0.{'0' * sheet.decimals[name]}".rstrip(".") if is_number else "@"
        plain = book.add_format({"num_format": pattern} | align)
        ruled = book.add_format({"num_format": pattern, "bottom": 5} | align)
        for row, (label, cell) in enumerate(cells.items(), start=_HEADER_ROW + 1):
            style = ruled if label in sheet.ruled else plain
            if isinstance(cell, str):
                page.write_string(row, column, cell, style)
            elif math.isfinite(cell):
                page.write_number(row, column, cell, style)
            else:
                page.write_string(row, column, NOT_AVAILABLE, style)
        shown = cells.map(lambda cell: cell if isinstance(cell, str) else f"{cell:,.0f}").str.len().max()
        widths.append(min(48, max(17 if is_number else 14, shown + sheet.decimals.get(name, 0) + 4)))
        page.set_column(column, column, widths[-1])
    # The spare line is for the filters' buttons.
    page.set_row(_HEADER_ROW, 18 + 15 * max(_lines(*pair) for pair in zip(headings, widths, strict=True)))
    hint = words.joined([published.source, words("sheet_hint")], ". ")
    for row, (text, style, size) in enumerate(
        [(sheet.caption, title, 1.4), (hint, book.add_format(_WRAPPED), 1)]
    ):
        page.merge_range(row, 0, row, len(widths) - 1, "", style)
        page.write_string(row, 0, str(text), style)
        page.set_row(row, 4 + 15 * size * _lines(str(text), sum(widths) / size))
    page.freeze_panes(_HEADER_ROW + 1, 2)
    page.autofilter(_HEADER_ROW, 0, _HEADER_ROW + len(sheet.rows), sheet.rows.shape[1] - 1)
    page.repeat_rows(_HEADER_ROW)
    page.set_landscape()
    page.fit_to_pages(1, 0)


def _lines(text: str, width: float) -> int:
    """A spreadsheet does not fit the height of a row that it has not laid out itself."""
    return sum(max(1, len(textwrap.wrap(line, int(0.92 * width)))) for line in text.splitlines())
