"""Accuracy and coherence across the whole release."""

from collections.abc import Iterator, Mapping

import pandas as pd

from .aggregates import release_aggregates
from .breakdowns import breakdowns
from .checks import benchmark_sentence
from .document import Block, Bullets, Column, Heading, Paragraph, section, table
from .scope import Scope
from .text import sentences
from .wording import Wording

_STATUSES = ["reliable", "caution", "withheld"]
_BASES = ["direct", "model", "cluster", "synthetic", "none"]
_VERDICTS = {"pass": 0.7, "warn": 0.7, "fail": 0.7, "not_applicable": 1.2}  # and their columns' widths


def precision(scope: Scope, by: str | list[str]) -> pd.DataFrame:
    """Counts by status, and the median and the largest RSE."""
    rows = scope["estimates"]
    groups = rows.assign(
        basis=rows["basis"].where(rows["estimate"].notna(), "none"),
        **{status: rows["status"] == status for status in _STATUSES},
    ).groupby(by, sort=False)
    return groups[_STATUSES].sum().assign(rse=groups["rse"].median(), max_rse=groups["rse"].max())


def status_columns(say: Wording, rows: pd.DataFrame) -> list[Column]:
    return [say.figures(f"status_{status}", rows[status], 0) for status in _STATUSES]


def reliability_rule(scope: Scope) -> str:
    say, limits = scope.say, scope.config.quality
    rules = [say("rule_rse", reliable=say.exact(limits.reliable_rse), caution=say.exact(limits.caution_rse))]
    if (scope["estimates"]["basis"] == "direct").any():
        rules.append(say("rule_households", count=limits.min_sample_size))
    if (width := limits.max_interval_width) and any(each.is_rate for each in scope.config.indicator):
        rules.append(say("rule_width", width=say.exact(width)))
    return sentences(*rules)


def accuracy(scope: Scope, annexes: Mapping[str, str]) -> Iterator[Block]:
    """`annexes` names the file of each region, where there are several."""
    say = scope.say
    yield from section(Heading(say("errors")), _errors(scope))
    yield from section(Heading(say("breakdowns")), breakdowns(scope))
    yield from section(Heading(say("model_choice")), _choices(scope))
    yield from section(Heading(say("diagnostics")), _diagnostics(scope))
    if annexes:
        yield from (Heading(say("regions")), _regions(scope, annexes))


