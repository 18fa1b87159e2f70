"""An office's logo and its own texts."""

import contextlib
import io
from pathlib import Path
from xml.etree import ElementTree

from PIL import Image

from ...schemas.errors import InputError
from ..rendering import data_address
from .published import Published
from .words import Phrase

_END_OF_JPEG = b"\xff\xd9"


def logo_address(path: Path) -> str:
    """The picture is checked here, because a PDF would silently go without a damaged one."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. Correct `logo` in [publication].")
    content = path.read_bytes()
    with contextlib.suppress(OSError, SyntaxError), Image.open(path, formats=["PNG", "JPEG"]) as picture:
        if picture.mode == "CMYK":  # as is usual for print, but the PDF files declare sRGB
            converted = io.BytesIO()
            picture.convert("RGB").save(converted, "JPEG", quality=95, subsampling=0)
            return data_address(converted.getvalue(), "image/jpeg")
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
