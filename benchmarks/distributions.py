"""The median, the Gini coefficient and the poorest 40%'s share through a whole release, for areas and parents.

Usage: distributions.py [SEEDS [FIRST_SEED [POPULATION ...]]]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import lucas
import numpy as np
import pandas as pd
from grouped_populations import POPULATIONS, REAL, UNEQUAL, with_unequal_areas
from measure import Scorecard
from populations import available
from survey_files import Survey, write_release

from kecil.models.studies.simulation import real_moments as hard
from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release

MOST_RMSE = {"median": 0.65, "gini": 0.75, "bottom_share": 0.75}


def figures(households: pd.DataFrame) -> pd.Series:
    """From the definitions, with a value for each person."""
    y = np.sort(np.repeat(households["expenditure"], households["members"]))
    lorenz = np.r_[0, y.cumsum()] / y.sum()
    bottom = np.interp(0.4, np.linspace(0, 1, len(lorenz)), lorenz)
    gini = 1 - np.mean(lorenz[1:] + lorenz[:-1])
    return pd.Series({"median": np.median(y), "gini": gini, "bottom_share": 100 * bottom})


def draw(population: str, seed: int) -> tuple[Survey, pd.DataFrame]:
    rng = np.random.default_rng([POPULATIONS.index(population), seed])
    if population == REAL:
        real = lucas.load_lucas()
        sample = lucas.draw_lucas_sample(real, rng)
        return Survey(
            real.areas, sample, pd.DataFrame(), real.covariates, 0, real.neighbours
        ), real.households
    province = hard.draw_hard_province(rng)
    province = with_unequal_areas(province, rng) if population == UNEQUAL else province
    sample = hard.draw_hard_sample(province, rng)
    survey = Survey(province.areas, sample, pd.DataFrame(), hard.HARD_COVARIATES, 0, province.neighbours)
    return survey, province.households


def run(population: str, seed: int) -> pd.DataFrame:
    survey, households = draw(population, seed)
    with tempfile.TemporaryDirectory() as folder:
        tables = estimate_release(load_config(write_release(Path(folder), survey, list(MOST_RMSE))))
    keys = ["area", "indicator"]
    truth = pd.concat(
        households.groupby(households[level].astype(str))[["expenditure", "members"]].apply(figures).stack()
        for level in ("area", "regency")
    )
    areas = tables["estimates"].join(tables["direct"].set_index(keys)["estimate"].rename("direct"), on=keys)
    rows = pd.concat([areas.assign(level="area"), tables["aggregates"].query("level == 'parent'")])
    stopped = (tables["gates"]["verdict"] == "fail").any()
    return rows.join(truth.rename("truth"), on=keys).assign(seed=seed, stopped=stopped)


def rms(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def report(card: Scorecard, label: str, name: str, rows: pd.DataFrame) -> None:
    rows = rows.assign(covered=100.0 * rows["truth"].between(rows["lower"], rows["upper"])).eval(
        "error = estimate - truth"
    )
    areas, parents = rows.query("level == 'area'"), rows.query("level == 'parent'")
    sampled, by_seed = areas.dropna(subset="direct"), areas.groupby("seed")
    ratio = rms(sampled["error"]) / rms(sampled["direct"] - sampled["truth"])
    card.check(f"{label}: RMSE over direct", ratio, high=MOST_RMSE[name])
    one_figure = rms(areas["truth"] - by_seed["truth"].transform("mean"))
    card.check(
        f"{label}: RMSE over that of the best one figure for all", rms(areas["error"]) / one_figure, high=1
    )
    card.check(f"{label}: coverage", areas["covered"].mean(), low=92)
    place = by_seed["estimate"].rank(pct=True)
    for end, own in (("lowest", place <= 0.2), ("highest", place > 0.8)):
        card.check(f"{label}: coverage in the {end} fifth", areas["covered"][own].mean(), low=90)
    card.check(f"{label}: coverage of parents", parents["covered"].mean(), low=90)
    card.show(f"{label}: bias, %", 100 * areas["error"].mean() / areas["truth"].mean())


def main(seeds: str = "20", first_seed: str = "8000", *populations: str) -> None:
    card, chosen = Scorecard(), range(int(first_seed), int(first_seed) + int(seeds))
    with ProcessPoolExecutor() as pool:
        for population in available(populations or POPULATIONS, card):
            rows = pd.concat(pool.map(partial(run, population), chosen), ignore_index=True)
            card.check(f"{population}: releases stopped", rows.groupby("seed")["stopped"].any().sum(), high=1)
            for name, own in rows.groupby("indicator", sort=False):
                report(card, f"{population}, {name}", name, own)
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
