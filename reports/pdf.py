"""From HTML to tagged PDF/A, by WeasyPrint."""

import contextlib
import functools
import gc
import io
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from ..schemas.errors import InputError, KecilError
from .rendering import render_html

_NO_INTERPOLATION = ":root { image-rendering: crisp-edges }"  # PDF/A forbids it
_MISSING_GLYPH = ".notdef glyph"
# WeasyPrint would ask for the optional HarfBuzz-Subset at each font, and for a text at each decoration.
_NO_NEWS = ("Using fontTools instead", "has no required alt")


def require_pdf() -> None:
    """Raise an error with the remedy if this machine cannot make PDF files."""
    _weasyprint()


def write_pdf(html: str, path: Path) -> None:
    """Write tagged PDF/A-2a. The same HTML gives the same bytes. Only data: addresses are read."""
    weasyprint = _weasyprint()
    try:
        path.write_bytes(pdf_of(html))
    except weasyprint.urls.FatalURLFetchingError as error:
        raise InputError(
            f"{path.name} was not written, because a template refers to a file or an address ({error}). "
            "Put pictures and fonts into the template as data: addresses."
        ) from None


@functools.cache
def font_specimen() -> bytes:
    """A page with letters of many scripts. It changes when a font is installed that the reports would use."""
    return pdf_of(render_html("specimen.html", None), unsaid=(*_NO_NEWS, _MISSING_GLYPH))


def pdf_of(html: str, unsaid: tuple[str, ...] = _NO_NEWS) -> bytes:
    weasyprint = _weasyprint()
    fetcher = weasyprint.urls.URLFetcher(allowed_protocols=["data"], fail_on_errors=True)
    with _fixed_font_dates(), _collected_once(), _logged(unsaid) as log:

        def make_archival(_: Any, pdf: Any) -> None:
            tags = [
                item for item in pdf.objects if isinstance(item, dict) and item.get("Type") == "/StructElem"
            ]
            _untag_decoration(tags)
            _number_headers(tags)
            if any(_MISSING_GLYPH in line for line in log):
                del pdf.catalog["Metadata"]  # that breaks PDF/A, so the file must not claim it

        return bytes(
            weasyprint.HTML(string=html, url_fetcher=fetcher).write_pdf(
                pdf_variant="pdf/a-2a",
                stylesheets=[weasyprint.CSS(string=_NO_INTERPOLATION)],
                finisher=make_archival,
            )
        )


def _untag_decoration(tags: list[Any]) -> None:
    """A picture without a text, such as a legend's swatch, must not be announced as a figure."""
    for tag in tags:
        if tag["S"] == "/Figure" and "Alt" not in tag:
            tag["S"] = "/NonStruct"
            del tag["A"]


def _number_headers(tags: list[Any]) -> None:
    """WeasyPrint 69 names a table's header cells by their addresses in memory, which differ between runs."""
    names = {tag["ID"].data: f"({tag.number})" for tag in tags if "ID" in tag}
    for tag in tags:
        if "ID" in tag:
            tag["ID"] = names[tag["ID"].data]
        elif headers := tag.get("A", {}).get("Headers"):
            headers[:] = [names[header.data] for header in headers]


@contextlib.contextmanager
def _collected_once() -> Iterator[None]:
    """WeasyPrint's boxes form cycles that all live to the end, so searching them meanwhile frees nothing."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
        gc.collect(0)


@contextlib.contextmanager
def _fixed_font_dates() -> Iterator[None]:
    """fontTools stamps the time into each font that it saves, unless SOURCE_DATE_EPOCH gives one."""
    before = os.environ.get("SOURCE_DATE_EPOCH")
    os.environ["SOURCE_DATE_EPOCH"] = "0"
    try:
        yield
    finally:
        if before is None:
            del os.environ["SOURCE_DATE_EPOCH"]
        else:
            os.environ["SOURCE_DATE_EPOCH"] = before


@contextlib.contextmanager
def _logged(unsaid: tuple[str, ...]) -> Iterator[list[str]]:
    """What WeasyPrint logs meanwhile. Lines that hold one of `unsaid` go no further."""
    lines: list[str] = []

    def is_news(record: logging.LogRecord) -> bool:
        lines.append(record.getMessage())
        return not any(text in lines[-1] for text in unsaid)

    logger = logging.getLogger("weasyprint")
    logger.addFilter(is_news)
    try:
        yield lines
    finally:
        logger.removeFilter(is_news)


def _weasyprint() -> ModuleType:
    try:
        # Without Pango the import prints advice of its own, and raises OSError.
        with contextlib.redirect_stdout(io.StringIO()):
            import weasyprint
    except (ImportError, OSError) as error:
        raise KecilError(
            f"PDF files cannot be made on this machine: {str(error).splitlines()[0]}\n"
            "Install Pango and a font, then run again.\n"
            "  Debian, Ubuntu: apt install libpango-1.0-0 libpangoft2-1.0-0 fonts-dejavu\n"
            "  macOS: brew install pango\n"
            "  Windows: in MSYS2, pacman -S mingw-w64-x86_64-pango; then set WEASYPRINT_DLL_DIRECTORIES to "
            "its bin folder"
        ) from None
    return weasyprint
