"""Write docs/release-toml.md from the configuration classes and the registry of models."""

import json
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from kecil.models.estimators.registry import CANDIDATES
from kecil.schemas.config import Config
from kecil.schemas.config.conditions import Condition
from kecil.schemas.layouts import Layout

PAGE = Path(__file__).resolve().parent.parent / "docs" / "release-toml.md"

_OPENING = """\
<!-- `make docs` writes this page. To change it, edit the descriptions in schemas/config/. -->
# `release.toml`

Paths are relative to the file. Keys and choices may be in any letter case, and an unknown key is an error that
suggests the nearest known one. A key that cannot take effect gets a warning, or stops the release if a figure would
be wrong.

Defaults are in parentheses. A type in the plural is a list; one file or condition needs no brackets. A *wording* is a
text, or `{ en = "...", id = "..." }`."""
_MODELS = """\
## Models

The options go under `options.MODEL` of an indicator, or in `kecil fit --option`. The default comes first. The pages on
[area-level](area-models.md), [unit-level](unit-models.md) and [panel](panel-models.md) models explain them."""
_WORDS = {
    str: "text",
    int: "integer",
    float: "number",
    bool: "boolean",
    Path: "path",
    date: "date",
}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}

Headings = dict[type[BaseModel], str]


def reference(config: type[Config] = Config) -> str:
    settings = _headings(config, "", {})
    del settings[Condition]  # it serves several sections, so it follows them all
    settings[Condition] = "A condition"
    layouts = _headings(Layout, "layout", {Layout: "A layout file", **settings})
    described: dict[tuple[type, str], str] = {}
    parts = [_OPENING, _keys(config, layouts, described)]
    parts += [_section(model, layouts, described) for model in settings]
    parts += [_MODELS, _models()]
    parts += [_section(model, layouts, described) for model in layouts if model not in settings]
    return "\n\n".join(parts) + "\n"


def _headings(model: type[BaseModel], path: str, found: Headings) -> Headings:
    """Name each table after the first key that holds it."""
    for key, field in model.model_fields.items():
        for inner in _tables_in(field.annotation):
            if inner not in found:
                own = f"{path}.{key}".lstrip(".")
                found[inner] = f"`{own}`"
                _headings(inner, own, found)
    return found


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)


def _section(model: type[BaseModel], headings: Headings, described: dict[tuple[type, str], str]) -> str:
    level = "###" if "." in headings[model] else "##"
    opening = " ".join((model.__doc__ or "").split())
    return "\n\n".join(
        filter(None, [f"{level} {headings[model]}", opening, _keys(model, headings, described)])
    )


def _keys(model: type[BaseModel], headings: Headings, described: dict[tuple[type, str], str]) -> str:
    """A key that several tables inherit is described under the first. `described` remembers where."""
    rows: list[list[str]] = []
    inherited: dict[str, list[str]] = {}
    for key, field in model.model_fields.items():
        owner = next(base for base in model.__mro__ if key in base.__annotations__)
        if (owner, key) in described:
            inherited.setdefault(described[owner, key], []).append(f"`{key}`")
            continue
        if not field.description:
            raise ValueError(f"{owner.__name__}.{key} needs Field(description=...).")
        described[owner, key] = headings.get(model, "")
        kind = _kind(field.annotation, headings) + _bounds(field.metadata)
        rows.append([f"`{field.alias or key}`", kind + _default(field), field.description])
    shared = [f"Also {', '.join(keys)}, as in {_link(place, place)}." for place, keys in inherited.items()]
    return "\n\n".join([_table(["Key", "Type", "Meaning"], rows), *shared])


def _kind(annotation: Any, headings: Headings, plural: str = "") -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _kind(arguments[0], headings, plural)
    if origin is Literal:
        return ", ".join(map(_toml, arguments))
    if origin in (Union, UnionType):
        given = [argument for argument in arguments if argument is not NoneType]
        if given == [str, dict[str, str]]:
            return f"wording{plural}"
        return " or ".join(_kind(argument, headings, plural) for argument in given)
    if origin is list:
        items = _kind(arguments[0], headings, "s")
        return f"list of {items}" if get_origin(arguments[0]) is Literal else items
    if origin is dict:
        keys = _kind(arguments[0], headings) if get_origin(arguments[0]) is Literal else "key"
        values = "tables" if get_origin(arguments[1]) is dict else _kind(arguments[1], headings, "s")
        return f"{values} by {keys}"
    if annotation in headings:
        return _link(f"table{plural}", headings[annotation])
    return _WORDS[annotation] + plural


def _bounds(constraints: list[Any]) -> str:
    limits = [
        f" {sign}{getattr(constraint, name)}"
        for constraint in constraints
        for name, sign in _BOUNDS.items()
        if hasattr(constraint, name)
    ]
    return ",".join(limits)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return ", required"
    unset = field.default in (None, "", [], {}) or isinstance(field.default, BaseModel)
    return "" if unset else f" ({_toml(field.default)})"


def _models() -> str:
    rows = [
        [f"`{name}`", candidate.title["en"], "; ".join(_option(*item) for item in candidate.options.items())]
        for name, candidate in CANDIDATES.items()
    ]
    return _table(["Model", "Title", "Options"], rows)


def _option(name: str, default: Any) -> str:
    choices = default if isinstance(default, tuple) else (default,)
    return f"`{name}`: " + ("unset" if default is None else ", ".join(map(_toml, choices)))


def _toml(value: Any) -> str:
    return f"`{json.dumps(value)}`"


def _link(text: str, heading: str) -> str:
    return f"[{text}](#{re.sub(r'[^a-z_ ]', '', heading.lower()).replace(' ', '-')})"


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
