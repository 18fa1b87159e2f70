"""The nested error candidates on the synthetic province, against its true figures.

Usage: python benchmarks/unit_province.py [PROVINCES [REGENCIES]]
"""

import sys

import numpy as np
import pandas as pd
from measure import Scorecard, cpu_seconds
from plain_province import draw_province, draw_sample, province_data

from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.models.studies.simulation.province import Province
from kecil.schemas import columns as col

KINDS = {"mean": "mean", "fgt0": "poverty_headcount", "fgt1": "poverty_gap", "fgt2": "poverty_severity"}
TARGETS = {"mean": 0.50, "fgt0": 0.43}


def evidence_of(province: Province, households: pd.DataFrame, statistic: str) -> ModelData:
    """As a release would have it, with the covariates that its selection picks."""
    return prepare(province_data(province, households, KINDS[statistic]))


def errors(provinces: int, regencies: int) -> pd.DataFrame:
    rows = []
    for seed in range(provinces):
        rng = np.random.default_rng(seed)
        province = draw_province(rng, regencies)
        households, truth = draw_sample(province, rng), province.truth()
        for statistic in KINDS:
            model_data = evidence_of(province, households, statistic)
            true = truth[statistic][model_data.areas[col.AREA]].to_numpy()
            for model in ("empirical_best", "nested_error")[: 2 if statistic in TARGETS else 1]:
                table = fit_candidate(CANDIDATES[model], model_data, replicates=50, seed=seed).estimates
                direct = model_data.areas[col.DIRECT]
                found = {
                    "sampled": direct.notna(),
                    "square": (table["estimate"] - true) ** 2,
                    "direct": (direct - true) ** 2,
                    "mse": table["mse"],
                    "covered": (table["lower"] <= true) & (true <= table["upper"]),
                }
                rows.append(pd.DataFrame({"model": model, "statistic": statistic, **found}))
    return pd.concat(rows).groupby(["model", "statistic", "sampled"]).mean()


def main(provinces: int = 40, regencies: int = 8) -> None:
    card = Scorecard()
    for (model, statistic, sampled), row in errors(provinces, regencies).iterrows():
        name = f"{model}, {statistic}, {'sampled' if sampled else 'non-sampled'}"
        ratio, own = np.sqrt(row["square"] / row["direct"]), model == "empirical_best"
        if sampled and own and statistic in TARGETS:
            card.check(f"{name}: RMSE over direct", ratio, high=TARGETS[statistic])
        elif sampled:
            card.show(f"{name}: RMSE over direct", ratio)
        card.check(f"{name}: coverage, %", 100 * row["covered"], 92, 98)
        card.show(f"{name}: stated over true MSE", row["mse"] / row["square"])
    rng = np.random.default_rng(0)
    province = draw_province(rng)
    model_data = evidence_of(province, draw_sample(province, rng), "fgt0")
    for replicates in (0, 200):
        seconds = cpu_seconds(
            lambda count=replicates: fit_candidate(
                CANDIDATES["empirical_best"], model_data, replicates=count, seed=0
            )
        )
        card.show(f"CPU seconds for P0 with {replicates} replicates", seconds)
    card.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
