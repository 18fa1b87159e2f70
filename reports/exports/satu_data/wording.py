"""The forms' wording, and settings put into words."""

from collections.abc import Iterable, Mapping
from typing import Any

from ....schemas.config.conditions import Condition
from ....schemas.wording.catalogue import fill
from ....schemas.wording.numbers import exact
from ...translations import catalogue


def forms() -> Mapping[str, Any]:
    return catalogue("satu-data", "id")


def say(section: str, key: str, /, **fields: object) -> str:
    return fill(forms()[section][key], "id", fields)


def joined(parts: Iterable[str], separator: str = "\n") -> str:
    """Without empty or repeated parts."""
    return separator.join(dict.fromkeys(filter(None, parts)))


def exact_number(value: float) -> str:
    return exact(value, "id")


def condition_terms(condition: Condition) -> str:
    """What a value must be, without the column's name."""
    lists = {"one_of": condition.one_of, "not_in": condition.not_in}
    bounds = {"min": condition.min, "max": condition.max}
    terms = [
        say("texts", key, values=joined(map(_code, values), say("texts", "or")))
        for key, values in lists.items()
        if values
    ]
    terms += [say("texts", key, value=exact_number(at)) for key, at in bounds.items() if at is not None]
    return joined(terms, say("texts", "and"))


def in_words(conditions: Iterable[Condition]) -> str:
    """Conditions on a household's member are worded together, as the same person must meet them."""
    by_whom: dict[str | None, list[str]] = {}
    for condition in conditions:
        by_whom.setdefault(condition.of, []).append(f"{condition.column} {condition_terms(condition)}")
    texts = {whom: joined(parts, say("texts", "and")) for whom, parts in by_whom.items()}
    return joined(
        (say("texts", f"of_{whom}", condition=text) if whom else text for whom, text in texts.items()),
        "," + say("texts", "and"),
    )


def _code(value: float | str) -> str:
    return f'"{value}"' if isinstance(value, str) else exact_number(value).replace(".", "")
