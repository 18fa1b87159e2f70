"""How the release differs from the earlier one."""

from collections.abc import Iterator

import pandas as pd

from .document import Block, Paragraph, table
from .processing import note_list
from .scope import Scope
from .wording import Wording, largest


def revisions(scope: Scope) -> Iterator[Block]:
    say, rows, notes = scope.say, scope["revisions"], scope["notes"][scope["notes"]["step"] == "revisions"]
    if notes.empty and "revisions" not in scope.results.tables:
        yield Paragraph(say("revisions_first"))
        return
    yield from note_list(say, notes, style="")
    if rows.empty:
        return
    if (release := scope.config.release).reason:
        yield Paragraph(say("revisions_reason", reason=say.given(release.reason)))
    elif release.previous is None:
        yield Paragraph(say("revisions_unannounced"))
    rows = rows.assign(size=rows["change"].abs() / rows["old_se"].where(rows["old_se"] > 0))
    yield _by_indicator(say, rows)
    yield _largest(scope, rows)


def is_large(rows: pd.DataFrame) -> pd.Series:
    return rows["change"].abs() > 2 * rows["old_se"]


def _by_indicator(say: Wording, rows: pd.DataFrame) -> Block:
    groups = rows.assign(large=is_large(rows)).groupby("indicator", sort=False)
    return table(
        say("revisions_caption"),
        [
            say.words("indicator", groups.size().index, 1.6),
            say.figures("revised", groups.size(), 0),
            say.figures("mean_change", groups["change"].mean(), width=1.3),
            say.figures("median_size", groups["size"].median(), 2, 1.2),
            say.figures("largest_size", groups["size"].max(), 2, 1.2),
            say.figures("large_sizes", groups["large"].sum(), 0, 1.3),
        ],
        say("revisions_note"),
    )


def _largest(scope: Scope, rows: pd.DataFrame) -> Block:
    say, shown = scope.say, largest(rows, rows["size"], 8)
    models = [
        "" if old == new else say("from_to", start=say.model(old), end=say.model(new))
        for old, new in zip(shown["old_model"], shown["model"], strict=True)
    ]
    return table(
        say("revisions_largest"),
        [
            say.words("indicator", shown["indicator"], 1.2),
            scope.area_column(shown["area"]),
            say.periods(shown),
            say.figures("earlier", shown["old"]),
            say.figures("now", shown["new"]),
            say.figures("change", shown["change"]),
            say.figures("size", shown["size"], 2),
            say.words("model_change", models, 2.6),
        ],
        say.top_note(shown, rows, "revisions"),
    )
