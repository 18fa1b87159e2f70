"""How the release differs from the earlier one."""

from collections.abc import Iterator

import pandas as pd

from ..numbers import number
from .document import Block, Paragraph, table, words
from .processing import note_list
from .scope import Scope
from .wording import count, figures, largest, model_title, period_column, top_note, verb


def revisions(scope: Scope) -> Iterator[Block]:
    rows, notes = scope["revisions"], scope["notes"][scope["notes"]["step"] == "revisions"]
    if notes.empty and "revisions" not in scope.results.tables:
        yield Paragraph("No earlier release was found to compare this one with.")
        return
    rows = rows.assign(size=rows["change"].abs() / rows["old_se"].where(rows["old_se"] > 0))
    yield Paragraph(revision_sentence(scope) or "No estimate differs from the earlier release.")
    yield from note_list(notes)
    if len(rows):
        yield _by_indicator(rows)
    if len(revised := rows.dropna(subset=["old", "new"])):
        yield _largest(scope, revised)


def large_revisions(scope: Scope) -> int:
    rows = scope["revisions"]
    return int((rows["change"].abs() > 2 * rows["old_se"]).sum())


def revision_sentence(scope: Scope) -> str:
    if not (revised := len(scope["revisions"])):
        return ""
    return (
        f"{count(revised, 'estimate')} {verb(revised, 'differs', 'differ')} from the earlier release, "
        f"{number(large_revisions(scope))} by more than two earlier standard errors."
    )


def _by_indicator(rows: pd.DataFrame) -> Block:
    old, new = rows["old"].notna(), rows["new"].notna()
    groups = rows.assign(revised=old & new, added=~old & new, removed=old & ~new).groupby(
        "indicator", sort=False
    )
    totals = groups[["revised", "added", "removed"]].sum()
    return table(
        "Revisions by indicator",
        [
            words("Indicator", totals.index, 1.6),
            *(figures(name.title(), totals[name], 0) for name in totals),
            figures("Mean change", groups["change"].mean(), width=1.3),
            figures("Median size (SE)", groups["size"].median(), 2, 1.4),
            figures("Largest size (SE)", groups["size"].max(), 2, 1.4),
        ],
        "The size of a revision is in standard errors (SE) of the earlier estimate.",
    )


def _largest(scope: Scope, rows: pd.DataFrame) -> Block:
    shown = largest(rows, rows["size"], 8)
    models = [
        "" if old == new else f"{model_title(old)} to {model_title(new)}"
        for old, new in zip(shown["old_model"], shown["model"], strict=True)
    ]
    return table(
        "The largest revisions",
        [
            words("Indicator", shown["indicator"], 1.2),
            scope.area_column(shown["area"]),
            period_column(shown),
            figures("Earlier", shown["old"]),
            figures("Now", shown["new"]),
            figures("Change", shown["change"]),
            figures("Size (SE)", shown["size"], 2),
            words("Change of model", models, 2.6),
        ],
        top_note(shown, rows, "revisions"),
    )
