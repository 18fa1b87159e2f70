"""The first page: may the release go out, and what should be looked at first."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ..numbers import number
from .accuracy import precision, reliability_rule
from .document import Block, Bullets, Heading, table, words
from .gates import remedy
from .revisions import is_large
from .scope import Scope
from .wording import brief, check_title, count, figures, joined, model_title, percent, verb, with_titles

# What one page holds.
_MOST_INDICATORS = 8
_ROOM = 2300  # characters of findings, less a line for each indicator
_LINE = 110
_LARGE_ADJUSTMENT = 10  # percent


@dataclass(frozen=True)
class Verdict:
    tone: str  # "pass", "warn" or "fail"
    headline: str
    explanation: str
    blocks: list[Block]


def verdict(scope: Scope) -> Verdict:
    gates = scope["gates"]
    failed, overridden = (gates[gates["verdict"] == name] for name in ("fail", "overridden"))
    faults, points = list(_faults(scope, failed)), list(_points(scope, overridden))
    blocks: list[Block] = [_overview(scope)]
    room = _ROOM - _LINE * min(len(scope.config.indicator), _MOST_INDICATORS)
    for title, entries in (("Why it failed, and what to do", faults), ("Points to review", points)):
        if shown := _fitting(entries, room):
            blocks += [Heading(title), Bullets(shown)]
            room -= sum(len(entry) + _LINE // 2 for entry in shown) + 2 * _LINE
    if len(failed):
        names = failed["gate"].unique()
        why = (
            f"{count(len(names), 'quality gate')} failed ({joined(names)}), so no public files were written."
        )
        return Verdict("fail", "Not fit to publish", why, blocks)
    if len(overridden):
        which = count(overridden["gate"].nunique(), "failed quality gate")
        why = f"The settings override {which}, with a written reason."
        return Verdict("warn", "Released under an override", why, blocks)
    why = "Every quality gate passed." if len(gates) else "No quality gate was applied."
    checks = scope["diagnostics"]["verdict"]
    if applied := (checks != "not_applicable").sum():
        why += f" Of {count(applied, 'diagnostic')}, {number((checks == 'pass').sum())} passed."
    if points:
        return Verdict("warn", f"Fit to publish, with {count(len(points), 'point')} to review", why, blocks)
    return Verdict("pass", "Fit to publish", why, blocks)


def _fitting(entries: list[str], room: int) -> list[str]:
    shown: list[str] = []
    for entry in entries:
        room -= len(entry) + _LINE // 2
        if room < 0:
            return [*shown, f"{len(entries) - len(shown)} more: see sections 11 to 18."]
        shown.append(entry)
    return shown


def _overview(scope: Scope) -> Block:
    rows = precision(scope, "indicator")
    shown = rows.sort_values("withheld", ascending=False, kind="stable").head(_MOST_INDICATORS)
    shown = rows[rows.index.isin(shown.index)]
    models = scope.models.groupby("indicator")["model"]
    rest = (
        f" The {len(shown)} indicators with most withheld are shown, of {len(rows)}."
        if len(shown) < len(rows)
        else ""
    )
    return table(
        "The release in brief",
        [
            words("Indicator", shown.index, 1.5),
            words("Model", models.agg(_commonest).reindex(shown.index, fill_value=""), 3),
            figures("Reliable", shown["reliable"], 0),
            figures("Caution", shown["caution"], 0),
            figures("Withheld", shown["withheld"], 0),
            figures("Direct RSE", shown["direct_rse"], 1, 0.9),
            figures("Final RSE", shown["sampled_rse"], 1, 0.9),
        ],
        f"{reliability_rule(scope)} The RSEs here are medians over the areas that have both, in percent.{rest}",
    )


def _commonest(models: pd.Series) -> str:
    tally = models.value_counts()
    share = f" in {tally.iloc[0]} of {len(models)} regions" if len(tally) > 1 else ""
    return model_title(tally.index[0]) + share


def _where(scope: Scope, rows: pd.DataFrame) -> str:
    return brief(joined(scope.places(rows), 3), 150)


def _faults(scope: Scope, failed: pd.DataFrame) -> Iterator[str]:
    for gate, rows in failed.groupby("gate", sort=False):
        first = "In the first: " if len(rows) > 1 else ""
        finding = f"{first}{brief(with_titles(rows['detail'].iloc[0]))}"
        yield f"The gate {gate} failed for {_where(scope, rows)}. {finding} Remedy: {remedy(gate)}"


def _points(scope: Scope, overridden: pd.DataFrame) -> Iterator[str]:
    """Gravest first."""
    for gate, rows in overridden.groupby("gate", sort=False):
        reason = brief(rows["reason"].iloc[0])
        yield f'The gate {gate} failed for {_where(scope, rows)}, and was overridden: "{reason}" (section 11).'
    checks = scope["diagnostics"]
    for check, rows in checks[checks["verdict"] == "fail"].groupby("check", sort=False):
        yield f"{check_title(check)}: the diagnostic fails for {_where(scope, rows)} (section 13)."
    if len(rows := scope["comparison"][scope["comparison"]["outcome"] == "failed"]):
        models = joined(map(model_title, rows["model"]), 3)
        yield f"{count(len(rows), 'candidate fit')} failed: {models}, for {_where(scope, rows)} (see the annexes)."
    if len(rows := _pinned_and_beaten(scope)):
        yield f"Another candidate predicts better than the pinned model for {_where(scope, rows)} (see the annexes)."
    yield from _on_estimates(scope)
    if len(rows := checks[checks["verdict"] == "warn"]):
        named = joined((check_title(check).lower() for check in rows["check"]), 4)
        applied = number((checks["verdict"] != "not_applicable").sum())
        yield f"{number(len(rows))} of {applied} diagnostics {verb(len(rows), 'warns', 'warn')}: {named} (section 13)."
    warnings = scope["notes"]["text"][scope["notes"]["level"] == "warning"].unique()
    if len(warnings):
        first = "The first: " if len(warnings) > 1 else ""
        text = brief(with_titles(warnings[0]), 220)
        yield f"The run noted {count(len(warnings), 'warning')} (section 18). {first}{text}"


def _pinned_and_beaten(scope: Scope) -> pd.DataFrame:
    """By more than the standard error of the difference."""
    rows = scope["comparison"]
    behind = rows["score"] - rows.groupby(["indicator", "region"])["score"].transform("min")
    pinned = rows["indicator"].isin([each.id for each in scope.config.indicator if each.model])
    return rows[pinned & (rows["outcome"] == "chosen") & (behind > rows["score_se"])]


def _on_estimates(scope: Scope) -> Iterator[str]:
    estimates, benchmarks = scope["estimates"], scope["benchmark"]
    rse, modelled = (
        precision(scope, "indicator"),
        scope.models["indicator"][scope.models["model"] != "direct"],
    )
    if len(level := rse.index[(rse["sampled_rse"] >= rse["direct_rse"]) & rse.index.isin(modelled)]):
        yield f"The final estimates of {joined(level, 3)} are no more precise than the direct ones, at the median."
    if large := int(is_large(scope["revisions"]).sum()):
        yield f"{count(large, 'estimate')} moved from the earlier release by over two standard errors (section 17)."
    if len(rows := benchmarks[benchmarks["adjustment"].abs() > _LARGE_ADJUSTMENT]):
        most = percent(rows["adjustment"].abs().max())
        yield f"Benchmarking moved aggregates by up to {most}, for {_where(scope, rows)} (section 15)."
    if (estimates["status"] == "withheld").any():
        yield _withheld(estimates)


def _withheld(estimates: pd.DataFrame) -> str:
    withheld = estimates["status"] == "withheld"
    total = withheld.sum()
    text = f"{number(total)} of {count(len(estimates), 'estimate')} {verb(total, 'is', 'are')} withheld"
    if missing := estimates["estimate"].isna().sum():
        text += f", {number(missing)} of them because no model reaches the area"
    shares = 100 * withheld.groupby(estimates["indicator"]).mean()
    worst = (
        f" The largest share is {percent(shares.max())}, for {shares.idxmax()}." if len(shares) > 1 else ""
    )
    return f"{text} (section 13).{worst}"
