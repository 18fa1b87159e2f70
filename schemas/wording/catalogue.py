"""Catalogues: a TOML file of wordings for each language, and how their fields are filled.

{name}            a text as it is, or a number without decimals
{name:.2f}        so many decimals; ".1%" for a share, ".3g" for significant digits, "g" for a setting; "+" adds a sign
{name:; }         a list, with this between its items
{count?is|are}    the first form where the language takes the count as singular
"""

import functools
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .numbers import exact, locale, number

LANGUAGES = ("en", "id")

_PLURAL_FORM = r"(?:[^|{}]|\{\w+\})*"
_FIELD = re.compile(
    r"\{(?P<name>\w+)(?::(?P<form>[^{}]*)|" + rf"\?(?P<one>{_PLURAL_FORM})\|(?P<other>{_PLURAL_FORM}))?\}}"
)
_NUMBER_FORM = re.compile(r"(?P<sign>\+?)(?:\.(?P<digits>\d+))?(?P<kind>[f%g])")

Show = Callable[[Any, str, str], str]


@functools.cache
def read_catalogue(stem: Path, language: str) -> Mapping[str, Any]:
    return tomllib.loads(stem.with_name(f"{stem.name}-{language}.toml").read_text(encoding="utf-8"))


def shown(value: Any, form: str, language: str) -> str:
    """A text or a number, in the form that its field asks for."""
    if isinstance(value, str):
        return value
    asked = _NUMBER_FORM.fullmatch(form)
    if asked is None:
        return number(value, 0, language)
    if asked["kind"] == "g":
        return exact(value, language, int(asked["digits"] or 12))
    factor, unit = (100, "%") if asked["kind"] == "%" else (1, "")
    return number(factor * value, int(asked["digits"] or 0), language, bool(asked["sign"])) + unit


def fill(wording: str, language: str, values: Mapping[str, Any], show: Show = shown) -> str:
    """In one pass, so that braces in a value stay as they are."""

    def field(found: re.Match[str]) -> str:
        value, form = values[found["name"]], found["form"] or ""
        if found["one"] is not None:
            is_one = locale(language).plural_form(int(value)) == "one"
            return _FIELD.sub(field, found["one" if is_one else "other"])
        if isinstance(value, list):
            return (form or ", ").join(show(item, "", language) for item in value)
        return show(value, form, language)

    return _FIELD.sub(field, wording)


def fields_of(wording: str) -> set[str]:
    return set(re.findall(r"\{(\w+)[:?}]", wording))
