"""Problems and notes gathered over all files, so that the user hears of them in one pass."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import pandas as pd

from .columns import FILE, ROW
from .errors import InputError, raise_problems
from .inputs import Note
from .wording.message import Message, as_message, list_of, prefixed

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def note(self, text: Message) -> None:
        self.notes.append(Note(text))

    def warn(self, text: Message) -> None:
        self.notes.append(Note(text, "warning"))

    def account(self, text: Message) -> None:
        """A figure of what was read, which a user would see to be wrong where no rule could."""
        self.notes.append(Note(text, "account"))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the problems of an InputError that ends the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems


def row_list(numbers: Iterable[object]) -> Message:
    """Say "row 5" or "rows 5, 9 and 40 more"."""
    distinct = list(dict.fromkeys(numbers))
    return Message("rows" if len(distinct) > 1 else "row", rows=list_of(distinct, limit=5))


def places(rows: pd.DataFrame) -> Message:
    """Say where rows came from, as in "a.csv rows 3, 4"."""
    by_file = rows.groupby(FILE)[ROW]
    return Message(
        "clauses",
        parts=[Message("rows_of_file", file=name, rows=row_list(sorted(own))) for name, own in by_file],
    )


@contextmanager
def about(place: str) -> Iterator[None]:
    """Lead each problem that the block raises with its place, if that has a name."""
    try:
        yield
    except InputError as error:
        raise InputError(*(prefixed(place, as_message(text)) for text in error.problems)) from None


def collected(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Call `function` for each item, and raise the problems of all together."""
    findings, results = Findings(), []
    for item in items:
        with findings.collecting():
            results.append(function(item))
    raise_problems(findings.problems)
    return results
