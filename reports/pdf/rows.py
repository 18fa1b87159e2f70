"""Table rows of one line, set without WeasyPrint's layout, which takes about a millisecond for each cell.

A template marks such rows with `data-line`. The first row to show a kind of cell is laid out as usual, and is the
model for that kind. Each other row is laid out as an empty box of the same height, so pages break as they would
have. Its cells are then shaped by Pango in their models' styles, drawn into the box, and tagged.

This uses internals of WeasyPrint. A test holds the pages and tags to those of the usual layout.
"""

import html
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

import pydyf
from weasyprint.css.properties import INHERITED
from weasyprint.draw.text import draw_first_line
from weasyprint.formatting_structure import boxes
from weasyprint.matrix import Matrix
from weasyprint.pdf.stream import Stream
from weasyprint.text.line_break import Layout, line_size

_TABLE_OR_ROW = re.compile(r'<table\b|<tr class="([^"]*)" data-line>(.*?)</tr>')
_CELL = re.compile(r"<(t[dh][^>]*)>([^<]*)</t[dh]>")
# Words of Latin letters, figures and signs, one space apart: nothing to collapse, break or write from the right.
_WORD = "[!-~\u00a1-\u00ac\u00ae-\u024f\u2010-\u2027\u2212]+"
_PLAIN = re.compile(f"(?:{_WORD}(?: {_WORD})*)?")
_TEXT_STYLE = sorted(
    name for name in INHERITED if name.startswith("font") or name.endswith(("spacing", "lang"))
)
_SLACK = 0.01  # pixels
_ORIGIN = Matrix()

_Kind = tuple[int, int, str]  # a cell's table, its column, and its opening tag


@dataclass(frozen=True)
class _Row:
    number: int
    kinds: list[_Kind]
    texts: list[str]


@dataclass(frozen=True)
class _Model:
    """Where and how a kind of cell is drawn; lengths from the top left corner of its row."""

    tag: bytes
    left: float
    width: float
    baseline: float
    row_height: float
    to_right: bool
    colour: bytes
    font: "_Font"


class _Font:
    """Shapes each text once."""

    def __init__(self, style: Any, stream: Any) -> None:
        self._box = SimpleNamespace(style=style, pango_layout=Layout(style), text="")
        self._stream = stream
        self._shaped: dict[str, tuple[float, bytes]] = {"": (0, b"")}

    def shape(self, text: str) -> tuple[float, bytes]:
        """The text's width, and the operators that show it."""
        if text not in self._shaped:
            box, stream = self._box, self._stream
            box.text = text
            box.pango_layout.set_text(text)
            stream.stream, stream._current_font = [], None
            draw_first_line(stream, box, "clip", "none", _ORIGIN)
            width, _ = line_size(box.pango_layout.get_first_line()[0], box.style)
            self._shaped[text] = width, b" ".join(stream.stream[1:])  # less the position
        return self._shaped[text]


@dataclass
class _Drawn:
    """An empty box, with the cells that go into it."""

    box: Any
    table: Any
    cells: list[tuple[_Model, float, bytes]]  # each with its text's width and operators
    first_mark: int = 0


@dataclass
class QuickRows:
    """`source` is laid out in place of the HTML. Then come `fill`, and when the file is written, `tag`."""

    source: str = ""
    _lifted: dict[str, _Row] = field(default_factory=dict)
    _models: dict[str, _Row] = field(default_factory=dict)
    _pages: list[list[_Drawn]] = field(default_factory=list)

    @classmethod
    def of(cls, page: str, kept: Collection[int] = ()) -> "QuickRows":
        """`kept` are the numbers of the rows to lay out as usual."""
        rows, seen, table, number = cls(), set[_Kind](), 0, 0

        def lift(match: re.Match[str]) -> str:
            nonlocal table, number
            if match[1] is None:
                table += 1
                return match[0]
            number += 1
            cells = _CELL.findall(match[2])
            kinds = [(table, column, tag) for column, (tag, _) in enumerate(cells)]
            row = _Row(number, kinds, [html.unescape(text) for _, text in cells])
            is_plain = match[2].count("<") == 2 * len(cells) and all(map(_PLAIN.fullmatch, row.texts))
            if number in kept or not is_plain:
                return match[0]
            if seen.issuperset(kinds):
                rows._lifted[str(number)] = row
                return f'<tr class="{match[1]}" data-box="{number}"><td colspan="{len(cells)}"></td></tr>'
            if not all(row.texts):
                return match[0]
            seen.update(kinds)
            rows._models[str(number)] = row
            return f'<tr class="{match[1]}" data-model="{number}">{match[2]}</tr>'

        rows.source = _TABLE_OR_ROW.sub(lift, page)
        return rows

    def fill(self, document: Any) -> set[int]:
        """Have the pages draw the rows. If some would not look as they should, return their numbers."""
        stream = Stream(document.fonts, None, None, None, None, None, None)
        fonts: dict[str, _Font] = {}
        models: dict[_Kind, _Model] = {}
        misfits = set()
        for page in document.pages:
            drawn = []
            for table, box in _table_rows(page._page_box):
                if row := self._models.get(box.element.get("data-model")):
                    found = [_model(box, cell, fonts, stream) for cell in box.children]
                    if len(sound := list(filter(None, found))) == len(row.kinds):
                        models = dict(zip(row.kinds, sound, strict=True)) | models
                    else:
                        misfits.add(row.number)
                elif row := self._lifted.get(box.element.get("data-box")):
                    if not all(kind in models for kind in row.kinds):
                        misfits.add(0)  # the next layout tries another model
                    elif cells := _fitted(row, models, box.height):
                        drawn.append(_Drawn(box, table, cells))
                    else:
                        misfits.add(row.number)
            self._pages.append(drawn)
            if drawn:
                page.paint = partial(_paint, page.paint, page._page_box, drawn)
        return misfits

    def tag(self, pdf: Any) -> None:
        """In the structure tree, the cells take the place of each box's empty one."""
        root = _object(pdf, pdf.catalog["StructTreeRoot"])
        marked = _object(pdf, root["ParentTree"])["Nums"][1::2]
        for page, owners, rows in zip(pdf.page_references, marked, self._pages, strict=False):
            for row in rows:
                _tag_row(pdf, row, page, owners)


