"""What the release was made from, and what was done to it: notes, inputs, settings and versions."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import pandas as pd

from ...models.registry import CANDIDATES
from ..numbers import number
from .document import Block, Bullets, Heading, Paragraph, section, table, words
from .scope import Scope
from .wording import count, joined, model_title, with_titles

_MOST_NOTES, _MOST_FILES = 40, 60
_MODELS = CANDIDATES.keys() - {"direct"}  # which also names the step that comes before every model
# [run] changes no estimate, and its webhook's address may hold a secret.
_UNSHOWN = {"format", "run", "publication", "indicator"}


def processing(scope: Scope) -> Iterator[Block]:
    yield from section(Heading("Source data"), _inputs(scope.results.provenance.get("inputs", {})))
    yield from section(Heading("Data validation"), _validation(scope))
    yield from section(Heading("Settings and software"), _settings(scope))


def note_list(rows: pd.DataFrame, style: str = "small") -> Iterator[Block]:
    """Warnings first. A note that several models give is shown once, under all their names."""
    distinct = rows.sort_values("level", ascending=False, kind="stable").groupby("text", sort=False)
    entries = []
    for text, same in islice(distinct, _MOST_NOTES):
        models = joined(model_title(step) for step in same["step"] if step in _MODELS)
        warning = "Warning. " if same["level"].iloc[0] == "warning" else ""
        entries.append(f"{warning}{models}{': ' if models else ''}{with_titles(text)}")
    if rest := distinct.ngroups - len(entries):
        entries.append(f"And {number(rest)} more, in notes.csv.")
    if entries:
        yield Bullets(entries, style)


def _validation(scope: Scope) -> Iterator[Block]:
    notes = scope["notes"][scope["notes"]["step"] != "revisions"]
    general = (notes["indicator"] == "") & (notes["region"] == "") & (notes["step"] != "clusters")
    if general.any():
        yield Paragraph("The inputs passed validation. What was dropped, repaired or assumed on the way:")
        yield from note_list(notes[general])
    else:
        yield Paragraph("The inputs passed validation, with nothing dropped, repaired or assumed.")
    later = notes[~general]
    if len(later):
        warnings = later[later["level"] == "warning"]
        ending = f", with {count(len(warnings), 'warning')}:" if len(warnings) else "."
        yield Paragraph(f"The annexes hold {count(len(later), 'note')} from the later steps{ending}")
        placed = zip(scope.places(warnings), warnings["text"], strict=True)
        yield from note_list(warnings.assign(text=[f"For {place}: {text}" for place, text in placed]))


def _inputs(checksums: Mapping[str, str]) -> Iterator[Block]:
    if shown := dict(list(checksums.items())[:_MOST_FILES]):
        yield table(
            "Input files",
            [words("File", shown, 2.4), words("SHA-256", shown.values(), 5, "code")],
            f"{len(shown)} of {len(checksums)} are shown; manifest.json has all."
            if len(shown) < len(checksums)
            else "",
        )


def _settings(scope: Scope) -> Iterator[Block]:
    config = scope.config
    sections = config.model_dump(exclude=_UNSHOWN, exclude_none=True)
    rows = [(f"[{name}]", _keys(values)) for name, values in sections.items()]
    rows += [("[[indicator]]", _keys(each.model_dump(exclude_defaults=True))) for each in config.indicator]
    names, values = zip(*(row for row in rows if row[1]), strict=True)
    yield Paragraph(
        f"The seed is {config.release.seed}. The same inputs, settings and versions give the same estimates."
    )
    yield table("Settings in force", [words("Section", names, 1.1), words("Keys", values, 7)])
    if versions := scope.results.provenance.get("versions", {}):
        yield Paragraph(
            f"Versions: {', '.join(f'{name} {version}' for name, version in versions.items())}.", "small"
        )


def _keys(values: Mapping[str, object]) -> str:
    return ", ".join(
        f"{key} = {_value(value)}" for key, value in values.items() if value not in (None, [], {})
    )


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {_keys(value)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value.name if isinstance(value, Path) else value, ensure_ascii=False, default=str)
