"""The step that sees the whole release: each figure's status, aggregates and ranks, and the gates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from kecil.schemas.config import Config, Indicator
from kecil.schemas.config.quality import Gate, Gates, Quality
from kecil.schemas.outputs import ESTIMATE_COLUMNS
from kecil.schemas.wording.message import Message, decoded, encoded, list_of, prefixed, sentences

from ..finishing.finish import FinishedRegion
from ..finishing.tables import Tables, stacked
from .series import in_periods, only_published
from .status import statuses
from .summarise import summarise

COLUMNS = ["indicator", "region", "gate", "verdict", "detail", "reason", "message"]
_FIT = ["indicator", "region"]


def judge_release(
    regions: Sequence[FinishedRegion], groups: pd.DataFrame, areas: pd.DataFrame, config: Config
) -> Tables:
    tables = with_statuses([region.tables for region in regions], config.quality, config.indicator)
    tables = only_published(summarise(tables, regions, groups, areas, config), config)
    return with_gates(tables, config.gates)


def with_statuses(regions: Sequence[Tables], quality: Quality, indicators: Sequence[Indicator]) -> Tables:
    """The regions' tables joined, with `status` and its `reason` in "estimates"."""
    found = stacked(regions)
    estimates = found["estimates"].assign(order=found["estimates"]["indicator"].factorize()[0])
    estimates = estimates.sort_values(["order", "area", "period"], ignore_index=True)
    estimates = estimates.join(statuses(estimates, quality, indicators))
    if (estimates["sample_size"] % 1 == 0).all():  # whole numbers are written without a decimal point
        estimates["sample_size"] = estimates["sample_size"].astype("int64")
    return found | {"estimates": estimates[[*ESTIMATE_COLUMNS, "reason", "limit", "region"]]}


def with_gates(tables: Tables, gates: Gates) -> Tables:
    return tables | {"gates": apply_gates(gates, tables["estimates"], tables)}


@dataclass(frozen=True)
class _Finding:
    gate: Gate
    passed: bool
    detail: Message
    indicator: str = ""
    region: str = ""


def apply_gates(gates: Gates, estimates: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Judge a whole release. A row with an empty `indicator` or `region` is about all of them.

    A gate that fails has the verdict "fail", or "overridden" with the user's `reason`.
    """
    periods = estimates["period"].unique()
    benchmarks = tables.get("benchmark", pd.DataFrame(columns=[*_FIT, "parent", "period", "adjustment"]))
    benchmarks = in_periods(benchmarks, periods)
    findings = [_publishable(estimates), *_precision(gates, estimates), *_adjustments(gates, benchmarks)]
    if "diagnostics" in tables:
        findings += _diagnostics(
            gates, in_periods(tables["diagnostics"], periods), _closed(estimates, benchmarks)
        )
    rows = []
    for found in findings:
        reason = "" if found.passed else gates.override.get(found.gate, "")
        verdict = "pass" if found.passed else "overridden" if reason else "fail"
        detail = f"{found.detail} Overridden: {reason}" if reason else found.detail
        rows.append(
            (found.indicator, found.region, found.gate, verdict, detail, reason, encoded(found.detail))
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def revision_gate(revised: int, has_reason: bool) -> pd.DataFrame:
    """Readers are owed the reason for a figure that changes, so this gate cannot be overridden."""
    passed = has_reason or not revised
    detail = sentences(Message("figures_change", count=revised), None if passed else Message("give_a_reason"))
    row = ("", "", "revisions", "pass" if passed else "fail", detail, "", encoded(detail))
    return pd.DataFrame([row], columns=COLUMNS)


def _publishable(estimates: pd.DataFrame) -> _Finding:
    shown = int((estimates["status"] != "withheld").sum())
    detail = Message("publishable", shown=shown, count=len(estimates))
    remedy = None if shown else Message("try_larger_areas")
    return _Finding("publishable", shown > 0, sentences(detail, remedy))


def _precision(gates: Gates, estimates: pd.DataFrame) -> Iterator[_Finding]:
    for indicator, rows in estimates.groupby("indicator", sort=False):
        if gates.max_withheld is not None:
            share = 100 * (rows["status"] == "withheld").sum() / len(rows)
            detail = Message("share_withheld", share=share, limit=gates.max_withheld)
            yield _Finding("max_withheld", share <= gates.max_withheld, detail, indicator)
        if gates.max_median_rse is not None:
            median = rows["rse"].fillna(float("inf")).quantile(0.5, interpolation="higher")
            detail = Message("median_rse", median=median / 100, limit=gates.max_median_rse)
            yield _Finding("max_median_rse", median <= gates.max_median_rse, detail, indicator)


def _adjustments(gates: Gates, benchmarks: pd.DataFrame) -> Iterator[_Finding]:
    if gates.max_adjustment is None:
        return
    for (indicator, region), rows in benchmarks.groupby(_FIT, sort=False):
        size = rows["adjustment"].abs().fillna(float("inf"))
        beyond = [parent for parent in rows["parent"][size > gates.max_adjustment] if parent]
        detail = Message("largest_adjustment", largest=size.max() / 100, limit=gates.max_adjustment)
        detail = sentences(detail, Message("beyond_limit", parents=list_of(beyond)) if beyond else "")
        yield _Finding("max_adjustment", size.max() <= gates.max_adjustment, detail, indicator, region)


def _closed(estimates: pd.DataFrame, benchmarks: pd.DataFrame) -> set[tuple[str, str]]:
    """The fits that were benchmarked parent by parent. One target for many parents leaves their gaps open."""
    parents = estimates.groupby(_FIT)["parent"].nunique() if len(benchmarks) else {}
    return {
        fit
        for fit, rows in benchmarks.groupby(_FIT)
        if (rows["parent"] != rows["region"]).any() or parents[fit] == 1
    }


def _diagnostics(
    gates: Gates, diagnostics: pd.DataFrame, benchmarked: set[tuple[str, str]]
) -> Iterator[_Finding]:
    """A check's significance level is shared among its tests (Bonferroni), so that a release of many fits is
    blocked by chance no more often than a release of one. A check without a p-value blocks when its verdict is
    "fail". Calibration is left out where benchmarking has closed the gap that it measures."""
    closed = pd.MultiIndex.from_frame(diagnostics[_FIT]).isin(benchmarked)
    chosen = diagnostics["check"].isin(gates.diagnostics) & (diagnostics["verdict"] != "not_applicable")
    checks = diagnostics[chosen & ~(closed & (diagnostics["check"] == "calibration"))]
    level = gates.significance / checks.groupby("check")["p_value"].transform("count").clip(lower=1)
    failed = (checks["p_value"] < level) | (checks["p_value"].isna() & (checks["verdict"] == "fail"))
    by_fit: dict[tuple[str, str], list[Any]] = {}
    for row in checks.assign(level=level, failed=failed).itertuples():
        by_fit.setdefault((row.indicator, row.region), []).append(row)
    for (indicator, region), rows in by_fit.items():
        faults = [_fault(row) for row in rows if row.failed]
        least = min(row.level for row in rows)
        names = list_of(Message("check_in_list", check=row.check) for row in rows)
        detail = sentences(*faults) if faults else Message("none_fails", checks=names, level=least)
        yield _Finding("diagnostics", not faults, detail, indicator, region)


def _fault(row: Any) -> Message:
    check = Message("check_name", check=row.check)
    return prefixed(
        Message("in_period", what=check, period=row.period) if row.period else check, decoded(row.message)
    )
