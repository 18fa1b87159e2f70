"""The publication's wording, in one language or in two."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from markupsafe import Markup, escape

from ...schemas.config import Config
from ...schemas.config.base import Text, in_language
from ...schemas.errors import listing, suggestion
from ...schemas.wording.catalogue import fields_of, fill
from ...schemas.wording.numbers import exact, number
from ..levels import NOUNS, level_words
from ..translations import catalogue, publication_wording


@dataclass(frozen=True)
class Phrase:
    """A text by language. In a template the second language follows the first, in italics."""

    texts: Mapping[str, str]

    def __str__(self) -> str:
        return " / ".join(dict.fromkeys(self.texts.values()))

    def __html__(self) -> Markup:
        return self._markup('{} <span class="second" lang="{}">{}</span>')

    @property
    def inline(self) -> Markup:
        return self._markup('{} / <i lang="{}">{}</i>')

    @property
    def first(self) -> str:
        return next(iter(self.texts.values()))

    @property
    def capital(self) -> "Phrase":
        return Phrase({language: text[:1].upper() + text[1:] for language, text in self.texts.items()})

    def _markup(self, pattern: str) -> Markup:
        language, last = list(self.texts.items())[-1]
        return escape(last) if last == self.first else Markup(pattern).format(self.first, language, last)


class Words:
    """`words("key", field=value)` is a Phrase. A value is a Phrase, a count or a text."""

    def __init__(self, config: Config, areas: pd.DataFrame) -> None:
        language = config.release.language
        self.languages = ("id", "en") if language == "both" else (language,)
        self._replaced = config.publication.texts
        self._nouns = {language: level_words(config, areas, language) for language in self.languages}

    def __call__(self, key: str, /, **fields: Any) -> Phrase:
        return self.each(lambda language: self._filled(key, language, fields))

    def each(self, write: Callable[[str], str]) -> Phrase:
        return Phrase({language: write(language) for language in self.languages})

    def given(self, text: Text) -> Phrase:
        return self.each(lambda language: in_language(text, language))

    def number(self, value: float, decimals: int = 0, signed: bool = False) -> Phrase:
        """For a sentence, where each language has its own format."""
        return self.each(lambda language: number(value, decimals, language, signed))

    def cell(self, value: float, decimals: int = 0, signed: bool = False) -> str:
        """For a table or a figure, which the languages share: in the format of the first."""
        return number(value, decimals, self.languages[0], signed)

    def chance(self, probability: float) -> str:
        """In percent, for a table. Draws cannot show that anything is certain."""
        shown = self.cell(100 * probability)
        return {"0": "<1", "100": ">99"}.get(shown, shown)

    def exact(self, value: float) -> Phrase:
        """A setting, with all of its decimals."""
        return self.each(lambda language: exact(value, language))

    def joined(self, parts: Iterable[Phrase | None], separator: str = " ") -> Phrase:
        present = [part for part in parts if part and part.first]
        return self.each(lambda language: separator.join(part.texts[language] for part in present))

    def series(self, items: list[Phrase]) -> Phrase:
        """A, B and C."""
        if len(items) == 1:
            return items[0]
        return self("and", first=self.joined(items[:-1], ", "), last=items[-1])

    def _filled(self, key: str, language: str, fields: Mapping[str, Any]) -> str:
        wording = publication_wording(self._replaced, key, language)
        values = {
            name: each.texts[language] if isinstance(each, Phrase) else each for name, each in fields.items()
        }
        return fill(wording, language, self._nouns[language] | values)


def text_problems(texts: Mapping[str, Text]) -> Iterator[str]:
    known = catalogue("publication", "en")
    for key, text in texts.items():
        if key not in known:
            yield f'[publication.texts] has no text "{key}".{suggestion(key, known)}'
            continue
        allowed = fields_of(known[key]) - NOUNS
        for wording in [text] if isinstance(text, str) else text.values():
            if unknown := sorted(fields_of(wording) - allowed - NOUNS):
                yield (
                    f'[publication.texts] "{key}" cannot fill in {listing(unknown)}. '
                    f"Its fields are: {listing(sorted(allowed)) or 'none'}."
                )
