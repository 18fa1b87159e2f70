"""What happened to one indicator after the choice of model: diagnostics, non-sampled areas, benchmarking."""

from collections.abc import Iterator

import pandas as pd

from ..numbers import number
from .document import Block, Paragraph, table, words
from .scope import Scope, with_code
from .wording import (
    check_title,
    count,
    figures,
    joined,
    largest,
    p_values,
    percent,
    period_column,
    top_note,
    verdict_column,
)

_SEVERITY = {"fail": 0, "warn": 1, "pass": 2, "not_applicable": 3}
_MOST_PARENTS = 12
_SOURCES = {"survey": "the direct estimates", "official": "the official figures"}
_METHODS = {"mse_weighted": "MSE-weighted"}


def diagnostics(scope: Scope) -> Iterator[Block]:
    rows = scope["diagnostics"]
    if rows.empty:
        return
    if (rows["verdict"] == "not_applicable").all():
        yield Paragraph(f"No diagnostic applies. {' '.join(rows['detail'].unique())}")
        return
    worst = rows.assign(severity=rows["verdict"].map(_SEVERITY)).sort_values(
        ["severity", "p_value"], kind="stable"
    )
    shown = worst.drop_duplicates("check").set_index("check").loc[rows["check"].unique()]
    yield table(
        "Diagnostics of the chosen model",
        [
            words("Check", map(check_title, shown.index), 1.75),
            period_column(shown),
            verdict_column(shown["verdict"]),
            figures("Statistic", shown["statistic"]),
            p_values(shown["p_value"]),
            words("Finding", shown["detail"], 5.2),
        ],
        "Each check's worst period is shown; diagnostics.csv has all of them."
        if len(shown) < len(rows)
        else "",
    )


def non_sampled(scope: Scope) -> Iterator[Block]:
    rows = scope["cluster_effect"].dropna(subset=["synthetic", "cluster"])
    if rows.empty:
        return
    rows = rows.assign(shift=rows["cluster"] - rows["synthetic"])
    shown, decimals = largest(rows, rows["shift"].abs(), 5), scope.decimals
    clusters = scope["clusters"].set_index("area")["cluster"]
    used = (scope["estimates"]["basis"] == "cluster").any()
    yield Paragraph(
        f"The final estimates {'use' if used else 'do not use'} cluster information. It "
        f"{'moves' if used else 'would move'} the "
        f"{count(len(rows), 'estimate')} without a sample by {number(rows['shift'].abs().mean(), decimals)} on "
        f"average, and their mean standard error from {number(rows['synthetic_se'].mean(), decimals)} to "
        f"{number(rows['cluster_se'].mean(), decimals)}."
    )
    yield table(
        "Non-sampled areas without and with cluster information, largest shift first",
        [
            scope.area_column(shown["area"]),
            period_column(shown),
            words("Cluster", shown["area"].map(clusters).fillna(""), 0.9),
            figures("Without", shown["synthetic"], decimals),
            figures("SE", shown["synthetic_se"], decimals),
            figures("With", shown["cluster"], decimals),
            figures("SE", shown["cluster_se"], decimals),
            figures("Shift", shown["shift"], decimals, signed=True),
        ],
        top_note(shown, rows, "cluster_effect"),
    )


def benchmarking(scope: Scope) -> Iterator[Block]:
    rows = scope["benchmark"]
    if rows.empty:
        return
    shown = rows if len(rows) <= _MOST_PARENTS else largest(rows, rows["adjustment"].abs(), _MOST_PARENTS)
    yield table(
        "Aggregates before and after benchmarking",
        [
            words(
                "Group", (with_code(scope.parent_names, code) or "All areas" for code in shown["parent"]), 3
            ),
            period_column(shown),
            figures("Target", shown["target"], scope.decimals + 1),
            figures("Before", shown["before"], scope.decimals + 1),
            figures("After", shown["after"], scope.decimals + 1),
            figures("Adjustment (%)", shown["adjustment"], 2, 1.5, signed=True),
        ],
        f"{benchmark_sentence(rows)} {top_note(shown, rows, 'benchmark')}",
    )


def benchmark_sentence(rows: pd.DataFrame) -> str:
    methods = joined(_METHODS.get(method, method) for method in rows["method"])
    targets = joined(_SOURCES.get(source, "the targets") for source in rows["source"])
    size = rows["adjustment"].abs()
    amount = (
        f"{percent(size.mean())} on average and {percent(size.max())} at most"
        if len(rows) > 1
        else percent(size.max())
    )
    return f"The {methods} method moved {count(len(rows), 'aggregate')} to {targets}, by {amount}."


def changes(scope: Scope) -> Iterator[Block]:
    rows = scope.chosen("changes").dropna(subset=["lower", "upper"])
    if rows.empty:
        return
    marked = rows.assign(rose=rows["lower"] > 0, fell=rows["upper"] < 0).groupby(["from_period", "period"])
    steps = marked.agg(
        areas=("area", "size"), change=("change", "median"), se=("se", "median"), rose=("rose", "sum"),
        fell=("fell", "sum"),
    )  # fmt: skip
    yield table(
        "Change between periods",
        [
            words("Periods", (f"{start} to {end}" for start, end in steps.index), 1.5),
            figures("Median change", steps["change"], scope.decimals, 1.3, signed=True),
            figures("Median SE", steps["se"], scope.decimals, 1.2),
            figures("Areas that rose", steps["rose"], 0, 1.3),
            figures("Areas that fell", steps["fell"], 0, 1.3),
            figures("No clear change", steps["areas"] - steps["rose"] - steps["fell"], 0, 1.3),
        ],
        "An area rose or fell if the 95% interval of its change excludes zero. Each area is in changes.csv.",
    )
