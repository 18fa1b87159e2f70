"""The wordings of the reports. schemas/wording/catalogue.py explains their fields."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...schemas.wording.catalogue import read_catalogue


def catalogue(name: str, language: str) -> Mapping[str, Any]:
    return read_catalogue(Path(__file__).with_name(name), language)