def _table_rows(box: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(box, boxes.TableBox):
        yield from ((box, row) for group in box.children for row in group.children)
    elif isinstance(box, boxes.ParentBox) and not isinstance(box, boxes.LineBox):
        for child in box.children:
            yield from _table_rows(child)


def _model(row: Any, cell: Any, fonts: dict[str, _Font], stream: Any) -> _Model | None:
    """None unless the cell is one line of text as it was typed."""
    match cell.children:
        case [boxes.LineBox(children=[boxes.TextBox() as text])]:
            style = text.style
        case _:
            return None
    alignment, colour = style["text_align_all"], style["color"]
    is_usual = style["text_transform"] == style["text_decoration_line"] == "none" and colour.alpha == 1
    if not is_usual or style["direction"] != "ltr" or alignment not in ("left", "right"):
        return None
    font = repr([style[name] for name in _TEXT_STYLE])
    if font not in fonts:
        fonts[font] = _Font(style, stream)
    return _Model(
        tag=cell.element_tag.upper().encode(),
        left=cell.content_box_x() - row.position_x,
        width=cell.width,
        baseline=text.position_y + text.baseline - row.position_y,
        row_height=row.height,
        to_right=alignment == "right",
        colour=b"%.6f %.6f %.6f rg" % tuple(colour.to("srgb").coordinates),
        font=fonts[font],
    )


def _fitted(row: _Row, models: dict[_Kind, _Model], height: float) -> list[tuple[_Model, float, bytes]]:
    cells = []
    for kind, text in zip(row.kinds, row.texts, strict=True):
        model = models[kind]
        width, operators = model.font.shape(text)
        if width > model.width - _SLACK or abs(model.row_height - height) > _SLACK:
            return []
        cells.append((model, width, operators))
    return cells


def _paint(paint: Any, page: Any, rows: list[_Drawn], stream: Any, scale: float) -> None:
    """Each row goes in before the text that follows it, so that copied text is in the order of reading."""
    paint(stream, scale)
    marks = stream._tags
    mark, drawings = len(marks), {}
    for row in rows:
        row.first_mark = mark
        drawings[row.box] = _drawing(row)
        mark += len(row.cells)
    before: dict[int, list[bytes]] = {}
    waiting = []
    for box in page.descendants():
        if box in drawings:
            waiting.append(drawings[box])
        elif waiting and box in marks:
            before[marks[box]["mcid"]], waiting = waiting, []
    operators = stream.stream
    operators[-1:-1] = waiting
    for at in reversed(range(len(operators))):
        if isinstance(operators[at], dict):  # between a mark's tag and its BDC
            operators[at - 1 : at - 1] = before.get(operators[at].get("MCID"), ())


def _drawing(row: _Drawn) -> bytes:
    pieces, colour = [b"q"], b""
    for mark, (model, width, operators) in enumerate(row.cells, row.first_mark):
        if model.colour != colour:
            pieces.append(colour := model.colour)
        x = row.box.position_x + model.left + (model.width - width) * model.to_right
        y = row.box.position_y + model.baseline
        pieces.append(
            b"/%b <</MCID %d>> BDC BT 1 0 0 -1 %.3f %.3f Tm %b ET EMC" % (model.tag, mark, x, y, operators)
        )
    return b"\n".join([*pieces, b"Q"])


class _Written(pydyf.Object):
    """A PDF object that is already bytes, as tens of thousands of dictionaries take long to write."""

    data = b""


def _tag_row(pdf: Any, row: _Drawn, page: bytes, owners: list[bytes]) -> None:
    empty = row.box.children[0].mark
    parent = _object(pdf, empty["P"])
    header = row.table.children[0]
    columns = [cell.mark["ID"].data for cell in header.children[0].children] if header.is_header else []
    name = b"(%d)" % parent.number if any(model.tag == b"TH" for model, _, _ in row.cells) else b""
    parent["K"].clear()
    for column, (model, _, _) in enumerate(row.cells):
        cell = _Written()
        if column:
            pdf.add_object(cell)
        else:
            cell.number, pdf.objects[empty.number] = empty.number, cell
        if model.tag == b"TH":
            about = b"/ID%b/A<</O/Table/Scope/Row>>" % name
        else:
            about = b"/A<</O/Table/Headers[%b%b]>>" % (name, b"".join(columns[column : column + 1]))
        mark = row.first_mark + column
        cell.data = b"<</S/%b/P %b/Pg %b/K[%d]%b>>" % (model.tag, empty["P"], page, mark, about)
        parent["K"].append(cell.reference)
    owners.extend(parent["K"])


def _object(pdf: Any, reference: bytes) -> Any:
    return pdf.objects[int(reference.split()[0])]
