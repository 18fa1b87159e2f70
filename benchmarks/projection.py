"""Projection from a small survey onto a large one, and multilevel on counted cells, against the true figures.

Usage: python benchmarks/projection.py [POPULATIONS [FIRST_SEED [CASE ...]]]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from measure import Scorecard
from two_surveys import World, draw_case

from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.fit import Z_95
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.finishing.benchmarking import benchmark
from kecil.models.finishing.draws import summarised
from kecil.models.prepare.indicator_data import prepare
from kecil.models.prepare.survey.by_area import PSUS
from kecil.schemas import columns as col
from kecil.schemas.config.quality import Benchmark

WRONG = World(area_sd=0.1, curved=True, unequal=True)
CELLS = World(area_sd=0.1, categorical=True)
CASES = {
    "right": (World(), "mean"),
    "area-effects": (World(area_sd=0.1), "mean"),
    "non-linear": (World(curved=True, linear=True), "mean"),
    "unequal-spread": (World(area_sd=0.1, unequal=True, linear=True), "mean"),
    "all-wrong": (WRONG, "mean"),
    "thin-large-survey": (replace(WRONG, small=1.0, large=2.5), "mean"),
    "one-psu": (replace(WRONG, small=0), "mean"),
    "mostly-zeros": (World(area_sd=0.1, zeros=True), "mean"),
    "benchmarked": (World(area_sd=0.1), "mean", True),
    "proportion": (WRONG, "proportion"),
    "headcount": (World(area_sd=0.1), "fgt0"),
    "headcount-all-wrong": (WRONG, "fgt0"),
    "gap": (World(area_sd=0.1), "fgt1"),
    "cells": (CELLS, "mean"),
    "cells-proportion": (CELLS, "proportion"),
    "cells-headcount": (CELLS, "fgt0"),
}
_FEWEST_IN_GROUP = 150


def outcomes(
    seed: int, world: World, statistic: str, benchmarked: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each area, and one for each parent and for the whole."""
    data, truth = draw_case(world, statistic, seed)
    model_data = prepare(data)
    model = CANDIDATES["multilevel" if world.categorical else "projection"]
    fit = fit_candidate(model, model_data, replicates=200, seed=seed)
    table, draws, areas = fit.estimates, fit.draws, model_data.areas
    if benchmarked:
        figures = np.column_stack([table["estimate"], draws])
        figures = benchmark(figures, table["mse"].to_numpy(), data, model_data, None, Benchmark(), 10).figures
        table, draws = (
            summarised(table.assign(estimate=figures[:, 0]), figures[:, 1:], table["mse"]),
            figures[:, 1:],
        )
    rows = pd.DataFrame(
        {
            "covered": (table["lower"] <= truth) & (truth <= table["upper"]),
            "error": (table["estimate"] - truth) / truth.std(),
            "direct": (areas[col.DIRECT] - truth) / truth.std(),
            "psus": areas[PSUS].fillna(0),
            "fifth": pd.qcut(pd.Series(truth).rank(method="first"), 5, labels=False) + 1,
        }
    )
    if (parts := fit.tables.get("projection")) is not None:
        plain = (parts["projection"] - truth).abs() <= Z_95 * parts["projection_se"]
        rows = rows.assign(
            large_psus=parts["projection_psus"],
            plain=plain.where(parts["projection_se"].notna()).astype(float),
            unshrunk=(parts["projection"] + parts["correction"] - truth) / truth.std(),
        )
    members = np.vstack([pd.get_dummies(areas[col.PARENT]).T, np.ones(len(areas))])
    shares = members * areas[col.POPULATION].to_numpy()
    lower, upper = np.quantile(shares @ draws, [0.025, 0.975], axis=1)
    covered = (lower <= shares @ truth) & (shares @ truth <= upper)
    return rows, pd.DataFrame({"covered": covered, "whole": members.all(axis=1)})


def groups(rows: pd.DataFrame) -> dict[str, pd.Series]:
    psus = rows["psus"]
    return {
        "all areas": psus >= 0,
        "no sample": psus == 0,
        "1 PSU": psus == 1,
        "2 or 3 PSUs": psus.between(2, 3),
        "4 or more PSUs": psus >= 4,
        "missed by the large survey": rows.get("large_psus", psus + 1) == 0,
        **{f"fifth {fifth} of the truth": rows["fifth"] == fifth for fifth in range(1, 6)},
    }


def over_direct(rows: pd.DataFrame, column: str) -> float:
    both = rows[[column, "direct"]].dropna()
    return float(np.linalg.norm(both[column]) / np.linalg.norm(both["direct"]))


def main(populations: int = 40, first_seed: int = 8000, *names: str) -> None:
    card = Scorecard()
    for name in names or CASES:
        found = [outcomes(seed, *CASES[name]) for seed in range(first_seed, first_seed + populations)]
        rows, aggregates = (pd.concat(tables, ignore_index=True) for tables in zip(*found, strict=True))
        for group, inside in groups(rows).items():
            if inside.sum() >= _FEWEST_IN_GROUP:
                card.check(f"{name}, {group}: coverage, %", 100 * rows["covered"][inside].mean(), 92, 98)
        by_level = 100 * aggregates.groupby("whole")["covered"].mean()
        card.check(f"{name}, parents: coverage, %", by_level[False], 92, 98)
        card.show(f"{name}, the whole: coverage of {populations}, %", by_level[True])
        card.check(f"{name}: RMSE over direct", over_direct(rows, "error"), high=1)
        card.show(f"{name}: bias, in standard deviations of the truth", rows["error"].mean())
        if "plain" in rows:
            card.show(f"{name}, projection plus correction: RMSE over direct", over_direct(rows, "unshrunk"))
            card.show(f"{name}, projection alone: coverage, %", 100 * rows["plain"].mean())
    card.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
