"""TOML files as people save them or `kecil init` drafts them, and pydantic's complaints in the user's terms."""

import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..errors import InputError, listing, suggestion
from .saved_as import encoding_of

Model = TypeVar("Model", bound=BaseModel)

_MAX_BYTES = 1_000_000
_MAX_DEPTH = 20
_TEXT_OR_COMMENT = re.compile(r'''("""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)''')
_HINTS = (
    ("[\u201c\u201d\u2018\u2019]", 'Use straight quotes ("), not the curly ones of a word processor.'),
    (r"\\", "Write paths with forward slashes, or between single quotes."),
    (r"=\s*-?\d+(,\d|\.\d{3}\.)", "Write numbers with a decimal point and no thousands separators."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[^\s\"'\[{\d]", "Put text between quotes."),
)

UNDECIDED = "undecided"


def read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path.name} is over 1 MB, so it is not a TOML file of settings. Check the path.")
    try:
        text = path.read_text(encoding=encoding_of(path) or "utf-8")
    except (OSError, UnicodeError):
        text = None
    if text is None:
        raise InputError(f"{path.name} cannot be read as text. Save it as UTF-8, and check its permissions.")
    # Spaces pasted from a web page or a word processor are mended, but not inside the user's texts.
    pieces = _TEXT_OR_COMMENT.split(text.lstrip("\ufeff").rstrip("\x1a"))
    pieces[::2] = [re.sub("[\xa0\u200b\u202f]", " ", piece) for piece in pieces[::2]]
    try:
        return _shallow(tomllib.loads("".join(pieces)))
    except tomllib.TOMLDecodeError as error:
        fault = str(error)
    except RecursionError:
        raise InputError(
            f"{path.name} is nested too deeply: no setting has over {_MAX_DEPTH} levels of lists and tables. "
            "Check its brackets and dotted keys."
        ) from None
    except ValueError:  # Python's limit on the digits of a whole number
        raise InputError(f"{path.name} has a number with thousands of digits. Correct it.") from None
    place = re.search(r"line (\d+)", fault)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct that line.")
    raise InputError(f"{path.name} is not valid TOML: {fault}. {hint}")


def _shallow(data: dict[str, Any]) -> dict[str, Any]:
    """Dotted keys nest without limit, and would exhaust the stack later, in validation."""
    level: list[Any] = [data]
    for _ in range(_MAX_DEPTH):
        nested = [each for each in level if isinstance(each, dict | list)]
        level = [item for each in nested for item in (each.values() if isinstance(each, dict) else each)]
    if level:
        raise RecursionError
    return data


def validate(model: type[Model], data: Mapping[str, Any], folder: Path) -> tuple[Model | None, list[str]]:
    """Return the model and its problems. Unknown keys are reported and left out, so checking can go on."""
    problems: list[str] = []
    known = _known_keys(model, data, (), problems)
    try:
        return model.model_validate(known, context={"folder": folder}), problems
    except ValidationError as error:
        complaints = error.errors(include_url=False)
    by_place: dict[str, list[str]] = {}
    for complaint in complaints:
        by_place.setdefault(_place(_keys(complaint, known)), []).append(_wording(complaint))
    for place, wordings in by_place.items():
        problems.append(f"{place}: {', or '.join(dict.fromkeys(wordings))}.")
    return None, problems


def _known_keys(annotation: Any, value: Any, keys: tuple[Any, ...], problems: list[str]) -> Any:
    """Copy `value` with keys and choices in their proper letter case, and without unknown keys."""
    forms = list(_forms(annotation))
    if isinstance(value, list):
        return [_known_keys(annotation, item, (*keys, n), problems) for n, item in enumerate(value)]
    if isinstance(value, str):
        choices = [c for form in forms if typing.get_origin(form) is typing.Literal for c in form.__args__]
        return value.strip().lower() if value.strip().lower() in choices else value
    if not isinstance(value, dict):
        return value
    for form in forms:
        if typing.get_origin(form) is dict:
            return {k: _known_keys(form.__args__[1], v, (*keys, k), problems) for k, v in value.items()}
        if isinstance(form, type) and issubclass(form, BaseModel):
            return _known_fields(form, value, keys, problems)
    return value


def _known_fields(
    model: type[BaseModel], table: dict[str, Any], keys: tuple[Any, ...], problems: list[str]
) -> dict[str, Any]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    known = {}
    for written, value in table.items():
        key = written.strip().lower()
        if key in known:
            problems.append(f"{_place((*keys, key))} is given twice. Remove one.")
        elif key in fields:
            known[key] = _known_keys(fields[key].annotation, value, (*keys, key), problems)
        else:
            advice = suggestion(key, fields) or f" The keys here are {', '.join(fields) or 'none'}."
            problems.append(f"{_place((*keys, written))}: unknown key.{advice}")
    return known


def _forms(annotation: Any) -> Iterator[Any]:
    """The types inside unions, lists and annotations."""
    if typing.get_origin(annotation) in (None, dict, typing.Literal):
        yield annotation
    else:
        for argument in typing.get_args(annotation):
            yield from _forms(argument)


def _keys(complaint: Any, data: Any) -> tuple[Any, ...]:
    """The complaint's location, without the names that pydantic gives to the members of a union."""
    keys = []
    for key in complaint["loc"]:
        if (isinstance(data, dict) and key in data) or (isinstance(data, list) and isinstance(key, int)):
            keys.append(key)
            data = data[key]
    return (*keys, complaint["loc"][-1]) if complaint["type"] == "missing" else tuple(keys)


def _place(keys: tuple[Any, ...]) -> str:
    path = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return path.removeprefix(".") or "the file"


def _wording(complaint: Any) -> str:
    kind, given = complaint["type"], complaint["input"]
    if kind == "missing":
        return "is required; add it"
    if kind == "string_pattern_mismatch":
        return f'"{given}" has characters that are not allowed (the pattern is {complaint["ctx"]["pattern"]})'
    if kind in ("model_type", "dict_type"):
        return "should be a table of keys"
    if kind == "path_type":
        return "should be a file name"
    if kind == "list_type" and isinstance(given, dict):
        return "should be a list of tables; write its heading in double brackets"
    wording = re.sub(r"^(Value error, |Input |List |String )", "", complaint["msg"]).rstrip(".")
    if kind == "literal_error" and isinstance(given, str):
        near = suggestion(given, re.findall(r"'([^']*)'", wording))
        return f'{wording}, not "{given}"' + (f" ({near.strip()})" if near else "")
    return wording


def undecided_keys(value: Any, place: str = "") -> Iterator[str]:
    """A problem for each such key of a release.toml."""
    if isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from undecided_keys(item, f"{place}[{number}]")
    elif isinstance(value, dict) and not place.endswith(".missing"):  # whose keys are the user's columns
        if place and list(value) == [UNDECIDED] and isinstance(choices := value[UNDECIDED], list):
            shown = [
                f'"{each}"'
                if isinstance(each, str)
                else str(each).lower()
                if isinstance(each, bool)
                else each
                for each in choices
            ]
            wanted = f"one of {listing(shown)}" if choices else "its value"
            yield f"{place}: is undecided. Write {wanted} in place of {{ {UNDECIDED} = ... }}; see its comment."
        else:
            for key, item in value.items():
                yield from undecided_keys(item, f"{place}.{key}".removeprefix("."))
