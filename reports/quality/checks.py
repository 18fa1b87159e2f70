"""What happened to one indicator after the choice of model: diagnostics, non-sampled areas, benchmarking."""

from collections.abc import Iterator

import pandas as pd

from .document import Block, Paragraph, table
from .scope import Scope, with_code
from .text import sentences
from .wording import Wording, largest

_SEVERITY = {"fail": 0, "warn": 1, "pass": 2, "not_applicable": 3}
_MOST_PARENTS = 12


def diagnostics(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["diagnostics"]
    if rows.empty:
        return
    if (rows["verdict"] == "not_applicable").all():
        yield Paragraph(sentences(say("diagnostics_none"), *rows["detail"].unique()))
        return
    worst = rows.assign(severity=rows["verdict"].map(_SEVERITY)).sort_values(
        ["severity", "p_value"], kind="stable"
    )
    shown = worst.drop_duplicates("check").set_index("check").loc[rows["check"].unique()]
    yield table(
        say("diagnostics_caption"),
        [
            say.words("check", (say.term("check", check) for check in shown.index), 1.75),
            say.periods(shown),
            say.verdicts(shown["verdict"]),
            say.figures("statistic", shown["statistic"]),
            say.p_values(shown["p_value"]),
            say.words("finding", shown["detail"], 5.2),
        ],
        say("diagnostics_worst") if len(shown) < len(rows) else "",
    )


def non_sampled(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["cluster_effect"].dropna(subset=["synthetic", "cluster"])
    if rows.empty:
        return
    rows = rows.assign(shift=rows["cluster"] - rows["synthetic"])
    shown, decimals = largest(rows, rows["shift"].abs(), 5), scope.decimals
    clusters = scope["clusters"].set_index("area")["cluster"]
    yield Paragraph(
        say(
            "shift_used" if (scope["estimates"]["basis"] == "cluster").any() else "shift_unused",
            count=len(rows),
            shift=say.number(rows["shift"].abs().mean(), decimals),
            before=say.number(rows["synthetic_se"].mean(), decimals),
            after=say.number(rows["cluster_se"].mean(), decimals),
        )
    )
    yield table(
        say("shift_caption"),
        [
            scope.area_column(shown["area"]),
            say.periods(shown),
            say.words("cluster", shown["area"].map(clusters).fillna(""), 0.9),
            say.figures("without", shown["synthetic"], decimals),
            say.figures("se", shown["synthetic_se"], decimals),
            say.figures("with", shown["cluster"], decimals),
            say.figures("se", shown["cluster_se"], decimals),
            say.figures("shift", shown["shift"], decimals, signed=True),
        ],
        say.top_note(shown, rows, "cluster_effect"),
    )


def benchmarking(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["benchmark"]
    if rows.empty:
        return
    shown = rows if len(rows) <= _MOST_PARENTS else largest(rows, rows["adjustment"].abs(), _MOST_PARENTS)
    groups = (with_code(scope.parent_names, code) or say("all_areas") for code in shown["parent"])
    yield table(
        say("benchmark_caption"),
        [
            say.words("group", groups, 3),
            say.periods(shown),
            say.figures("target", shown["target"], scope.decimals + 1),
            say.figures("before", shown["before"], scope.decimals + 1),
            say.figures("after", shown["after"], scope.decimals + 1),
            say.figures("adjustment", shown["adjustment"], 2, 1.5, signed=True),
        ],
        sentences(benchmark_sentence(say, rows), say.top_note(shown, rows, "benchmark")),
    )


def benchmark_sentence(say: Wording, rows: pd.DataFrame) -> str:
    size = rows["adjustment"].abs()
    most = say.percent(size.max())
    return say(
        "benchmark_moved",
        methods=say.joined(say.term("method", method) for method in rows["method"]),
        count=len(rows),
        targets=say.joined(say.term("source", source, say("the_targets")) for source in rows["source"]),
        amount=say("mean_and_most", mean=say.percent(size.mean()), most=most) if len(rows) > 1 else most,
    )


def changes(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope.chosen("changes").dropna(subset=["lower", "upper"])
    if rows.empty:
        return
    marked = rows.assign(rose=rows["lower"] > 0, fell=rows["upper"] < 0).groupby(["from_period", "period"])
    steps = marked.agg(
        areas=("area", "size"), change=("change", "median"), se=("se", "median"), rose=("rose", "sum"),
        fell=("fell", "sum"),
    )  # fmt: skip
    yield table(
        say("changes_caption"),
        [
            say.words("periods", (say("from_to", start=start, end=end) for start, end in steps.index), 1.5),
            say.figures("median_change", steps["change"], scope.decimals, 1.3, signed=True),
            say.figures("median_se", steps["se"], scope.decimals, 1.2),
            say.figures("rose", steps["rose"], 0, 1.3),
            say.figures("fell", steps["fell"], 0, 1.3),
            say.figures("unclear", steps["areas"] - steps["rose"] - steps["fell"], 0, 1.3),
        ],
        say("changes_note"),
    )
