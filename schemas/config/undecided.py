"""Keys that `kecil init` left to the user, written as `weight = { undecided = ["w1", "w2"] }`."""

from collections.abc import Iterator
from typing import Any

from ..errors import listing

UNDECIDED = "undecided"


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
