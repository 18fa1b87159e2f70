"""What a run has to say to the readers of its reports, in a form that any language can word."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

from .catalogue import fill, read_catalogue, shown
from .numbers import MINUS

MESSAGES = Path(__file__).with_name("messages")


class Message(str):
    """A key of messages-*.toml and its values. As a string it is the English wording, for a terminal or a table.

    A value is a text that no language changes, a number, a message, or a list of those. `+` and f-strings give a
    plain string, so join messages with `sentences`.
    """

    key: str
    values: dict[str, Any]

    def __new__(cls, key: str, /, **values: Any) -> Self:
        values = {name: _storable(value) for name, value in values.items()}
        message = super().__new__(cls, fill(read_catalogue(MESSAGES, "en")[key], "en", values, _in_ascii))
        message.key, message.values = key, values
        return message

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.key,), self.values

    def worded(self, language: str, titles: Mapping[str, Callable[[str], str]]) -> str:
        """`titles` words the names that a field such as {winner:model} asks for."""

        def show(value: Any, form: str, language: str) -> str:
            if isinstance(value, Message):
                return value.worded(language, titles)
            return titles[form](value) if form in titles else shown(value, form, language)

        return fill(read_catalogue(MESSAGES, language)[self.key], language, self.values, show)


def sentences(*texts: str | None) -> Message:
    """One after another, without the empty ones."""
    parts = [as_message(text) for text in texts if text]
    return parts[0] if len(parts) == 1 else Message("sentences", parts=parts)


def prefixed(subject: str, text: Message) -> Message:
    """With a file, a period or another message in front, if there is one."""
    return Message("prefixed", subject=subject, text=text) if subject else text


def list_of(items: Iterable[object], limit: int = 10) -> Message:
    """The distinct items, and a count of those beyond `limit`."""
    names = list(dict.fromkeys(item if isinstance(item, Message) else str(item) for item in items))
    if len(names) <= limit:
        return Message("list", items=names)
    return Message("list_and_more", items=names[:limit], count=len(names) - limit)


def as_message(text: str) -> Message:
    """Plain English, such as an error's, has no translation: other languages say where to read it."""
    return text if isinstance(text, Message) else Message("english", text=text)


def encoded(text: str) -> str:
    """As JSON, for the column `message` of a table."""

    def tree(value: Any) -> Any:
        if isinstance(value, Message):
            return {"key": value.key, "values": {name: tree(each) for name, each in value.values.items()}}
        return [tree(each) for each in value] if isinstance(value, list) else value

    return json.dumps(tree(as_message(text)), ensure_ascii=False, separators=(",", ":"))


def decoded(text: str) -> Message:
    def built(node: Any) -> Any:
        if isinstance(node, dict):
            return Message(node["key"], **{name: built(each) for name, each in node["values"].items()})
        return [built(each) for each in node] if isinstance(node, list) else node

    return built(json.loads(text))


def _storable(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_storable(each) for each in value]
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):  # the last digits differ between machines
        return float(f"{value:.12g}") if math.isfinite(value) else Message("undefined")
    return value if isinstance(value, Message) else str(value)


def _in_ascii(value: Any, form: str, language: str) -> str:
    return value if isinstance(value, str) else shown(value, form, language).replace(MINUS, "-")
