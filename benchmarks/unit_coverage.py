"""Coverage of each unit-level model's 95% intervals on data that follow it.

Usage: python benchmarks/unit_coverage.py [POPULATIONS]
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from measure import Scorecard
from unit_populations import UNIT_LINE, draw_measured, draw_ratios, draw_units

from kecil.models import empirical_best, nested_error, ratio_total, tdr
from kecil.models.estimators.unit.additive import contributions

REPLICATES = 100
COLUMNS = {"x": ["x1", "x2"], "area": "area", "replicates": REPLICATES}

# Each returns a fit's estimates, with the true figures in the column "truth".
Trial = Callable[[np.random.Generator], pd.DataFrame]


def nested(rng: np.random.Generator, design: dict, **options: object) -> pd.DataFrame:
    units = draw_units(rng, **design).assign(w=lambda table: rng.uniform(1, 4, len(table)))
    means = units.groupby("area", as_index=False).mean().assign(N=units["area"].value_counts())
    fit = nested_error(
        units[units["sampled"]], y="t", population=means, population_size="N", **COLUMNS, **options
    )
    return fit.estimates.assign(truth=means["t"], indicator="mean")


def true_figures(name: str, values: np.ndarray) -> np.ndarray:
    if name == "gini":
        ranks = np.arange(1, values.shape[1] + 1)
        return np.sort(values) @ (2 * ranks - 1) / values.shape[1] / values.sum(axis=1) - 1
    if name == "median":
        return np.median(values, axis=1)
    return contributions(name, values, np.array(UNIT_LINE)).mean(axis=1)


def best(
    rng: np.random.Generator, design: dict, indicators: tuple[str, ...], **options: object
) -> pd.DataFrame:
    units = draw_units(rng, **design)
    if options.get("transform") == "box_cox":
        units["y"] = (1 + 0.3 * units["t"]) ** (1 / 0.3)
    fit = empirical_best(
        units[units["sampled"]], y="y", census=units, indicators=indicators, poverty_line=UNIT_LINE, draws=100,
        **COLUMNS, **options,
    )  # fmt: skip
    values = units["y"].to_numpy().reshape(units["area"].nunique(), -1)
    return fit.estimates.assign(truth=np.concatenate([true_figures(name, values) for name in indicators]))


def measured(rng: np.random.Generator, design: dict, **options: object) -> pd.DataFrame:
    units = draw_measured(rng, **design)
    areas = units.groupby("area", as_index=False).agg(N=("y", "size"), truth=("y", "mean"))
    fit = tdr(
        units[units["sampled"]], y="y", x="x", area="area", population=areas, population_size="N", **options
    )
    return fit.estimates.assign(truth=areas["truth"], indicator="mean")


def ratio(rng: np.random.Generator, slope: str) -> pd.DataFrame:
    units = draw_ratios(rng)
    fit = ratio_total(
        units[units["sampled"]], y="y", x="x", area="area", census=units, unit="id", slope=slope
    )
    return fit.estimates.assign(truth=units.groupby("area")["y"].sum(), indicator="total")


ADDITIVE = ("mean", "fgt0", "fgt1", "fgt2")
PLAIN = {"non_sampled": 10}
BLOCKS = {"non_sampled": 10, "psu_sd": 0.2, "units": 400, "sample": 15}
CLUSTERS = {"non_sampled": 10, "cluster_sd": 0.3}
TRIALS: dict[str, Trial] = {
    "nested_error": partial(nested, design=PLAIN),
    "nested_error, weights": partial(nested, design=PLAIN, weight="w"),
    "nested_error, PSUs": partial(nested, design=BLOCKS, psu="psu", psu_size=20),
    "nested_error, clusters": partial(nested, design=CLUSTERS, cluster="cluster"),
    "empirical_best, linked": partial(
        best, design=PLAIN, indicators=(*ADDITIVE, "gini", "median"), unit="id"
    ),
    "empirical_best, census": partial(best, design=PLAIN, indicators=ADDITIVE[:2]),
    "empirical_best, Box-Cox": partial(best, design=PLAIN, indicators=ADDITIVE[:2], transform="box_cox"),
    "empirical_best, PSUs": partial(best, design=BLOCKS, indicators=ADDITIVE[:2], psu="psu", psu_size=20),
    "empirical_best, clusters": partial(best, design=CLUSTERS, indicators=ADDITIVE[:2], cluster="cluster"),
    "tdr": partial(measured, design={}),
    "tdr, correlated errors": partial(measured, design={"correlation": 0.5}),
    "t_tdr": partial(measured, design={"df": 3}, df=(3, 3)),
    "ratio_total": partial(ratio, slope="mean"),
    "median_ratio_total": partial(ratio, slope="median"),
}


def main(populations: int = 200) -> None:
    card = Scorecard()
    for model, trial in TRIALS.items():
        rng = np.random.default_rng(1)
        table = pd.concat(trial(rng) for _ in range(populations))
        table["covered"] = (table["lower"] <= table["truth"]) & (table["truth"] <= table["upper"])
        table["square"] = (table["estimate"] - table["truth"]) ** 2
        table["areas"] = np.where(table["basis"] == "model", "sampled", "non-sampled")
        means = table.groupby(["indicator", "areas"], sort=False)[["covered", "mse", "square"]].mean()
        for (indicator, areas), row in means.iterrows():
            name = f"{model}, {indicator}, {areas} (stated over true MSE {row['mse'] / row['square']:.2f})"
            card.check(f"{name}: coverage, %", 100 * row["covered"], 92, 98)
    card.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
