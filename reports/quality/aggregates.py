"""The estimates for larger areas, each beside the survey's own figure."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...schemas.config import Indicator
from .document import Block, Paragraph, table
from .scope import Scope, with_code
from .text import sentences
from .wording import Wording

_MOST_ROWS = 120  # of an indicator
_FAR = 2  # standard errors of the direct figure


def release_aggregates(scope: Scope) -> Iterator[Block]:
    """With several regions, the parents that lie in one are left to its annex."""
    say, rows = scope.say, scope["aggregates"]
    if rows.empty:
        return
    in_annexes = len(scope.regions) > 1 and _of_one_region(rows).any()
    yield Paragraph(
        sentences(
            say("aggregates_intro"),
            _agreement(say, rows),
            _withheld(say, rows),
            say("aggregates_in_annexes") if in_annexes else "",
        )
    )
    for indicator, own in scope.by_indicator():
        rows = own["aggregates"]
        yield from _table(own, indicator, rows[~_of_one_region(rows)] if in_annexes else rows)


def region_aggregates(scope: Scope, indicator: Indicator) -> Iterator[Block]:
    """For a scope of one indicator and region."""
    rows = scope["aggregates"]
    return _table(scope, indicator, rows[_of_one_region(rows)])


def _of_one_region(rows: pd.DataFrame) -> pd.Series:
    return (rows["level"] == "parent") & (rows["region"] != "")


def _gaps(rows: pd.DataFrame) -> pd.Series:
    return (rows["estimate"] - rows["direct"]) / rows["direct_se"].where(rows["direct_se"] > 0)


def _agreement(say: Wording, rows: pd.DataFrame) -> str:
    gaps = _gaps(rows).dropna()
    if far := (gaps.abs() > _FAR).sum():
        return say("aggregates_far", count=len(gaps), far=far)
    return say("aggregates_near") if len(gaps) else ""


def _withheld(say: Wording, rows: pd.DataFrame) -> str:
    tally = rows["reason"][rows["status"] == "withheld"].value_counts()
    if tally.empty:
        return say("aggregates_all_shown")
    if len(tally) == 1:
        reason = say.term("because", tally.index[0])
        return say("aggregates_withheld_alike", withheld=tally.sum(), count=len(rows), reason=reason)
    reasons = (
        say("aggregates_reason", count=count, reason=say.term("because", reason))
        for reason, count in tally.items()
    )
    return say("aggregates_withheld", withheld=tally.sum(), count=len(rows), reasons=say.joined(reasons))


def _table(scope: Scope, indicator: Indicator, rows: pd.DataFrame) -> Iterator[Block]:
    if rows.empty:
        return
    say, decimals = scope.say, scope.decimals
    rows = rows.assign(gap=_gaps(rows), order=rows["level"].map({"all": 0, "parent": 2}).fillna(1))
    telling = rows.assign(nearness=-rows["gap"].abs()).sort_values(["order", "nearness"], kind="stable")
    shown = rows[rows.index.isin(telling.index[:_MOST_ROWS])].sort_values(
        ["order", "level", "area"], kind="stable"
    )
    yield table(
        say("aggregates_caption", indicator=say.indicator(indicator)),
        [
            say.words("aggregate", (_name(say, row) for row in shown.itertuples()), 2.5),
            say.periods(shown),
            say.figures("estimate", shown["estimate"], decimals),
            say.figures("lower", shown["lower"], decimals),
            say.figures("upper", shown["upper"], decimals),
            say.figures("direct", shown["direct"], decimals),
            say.figures("direct_se", shown["direct_se"], decimals, 1.3),
            say.figures("gap", shown["gap"], 1, 0.7, signed=True),
            say.words("status", (_status(say, row) for row in shown.itertuples()), 2.4),
        ],
        sentences(
            say("aggregates_bounds"),
            say("aggregates_note") if shown["gap"].notna().any() else "",
            say.top_note(shown, rows, "aggregates"),
        ),
        shown["gap"].abs() > _FAR,
    )


def _name(say: Wording, row: Any) -> str:
    if row.level == "all":
        return say("all_areas")
    name = with_code({row.area: row.name}, row.area)
    return name if row.level == "parent" else f"{row.level}: {name}"


def _status(say: Wording, row: Any) -> str:
    status = say.term("status", row.status)
    return f"{status}: {say.term('withheld', row.reason)}" if row.status == "withheld" else status
