"""The wordings of the reports. schemas/wording/catalogue.py explains their fields."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ...schemas.config.base import Text
from ...schemas.wording.catalogue import read_catalogue


@cache
def catalogue(name: str, language: str) -> Mapping[str, Any]:
    return read_catalogue(Path(__file__).with_name(name), language)


def publication_wording(replaced: Mapping[str, Text], key: str, language: str) -> str:
    """The office's own, from `publication.texts`, where it has one in this language."""
    replacement = replaced.get(key, {})
    if isinstance(replacement, str):
        return replacement
    return replacement.get(language, catalogue("publication", language)[key])
