"""The error and coverage of `models = "auto"` through a whole release.

Usage: accuracy.py [MOST_SEEDS [POPULATION ...]]
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard
from populations import HARD, PLAIN, REAL, REAL_UNMAPPED, SEEDS, available, draw_survey
from survey_files import Survey, write_release

from kecil.models.studies.simulation.accuracy import summarise
from kecil.models.studies.simulation.repeated import PUBLISHED, Trial
from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release

MOST_RMSE = {  # over that of the direct estimates, for the mean and P0
    HARD: (0.55, 0.43),
    REAL: (0.56, 0.62),
    REAL_UNMAPPED: (0.66, 0.62),
    "well-behaved": (0.50, 0.45),
    "skewed": (0.69, 0.53),
    "unit outliers": (0.37, 0.38),
    "unusual areas": (0.67, 0.59),
    "clustered area effects": (0.65, 0.52),
    "useless covariates": (0.74, 0.53),
}
MOST_BIAS = {"mean": 3, "P0": 3, "P2": 6}
FEWEST_TO_JUDGE = 30  # with fewer, three chance misses would fail a sound method
GROUPS = ["not sampled", "shown", "reliable", "poorest parent", "richest parent", *"12345"]


def trials(survey: Survey, names: list[str], each: str = "") -> dict[str, Trial]:
    with tempfile.TemporaryDirectory() as folder:
        config = load_config(write_release(Path(folder), survey, names, each))
        tables = estimate_release(config)
    people = survey.areas.assign(period="").set_index(["area", "period"])["people"]
    return {one.id: Trial.of(tables, one, survey.true(one.id), people) for one in config.indicator}


def run(population: str, seed: int) -> dict[str, Trial]:
    return trials(draw_survey(population, seed), ["mean", "P0", "P2"][: 3 if population == HARD else 2])


def relative_rmse(trial: Trial, model: str, sampled_only: bool = False) -> float:
    rows = trial.errors[trial.errors["model"] == model]
    level = trial.errors["truth"][trial.errors["model"] == PUBLISHED].mean()
    return np.sqrt((rows["error"][(rows["sample_size"] > 0) | (not sampled_only)] ** 2).mean()) / level


def pooled(values: list[float] | pd.Series) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def report_error(card: Scorecard, population: str, name: str, own: list[Trial]) -> None:
    label = f"{population}, {name}"
    direct = [relative_rmse(trial, "direct", sampled_only=True) for trial in own]
    sampled = pooled([relative_rmse(trial, PUBLISHED, sampled_only=True) for trial in own])
    most = MOST_RMSE[population][name != "mean"]
    card.check(f"{label}: RMSE over direct, sampled areas", sampled / pooled(direct), high=most)
    everywhere = pooled([relative_rmse(trial, PUBLISHED) for trial in own])
    card.check(f"{label}: RMSE of all areas over that", everywhere / pooled(direct), high=1)


def report_groups(card: Scorecard, population: str, name: str, own: list[Trial]) -> None:
    label, table = f"{population}, {name}", summarise(own)
    rows = table[table["model"].str.startswith(PUBLISHED) & (table["by"] != "parent")].set_index("group")
    overall, is_plain = rows.loc["all"], population in PLAIN
    card.check(f"{label}: coverage", overall["coverage"], *((92, 98) if is_plain else (93, 97)))
    for group in [] if is_plain else rows.index.intersection(GROUPS):
        by, count, coverage = rows.loc[group, ["by", "estimates", "coverage"]]
        if count < FEWEST_TO_JUDGE:
            card.show(f"{label}: coverage, {by} {group}", f"{coverage:.0f}, of only {count} estimates")
        else:
            card.check(f"{label}: coverage, {by} {group}", coverage, low=90)
    if population == HARD:
        card.check(f"{label}: bias, %", overall["relative_bias"], -MOST_BIAS[name], MOST_BIAS[name])
    withheld = 100 * rows["estimates"].get("withheld", 0) / overall["estimates"]
    figures = {"withheld": withheld, **overall[["poorest_found", "misallocated", "stopped"]]}
    card.show(f"{label}: %", ", ".join(f"{key} {value:.1f}" for key, value in figures.items()))
    card.show(f"{label}: chosen", str(dict(Counter(trial.winner for trial in own))))


def main(most_seeds: str = "100", *populations: str) -> None:
    card = Scorecard()
    with ProcessPoolExecutor() as pool:
        for population in available(populations or SEEDS, card):
            results = list(pool.map(partial(run, population), SEEDS[population][: int(most_seeds)]))
            for name in results[0]:
                own = [result[name] for result in results]
                report_error(card, population, name, own)
                report_groups(card, population, name, own)
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
