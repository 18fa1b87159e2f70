"""The first page: may the release go out, and what should be looked at first."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from .accuracy import precision, reliability_rule, status_columns
from .document import Block, Table, table
from .gates import how_to_override
from .points import Point, faults, points
from .scope import Scope
from .text import sentences
from .wording import Wording

_MOST_INDICATORS = 8


@dataclass(frozen=True)
class Verdict:
    tone: str  # "pass", "warn" or "fail"
    headline: str
    explanation: str
    blocks: list[Block]


def verdict(scope: Scope) -> Verdict:
    say, to_review = scope.say, list(points(scope))
    failed = scope["gates"]["gate"][scope["gates"]["verdict"] == "fail"]
    lists = [("faults", list(faults(scope)), how_to_override(say, failed)), ("points", to_review, "")]
    tables = [_points(say, caption, entries, note) for caption, entries, note in lists if entries]
    return Verdict(*_outcome(scope, len(to_review)), [_overview(scope), *tables])


def _outcome(scope: Scope, to_review: int) -> tuple[str, str, str]:
    """The tone, the headline and its explanation."""
    say, gates, checks = scope.say, scope["gates"], scope["diagnostics"]["verdict"]
    failed, overridden = (
        gates["gate"][gates["verdict"] == name].nunique() for name in ("fail", "overridden")
    )
    if failed:
        return "fail", say("unfit"), say("unfit_why", count=failed)
    if overridden:
        return "warn", say("overridden"), say("overridden_why", count=overridden)
    why = say("fit_why" if len(gates) else "fit_ungated")
    if applied := (checks != "not_applicable").sum():
        why = sentences(why, say("fit_diagnostics", count=applied, passed=(checks == "pass").sum()))
    return ("warn", say("fit_with_points", count=to_review), why) if to_review else ("pass", say("fit"), why)


def _points(say: Wording, caption: str, entries: Sequence[Point], note: str) -> Table:
    columns = [
        say.words("what_was_found", (point.finding for point in entries), 1.1),
        say.words("what_it_means", (point.meaning for point in entries), 1),
        say.words("what_to_do", (point.action for point in entries), 1),
    ]
    return table(say(caption), columns, note)


def _overview(scope: Scope) -> Table:
    say, rows = scope.say, precision(scope, "indicator").join(scope.results.rse_gains())
    shown = rows.sort_values("withheld", ascending=False, kind="stable").head(_MOST_INDICATORS)
    shown = rows[rows.index.isin(shown.index)]
    models = scope.models.groupby("indicator")["model"].agg(lambda names: _commonest(say, names))
    rest = say("overview_rest", shown=len(shown), count=len(rows)) if len(shown) < len(rows) else ""
    return table(
        say("overview_caption"),
        [
            scope.indicator_column(shown.index, 2.8),
            say.words("model", models.reindex(shown.index, fill_value=""), 2.2),
            *status_columns(say, shown),
            say.figures("direct_rse", shown["direct_rse"], 1, 0.9),
            say.figures("final_rse", shown["sampled_rse"], 1, 0.9),
        ],
        sentences(
            reliability_rule(scope), say("overview_note_last" if scope.periods[1:] else "overview_note"), rest
        ),
    )


def _commonest(say: Wording, models: pd.Series) -> str:
    tally = models.value_counts()
    model = say.model(tally.index[0])
    return (
        say("model_in_most", model=model, most=tally.iloc[0], count=len(models)) if len(tally) > 1 else model
    )
