"""How the release differs from the earlier one."""

from collections.abc import Iterator

import pandas as pd

from .document import Block, Paragraph, table, words
from .processing import note_list
from .scope import Scope
from .wording import figures, largest, model_title, period_column, top_note


def revisions(scope: Scope) -> Iterator[Block]:
    rows, notes = scope["revisions"], scope["notes"][scope["notes"]["step"] == "revisions"]
    if notes.empty and "revisions" not in scope.results.tables:
        yield Paragraph("No earlier release was found to compare this one with.")
        return
    yield from note_list(notes, style="")
    if rows.empty:
        yield from [Paragraph("No estimate differs from the earlier release.")] if notes.empty else []
        return
    rows = rows.assign(size=rows["change"].abs() / rows["old_se"].where(rows["old_se"] > 0))
    yield _by_indicator(rows)
    yield _largest(scope, rows)


def is_large(rows: pd.DataFrame) -> pd.Series:
    return rows["change"].abs() > 2 * rows["old_se"]


def _by_indicator(rows: pd.DataFrame) -> Block:
    groups = rows.assign(large=is_large(rows)).groupby("indicator", sort=False)
    return table(
        "Revisions by indicator",
        [
            words("Indicator", groups.size().index, 1.6),
            figures("Revised", groups.size(), 0),
            figures("Mean change", groups["change"].mean(), width=1.3),
            figures("Median size", groups["size"].median(), 2, 1.2),
            figures("Largest size", groups["size"].max(), 2, 1.2),
            figures("Sizes above 2", groups["large"].sum(), 0, 1.3),
        ],
        "The size of a revision is in standard errors of the earlier estimate.",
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
            figures("Size", shown["size"], 2),
            words("Change of model", models, 2.6),
        ],
        top_note(shown, rows, "revisions"),
    )
