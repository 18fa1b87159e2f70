"""Table rows of one line, taken out of the HTML, as WeasyPrint's layout costs about a millisecond for each cell.

A template marks such rows with `data-line`. The first row to show a kind of cell stays, as the model for that kind.
The others give way to empty boxes of their height, so pages break as they would have. `row_drawing.py` fills those.
"""

import html
import re
from collections.abc import Collection
from dataclasses import dataclass, field

_TABLE_OR_ROW = re.compile(r'<table\b|<tr class="([^"]*)" data-line>(.*?)</tr>\n?')
_CELL = re.compile(r"<(t[dh][^>]*)>([^<]*)</t[dh]>")
# Words of Latin letters, figures and signs, one space apart: nothing to collapse, break or write from the right.
_WORD = "[!-~\u00a1-\u00ac\u00ae-\u024f\u2010-\u2027\u2212]+"
_PLAIN = re.compile(f"(?:{_WORD}(?: {_WORD})*)?")
_HELD, _STRIPE = "held", "stripe"  # classes of a row: no page break after it; on another ground
_MOST_IN_A_BOX = 6  # the style sheets give the heights

Kind = tuple[int, int, str, str]  # a cell's table, column and opening tag, and the other classes of its row
Ground = tuple[int, str]  # a row's table and classes


@dataclass(frozen=True)
class Row:
    number: int
    ground: Ground
    kinds: list[Kind]
    texts: list[str]


@dataclass
class Lifted:
    """`source` is what is left to lay out. Its `data-model` and `data-box` are keys of `models` and `boxes`."""

    source: str = ""
    models: dict[str, Row] = field(default_factory=dict)
    boxes: dict[str, list[Row]] = field(default_factory=dict)


def lift_rows(page: str, kept: Collection[int] = ()) -> Lifted:
    """`kept` are the numbers of rows that must stay. Rows that are held together share a box."""
    lifted, seen = Lifted(), set[Kind | Ground]()
    pieces: list[str] = []
    run: list[Row] = []
    table = end = 0
    for number, match in enumerate(_TABLE_OR_ROW.finditer(page), start=1):
        if between := page[end : match.start()]:
            pieces.append(between)
            run = []
        end, table = match.end(), table + (match[1] is None)
        row = None if match[1] is None or number in kept else _plain_row(number, table, match[1], match[2])
        if row and row.ground in seen and seen.issuperset(row.kinds):
            if run:
                pieces.pop()
            run.append(row)
            key, is_held = str(run[0].number), _HELD in match[1].split()
            lifted.boxes[key] = run
            about = f'class="{_HELD * is_held}" data-box="{key}" data-rows="{len(run)}"'
            pieces.append(f"<tr {about}><td></td></tr>")
            run = run if is_held and len(run) < _MOST_IN_A_BOX else []
            continue
        run = []
        if row and all(row.texts):
            seen.update([row.ground, *row.kinds])
            lifted.models[str(number)] = row
            pieces.append(f'<tr class="{match[1]}" data-model="{number}">{match[2]}</tr>')
        else:
            pieces.append(match[0])
    lifted.source = "".join([*pieces, page[end:]])
    return lifted


def _plain_row(number: int, table: int, classes: str, content: str) -> Row | None:
    cells = _CELL.findall(content)
    texts = [html.unescape(text) for _, text in cells]
    if content.count("<") != 2 * len(cells) or not all(map(_PLAIN.fullmatch, texts)):
        return None
    ground = classes.replace(_HELD, "").strip()
    others = ground.replace(_STRIPE, "").strip()
    return Row(
        number, (table, ground), [(table, at, tag, others) for at, (tag, _) in enumerate(cells)], texts
    )
