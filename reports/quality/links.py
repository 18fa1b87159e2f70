"""Links for what the report's texts mention: its sections and annexes, the files beside it, and areas."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup, escape

from .scope import Scope

EVERY_AREA = "every-area"


def area_anchor(code: str) -> str:
    """A code is the user's text, so only its safe characters reach an address."""
    return "area-" + re.sub("[^A-Za-z0-9]", lambda found: f"_{ord(found[0]):x}_", code)


@dataclass(frozen=True)
class Links:
    """main: the main report's file, or "" within it. annexes: the address of the annexes, if there are any.

    area_files: by area, the file that has its rows, or "" for this one.
    """

    scope: Scope
    main: str
    annexes: str
    area_files: Mapping[str, str]

    def __call__(self, text: str) -> Markup:
        pieces: list[Markup] = []
        done = 0
        for found in self._mention.finditer(text):
            start, address = self._target(found)
            if address and start >= done:
                link = Markup('<a href="{}">{}</a>').format(address, text[start : found.end()])
                pieces, done = [*pieces, escape(text[done:start]), link], found.end()
        return Markup().join([*pieces, escape(text[done:])])

    def area(self, code: str) -> str:
        return f"{self.area_files[code]}#{area_anchor(code)}" if code in self.area_files else ""

    def _target(self, found: re.Match[str]) -> tuple[int, str]:
        if code := found["code"]:
            name = f"{self.scope.area_names.get(code)} "
            is_named = found.string.endswith(name, 0, found.start())
            return found.start() - len(name), self.area(code) if is_named else ""
        if found["section"]:
            return found.start(), f"{self.main}#section-{found['section']}"
        return found.start(), self._files.get(found["file"], "") if found["file"] else self.annexes

    @cached_property
    def _mention(self) -> re.Pattern[str]:
        say = self.scope.say
        section = re.escape(say("section_mention"))
        return re.compile(
            rf"\b{section} (?P<section>1\d|[1-9])\b|(?P<file>\b[a-z_]+\.(?:csv|json))\b"
            rf"|\b(?:{say('annex_mentions')})\b|\((?P<code>[^()\s]+)\)"
        )

    @cached_property
    def _files(self) -> dict[str, str]:
        """A file of the user's may have the name of one of ours, and then neither is linked."""
        results = self.scope.results
        names = {f"{name}.csv" for name in ("estimates", "notes", *results.tables)}
        inputs = {path.rpartition("/")[2] for path in results.provenance.get("inputs", {})}
        return {name: name for name in names - inputs} | {"manifest.json": "../manifest.json"}
