"""The XLSX export: cover, contents and notes, then a sheet for each indicator."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pandas as pd
import xlsxwriter

from ...schemas.outputs import COUNT_COLUMNS
from ...schemas.wording.numbers import NOT_AVAILABLE, long_date
from ..publication import explanations
from ..publication.branding import office_texts
from ..publication.published import RANK_FIGURES, Measure, Published
from ..publication.standings import SIDES, comparison_fields, standings
from ..publication.table_parts import WITHHELD, mark_meanings
from ..publication.words import Phrase

_HEADER_ROW = 3
_MOST_ROWS = 1_048_576  # of a sheet
_TEXT_WIDTH = 100  # LibreOffice does not shrink a single column to the printed page
_WRAPPED = {"text_wrap": True, "valign": "top"}


@dataclass(frozen=True)
class _Sheet:
    name: str
    caption: Phrase
    rows: pd.DataFrame  # each column is named by the key of its heading
    decimals: dict[str, int]  # of the columns of numbers
    fields: Mapping[str, Any] = field(default_factory=dict)  # that the headings fill in


def write_workbook(published: Published, path: Path) -> None:
    words = published.words
    sheets = [_estimate_sheet(published, measure) for measure in published.measures]
    changed = set(published.changes["indicator"])
    sheets += [_change_sheet(published, measure) for measure in published.measures if measure.id in changed]
    for extra in (_aggregate_sheet, _rank_sheet):
        sheets += filter(None, (extra(published, measure) for measure in published.measures))
    sheets = [part for sheet in sheets for part in _within_limit(sheet)]
    names = [f"{number} {sheet.name}"[:31] for number, sheet in enumerate(sheets, start=1)]
    texts = office_texts(published)
    issued = words("issued", date=words.each(lambda language: long_date(published.day, language)))
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        author = str(texts["office"] or "")
        created = datetime.combine(published.day, time())
        book.set_properties({"title": str(published.title), "author": author, "created": created})
        colour = published.config.publication.primary_colour
        title = book.add_format({"bold": True, "font_size": 14, "font_color": colour} | _WRAPPED)
        cover = [texts["office"], texts["about"], issued, published.source, texts["contact"]]
        _write_text(book, words("sheet_cover").first, published.title, cover, title)
        contents = _write_text(book, words("sheet_contents").first, words("contents"), [], title)
        link = book.add_format({"font_color": colour, "underline": 1} | _WRAPPED)
        for row, (name, sheet) in enumerate(zip(names, sheets, strict=True), start=2):
            entry = f"{name}: {sheet.caption}"
            contents.write_url(row, 0, f"internal:'{name}'!A1", link, entry)
            contents.set_row(row, 4 + 15 * _lines(entry, _TEXT_WIDTH))
        _write_text(book, words("sheet_notes").first, words("notes"), _notes(published), title)
        for name, sheet in zip(names, sheets, strict=True):
            _write_table(book, book.add_worksheet(name), sheet, published, title)


def _within_limit(sheet: _Sheet) -> list[_Sheet]:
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
    decimals = _decimals(measure)
    table = _labels(rows).assign(
        **_period(rows),
        **_shown(rows, decimals),
        sample_size=rows["sample_size"],
        basis=_translated(published, ("basis_" + rows["basis"]).where(rows["exists"], "no_data")),
        status=_translated(published, rows["status"].where(rows["exists"], "no_data")),
    )
    counts = dict.fromkeys(COUNT_COLUMNS * measure.has_counts, 0)
    caption = published.caption("by_area", measure, *measure.periods)
    return _Sheet(
        measure.id, caption, table.assign(**_shown(rows, counts)), decimals | counts | {"sample_size": 0}
    )


def _aggregate_sheet(published: Published, measure: Measure) -> _Sheet | None:
    words, rows = published.words, published.aggregates[published.aggregates["indicator"] == measure.id]
    if not rows["exists"].any():
        return None
    decimals = _decimals(measure) | dict.fromkeys(COUNT_COLUMNS * measure.has_counts, 0)
    levels = {"all": str(words("all_areas")), "parent": str(words("parent_heading"))}
    table = pd.DataFrame(
        {"level": rows["level"].replace(levels), "code": rows["area"], "name": rows["name"]}
    ).assign(
        **_period(rows),
        **_shown(rows, decimals),
        status=_translated(published, rows["status"].where(rows["exists"], "no_data")),
    )
    caption = published.caption("table_aggregates", measure, *measure.periods)
    return _Sheet(f"{words('sheet_aggregates').first} {measure.id}", caption, table, decimals)


def _rank_sheet(published: Published, measure: Measure) -> _Sheet | None:
    words, rows = published.words, published.estimates[published.estimates["indicator"] == measure.id]
    decimals = {name: 3 * name.startswith("p_") for name in RANK_FIGURES if rows[name].notna().any()}
    if not decimals:
        return None
    table, fields = (
        _labels(rows).assign(**_period(rows), **_shown(rows, decimals)),
        comparison_fields(measure, words),
    )
    if measure.priority:
        said = {side: str(words(f"priority_{side}", **fields)) for side in SIDES}
        table["priority"] = standings(rows)["priority"].map(said).fillna(str(words("priority_none")))
    caption = published.dated(words("table_ranks", indicator=measure.label), *measure.periods)
    return _Sheet(f"{words('rank').first} {measure.id}", caption, table, decimals, fields)


def _decimals(measure: Measure) -> dict[str, int]:
    places = measure.decimals
    return {"estimate": places, "se": measure.error_decimals, "rse": 1, "lower": places, "upper": places}


def _shown(rows: pd.DataFrame, names: Iterable[str]) -> dict[str, pd.Series]:
    withheld = rows["exists"] & rows["estimate"].isna()
    return {name: rows[name].astype(object).mask(withheld & rows[name].isna(), WITHHELD) for name in names}


def _period(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {"period": rows["period"]} if (rows["period"] != "").any() else {}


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
        columns |= {"parent": "parent_code", "parent_name": "parent_heading"}
    return rows[list(columns)].rename(columns=columns)


def _translated(published: Published, keys: pd.Series) -> pd.Series:
    return keys.map({key: str(published.words(key)) for key in set(keys)})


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


def _write_table(book: Any, page: Any, sheet: _Sheet, published: Published, title: Any) -> None:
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
        style = book.add_format({"num_format": pattern} | align)
        for row, cell in enumerate(cells, start=_HEADER_ROW + 1):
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
