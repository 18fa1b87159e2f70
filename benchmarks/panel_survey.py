"""The panel models as a release fits them, on household records from four survey waves.

A synthetic province of 100 areas is sampled afresh each year, which leaves an area zero to seven blocks, so the
sampling variances are pooled and the errors skewed. Expenditure grows by 4% a year, and each area drifts.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from measure import Scorecard
from plain_province import POVERTY_LINE, draw_province, draw_sample

from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.survey.by_area import from_records
from kecil.schemas import columns as col

PROVINCES = 20
YEARS = ("2021", "2022", "2023", "2024")
MODELS = {
    "mean": ("fay_herriot", "rao_yu", "rao_yu_bayes_normal", "rao_yu_bayes_lognormal"),
    "fgt0": ("fay_herriot", "rao_yu", "rao_yu_bayes_normal"),
}
NAMES = {"area": col.AREA, "regency": col.STRATUM, "block": col.PSU, "expenditure": col.VALUE}


def draw_waves(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the areas by year with their true values, and the survey records."""
    rng = np.random.default_rng(seed)
    province = draw_province(rng, regencies=4)
    households, drift = province.households, rng.normal(0, 0.05, len(province.areas))
    areas, records = [], []
    for step, year in enumerate(YEARS):
        drift = 0.6 * drift + rng.normal(0, 0.04, len(drift))
        factor = np.exp(0.04 * step + drift)[households["area"].cat.codes]
        now = replace(province, households=households.assign(expenditure=households["expenditure"] * factor))
        sample = draw_sample(now, rng)
        areas.append(province.areas.join(now.truth(), on="area").assign(**{col.PERIOD: year}))
        records.append(sample.assign(**{col.PERIOD: year, col.WEIGHT: sample["weight"] * sample["members"]}))
    table = pd.concat(areas).rename(columns={"area": col.AREA, "people": col.POPULATION})
    table = table.sort_values([col.AREA, col.PERIOD], ignore_index=True)
    return table, pd.concat(records, ignore_index=True).rename(columns=NAMES).assign(
        **{col.POVERTY_LINE: POVERTY_LINE, col.HOUSEHOLD_SIZE: lambda rows: rows["members"]}
    )


def outcomes(seed: int) -> list[pd.DataFrame]:
    areas, records = draw_waves(seed)
    tables = []
    statistic: Any
    for statistic, models in MODELS.items():
        rows = areas.merge(from_records(records, statistic, "adjust", areas).rows, how="left")
        model_data = ModelData(statistic, rows, ("x1", "x2", "x3"), sample=records)
        for model in models:
            options = {"target_ess": 400} if "bayes" in model else {}
            fit = fit_candidate(CANDIDATES[model], model_data, options=options, replicates=200, seed=seed)
            keys = {"statistic": statistic, "model": model}
            tables.append(
                fit.estimates.assign(truth=rows[statistic], direct=rows[col.DIRECT], kind="levels", **keys)
            )
            if "changes" in fit.tables:
                moved = rows.groupby(col.AREA)[statistic].diff().dropna().to_numpy()
                tables.append(fit.tables["changes"].assign(truth=moved, kind="changes", **keys))
    return tables


def main() -> None:
    card = Scorecard()
    results = pd.concat([table for seed in range(PROVINCES) for table in outcomes(seed)])
    for (statistic, model, kind), rows in results.groupby(["statistic", "model", "kind"], sort=False):
        covered = 100 * rows["truth"].between(rows["lower"], rows["upper"]).mean()
        if model == "fay_herriot":
            card.show(f"{statistic}, {model}: coverage of {kind}, %", covered)
        else:
            card.check(f"{statistic}, {model}: coverage of {kind}, %", covered, 92, 98)
        if kind == "levels":
            sampled = rows.dropna(subset="direct")
            errors = sampled[["estimate", "direct"]].sub(sampled["truth"], axis=0).pow(2).mean() ** 0.5
            card.show(
                f"{statistic}, {model}: RMSE over the direct one", errors["estimate"] / errors["direct"]
            )
    card.finish()


if __name__ == "__main__":
    main()
