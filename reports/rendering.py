"""From templates to HTML, and from HTML to PDF."""

import contextlib
import io
import logging
import os
import re
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import jinja2
from jinja2.bccache import Bucket
from jinja2.sandbox import ImmutableSandboxedEnvironment

from ..schemas.errors import InputError, KecilError, suggestion

TEMPLATES = Path(__file__).parent / "templates"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

PdfMaker = Callable[[str, Callable[[], bytes]], bytes]
_MAKER = ContextVar[PdfMaker]("maker", default=lambda _, make: make())


class _Compiled(jinja2.BytecodeCache):
    """Compiled templates, for as long as the process lives. A template whose text has changed is compiled again."""

    def __init__(self) -> None:
        self._code: dict[str, tuple[str, Any]] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        checksum, code = self._code.get(bucket.key, ("", None))
        bucket.code = code if checksum == bucket.checksum else None

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.checksum, bucket.code


_COMPILED = _Compiled()


class _Sandbox(ImmutableSandboxedEnvironment):
    """Judges each attribute of a type once, as the verdict depends on nothing else."""

    _verdicts: ClassVar[dict[tuple[type, str], bool]] = {}

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        key = type(obj), attr
        if key not in self._verdicts:
            self._verdicts[key] = super().is_safe_attribute(obj, attr, value)
        return self._verdicts[key]


def environment(overrides: Path | None = None) -> jinja2.Environment:
    """Templates from the office's folder first. An override reaches ours as "kecil/NAME"."""
    ours = jinja2.FileSystemLoader(TEMPLATES)
    theirs = [jinja2.FileSystemLoader(overrides)] if overrides else []
    sandbox = _Sandbox(
        loader=jinja2.ChoiceLoader([jinja2.PrefixLoader({"kecil": ours}), *theirs, ours]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        bytecode_cache=_COMPILED,
    )
    sandbox.globals["zip"] = zip
    return sandbox


def render_html(template: str, overrides: Path | None, /, **context: Any) -> str:
    """Fill a template. A fault is the user's to mend only if they override templates."""
    try:
        return printable(environment(overrides).get_template(template).render(**context))
    except (
        jinja2.TemplateError,
        TypeError,
        ValueError,
        LookupError,
        ArithmeticError,
        RecursionError,
    ) as error:
        if overrides is None:
            raise
        place = (
            f"{error.name}, line {error.lineno}"
            if isinstance(error, jinja2.TemplateSyntaxError)
            else template
        )
        raise InputError(
            f"The templates in {overrides} cannot be used ({place}): {type(error).__name__}: {error}. "
            "Correct the template, or remove `templates` from [publication]."
        ) from None


def printable(text: str) -> str:
    """Control characters become spaces: XML has no way to write them."""
    return _NOT_XML.sub(" ", text)


def template_problems(overrides: Path) -> Iterator[str]:
    """Faults in an office's templates that show without filling them."""
    if not overrides.is_dir():
        yield f"{overrides} is not a folder. Correct `templates` in [publication]."
        return
    ours, theirs = environment().list_templates(), jinja2.FileSystemLoader(overrides).list_templates()
    if not set(ours) & set(theirs):
        hint = "".join(suggestion(name, ours) for name in theirs[:1])
        yield f"No file in {overrides} has the name of a template, such as publication/cover.html.{hint}"
    for name in sorted(set(ours) & set(theirs)):
        try:
            environment(overrides).get_template(name)
        except jinja2.TemplateSyntaxError as error:
            yield f"{overrides / name}, line {error.lineno}: {error.message}"
        except UnicodeDecodeError:
            yield f"{overrides / name} is not UTF-8 text. Save it as UTF-8."


def require_pdf() -> None:
    """Raise an error with the remedy if this machine cannot make PDF files."""
    _weasyprint()


def write_pdf(html: str, path: Path) -> None:
    """Write tagged PDF/A-2a.

    The same HTML gives the same bytes. Only data: addresses are read, never a file or a host.
    """
    weasyprint = _weasyprint()
    from .pdf.document import pdf_of

    try:
        path.write_bytes(_MAKER.get()(html, partial(pdf_of, html)))
    except weasyprint.urls.FatalURLFetchingError as error:
        raise InputError(
            f"{path.name} was not written, because a template refers to a file or an address ({error}). "
            "Put pictures and fonts into the template as data: addresses."
        ) from None


@contextlib.contextmanager
def pdfs_made_by(maker: PdfMaker) -> Iterator[None]:
    """Meanwhile `maker` is given each PDF's source and a function that makes the file, which it need not call."""
    token = _MAKER.set(maker)
    try:
        yield
    finally:
        _MAKER.reset(token)


def installed_fonts() -> list[str]:
    """The files of the fonts that a PDF may be set in."""
    text = _weasyprint().text
    ffi, fontconfig = text.ffi.ffi, text.ffi.fontconfig
    settings = ffi.gc(fontconfig.FcInitLoadConfigAndFonts(), fontconfig.FcConfigDestroy)
    fonts, name = fontconfig.FcConfigGetFonts(settings, fontconfig.FcSetSystem), ffi.new("FcChar8 **")
    return sorted(
        os.fsdecode(ffi.string(name[0]))
        for at in range(fonts.nfont)
        if fontconfig.FcPatternGetString(fonts.fonts[at], b"file", 0, name) == fontconfig.FcResultMatch
    )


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
    _keep_font_dates(weasyprint)
    weasyprint.LOGGER.addFilter(_is_news)
    return weasyprint


def _keep_font_dates(weasyprint: ModuleType) -> None:
    """fontTools stamps the time into each font that it saves: all of them, where HarfBuzz-Subset is absent.

    SOURCE_DATE_EPOCH would stop that too, but every thread and child process would see it.
    """
    for module in (weasyprint.pdf.fonts, weasyprint.text.fonts):
        if not isinstance(module.TTFont, partial):
            module.TTFont = partial(module.TTFont, recalcTimestamp=False)


def _is_news(record: logging.LogRecord) -> bool:
    """WeasyPrint would ask for the optional HarfBuzz-Subset at each font, and for a text at each decoration."""
    return not str(record.msg).startswith(("Using fontTools instead", 'Image "%s" has no required alt'))
