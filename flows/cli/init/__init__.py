"""`kecil init`: write a release.toml, and say what was found and what is still needed."""

import os
import shlex
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path

from ....schemas.errors import InputError, listing
from .draft import Draft, printable


def start_release(folder: Path) -> list[str]:
    path = folder / "release.toml"
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and Kecil overwrites nothing. Edit it, or name another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    check = f"kecil check {shlex.quote(path.as_posix())}"
    starter = resources.files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")
    if not any(folder.iterdir()):
        _write(path, starter)
        return [f"Wrote {path}. Edit it, then run: {check}"]

    from .proposal import propose  # the readers take long to import

    draft = propose(folder)
    _write(path, draft.as_toml() if draft.sections else starter)
    return [printable(line) for line in _summary(draft, path, check)]


def _write(path: Path, text: str) -> None:
    with path.open("x", encoding="utf-8") as file:
        file.write(text)


def _summary(draft: Draft, path: Path, check: str) -> Iterator[str]:
    needed = [
        f"{key}: {entry.reason}."
        + (f" Choices: {listing(map(_choice, entry.value))}." if entry.value else "")
        for key, entry in draft.undecided()
    ]
    if not draft.sections:
        needed = ["survey records, or direct estimates with a column named like se, variance or rse."]
    blocks = {
        "Found": _by_text(draft.used),
        "Passed over": _by_text(draft.passed),
        "Still needed": needed,
        "Worth adding": draft.advice,
    }
    for heading, lines in blocks.items():
        yield from [f"{heading}:", *(f"  {line}" for line in lines), ""] if lines else []
    if not draft.sections:
        yield f"Wrote {path} as an example. Edit it, then run: {check}"
    else:
        decide = "decide those marked DECIDE, " if needed else ""
        yield f"Wrote {path}. Read the lines marked GUESS, {decide}then run: {check}"


def _by_text(files: Mapping[str, str]) -> list[str]:
    return [
        f"{listing((name for name in files if files[name] == text), 6)}: {text}"
        for text in dict.fromkeys(files.values())
    ]


def _choice(value: object) -> str:
    return '""' if value == "" else str(value).lower() if isinstance(value, bool) else str(value)
