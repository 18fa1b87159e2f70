"""What the release was made from, and what was done to it: notes, inputs, settings and versions."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import pandas as pd

from ...models.estimators.registry import CANDIDATES
from .document import Block, Bullets, Heading, Paragraph, section, table
from .scope import Scope
from .text import sentences
from .wording import Wording

_MOST_NOTES, _MOST_FILES = 40, 60
_MODELS = CANDIDATES.keys() - {"direct"}  # which also names the step that comes before every model
# [run] changes no estimate, and its webhook's address may hold a secret.
_UNSHOWN = {"format", "run", "publication", "indicator", "breakdown", "withhold"}


def processing(scope: Scope) -> Iterator[Block]:
    say = scope.say
    yield from section(Heading(say("input_data")), _inputs(say, scope.results.provenance.get("inputs", {})))
    yield from section(Heading(say("validation")), _validation(scope))
    yield from section(Heading(say("settings")), _settings(scope))


def account(scope: Scope) -> list[Block]:
    """The lines with which `kecil check` ends."""
    say = scope.say
    lines = [say.message(note.text) for note in scope.results.notes if note.level == "account"]
    return [Heading(say("account")), Bullets(lines, "account")] if lines else []


def note_list(say: Wording, rows: pd.DataFrame, style: str = "small") -> Iterator[Block]:
    """Warnings first. A note that several models give is shown once, under all their names.

    `rows` may have a column `place`, which says what each is about.
    """
    rows = rows.assign(place=rows.get("place", "")).sort_values("level", ascending=False, kind="stable")
    distinct, entries = rows.groupby(["place", "text"], sort=False), []
    for (place, text), same in islice(distinct, _MOST_NOTES):
        models = say.joined(say.model(step) for step in same["step"] if step in _MODELS)
        warning = say("warning") if same["level"].iloc[0] == "warning" else ""
        subject = ", ".join(filter(None, [place and say("for_place", place=place), models]))
        entries.append(sentences(warning, subject and f"{subject}:", text))
    if rest := distinct.ngroups - len(entries):
        entries.append(say("notes_rest", count=rest))
    if entries:
        yield Bullets(entries, style)


def _validation(scope: Scope) -> Iterator[Block]:
    say, notes = scope.say, scope["notes"][scope["notes"]["step"] != "revisions"]
    general = (notes["indicator"] == "") & (notes["region"] == "") & (notes["step"] != "clusters")
    yield Paragraph(say("validation_notes" if general.any() else "validation_clean"))
    yield from note_list(say, notes[general])
    if len(later := notes[~general]):
        warnings = later[later["level"] == "warning"]
        key = "later_warnings" if len(warnings) else "later_notes"
        yield Paragraph(say(key, count=len(later), warnings=len(warnings)))
        yield from note_list(say, warnings.assign(place=scope.places(warnings)))


def _inputs(say: Wording, checksums: Mapping[str, str]) -> Iterator[Block]:
    if shown := dict(list(checksums.items())[:_MOST_FILES]):
        yield table(
            say("inputs_caption"),
            [say.words("file", shown, 2.4), say.words("checksum", shown.values(), 5, "code")],
            say("inputs_rest", shown=len(shown), count=len(checksums)) if len(shown) < len(checksums) else "",
        )


def _settings(scope: Scope) -> Iterator[Block]:
    say, config = scope.say, scope.config
    sections = config.model_dump(exclude=_UNSHOWN, exclude_none=True)
    rows = [(f"[{name}]", _keys(values)) for name, values in sections.items()]
    rows += [("[[indicator]]", _keys(each.model_dump(exclude_defaults=True))) for each in config.indicator]
    rows += [("[[breakdown]]", _keys(each.model_dump(exclude_defaults=True))) for each in config.breakdown]
    names, values = zip(*(row for row in rows if row[1]), strict=True)
    yield Paragraph(say("seed", seed=str(config.release.seed)))
    yield table(
        say("settings_caption"),
        [say.words("section", names, 1.1, "setting"), say.words("keys", values, 7, "setting")],
    )
    if versions := scope.results.provenance.get("versions", {}):
        listed = ", ".join(f"{name} {version}" for name, version in versions.items())
        yield Paragraph(say("versions", versions=listed), "small")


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
