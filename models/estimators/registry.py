"""The models that a release can use, and their options."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

from kecil.schemas.config import Indicator
from kecil.schemas.errors import listing, suggestion

from .candidate import Candidate

# Each has a tuple CANDIDATES.
_MODULES = (
    "baselines",
    "multilevel.candidates",
    "projection.candidates",
    "area.candidates",
    "unit.candidates",
    "temporal.candidates",
)
CANDIDATES: Mapping[str, Candidate] = {
    candidate.name: candidate
    for name in _MODULES
    for candidate in import_module(f".{name}", __package__).CANDIDATES
}


def model_problems(indicator: Indicator) -> Iterator[str]:
    """Unknown models, options and option values in an indicator's configuration."""
    place = f'Indicator "{indicator.id}"'
    listed = [] if indicator.models == "auto" else indicator.models
    for name in [*listed, *([indicator.model] if indicator.model else []), *indicator.options]:
        if name not in CANDIDATES:
            yield f'{place}: "{name}" is not a model.{suggestion(name, CANDIDATES)} Models: {listing(CANDIDATES, 40)}.'
    for name, options in indicator.options.items():
        if name in CANDIDATES:
            yield from (f"{place}: {problem}" for problem in option_problems(CANDIDATES[name], options))


def option_problems(candidate: Candidate, options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        if key not in candidate.options:
            known = listing(candidate.options) or "none"
            yield f'{candidate.name} has no option "{key}".{suggestion(key, candidate.options)} Its options: {known}.'
        elif isinstance(default := candidate.options[key], tuple):
            if value not in default:
                yield f"option {key} of {candidate.name} must be one of: {listing(default)}."
        elif default is not None and _sort_of(value) != _sort_of(default):
            yield f"option {key} of {candidate.name} must be {_sort_of(default)}, such as {default!r}."


def _sort_of(value: object) -> str:
    return {bool: "true or false", int: "a number", float: "a number", str: "text"}.get(type(value), "a list")
