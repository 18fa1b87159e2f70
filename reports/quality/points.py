"""What the person who signs should look at: each finding, what it means for the figures, and what to do."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd

from ...schemas.wording.message import decoded
from .gates import remedy
from .revisions import is_large
from .scope import Scope
from .text import brief, sentences
from .wording import Wording, areas_in

_LARGE_ADJUSTMENT = 10  # percent
_LONGEST_QUOTATION = 240
_MOST_NAMED = 5


@dataclass(frozen=True)
class Point:
    finding: str
    meaning: str
    action: str


def faults(scope: Scope) -> Iterator[Point]:
    """The gates that stopped the release."""
    say = scope.say
    for gate, rows in _gates(scope, "fail"):
        found = say("gate_failed", gate=say.term("gate_title", gate), places=_where(scope, rows))
        detail = _quoted(say, rows["detail"].iloc[0], len(rows))
        yield Point(
            sentences(found, detail),
            _meaning_of_gate(say, gate),
            sentences(remedy(say, gate), _named(scope, rows)),
        )


def points(scope: Scope) -> Iterator[Point]:
    """Gravest first."""
    yield from _overrides(scope)
    yield from _on_models(scope)
    yield from _on_estimates(scope)
    yield from _warnings(scope)


def _point(say: Wording, subject: str, more: str = "", /, **fields: Any) -> Point:
    found = sentences(say(f"found_{subject}", **fields), more)
    return Point(found, say(f"means_{subject}"), say(f"do_{subject}"))


def _gates(scope: Scope, verdict: str) -> Iterator[tuple[str, pd.DataFrame]]:
    return iter(scope["gates"][scope["gates"]["verdict"] == verdict].groupby("gate", sort=False))


def _meaning_of_gate(say: Wording, gate: str) -> str:
    return say.term("means_gate", gate, say("means_unknown"))


def _where(scope: Scope, rows: pd.DataFrame) -> str:
    return brief(scope.say.joined(scope.places(rows), 3), 150)


def _named(scope: Scope, rows: pd.DataFrame) -> str:
    """The areas that these findings name, each finding's first ones first."""
    lists = [areas_in(decoded(message)) for message in rows["message"] if message]
    codes = [code for codes in zip_longest(*lists) for code in codes if code]
    names = scope.say.joined(map(scope.area_name, codes), _MOST_NAMED)
    return scope.say("look_first_at", names=names) if names else ""


def _quoted(say: Wording, text: str, among: int) -> str:
    """The first of several texts."""
    text = brief(text, _LONGEST_QUOTATION)
    return say("the_first", text=text) if among > 1 else text


def _overrides(scope: Scope) -> Iterator[Point]:
    say = scope.say
    for gate, rows in _gates(scope, "overridden"):
        title, reason = say.term("gate_title", gate), brief(rows["reason"].iloc[0], _LONGEST_QUOTATION)
        found = say("gate_overridden", gate=title, places=_where(scope, rows), reason=reason)
        yield Point(found, _meaning_of_gate(say, gate), say("do_override"))


def _on_models(scope: Scope) -> Iterator[Point]:
    say, checks, comparison = scope.say, scope["diagnostics"], scope["comparison"]
    for check, rows in checks[checks["verdict"] == "fail"].groupby("check", sort=False):
        yield Point(
            say("check_failed", check=say.term("check", check), places=_where(scope, rows)),
            say.term("means_check", check, say("means_unknown")),
            sentences(say.term("do_check", check, say("correct_the_cause")), _named(scope, rows)),
        )
    if len(rows := comparison[comparison["outcome"] == "failed"]):
        models = say.joined(map(say.model, rows["model"]), 3)
        yield _point(say, "failed_fits", count=len(rows), models=models, places=_where(scope, rows))
    if len(rows := _pinned_and_beaten(scope)):
        yield _point(say, "beaten", places=_where(scope, rows))


def _pinned_and_beaten(scope: Scope) -> pd.DataFrame:
    """By more than the standard error of the difference."""
    rows = scope["comparison"]
    behind = rows["score"] - rows.groupby(["indicator", "region"])["score"].transform("min")
    pinned = rows["indicator"].isin([each.id for each in scope.config.indicator if each.model])
    return rows[pinned & (rows["outcome"] == "chosen") & (behind > rows["score_se"])]


def _on_estimates(scope: Scope) -> Iterator[Point]:
    say, estimates, benchmarks = scope.say, scope["estimates"], scope["benchmark"]
    rse, modelled = scope.results.rse_gains(), scope.models["indicator"][scope.models["model"] != "direct"]
    if len(level := rse.index[(rse["sampled_rse"] >= rse["direct_rse"]) & rse.index.isin(modelled)]):
        yield _point(say, "no_gain", indicators=say.titles(level, 3))
    if large := is_large(scope["revisions"]).sum():
        yield _point(say, "revised", count=large)
    if len(rows := benchmarks[benchmarks["adjustment"].abs() > _LARGE_ADJUSTMENT]):
        most = say.percent(rows["adjustment"].abs().max())
        yield _point(say, "adjusted", most=most, places=_where(scope, rows))
    if (estimates["status"] == "withheld").any():
        yield _withheld(say, estimates)


def _withheld(say: Wording, estimates: pd.DataFrame) -> Point:
    withheld, missing = estimates["status"] == "withheld", estimates["estimate"].isna().sum()
    shares = 100 * withheld.groupby(estimates["indicator"]).mean()
    worst = say("largest_share", share=say.percent(shares.max()), indicator=say.title(shares.idxmax()))
    return _point(
        say,
        "withheld",
        worst if len(shares) > 1 else "",
        withheld=withheld.sum(),
        count=len(estimates),
        unreached=say("unreached", count=missing) if missing else "",
    )


def _warnings(scope: Scope) -> Iterator[Point]:
    say, checks, notes = scope.say, scope["diagnostics"], scope["notes"]
    if len(rows := checks[checks["verdict"] == "warn"]):
        applied = (checks["verdict"] != "not_applicable").sum()
        yield _point(
            say, "check_warnings", count=len(rows), applied=applied, checks=say.checks(rows["check"], 4)
        )
    if len(texts := notes["text"][notes["level"] == "warning"].unique()):
        yield _point(say, "run_warnings", _quoted(say, texts[0], len(texts)), count=len(texts))
