"""Fay-Herriot on pooled variances, with selection, against the truth of 100 synthetic provinces."""

import numpy as np
import pandas as pd
from measure import Scorecard
from plain_province import draw_province, draw_sample, province_data

from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.schemas import columns as col

PROVINCES = 100


def one_province(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    province = draw_province(rng)
    sample, truth = draw_sample(province, rng), province.truth()
    results = []
    for statistic, kind in (("mean", "mean"), ("fgt0", "poverty_headcount")):
        model_data = prepare(province_data(province, sample, kind))
        estimates = fit_candidate(CANDIDATES["fay_herriot"], model_data, replicates=0, seed=seed).estimates
        direct, actual = model_data.areas[col.DIRECT], estimates["area"].map(truth[statistic])
        results.append(estimates.assign(statistic=statistic, direct=direct, truth=actual, seed=seed))
    return pd.concat(results)


def main() -> None:
    card = Scorecard()
    results = pd.concat(one_province(seed) for seed in range(PROVINCES))
    for statistic, rows in results.groupby("statistic"):
        sampled = rows.dropna(subset="direct")
        errors = sampled[["estimate", "direct"]].sub(sampled["truth"], axis=0)
        rmse = np.sqrt((errors**2).groupby(sampled["seed"]).mean())
        covered = 100 * rows["truth"].between(rows["lower"], rows["upper"])
        card.check(
            f"{statistic}: RMSE over direct RMSE", (rmse["estimate"] / rmse["direct"]).mean(), high=0.55
        )
        card.check(f"{statistic}: coverage, all areas, %", covered.mean(), 92, 98)
        card.show(f"{statistic}: coverage, non-sampled areas, %", covered[rows["direct"].isna()].mean())
    card.finish()


if __name__ == "__main__":
    main()
