"""An office's logo and its own texts."""

from pathlib import Path

from ...schemas.errors import InputError
from ..figures import data_address
from .published import Published
from .words import Phrase

_SIGNATURES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}


def logo_address(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Correct `logo` in [publication].")
    content = path.read_bytes()
    for signature, media_type in _SIGNATURES.items():
        if content.startswith(signature):
            return data_address(content, media_type)
    if b"<svg" in content[:4096]:
        return data_address(content, "image/svg+xml")
    raise InputError(f"{path.name}: `logo` in [publication] must be a PNG, JPEG or SVG picture.")


def office_texts(published: Published) -> dict[str, Phrase | None]:
    section = published.config.publication
    texts = {name: getattr(section, name) for name in ("office", "about", "foreword", "contact")}
    return {name: published.words.given(text) if text else None for name, text in texts.items()}
