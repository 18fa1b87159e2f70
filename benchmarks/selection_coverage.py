"""Coverage in a region of 50 areas, with and without the allowance for selecting covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from measure import Scorecard
from plain_province import draw_province, draw_sample, province_data

from kecil.models.estimators.allowances.selection import allow_for_selection
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare

REGIONS = 60


def one_region(seed: int, useless: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    province = draw_province(rng, regencies=2)
    data = province_data(province, draw_sample(province, rng), "mean")
    noise = {f"z{number}": rng.normal(size=len(data.areas)) for number in range(useless)}
    data = replace(data, areas=data.areas.assign(**noise), candidates=(*data.candidates, *noise))
    model_data = prepare(data)
    own = fit_candidate(CANDIDATES["empirical_best"], model_data, replicates=50, seed=seed)
    fits = {"own": own, "published": allow_for_selection(own, model_data)}
    truth = own.estimates["area"].map(province.truth()["mean"])
    covered = {
        name: truth.between(fit.estimates["lower"], fit.estimates["upper"]) for name, fit in fits.items()
    }
    return pd.DataFrame(covered).assign(
        areas=np.where(own.estimates["basis"] == "model", "sampled", "non-sampled")
    )


def main() -> None:
    card = Scorecard()
    for useless in (0, 25):
        results = pd.concat(one_region(1000 + seed, useless) for seed in range(REGIONS))
        for areas, covered in (100 * results.groupby("areas").mean()).iterrows():
            card.show(f"{10 + useless} candidates, {areas} areas, the model's own MSE, %", covered["own"])
            card.check(
                f"{10 + useless} candidates, {areas} areas, as published, %", covered["published"], 92, 98
            )
    card.finish()


if __name__ == "__main__":
    main()
