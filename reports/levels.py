"""What the reports call the areas and their parents."""

import pandas as pd

from ..schemas.config import Config
from ..schemas.inputs.areas.geography import DIGITS
from .translations import publication_wording

NOUNS = {"area", "areas", "parent", "parents", "Area", "Areas", "Parent", "Parents"}


def level_words(config: Config, areas: pd.DataFrame, language: str) -> dict[str, str]:
    """A word for each of NOUNS: the office's own from `publication.texts`, or else that of the BPS level."""
    texts, level = config.publication.texts, config.areas.level or _evident_level(areas)
    words: dict[str, str] = {}
    for noun, own in {"area": level, "parent": _parent_level(level, areas)}.items():
        for form in (noun, f"{noun}s"):
            key = form if form in texts or own is None else f"{form}_{own}"
            word = publication_wording(texts, key, language)
            words |= {form: word, form.capitalize(): word[:1].upper() + word[1:]}
    return words


def _evident_level(areas: pd.DataFrame) -> str | None:
    """Codes of seven digits that begin with a parent's four, or of ten with seven, are BPS's."""
    for level, above in (("subdistrict", "regency"), ("village", "subdistrict")):
        if (
            areas["area"].str.fullmatch(rf"\d{{{DIGITS[level]}}}").all()
            and _parent_level(level, areas) == above
        ):
            return level
    return None


def _parent_level(level: str | None, areas: pd.DataFrame) -> str | None:
    """By the codes, as a column of parents may hold any grouping."""
    above = [name for name, digits in DIGITS.items() if level and digits < DIGITS[level]]
    return next(
        (name for name in above if (areas["area"].str[: DIGITS[name]] == areas["parent"]).all()), None
    )
