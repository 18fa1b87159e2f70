"""A table's cells as markup. A country has 400,000, for which the template's sandbox would be too slow."""

from collections.abc import Iterator
from itertools import repeat

from markupsafe import Markup, escape

from .document import Column, Table
from .links import Links

_CLASSES = {"link": "text", "setting": "text"}


def rows_of(table: Table, linked: Links) -> Iterator[Markup]:
    columns = [_cells(column, at == 0, linked, bool(table.search)) for at, column in enumerate(table.columns)]
    return (Markup("".join(cells)) for cells in zip(*columns, strict=True))


def _cells(column: Column, is_header: bool, linked: Links, is_plain: bool) -> Iterator[str]:
    tag, attributes = ("th", ' scope="row"') if is_header else ("td", "")
    attributes += ' lang="en"' if column.style == "setting" else ""
    styles = column.tones or repeat(_CLASSES.get(column.style, column.style))
    addresses = column.cells if column.style == "link" else map(linked.area, column.areas or repeat(""))
    content = linked if column.style == "text" and not is_plain else escape
    for cell, style, address in zip(column.cells, styles, addresses, strict=False):
        inside = f'<a href="{escape(address)}">{escape(cell)}</a>' if address else content(cell)
        yield f'<{tag} class="{escape(style)}"{attributes}>{inside}</{tag}>'