def _errors(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, precision(scope, ["indicator", "basis"]).reset_index()
    ranks = {name: at for at, name in enumerate(_BASES)}
    rows = rows.assign(at=rows["indicator"].factorize()[0], rank=rows["basis"].map(ranks)).sort_values(
        ["at", "rank"]
    )
    yield Paragraph(sentences(say("errors_modelled") if scope.is_modelled else "", say("errors_left_out")))
    yield table(
        say("errors_caption"),
        [
            scope.indicator_column(rows["indicator"], 2.6),
            say.words("basis", (say.term("basis", basis or "none") for basis in rows["basis"]), 2.2),
            *status_columns(say, rows),
            say.figures("median_rse", rows["rse"], 1, 1.2),
            say.figures("max_rse", rows["max_rse"], 1),
        ],
        say("errors_note"),
    )
    if len(simulated := scope["monte_carlo"]):
        found = simulated.groupby("indicator", sort=False)
        yield table(
            say("monte_carlo_caption"),
            [
                scope.indicator_column(found.size().index),
                say.figures("draws", found["draws"].max(), 0),
                say.figures("monte_carlo_median", found["of_estimate"].median(), 1, 1.3),
                say.figures("monte_carlo_largest", found["of_estimate"].max(), 1, 1.3),
                say.figures("monte_carlo_se_median", found["of_se"].median(), 1, 1.3),
                say.figures("monte_carlo_se_largest", found["of_se"].max(), 1, 1.3),
            ],
            say("monte_carlo_note"),
        )


def _choices(scope: Scope) -> Iterator[Block]:
    say, comparison, entries = scope.say, scope["comparison"], []
    for indicator, rows in scope.models.groupby("indicator", sort=False):
        if len(scope.regions) > 1:
            chosen = say.joined(
                say("model_in_regions", model=say.model(model), count=times)
                for model, times in rows["model"].value_counts().items()
            )
        else:
            own = comparison[comparison["indicator"] == indicator]
            ran, model = own["outcome"].isin(["chosen", "fitted"]).sum(), say.model(rows["model"].iloc[0])
            chosen = say("model_of_candidates", model=model, count=ran) if ran > 1 else model
        entries.append(f"{say.title(indicator)}: {chosen}.")
    if entries:
        yield Bullets(entries)
    if comparison["score"].notna().any():
        yield Paragraph(say("model_scoring"))


def _diagnostics(scope: Scope) -> Iterator[Block]:
    say, rows = scope.say, scope["diagnostics"]
    if (rows["verdict"] == "not_applicable").all():
        return
    tally = pd.crosstab(rows["check"], rows["verdict"]).reindex(
        rows["check"].unique(), columns=list(_VERDICTS), fill_value=0
    )
    flagged = rows[rows["verdict"].isin(["fail", "warn"])].sort_values("verdict", kind="stable")
    places = (say.joined(scope.places(flagged[flagged["check"] == check]), 3) for check in tally.index)
    gated = say.checks(scope.config.gates.diagnostics)
    yield table(
        say("diagnostics_overview"),
        [
            say.words("check", (say.term("check", check) for check in tally.index), 2.6),
            *(say.figures(f"verdict_{name}", tally[name], 0, width) for name, width in _VERDICTS.items()),
            say.words("flagged_for", places, 3.4),
        ],
        sentences(
            say("diagnostics_note"),
            say("diagnostics_gated", checks=gated) if gated else say("diagnostics_ungated"),
        ),
    )


def _regions(scope: Scope, annexes: Mapping[str, str]) -> Block:
    say, rows = scope.say, precision(scope, "region").loc[list(annexes)]

    def tally(name: str, verdicts: list[str]) -> pd.Series:
        found = scope[name]["region"][scope[name]["verdict"].isin(verdicts)]
        return found.value_counts().reindex(rows.index, fill_value=0)

    return table(
        say("regions_caption"),
        [
            say.words("region", map(scope.region_name, rows.index), 2.2),
            *status_columns(say, rows),
            say.figures("median_rse", rows["rse"], 1, 0.9),
            say.figures("failed_checks", tally("diagnostics", ["fail"]), 0, 0.85),
            say.figures("failed_gates", tally("gates", ["fail", "overridden"]), 0, 0.8),
            say.words("annex", annexes.values(), 2.2, "link"),
        ],
        say("regions_note"),
    )


def coherence(scope: Scope) -> Iterator[Block]:
    say, benchmarks = scope.say, scope["benchmark"]
    if len(benchmarks):
        by_indicator = benchmarks.groupby("indicator", sort=False)
        yield Bullets([f"{say.title(name)}: {benchmark_sentence(say, rows)}" for name, rows in by_indicator])
    modelled = scope.models["indicator"][scope.models["model"] != "direct"].unique()
    if free := [name for name in modelled if name not in set(benchmarks["indicator"])]:
        yield Paragraph(say("not_benchmarked", indicators=say.titles(free)))
    elif benchmarks.empty:
        yield Paragraph(say("not_adjusted"))
    if len(scope.regions) > 1:
        yield Paragraph(say("across_borders"))
    if len(scope.periods) > 1:
        yield Paragraph(_over_time(scope))
    yield from section(Heading(say("aggregates")), release_aggregates(scope))


def _over_time(scope: Scope) -> str:
    say, rows = scope.say, scope["changes"].merge(scope.models, on=["indicator", "region", "model"])
    rows = rows.dropna(subset=["lower", "upper"])
    if rows.empty:
        return say("changes_unknown")
    clear = int(((rows["lower"] > 0) | (rows["upper"] < 0)).sum())
    return say("changes_clear", count=len(rows), clear=clear, share=say.percent(100 * clear / len(rows), 0))
