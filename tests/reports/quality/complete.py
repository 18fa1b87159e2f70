"""Synthetic results with every table that the quality report reads, and reading the report back."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from reports.examples import example_results

from kecil.models.judging.judge import apply_gates
from kecil.models.prepare.selection.clusters import ward_clusters
from kecil.reports import quality
from kecil.schemas.wording.message import Message, encoded
from reports import outputs

# The model, how far its estimates stray from the chosen one's, and its RSE as a multiple of that one's.
MODELS = [
    ("fay_herriot", 0, 1), ("huber_fay_herriot", 0.03, 0.9), ("student_fay_herriot", 0.05, 0.8),
    ("rao_yu_bayes_normal", 0.02, 1.05), ("synthetic", 0.1, 1.3), ("direct", 0.2, 1.7),
]  # fmt: skip


def complete_results(**options):
    """Takes the options of `example_results`."""
    results = example_results(shapes=False, **options)
    rng, parts = np.random.default_rng(1), {}

    def add(tables, **keys):
        for name, rows in tables.items():
            parts.setdefault(name, []).append(rows.assign(**keys))

    regions = results.areas.set_index("area")["region"]
    for region, areas in results.areas.groupby("region"):
        add(_clusters(areas, rng), indicator="", region=region)
        inside = results.estimates[results.estimates["area"].map(regions) == region]
        for indicator, rows in inside.groupby("indicator", sort=False):
            add(_models(rows, rng) | _fit(rows, rng) | _checks(rows), indicator=indicator, region=region)
    tables = dict(results.tables) | {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}
    estimates = results.estimates.assign(region=results.estimates["area"].map(regions))
    return with_tables(results, **tables, gates=apply_gates(results.config.gates, estimates, tables))


def said(column, key, **values):
    """The two columns in which a table stores a message."""
    message = Message(key, **values)
    return {column: message, "message": encoded(message)}


def with_tables(results, **tables):
    return replace(results, tables={**results.tables, **tables})


def _clusters(areas, rng):
    centres = rng.normal(size=(3, 4))[np.arange(len(areas)) % 3]
    values = pd.DataFrame(centres + 0.4 * rng.normal(size=centres.shape), areas["area"], list("abcd"))
    found = ward_clusters(values.add_prefix("village_"), None)
    names = ["clusters", "cluster_counts", "cluster_profiles", "cluster_merges"]
    return dict(zip(names, [found.members, found.counts, found.profiles, found.merges], strict=True))


def _models(rows, rng):
    candidates, comparison = [], []
    for rank, (model, stray, ratio) in enumerate(MODELS):
        own = rows[rows["basis"] == "model"] if model == "direct" else rows
        estimate = own["estimate"] * np.exp(stray * rng.normal(size=len(own)))
        rse = own["rse"] * ratio * np.exp(stray * rng.normal(size=len(own)))
        candidates.append(
            own[["area", "period", "basis"]].assign(
                model=model, estimate=estimate, rse=rse, se=estimate * rse / 100
            )
        )
        comparison.append(
            {"model": model, "outcome": "fitted" if rank else "chosen", "reason": "" if rank else "It scores best.",
             "score": 1.5 + 0.01 * rank**2, "score_se": 0.01 * rank, "score_kind": "held_out_psus",
             "loglik": -120.0 - rank, "aic": 250.0 + rank, "bic": 260.0 + rank, "dic": np.nan,
             "mean_rse": rse.mean(), "max_rse": rse.max(), "gain": 100 - 100 * ratio / 1.7, "correlation": 0.9}
        )  # fmt: skip
    comparison.append({"model": "rao_yu", "outcome": "unsuited", "reason": "It needs several periods."})
    return {"candidates": pd.concat(candidates), "comparison": pd.DataFrame(comparison)}


def _fit(rows, rng):
    sampled = rows.loc[rows["basis"] == "model", ["area", "period"]]
    draws = pd.MultiIndex.from_product(
        [["sigma2_u", "rho"], [1, 2], range(100)], names=["name", "chain", "draw"]
    )
    residuals = [
        sampled.assign(
            model=model, residual=rng.normal(size=len(sampled)), effect=rng.normal(size=len(sampled)),
            weight=np.where(np.arange(len(sampled)) == 0, 0.21, 1.0) if "huber" in model else np.nan,
        )
        for model in ("fay_herriot", "huber_fay_herriot")
    ]  # fmt: skip
    tables = {
        "selection": {
            "variable": ["village_a", "village_b", "village_c"], "correlation": [0.61, 0.02, np.nan],
            "p_value": [1e-6, 0.8, np.nan], "first_vif": [1.2, 1.1, np.nan], "vif": [1.0, np.nan, np.nan],
            "fate": ["selected", "dropped", "dropped"], "step": ["stepwise", "correlation", "constant"],
            "reason": ["Dropping it would not lower the BIC.", "Its correlation is too weak.", "It is constant."],
        },
        "coefficients": {
            "model": "fay_herriot", "period": "", "term": ["(Intercept)", "village_a"], "estimate": [0.113, -2.5e-7],
            "se": [0.004, 1e-7], "p_value": [0.0, 0.012], "response": "indicator", "scale": "identity",
        },
        "covariate_use": {"variable": ["village_a"], "share": 100.0, "vif": 1.0},
        "own_sample": rows[["area", "period"]].assign(
            model="fay_herriot", predicted=0.9 * rows["estimate"], own_reading=1.3 * rows["estimate"], own_weight=0.25
        ),
        "parameters": {"model": "fay_herriot", "period": "", "name": ["sigma2_u"], "value": [0.00123]},
        "covariate_balance": {"model": "nested_error", "term": ["members"], "survey_mean": 4.4, "census_mean": 4.0},
        "convergence": {
            "model": "rao_yu_bayes_normal", "name": ["sigma2_u", "rho"], "mean": [0.0012, 0.4], "sd": [0.0003, 0.2],
            "lower": [0.0007, 0.0], "upper": [0.002, 0.8], "ess": [4100.0, 2350.0], "r_hat": [1.001, 1.004],
        },
    }  # fmt: skip
    traces = draws.to_frame(index=False).assign(
        model="rao_yu_bayes_normal", value=rng.normal(size=len(draws))
    )
    return {name: pd.DataFrame(each) for name, each in tables.items()} | {
        "residuals": pd.concat(residuals),
        "traces": traces,
    }


def _checks(rows):
    unsampled = rows[rows["basis"] != "model"]
    checks = pd.MultiIndex.from_product(
        [rows["period"].unique(), ["bias", "coverage"]], names=["period", "check"]
    )
    targets = rows.groupby(["parent", "period"], as_index=False).agg(target=("estimate", "mean"))
    return {
        "cluster_effect": unsampled[["area", "period"]].assign(
            synthetic=0.9 * unsampled["estimate"], synthetic_se=1.2 * unsampled["se"],
            cluster=unsampled["estimate"], cluster_se=unsampled["se"], used=True,
        ),
        "diagnostics": checks.to_frame(index=False).assign(
            verdict="pass", statistic=0.5, p_value=0.6, **said("detail", "all_sampled")
        ),
        "benchmark": targets.assign(
            method="ratio", source="survey", before=targets["target"] / 1.02, after=targets["target"], adjustment=2.0
        ),
    }  # fmt: skip


def write_html(results, folder, annexes=True):
    """Every part, without the PDF, which takes most of the time. Returns the main report's path."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quality, "write_pdf", lambda html, path: None)
        for part in quality.quality_parts(results) if annexes else ["quality"]:
            quality.write_quality_part(results, part, folder)
    return folder / "quality.html"


def read_table(path, caption):
    """The first table whose caption starts so, as text by column title."""
    table = outputs.page(path).xpath("//table[starts-with(caption, $start)]", start=caption)[0]
    return pd.DataFrame(outputs.table_rows(table), columns=[title.text for title in table.xpath("thead//th")])
