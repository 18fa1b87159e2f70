"""An office's logo and its own texts."""

import contextlib
import re
from pathlib import Path
from xml.etree import ElementTree

from PIL import Image

from ...schemas.errors import InputError
from ..figures import data_address
from .published import Published
from .words import Phrase

_END_OF_JPEG = b"\xff\xd9"
_SELECTOR = re.compile(r"([^{};]*)\{(?![{%#])")
_ON_CELLS = re.compile(
    r"(?<![\w-])(?:t(?:able|head|body|[rdh])|stripe|held|marks\d|code|text|scroll)(?![\w-])|[*\[+~]|:(?!root)\w",
    re.IGNORECASE,
)


def logo_address(path: Path) -> str:
    """The picture is checked here, because a PDF would silently go without a damaged one."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Correct `logo` in [publication].")
    content = path.read_bytes()
    with contextlib.suppress(OSError, SyntaxError), Image.open(path, formats=["PNG", "JPEG"]) as picture:
        picture.verify()
        if picture.format == "PNG":
            return data_address(content, "image/png")
        if _END_OF_JPEG in content:
            return data_address(content, "image/jpeg")
    with contextlib.suppress(ElementTree.ParseError):
        if ElementTree.fromstring(content).tag == "{http://www.w3.org/2000/svg}svg":
            return data_address(content, "image/svg+xml")
    raise InputError(f"{path.name}: `logo` in [publication] must be an undamaged PNG, JPEG or SVG picture.")


def office_texts(published: Published) -> dict[str, Phrase | None]:
    section = published.config.publication
    texts = {name: getattr(section, name) for name in ("office", "about", "foreword", "contact")}
    return {name: published.words.given(text) if text else None for name, text in texts.items()}


def restyles_tables(templates: Path | None) -> bool:
    """Whether an office's styles may reach the cells of a table other than by inheritance. If in doubt, they do."""
    for path in templates.rglob("*") if templates else ():
        text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
        if path.name == "table.html" or re.search(r"@import|<link\b", text, re.IGNORECASE):
            return True
        has_styles = path.suffix == ".css" or "<style" in text.lower()
        if has_styles and any(map(_ON_CELLS.search, _SELECTOR.findall(text))):
            return True
    return False
