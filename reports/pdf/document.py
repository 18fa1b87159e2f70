"""The way from HTML to the bytes of a PDF file."""

import gc
import re
from typing import Any

import weasyprint
import weasyprint.svg

from .archival import make_archival
from .paths import draw_path
from .row_drawing import Filled, fill_boxes
from .row_tags import tag_rows
from .rows import lift_rows
from .writing import write_objects

weasyprint.svg.TAGS["path"] = draw_path

_PICTURE = re.compile(r'(<img (?:class="\w+" )?)src="(data:image/[\w+]+;base64,[\w+/=]+)"', re.ASCII)


def pdf_of(html: str) -> bytes:
    # Nearly every object lives until the file is written, so collecting garbage meanwhile only costs time.
    gc.disable()
    try:
        return _written(*_laid_out(html))
    finally:
        gc.collect(0)
        gc.enable()


def _laid_out(html: str) -> tuple[Any, list[list[Filled]]]:
    """Rows that do not fit their boxes are laid out as usual in the next try, and at last all rows are."""
    kept: set[int] = set()
    for _ in range(3):
        lifted = lift_rows(html, kept)
        document = _layout(lifted.source)
        filled, misfits = fill_boxes(document, lifted)
        if not misfits:
            drawn = sum(len(box.tags) for page in filled for box in page)
            if drawn == sum(map(len, lifted.boxes.values())):
                return document, filled
            break
        kept |= misfits
    return _layout(html), []


def _layout(html: str) -> Any:
    """The pictures bypass the HTML parser, which reads a character at a time."""
    pictures: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        pictures.append(match[2])
        return f'{match[1]}data-picture="{len(pictures) - 1}"'

    fetcher = weasyprint.urls.URLFetcher(allowed_protocols=["data"], fail_on_errors=True)
    page = weasyprint.HTML(string=_PICTURE.sub(set_aside, html), url_fetcher=fetcher)
    for image in page.etree_element.iterfind(".//img[@data-picture]"):
        image.set("src", pictures[int(image.get("data-picture"))])
    return page.render(pdf_variant="pdf/a-2a")


def _written(document: Any, filled: list[list[Filled]]) -> bytes:
    def finish(document: Any, pdf: Any) -> None:
        tag_rows(pdf, filled)
        make_archival(document, pdf)
        pdf.write = lambda output, version, *_: write_objects(pdf, version, output)

    return bytes(document.write_pdf(pdf_variant="pdf/a-2a", finisher=finish))
