"""The quality gates: what each found, and what to do about one that failed."""

from collections.abc import Iterable, Iterator
from typing import get_args

import pandas as pd

from ...schemas.config.quality import Gate
from .document import Block, Bullets, Paragraph, table
from .scope import Scope
from .text import brief, sentences
from .wording import Wording

_MOST_FINDINGS = 16
_ORDER = {"fail": 0, "overridden": 1, "pass": 2}
_OF_PRECISION = ("publishable", "max_withheld", "max_median_rse")


def remedy(say: Wording, gate: str) -> str:
    return say.term("remedy", "precision" if gate in _OF_PRECISION else gate, say("correct_the_cause"))


def how_to_override(say: Wording, names: Iterable[str]) -> str:
    lines = say.joined(say("override_line", gate=gate) for gate in names if gate in get_args(Gate))
    return say("to_override", lines=lines) if lines else ""


def gates(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["gates"]
    if rows.empty:
        yield Paragraph(say("gates_none"))
        return
    verdicts = rows["verdict"].value_counts().reindex(_ORDER, fill_value=0)
    yield Paragraph(say("gates_intro", count=len(rows), **verdicts))
    shown = rows.sort_values("verdict", key=lambda verdict: verdict.map(_ORDER), kind="stable")
    if len(rows) > _MOST_FINDINGS:
        yield _tally(say, rows)
        shown = shown[shown["verdict"] != "pass"].head(_MOST_FINDINGS)
    if len(shown):
        yield table(
            say("gates_caption"),
            [
                say.words("gate", (_with_key(say, gate) for gate in shown["gate"]), 2.3),
                say.words("applies_to", scope.places(shown), 1.4),
                say.verdicts(shown["verdict"]),
                say.words("finding", (brief(detail, 700) for detail in shown["detail"]), 4.9),
            ],
            say.top_note(shown, rows, "gates"),
        )
    failed, overridden = (
        rows[rows["verdict"] == name].drop_duplicates("gate") for name in ("fail", "overridden")
    )
    entries = [
        sentences(say("gate_remedy", gate=gate, remedy=remedy(say, gate)), how_to_override(say, [gate]))
        for gate in failed["gate"]
    ]
    entries += [say("gate_reason", gate=row.gate, reason=row.reason) for row in overridden.itertuples()]
    if entries:
        yield Bullets(entries)


def _with_key(say: Wording, gate: str) -> str:
    return f"{say.term('gate_title', gate)} ({gate})"


def _tally(say: Wording, rows: pd.DataFrame) -> Block:
    tally = pd.crosstab(rows["gate"], rows["verdict"]).reindex(columns=list(_ORDER), fill_value=0)
    return table(
        say("gates_tally"),
        [
            say.words("gate", (_with_key(say, gate) for gate in tally.index), 3),
            say.figures("passed", tally["pass"], 0),
            say.figures("failed", tally["fail"], 0),
            say.figures("verdict_overridden", tally["overridden"], 0),
        ],
    )
