"""Coverage of the panel models' 95% intervals, each on its own kind of data, and true error on skewed data.

A synthetic panel has 17 sampled areas by 4 years, with one direct estimate in 13 missing, and 6 areas that are
never sampled. Every panel has new covariates, effects and errors.
"""

from typing import Any

import numpy as np
import pandas as pd
from measure import Scorecard

from kecil.models import Fit, rao_yu, rao_yu_bayes
from kecil.models.estimators.temporal.simulate import synthetic_panel

PANELS = 300
FAMILIES = ("normal", "lognormal", "skewnormal")
COLUMNS = {"y": "direct", "x": ["x1", "x2"], "area": "area", "period": "period", "variance": "variance"}
DATA = {
    "normal": {},
    "lognormal": {"area_sd": 0.25, "innovation_sd": 0.15},
    "skewnormal": {"skewness": 15},
}


def draw(family: Any, seed: int) -> pd.DataFrame:
    data = synthetic_panel(seed, family=family, areas=23, **DATA[family])
    return data.assign(direct=data["direct"].mask((data.index >= 68) | (data.index % 13 == 6)))


def fit_model(model: Any, data: pd.DataFrame, seed: int) -> Fit:
    if model == "EBLUP":
        return rao_yu(data, **COLUMNS)
    return rao_yu_bayes(data, family=model, sample_size="n", seed=seed, target_ess=400, **COLUMNS)


def outcomes(family: str, model: str, panels: int) -> pd.DataFrame:
    """A row for each estimate and each change, with its truth and its kind."""
    tables = []
    for seed in range(panels):
        data = draw(family, seed)
        fit = fit_model(model, data, seed)
        kind = np.where(
            data.index >= 68, "non-sampled areas", np.where(data["direct"].isna(), "missing years", "sampled")
        )
        levels = fit.estimates.assign(truth=data["truth"], direct=data["direct"], kind=kind)
        changes = fit.tables["changes"].assign(truth=data.groupby("area")["truth"].diff().dropna().to_numpy())
        changes = changes.assign(kind=np.where(changes.index < 51, "changes", "changes of non-sampled areas"))
        tables.append(pd.concat([levels, changes]).assign(converged=fit.diagnostics["converged"]))
    return pd.concat(tables, ignore_index=True)


def main() -> None:
    card = Scorecard()
    runs = {("normal", "EBLUP"): outcomes("normal", "EBLUP", 4 * PANELS)}
    runs |= {(family, family): outcomes(family, family, PANELS) for family in FAMILIES}
    for (_, model), rows in runs.items():
        covered = 100 * rows["truth"].between(rows["lower"], rows["upper"])
        card.check(f"{model}: coverage of all estimates, %", covered[rows["estimate"].notna()].mean(), 92, 98)
        for kind, share in covered.groupby(rows["kind"]).mean().items():
            card.check(f"{model}: coverage, {kind}, %", share, 92, 98)
        card.show(f"{model}: fits that converged, %", 100 * rows["converged"].mean())
    for family in FAMILIES[1:]:
        for model in ("EBLUP", *FAMILIES):
            rows = runs[family, model] if model == family else outcomes(family, model, PANELS)
            rows = rows[rows["kind"] == "sampled"]
            errors = rows[["estimate", "direct"]].sub(rows["truth"], axis=0).pow(2).mean() ** 0.5
            covered = rows["truth"].between(rows["lower"], rows["upper"]).mean()
            ratio = errors["estimate"] / errors["direct"]
            card.show(
                f"{family} data, {model}", f"RMSE {ratio:.3f} of the direct one, coverage {covered:.1%}"
            )
    card.finish()


if __name__ == "__main__":
    main()
