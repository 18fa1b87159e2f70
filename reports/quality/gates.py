"""The quality gates: what each found, and what to do about one that failed."""

from collections.abc import Iterator

import pandas as pd

from ..numbers import number
from .document import Block, Bullets, Paragraph, table, words
from .scope import Scope
from .wording import brief, count, figures, top_note, verdict_column, with_titles

_MOST_FINDINGS = 16
_ORDER = {"fail": 0, "overridden": 1, "pass": 2}
_MORE_PRECISION = "Add covariates that predict the indicator, pool survey waves, or publish for larger areas"
_REMEDIES = {
    "publishable": f"{_MORE_PRECISION}.",
    "max_withheld": f"{_MORE_PRECISION}.",
    "max_median_rse": f"{_MORE_PRECISION}.",
    "diagnostics": "Check the weights, direct estimates and covariates of the areas named, then try other "
    'covariates or another model (models = "auto", with no model pinned).',
    "max_adjustment": "Check that the targets and populations have the indicator's definition, unit and period, and "
    "add covariates that tell the benchmarked groups apart.",
}


def remedy(gate: str) -> str:
    advice = _REMEDIES.get(gate, "Correct the cause.")
    return f'{advice} To publish regardless, write {gate} = "your reason" under [gates.override] in release.toml.'


def gates(scope: Scope) -> Iterator[Block]:
    rows = scope["gates"]
    if rows.empty:
        yield Paragraph("No quality gate was applied to this release.")
        return
    verdicts = rows["verdict"].value_counts().reindex(_ORDER, fill_value=0)
    yield Paragraph(
        "A gate that fails stops the publication, unless the settings override it with a written reason. The gates "
        f"gave {count(len(rows), 'verdict')}: {number(verdicts['pass'])} passed, {number(verdicts['fail'])} failed "
        f"and {number(verdicts['overridden'])} overridden."
    )
    shown = rows.sort_values("verdict", key=lambda verdict: verdict.map(_ORDER), kind="stable")
    if len(rows) > _MOST_FINDINGS:
        yield _tally(rows)
        shown = shown[shown["verdict"] != "pass"].head(_MOST_FINDINGS)
    if len(shown):
        yield table(
            "What the gates found",
            [
                words("Gate", shown["gate"], 1.5),
                words("Applies to", scope.places(shown), 1.4),
                verdict_column(shown["verdict"]),
                words("Finding", (brief(with_titles(detail), 600) for detail in shown["detail"]), 5.5),
            ],
            top_note(shown, rows, "gates"),
        )
    failed, overridden = (
        rows[rows["verdict"] == name].drop_duplicates("gate") for name in ("fail", "overridden")
    )
    entries = [f"Remedy for {gate}: {remedy(gate)}" for gate in failed["gate"]]
    entries += [f'The reason for overriding {row.gate}: "{row.reason}"' for row in overridden.itertuples()]
    if entries:
        yield Bullets(entries)


def _tally(rows: pd.DataFrame) -> Block:
    tally = pd.crosstab(rows["gate"], rows["verdict"]).reindex(columns=list(_ORDER), fill_value=0)
    titles = {"pass": "Passed", "fail": "Failed", "overridden": "Overridden"}
    return table(
        "Verdicts by gate",
        [
            words("Gate", tally.index),
            *(figures(title, tally[verdict], 0) for verdict, title in titles.items()),
        ],
    )
