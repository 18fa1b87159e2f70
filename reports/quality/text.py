"""Joining and shortening plain text."""

from textwrap import shorten

from ...schemas.wording.numbers import NOT_AVAILABLE


def sentences(*texts: str) -> str:
    """Empty texts are left out."""
    return " ".join(filter(None, texts))


def brief(text: str, length: int = 330) -> str:
    return shorten(text, length, placeholder=f" {NOT_AVAILABLE}")


def clipped(text: str, length: int) -> str:
    """Shorten in the middle, as long names tend to differ at their ends."""
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}{NOT_AVAILABLE}{text[-half:]}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
