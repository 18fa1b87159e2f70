"""The rows that `rows.py` took out, shaped by Pango in their models' styles and drawn into their boxes.

This and `row_tags.py` use internals of WeasyPrint. A test holds the result to that of the usual layout.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

from weasyprint.css.properties import INHERITED
from weasyprint.draw.color import get_color
from weasyprint.draw.text import draw_first_line
from weasyprint.formatting_structure import boxes
from weasyprint.matrix import Matrix
from weasyprint.pdf.stream import Stream
from weasyprint.text.line_break import Layout, line_size

from .rows import Ground, Kind, Lifted, Row

_TEXT_STYLE = sorted(
    name for name in INHERITED if name.startswith("font") or name.endswith(("spacing", "lang"))
)
_SLACK = 0.01  # pixels
_ORIGIN = Matrix()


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
    font: _Font


@dataclass
class Filled:
    """An empty box with its rows. Their cells have the page's marks from `first_mark` on."""

    box: Any
    table: Any
    tags: list[list[bytes]]  # TD or TH, by row and column
    grounds: bytes
    cells: list[bytes]
    first_mark: int = 0


class _Models:
    def __init__(self, document: Any) -> None:
        self._stream = Stream(document.fonts, None, None, None, None, None, None)
        self._fonts: dict[str, _Font] = {}
        self.cells: dict[Kind, _Model] = {}
        self.grounds: dict[Ground, bytes] = {}

    def learn(self, row: Row, box: Any) -> bool:
        """False if the row is no fit model."""
        found = [model for cell in box.children if (model := self._model(box, cell))]
        ground = get_color(box.style, "background_color")
        if len(found) < len(row.kinds) or ground.alpha not in (0, 1):
            return False
        self.cells = dict(zip(row.kinds, found, strict=True)) | self.cells
        self.grounds.setdefault(row.ground, _fill_colour(ground) if ground.alpha else b"")
        return True

    def _model(self, row: Any, cell: Any) -> _Model | None:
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
        if font not in self._fonts:
            self._fonts[font] = _Font(style, self._stream)
        return _Model(
            tag=cell.element_tag.upper().encode(),
            left=cell.content_box_x() - row.position_x,
            width=cell.width,
            baseline=text.position_y + text.baseline - row.position_y,
            row_height=row.height,
            to_right=alignment == "right",
            colour=_fill_colour(colour),
            font=self._fonts[font],
        )


def fill_boxes(document: Any, lifted: Lifted) -> tuple[list[list[Filled]], set[int]]:
    """Have the pages draw the rows. Gives each page's boxes, and the numbers of the rows that did not fit."""
    models, misfits, pages = _Models(document), set[int](), []
    for page in document.pages:
        filled = []
        for table, box in _table_rows(page._page_box):
            if (row := lifted.models.get(box.element.get("data-model"))) and not models.learn(row, box):
                misfits.add(row.number)
            elif rows := lifted.boxes.get(box.element.get("data-box")):
                filled.append(_filled(table, box, rows, models, misfits))
        pages.append(filled)
        if filled:
            page.paint = partial(_paint, page.paint, page._page_box, filled)
    return pages, misfits


def _table_rows(box: Any) -> Iterator[tuple[Any, Any]]:
    """Less those that are not drawn straight on to the page."""
    if box.style["opacity"] < 1 or box.style["transform"] or box.style["visibility"] != "visible":
        return
    if isinstance(box, boxes.TableBox):
        yield from ((box, row) for group in box.children for row in group.children)
    elif isinstance(box, boxes.ParentBox) and not isinstance(box, boxes.LineBox):
        for child in box.children:
            yield from _table_rows(child)


def _filled(table: Any, box: Any, rows: list[Row], models: _Models, misfits: set[int]) -> Filled:
    """A row whose model was unfit is passed over: the next try has another model."""
    filled, left, height = Filled(box, table, [], b"", []), box.position_x, box.height / len(rows)
    for place, row in enumerate(rows):
        top, own = box.position_y + place * height, [models.cells[k] for k in row.kinds if k in models.cells]
        if len(own) < len(row.kinds) or row.ground not in models.grounds:
            continue
        if ground := models.grounds[row.ground]:
            filled.grounds += b"%b %.3f %.3f %.3f %.3f re f " % (ground, left, top, box.width, height)
        filled.tags.append([model.tag for model in own])
        for model, text in zip(own, row.texts, strict=True):
            width, operators = model.font.shape(text)
            if width > model.width - _SLACK or abs(model.row_height - height) > _SLACK:
                misfits.add(row.number)
            x, y = left + model.left + (model.width - width) * model.to_right, top + model.baseline
            filled.cells.append(b"%b BT 1 0 0 -1 %.3f %.3f Tm %b ET" % (model.colour, x, y, operators))
    return filled


def _fill_colour(colour: Any) -> bytes:
    return b"%.6g %.6g %.6g rg" % tuple(round(share, 6) for share in colour.to("srgb").coordinates)


def _paint(paint: Any, page: Any, filled: list[Filled], stream: Any, scale: float) -> None:
    """Each box goes in after the text before it, so that copied text is in the order of reading."""
    paint(stream, scale)
    marks, drawings = stream._tags, {}
    mark = len(marks)
    for each in filled:
        each.first_mark = mark
        drawings[each.box] = _drawing(each)
        mark += len(each.cells)
    after: dict[int | None, list[bytes]] = {}
    previous = None
    for box in page.descendants():
        if box in drawings:
            after.setdefault(previous, []).append(drawings[box])
        elif box in marks:
            previous = marks[box]["mcid"]
        elif isinstance(box, boxes.TableBox):
            previous = None
    operators, waiting = [], list[bytes]()
    for operator in stream.stream[:-1]:
        operators.append(operator)
        if isinstance(operator, dict):  # a mark begins
            waiting = after.pop(operator["MCID"], [])
        elif operator == b"EMC":
            operators += waiting
            waiting = []
    stream.stream[:-1] = operators + [drawing for rest in after.values() for drawing in rest]


def _drawing(filled: Filled) -> bytes:
    tagged = zip((tag for row in filled.tags for tag in row), filled.cells, strict=True)
    cells = [
        b"/%b <</MCID %d>> BDC %b EMC" % (tag, mark, cell)
        for mark, (tag, cell) in enumerate(tagged, filled.first_mark)
    ]
    return b"\n".join([b"q /Artifact BMC %b EMC" % filled.grounds, *cells, b"Q"])
