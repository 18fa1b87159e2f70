"""How often projection stops sound pairs of surveys, and what it makes of a covariate that one of them shifts.

Usage: python benchmarks/survey_agreement.py [POPULATIONS]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from measure import Scorecard
from two_surveys import World, draw_case, draw_population, draw_survey

from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.projection.candidates import require_alike
from kecil.models.estimators.projection.surveys import LargeSurvey
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import prepare
from kecil.schemas import columns as col
from kecil.schemas.config import Indicator
from kecil.schemas.errors import InputError

FIRST_SEED, PAIRS = 9000, 10  # pairs of surveys from each population
# Each survey's PSUs in an area, and how many of the 80 areas the small one covers.
DESIGNS = {
    "usual": (2, 8, 80), "thin-large-survey": (1, 2.5, 80), "one-psu": (0, 8, 80), "many-psus": (8, 20, 80),
    "ten-areas": (2, 8, 10),
}  # fmt: skip
SHIFTS = (0, 0.05, 0.1, 0.15, 0.25)  # standard deviations of the main covariate
COVARIATES = ["assets", "members", "roof", "school", "land", "rare"]


def sound_stops(seed: int) -> dict[str, float]:
    """`land` is lognormal with a long tail, and 1% of the blocks have the category `rare`."""
    rng = np.random.default_rng(seed)
    rows = draw_population(World(), rng)[1]
    rows = rows.astype({"roof": str, "school": str}).assign(
        **{col.AREA: rows["area"], col.PERIOD: ""},
        land=np.exp(rows["assets"] + rng.normal(size=len(rows))),
        rare=np.where(rng.random(rows[col.PSU].max() + 1) < 0.01, "yes", "no")[rows[col.PSU]],
    )
    indicator = Indicator(id="y", kind="mean", variable="y", unit_covariates=COVARIATES)
    stops = dict.fromkeys(DESIGNS, 0.0)
    for name, (few, many, areas) in list(DESIGNS.items()) * PAIRS:
        small, large = draw_survey(rows, few, rng), draw_survey(rows, many, rng)
        small[col.WEIGHT] *= small["members"]
        try:
            require_alike(indicator, small[small["area"] < areas], LargeSurvey(large))
        except InputError:
            stops[name] += 1 / PAIRS
    return stops


def shifted(seed: int, shift: float) -> dict[str, float]:
    data, truth = draw_case(World(area_sd=0.1), "mean", seed)
    large, people = next(data.census()), data.areas[col.POPULATION].to_numpy()
    census = LargeSurvey(large.assign(assets=large["assets"] - shift * large["assets"].std()))
    try:
        fit = fit_candidate(
            CANDIDATES["projection"], prepare(replace(data, census=census)), replicates=0, seed=seed
        )
    except InputError:
        return {"stopped": 1, "sound": 1}
    lower, upper = np.quantile(people @ fit.draws, [0.025, 0.975])
    return {"stopped": 0, "sound": lower <= people @ truth <= upper}


def main(populations: int = 60) -> None:
    card, seeds = Scorecard(), range(FIRST_SEED, FIRST_SEED + populations)
    for name, share in pd.DataFrame(map(sound_stops, seeds)).mean().items():
        card.check(f"{name}: stopped, % of {populations * PAIRS} sound pairs", 100 * share, high=0.5)
    for shift in SHIFTS:
        found = 100 * pd.DataFrame(shifted(seed, shift) for seed in seeds).astype(float).mean()
        card.show(f"a shift of {shift}: stopped, %", found["stopped"])
        card.check(f"a shift of {shift}: stopped, or the whole is covered, %", found["sound"], low=85)
    card.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
