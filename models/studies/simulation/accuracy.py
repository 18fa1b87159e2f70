"""Bias and coverage over repeated samples, in the groups where decisions are made."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from kecil.schemas.config import Indicator

from .repeated import PUBLISHED, Trial

_SIZE_CLASSES = {"1-10": 10, "11-30": 30, "31-100": 100, "over 100": np.inf}
_RELEASE = ["trial", "period"]
_COLUMNS = [
    "model", "sample_size", "estimates", "bias", "rmse", "coverage", "coverage_se", "median_rse", "chosen", "by",
    "group", "relative_bias", "aggregate_bias", "poorest_found", "misallocated", "stopped",
]  # fmt: skip

_LOW_IS_POOR = ("mean", "median", "bottom_share")


def summarise(trials: Sequence[Trial]) -> pd.DataFrame:
    """A row for each model and class of sample size; then the published estimates by status, fifth and parent.

    docs/model-choice.md defines the columns. The later rows name their group in `model` too and have no
    `sample_size`, so that those two columns identify a row and a filter on either never adds them in.
    """
    errors = pd.concat([trial.errors.assign(trial=n) for n, trial in enumerate(trials)], ignore_index=True)
    errors["population"] = errors["population"] if errors["population"].notna().all() else 1.0
    indicator = trials[0].indicator
    if indicator.statistic == "total":
        errors["population"] = 1.0
    wins = 100 * pd.Series([trial.winner for trial in trials]).value_counts(normalize=True)
    rows = []
    for model, own in errors.groupby("model", sort=False):
        overall = _decisions(own, indicator)
        if model == PUBLISHED:
            overall["stopped"] = 100 * np.mean([trial.stopped for trial in trials])
        chosen = np.nan if model == PUBLISHED else wins.get(model, 0.0)
        for group, part in _by_sample_size(own.dropna(subset="error")):
            labels = {
                "model": model,
                "sample_size": group,
                "chosen": chosen,
                "by": "sample_size",
                "group": group,
            }
            rows.append(labels | _figures(part) | (overall if group == "all" else {}))
    published = errors[errors["model"] == PUBLISHED].dropna(subset="error")
    for by, group, part in _breakdowns(published, indicator):
        rows.append({"model": f"{PUBLISHED}: {by} {group}", "by": by, "group": group} | _figures(part))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table[table["estimates"] > 0].reset_index(drop=True)


def _figures(rows: pd.DataFrame) -> dict[str, float]:
    error, truth, people = rows["error"], rows["truth"], rows["population"]
    return {
        "estimates": len(rows),
        "bias": error.mean(),
        "rmse": np.sqrt((error**2).mean()),
        "coverage": 100 * rows["covered"].mean(),
        "coverage_se": 100 * rows.groupby("trial")["covered"].mean().sem(),
        "median_rse": rows["rse"].median(),
        "relative_bias": _percent(error.sum(), truth.sum()),
        "aggregate_bias": _percent(error @ people, truth @ people),
    }


def _percent(part: float, whole: float) -> float:
    return 100 * part / abs(whole) if whole else np.nan


def _by_sample_size(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    size = rows["sample_size"]
    classes = pd.cut(size, [0, *_SIZE_CLASSES.values()], labels=list(_SIZE_CLASSES))
    yield "not sampled", rows[size == 0]
    yield from ((name, rows[classes == name]) for name in _SIZE_CLASSES)
    yield "sampled", rows[size != 0]
    yield "all", rows


def _breakdowns(rows: pd.DataFrame, indicator: Indicator) -> Iterator[tuple[str, str, pd.DataFrame]]:
    for status in ("reliable", "caution", "withheld"):
        yield "status", status, rows[rows["status"] == status]
    yield "status", "shown", rows[rows["status"] != "withheld"]

    estimates = rows.groupby(_RELEASE)["estimate"]
    fifth = (5 * (estimates.rank(method="first") - 0.5) // estimates.transform("size")).astype(int) + 1
    yield from (("fifth", str(number), part) for number, part in rows.groupby(fifth))

    if rows["parent"].nunique() < 2:
        return
    parents = rows.assign(amount=rows["truth"] * rows["population"]).groupby([*_RELEASE, "parent"])
    need = _poorer(parents["amount"].transform("sum") / parents["population"].transform("sum"), indicator)
    within_release = need.groupby([rows[key] for key in _RELEASE])
    yield "extreme", "poorest parent", rows[need == within_release.transform("max")]
    yield "extreme", "richest parent", rows[need == within_release.transform("min")]
    yield from (("parent", str(parent), part) for parent, part in rows.groupby("parent"))


def _poorer(values: pd.Series, indicator: Indicator) -> pd.Series:
    """Greater for the poorer: a low mean, or a high rate or total."""
    return -values if indicator.statistic in _LOW_IS_POOR else values


def _decisions(rows: pd.DataFrame, indicator: Indicator) -> dict[str, float]:
    """Means over the releases in which every area has an estimate."""
    found = [
        (_poorest_found(release, indicator), _misallocated(release, indicator))
        for _, release in rows.groupby(_RELEASE)
        if release["estimate"].notna().all()
    ]
    return dict(100 * pd.DataFrame(found, columns=["poorest_found", "misallocated"], dtype=float).mean())


def _poorest_found(rows: pd.DataFrame, indicator: Indicator) -> float:
    """Of the fifth of areas that the estimates call poorest, the share that truly is among them."""
    count = max(round(len(rows) / 5), 1)
    truth = _poorer(rows["truth"], indicator)
    named = _poorer(rows["estimate"], indicator).nlargest(count).index
    return float((truth[named] >= truth.nlargest(count).min()).mean())


def _misallocated(rows: pd.DataFrame, indicator: Indicator) -> float:
    """The share of a budget that would have to move, if it was shared by estimated need in place of the true one.

    Need is the population times a rate, the population over a mean, or a total itself.
    """
    figures = rows[["estimate", "truth"]]
    need = (1 / figures if indicator.statistic in _LOW_IS_POOR else figures).mul(rows["population"], axis=0)
    if not (np.isfinite(need) & (need >= 0)).all(axis=None) or not need.sum().all():
        return np.nan
    shares = need / need.sum()
    return float((shares["estimate"] - shares["truth"]).abs().sum() / 2)
