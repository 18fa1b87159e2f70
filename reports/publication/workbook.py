"""The XLSX export: cover, contents and notes, then a sheet for each indicator."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from ..numbers import NOT_AVAILABLE, long_date
from . import explanations
from .branding import office_texts
from .published import Measure, Published
from .tables import WITHHELD, mark_meanings
from .words import Phrase

_HEADER_ROW = 3
_TEXT_WIDTH = 110


@dataclass(frozen=True)
class _Sheet:
    name: str
    caption: Phrase
    rows: pd.DataFrame  # each column is named by the key of its heading
    decimals: dict[str, int]  # of the columns of numbers


def write_workbook(published: Published, path: Path) -> None:
    words = published.words
    sheets = [_estimate_sheet(published, measure) for measure in published.measures]
    changed = set(published.changes["indicator"])
    sheets += [_change_sheet(published, measure) for measure in published.measures if measure.id in changed]
    names = [f"{number} {sheet.name}"[:31] for number, sheet in enumerate(sheets, start=1)]
    texts = office_texts(published)
    issued = words("issued", date=words.each(lambda language: long_date(published.day, language)))
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        author = str(texts["office"] or "")
        created = datetime.combine(published.day, time())
        book.set_properties({"title": str(published.title), "author": author, "created": created})
        colour = published.config.publication.primary_colour
        title = book.add_format({"bold": True, "font_size": 14, "font_color": colour})
        cover = [texts["office"], texts["about"], issued, published.source, texts["contact"]]
        _write_text(book, words("sheet_cover").first, published.title, cover, title)
        contents = _write_text(book, words("sheet_contents").first, words("contents"), [], title)
        for row, (name, sheet) in enumerate(zip(names, sheets, strict=True), start=2):
            contents.write_url(row, 0, f"internal:'{name}'!A1", string=f"{name}: {sheet.caption}")
        _write_text(book, words("sheet_notes").first, words("notes"), _notes(published), title)
        for name, sheet in zip(names, sheets, strict=True):
            _write_table(book, book.add_worksheet(name), sheet, published, title)


def _notes(published: Published) -> list[Phrase | None]:
    words = published.words
    gaps = [pair for pair in mark_meanings(published) if pair[0] in (WITHHELD, NOT_AVAILABLE)]
    return [
        *(words("mark", mark=mark, meaning=meaning) for mark, meaning in gaps),
        *(
            words.joined([each.label, each.definition], ": ")
            for each in published.measures
            if each.definition
        ),
        *explanations.method(published),
        *(words.joined([model.title, model.text], ": ") for model in explanations.models(published)),
        *explanations.precision(published),
        *explanations.uses(published),
    ]


def _estimate_sheet(published: Published, measure: Measure) -> _Sheet:
    rows = published.estimates[published.estimates["indicator"] == measure.id]
    places = measure.decimals
    decimals = {"estimate": places, "se": measure.error_decimals, "rse": 1, "lower": places, "upper": places}
    withheld = rows["exists"] & rows["estimate"].isna()
    table = _labels(rows).assign(
        **({"period": rows["period"]} if any(measure.periods) else {}),
        **{name: rows[name].astype(object).mask(withheld, WITHHELD) for name in decimals},
        sample_size=rows["sample_size"],
        basis=_translated(published, ("basis_" + rows["basis"]).where(rows["exists"], "no_data")),
        status=_translated(published, rows["status"].where(rows["exists"], "no_data")),
    )
    caption = published.caption("by_area", measure, *measure.periods)
    return _Sheet(measure.id, caption, table, decimals | {"sample_size": 0})


def _change_sheet(published: Published, measure: Measure) -> _Sheet:
    rows = published.changes[published.changes["indicator"] == measure.id]
    rows = rows.merge(published.areas[["area", "parent_name"]])
    places = measure.decimals
    decimals = {"change": places, "se": measure.error_decimals, "lower": places, "upper": places}
    table = _labels(rows).join(rows[["from_period", "period", *decimals]])
    table["direction"] = _translated(published, "direction_" + rows["direction"])
    name = f"{published.words('change').first} {measure.id}"
    return _Sheet(name, published.change_caption(measure, *measure.periods), table, decimals)


def _labels(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {"area": "code", "name": "area_heading"}
    if (rows["parent"] != "").any():
        columns |= {"parent": "parent_code", "parent_name": "parent"}
    return rows[list(columns)].rename(columns=columns)


def _translated(published: Published, keys: pd.Series) -> pd.Series:
    return keys.map({key: str(published.words(key)) for key in set(keys)})


def _write_text(
    book: Any, name: str, heading: Phrase, paragraphs: Iterable[Phrase | None], title: Any
) -> Any:
    sheet = book.add_worksheet(name)
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, _TEXT_WIDTH)
    sheet.write_string(0, 0, str(heading), title)
    styles = [
        book.add_format({"text_wrap": True, "valign": "top", "italic": italic}) for italic in (False, True)
    ]
    row = 2
    for paragraph in filter(None, paragraphs):
        for text, style in zip(dict.fromkeys(paragraph.texts.values()), styles, strict=False):
            sheet.write_string(row, 0, text, style)
            sheet.set_row(row, 6 + 15 * sum(1 + len(line) // _TEXT_WIDTH for line in text.splitlines()))
            row += 1
    return sheet


def _write_table(book: Any, page: Any, sheet: _Sheet, published: Published, title: Any) -> None:
    """Text is written as text, so that nothing in it becomes a formula, a link or a number."""
    words, colour = published.words, published.config.publication.primary_colour
    page.write_string(0, 0, str(sheet.caption), title)
    page.write_string(1, 0, str(words.joined([published.source, words("sheet_hint")], ". ")))
    for column, (name, cells) in enumerate(sheet.rows.items()):
        is_number = name in sheet.decimals
        align = {"align": "right" if is_number else "left"}
        header = {"bold": True, "text_wrap": True, "valign": "top", "font_color": "white", "bg_color": colour}
        page.write_string(_HEADER_ROW, column, str(words(name)), book.add_format(header | align))
        pattern = f"#,##0.{'0' * sheet.decimals[name]}".rstrip(".") if is_number else "@"
        style = book.add_format({"num_format": pattern} | align)
        for row, cell in enumerate(cells, start=_HEADER_ROW + 1):
            if isinstance(cell, str):
                page.write_string(row, column, cell, style)
            elif math.isfinite(cell):
                page.write_number(row, column, cell, style)
            else:
                page.write_string(row, column, NOT_AVAILABLE, style)
        page.set_column(column, column, 17 if is_number else min(45, max(14, cells.str.len().max() + 2)))
    page.set_row(_HEADER_ROW, 18 + 15 * len(words.languages))
    page.freeze_panes(_HEADER_ROW + 1, 2)
    page.autofilter(_HEADER_ROW, 0, _HEADER_ROW + len(sheet.rows), sheet.rows.shape[1] - 1)
    page.repeat_rows(_HEADER_ROW)
    page.set_landscape()
    page.fit_to_pages(1, 0)
