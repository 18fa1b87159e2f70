"""The groups of each breakdown: where their populations came from, and how many of their figures can be used."""

from collections.abc import Iterator

import pandas as pd

from .document import Block, Paragraph, table
from .scope import Scope
from .text import sentences

_STATUSES = ["reliable", "caution", "withheld", "not_applicable"]


def breakdowns(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["breakdowns"]
    if rows.empty:
        return
    marks = {status: rows["status"] == status for status in _STATUSES}
    groups = rows.assign(**marks).groupby(["indicator", "breakdown", "group"], sort=False)
    found = (
        groups[_STATUSES]
        .sum()
        .assign(rse=groups["rse"].median(), source=groups["population_source"].unique())
    )
    found = found.reset_index()
    sources = (say.joined(say.term("population", name) for name in names) for names in found["source"])
    yield Paragraph(sentences(say("breakdowns_intro"), _gaps(scope)))
    yield table(
        say("breakdowns_caption"),
        [
            say.words("group", _names(scope, found), 2),
            scope.indicator_column(found["indicator"]),
            say.words("population_from", sources, 2),
            *(say.figures(f"status_{status}", found[status], 0) for status in _STATUSES),
            say.figures("median_rse", found["rse"], 1),
        ],
        sentences(
            say("breakdowns_note"),
            say("breakdowns_estimated") if (rows["population_source"] == "survey").any() else "",
        ),
    )


def _names(scope: Scope, rows: pd.DataFrame) -> Iterator[str]:
    say, settings = scope.say, {each.id: each for each in scope.config.breakdown}
    for breakdown, group in zip(rows["breakdown"], rows["group"], strict=True):
        own = settings[breakdown]
        yield f"{say.given(own.label) or breakdown}: {say.given(own.labels.get(group)) or group}"


def _gaps(scope: Scope) -> str:
    verdicts = scope["gaps"]["verdict"][scope["gaps"]["level"] == "area"]
    clear = verdicts.isin(["higher", "lower"]).sum()
    return scope.say("gaps_clear", clear=clear, count=len(verdicts)) if len(verdicts) else ""
