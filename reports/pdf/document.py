"""The way from HTML to the bytes of a PDF file."""

import gc
from typing import Any

import weasyprint

from .archival import make_archival
from .rows import QuickRows
from .writing import write_objects


def pdf_of(html: str) -> bytes:
    # Nearly every object lives until the file is written, so collecting garbage meanwhile only costs time.
    gc.disable()
    try:
        return _written(*_laid_out(html))
    finally:
        gc.collect(0)
        gc.enable()


def _laid_out(html: str) -> tuple[Any, QuickRows]:
    """Rows that do not fit their boxes are laid out as usual in the next try, and at last all rows are."""
    kept: set[int] = set()
    for _ in range(3):
        rows = QuickRows.of(html, kept)
        document = _layout(rows.source)
        if not (misfits := rows.fill(document)):
            return document, rows
        kept |= misfits
    return _layout(html), QuickRows()


def _layout(html: str) -> Any:
    fetcher = weasyprint.urls.URLFetcher(allowed_protocols=["data"], fail_on_errors=True)
    return weasyprint.HTML(string=html, url_fetcher=fetcher).render(pdf_variant="pdf/a-2a")


def _written(document: Any, rows: QuickRows) -> bytes:
    def finish(document: Any, pdf: Any) -> None:
        rows.tag(pdf)
        make_archival(document, pdf)
        pdf.write = lambda output, version, *_: write_objects(pdf, version, output)

    return bytes(document.write_pdf(pdf_variant="pdf/a-2a", finisher=finish))
