"""What the reports call the indicators."""

from collections import Counter
from collections.abc import Sequence

from ..schemas.config import Config, Indicator
from ..schemas.config.base import in_language
from ..schemas.config.conditions import Condition
from ..schemas.wording.catalogue import fill
from ..schemas.wording.numbers import exact
from .translations import publication_wording


def indicator_titles(config: Config, language: str) -> dict[str, str]:
    """By id. Titles that would coincide are told apart by their poverty lines, or else by their ids."""

    def say(key: str, **fields: str) -> str:
        return fill(publication_wording(config.publication.texts, key, language), language, fields)

    def title(indicator: Indicator) -> str:
        if indicator.label:
            return in_language(indicator.label, language)
        conditions = (_condition(each, language) for each in indicator.filter)
        return ", ".join([say(f"label_{indicator.kind}", name=indicator.id), *conditions])

    titles = {indicator.id: title(indicator) for indicator in config.indicator}
    lines = {each.id: each.poverty_line for each in config.indicator}
    for name in _coinciding(titles):
        if isinstance(line := lines[name], float):
            titles[name] = say("label_with_line", title=titles[name], line=exact(line, language))
    return titles | {name: f"{titles[name]} [{name}]" for name in _coinciding(titles)}


def _coinciding(titles: dict[str, str]) -> list[str]:
    uses = Counter(title.casefold() for title in titles.values())
    return [name for name, title in titles.items() if uses[title.casefold()] > 1]


def _condition(condition: Condition, language: str) -> str:
    """In signs, which need no translation."""

    def written(values: Sequence[float | str]) -> str:
        return "/".join(each if isinstance(each, str) else exact(each, language) for each in values)

    tests = {
        "=": condition.one_of,
        "\N{NOT EQUAL TO}": condition.not_in,
        "\N{GREATER-THAN OR EQUAL TO}": None if condition.min is None else [condition.min],
        "\N{LESS-THAN OR EQUAL TO}": None if condition.max is None else [condition.max],
    }
    return ", ".join(
        f"{condition.column} {sign} {written(values)}" for sign, values in tests.items() if values
    )
