"""The English sentences that a run stores in its tables, as the report shows them.

For another language, each sentence is matched against the [stored] patterns of the English catalogue, and its
fields go into the same key's translation. A sentence that fits no pattern stays as it is, marked as English.
"""

import functools
import re
from datetime import date
from itertools import groupby
from typing import get_args

from ...models.registry import CANDIDATES
from ...schemas.config.quality import Check
from ...schemas.wording.catalogue import fill
from ..translations import catalogue
from .text import concatenated, untranslated
from .wording import BASELINES, Wording

FIELD = re.compile(r"\{(\w+)\}")
_WITHIN_A_SENTENCE = r"(?:(?!\. ).)+?"
_INDONESIAN = str.maketrans(",.-", ".,\N{MINUS SIGN}")
_SENTENCE = re.compile(r".+?(?:\.\s+|$)", re.DOTALL)
# What a field holds, by its name less any final digit.
_FIELDS = {
    "n": r"[-+]?(?:\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?|inf|nan)%?",
    "name": _WITHIN_A_SENTENCE,  # the user's, so it stays as it is
    "list": _WITHIN_A_SENTENCE,  # names, perhaps with a count of the rest
    "part": _WITHIN_A_SENTENCE,  # fits a pattern of its own
    "parts": _WITHIN_A_SENTENCE,  # several, between commas
    "clauses": _WITHIN_A_SENTENCE,  # several, between semicolons
    "model": r"\w+",
    "check": "|".join(get_args(Check)),
    "checks": r"[a-z_, ]+",
    "date": r"\d{4}-\d\d-\d\d",
    "hour": r"\d\d",
    "minute": r"\d\d",
}


def stored(say: Wording, text: str) -> str:
    if say.language == "en":
        return _with_titles(say, text)
    pieces, start = [], 0
    while start < len(text):
        translation, end = _translated(say, text, start)
        if not translation:
            end = next(_SENTENCE.finditer(text, start)).end()
        pieces.append((translation or text[start:end].strip(), not translation))
        start = end
    runs = (
        (" ".join(piece for piece, _ in run), english) for english, run in groupby(pieces, lambda p: p[1])
    )
    return concatenated((untranslated(run) if english else run for run, english in runs), " ")


def _with_titles(say: Wording, text: str) -> str:
    """Write the models and checks that a sentence names as the tables do, unless they are plain words."""
    titles = {model: say.model(model) for model in CANDIDATES if model not in BASELINES}
    titles |= {check: say.checks([check]) for check in get_args(Check) if "_" in check}
    return re.sub(r'(?<!")\b\w+', lambda word: titles.get(word[0], word[0]), text)


def _translated(say: Wording, text: str, start: int, is_part: bool = False) -> tuple[str, int]:
    """The translation of what begins at `start`, or "", and where the next begins."""
    for pattern, wording in _patterns(say.language, is_part):
        if found := pattern.match(text, start):
            fields = {name: _field(say, name, value) for name, value in found.groupdict().items()}
            if all(fields.values()):
                return fill(wording, say.language, fields), found.end()
    return "", start


def _field(say: Wording, name: str, value: str) -> str:
    match _kind(name):
        case "n":
            return say("undefined") if "inf" in value or "nan" in value else value.translate(_INDONESIAN)
        case "list":
            return re.sub(r" and (\d+) more$", lambda rest: say("and_more", count=int(rest[1])), value)
        case "part":
            return _translated(say, value, 0, is_part=True)[0]
        case "parts" | "clauses":
            separator = ", " if _kind(name) == "parts" else "; "
            parts = [_field(say, "part", part) for part in value.split(separator)]
            return separator.join(parts) if all(parts) else ""
        case "model":
            return say.model(value)
        case "check":
            return say.term("check", value)
        case "checks":
            return say.checks(value.split(", "), 10)
        case "date":
            return say.date(date.fromisoformat(value))
    return value


def _kind(field: str) -> str:
    return field.rstrip("0123456789")


@functools.cache
def _patterns(language: str, of_parts: bool) -> list[tuple[re.Pattern[str], str]]:
    """Those with most words first, as a short one may fit the start of a long one's sentence."""
    translations = catalogue("quality", language)["stored"]
    pairs = [
        (english, translations[module][key])
        for module, texts in catalogue("quality", "en")["stored"].items()
        for key, english in texts.items()
        if english.endswith((".", ":")) != of_parts
    ]
    pairs.sort(key=lambda pair: -len(FIELD.sub("", pair[0])))
    end = "$" if of_parts else r"(?:\s+|$)"
    return [(re.compile(_expression(english) + end), translation) for english, translation in pairs]


def _expression(english: str) -> str:
    pieces = FIELD.split(english)
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = [f"(?P<{name}>{_FIELDS[_kind(name)]})" for name in pieces[1::2]]
    return "".join(pieces)
