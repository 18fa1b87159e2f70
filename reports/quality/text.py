"""Plain text that knows which of its parts are English, for a report in another language."""

from collections.abc import Iterable
from textwrap import shorten
from typing import Self

from markupsafe import Markup, escape

from ...schemas.wording.numbers import NOT_AVAILABLE

Part = tuple[str, bool]  # a text, and whether it is English


class Mixed(str):
    """A template escapes it like any text, and marks the English. `+` and f-strings lose the marks."""

    parts: tuple[Part, ...]

    def __new__(cls, parts: Iterable[Part]) -> Self:
        parts = tuple(parts)
        text = super().__new__(cls, "".join(part for part, _ in parts))
        text.parts = parts
        return text

    def __html__(self) -> Markup:
        span = Markup('<span lang="en">{}</span>')
        return Markup().join(span.format(part) if english else escape(part) for part, english in self.parts)


def untranslated(text: str) -> Mixed:
    return Mixed([(text, True)])


def concatenated(texts: Iterable[str], separator: str = "") -> str:
    """Empty texts are left out."""
    parts = [part for text in texts if text for part in ((separator, False), *_parts(text))][1:]
    return Mixed(parts) if any(english for _, english in parts) else "".join(part for part, _ in parts)


def sentences(*texts: str) -> str:
    return concatenated(texts, " ")


def brief(text: str, length: int = 330) -> str:
    short = shorten(text, length, placeholder=f" {NOT_AVAILABLE}")
    if not isinstance(text, Mixed):
        return short
    if len(text) <= length:
        return text
    kept, room = [], len(short.removesuffix(NOT_AVAILABLE))
    for part, english in text.parts:
        if room > 0:
            kept.append((part[:room], english))
        room -= len(part)
    return Mixed([*kept, (NOT_AVAILABLE, False)])


def clipped(text: str, length: int) -> str:
    """Shorten in the middle, as long names tend to differ at their ends."""
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}{NOT_AVAILABLE}{text[-half:]}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _parts(text: str) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Mixed) else ((text, False),)
