"""Coverage of aggregates and ranks, and calibration of the stated probabilities, through a whole release.

Each release is of the mean and P0 in a new synthetic province with real moments.
Usage: planning.py [FIRST_SEED [COUNT]]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard
from survey_files import Survey, write_release

from kecil.models.studies.simulation import real_moments as hard
from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release

FIRST, THRESHOLDS = 48, {"mean": 1_200_000.0, "P0": 10.0}
LEAST_COVERAGE, MOST_MISCALIBRATION = 92, 7
SETTINGS = 'areas.groups = { zone = "zones.csv" }'


def release(seed: int) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """The release's tables, and each area's true figures beside its groups."""
    rng = np.random.default_rng(seed)
    province = hard.draw_hard_province(rng)
    sample, areas = hard.draw_hard_sample(province, rng), province.areas
    survey = Survey(areas, sample, province.truth(), hard.HARD_COVARIATES, hard.HARD_POVERTY_LINE)
    zones = pd.DataFrame({"area": areas["area"], "group": pd.qcut(areas["north"], 5, list("abcde"))})
    with tempfile.TemporaryDirectory() as folder:
        each = f"priority.count = {FIRST}"
        path = write_release(Path(folder), survey, list(THRESHOLDS), each, SETTINGS, {"zones.csv": zones})
        text = path.read_text()
        for name, threshold in THRESHOLDS.items():
            text = text.replace(f'id = "{name}"', f'id = "{name}"\nthreshold = {threshold}')
        path.write_text(text)
        tables = estimate_release(load_config(path))
    groups = areas[["area", "people"]].assign(
        all="", parent=areas["regency"].astype(str), zone=zones["group"].astype(str)
    )
    true = {"mean": survey.true("mean"), "P0": 100 * survey.true("P0")}
    truth = pd.concat(true, names=["indicator", "area", "period"]).rename("truth").reset_index()
    return tables, truth.merge(groups)


def with_truth(tables: dict[str, pd.DataFrame], truth: pd.DataFrame) -> dict[str, pd.DataFrame]:
    sums = {
        level: truth.assign(amount=truth["truth"] * truth["people"], area=truth[level])
        .groupby(["indicator", "area"])[["amount", "people"]]
        .sum()
        for level in ("all", "parent", "zone")
    }
    true = pd.concat(sums, names=["level"]).eval("amount / people").rename("truth")
    aggregates = tables["aggregates"].join(true, on=["level", "indicator", "area"])
    found = {"aggregates": aggregates.assign(covered=aggregates.eval("lower <= truth <= upper"))}
    places = truth.groupby("indicator")["truth"]
    truth = truth.assign(
        first=places.rank(method="min", ascending=False),
        last=places.rank(method="max", ascending=False),
        above_parent=truth["truth"] > true["parent"].reindex(truth[["indicator", "parent"]]).to_numpy(),
        above_threshold=truth["truth"] > truth["indicator"].map(THRESHOLDS),
    )
    for name in ("ranks", "public_ranks"):
        rows = tables[name].merge(truth)
        middle = (rows["first"] + rows["last"]) / 2
        found[name] = rows.assign(
            covered=middle.between(rows["rank_lower"], rows["rank_upper"]), priority=middle <= FIRST
        )
    estimates = tables["estimates"].merge(truth[["indicator", "area", "truth"]])
    return found | {"estimates": estimates.assign(covered=estimates.eval("lower <= truth <= upper"))}


def check_probabilities(card: Scorecard, name: str, rows: pd.DataFrame) -> None:
    for event in ("above_parent", "above_threshold", "priority"):
        stated = rows[f"p_{event}"]
        bands = rows.groupby((5 * stated).clip(upper=4) // 1)[[f"p_{event}", event]].mean()
        gaps = 100 * (bands[event] - bands[f"p_{event}"])
        card.show(f"{name}, {event}: came true less stated, by band", " ".join(f"{gap:+.1f}" for gap in gaps))
        card.check(f"{name}, {event}: the largest", gaps.abs().max(), high=MOST_MISCALIBRATION)


def main(first: str = "3000", count: str = "30") -> None:
    card, seeds = Scorecard(), range(int(first), int(first) + int(count))
    parts = [with_truth(*release(seed)) for seed in seeds]
    found = {name: pd.concat((part[name] for part in parts), ignore_index=True) for name in parts[0]}
    for indicator, rows in found["aggregates"].groupby("indicator"):
        card.check(f"{indicator}: coverage of aggregates", 100 * rows["covered"].mean(), low=LEAST_COVERAGE)
        for level, own in rows.groupby("level"):
            withheld = 100 * (own["status"] == "withheld").mean()
            card.show(
                f"{indicator}, {level}",
                f"{100 * own['covered'].mean():.1f} of {len(own)}; {withheld:.1f}% withheld",
            )
    for name in ("ranks", "public_ranks"):
        for indicator, rows in found[name].groupby("indicator"):
            card.check(f"{indicator}: coverage of {name}", 100 * rows["covered"].mean(), low=LEAST_COVERAGE)
            check_probabilities(card, f"{indicator}, {name}", rows)
    rates = found["estimates"].query("indicator == 'P0'")
    rules = {
        "all": rates,
        "by RSE": rates[rates["rse"] <= 50],
        "with the width": rates.query("status != 'withheld'"),
    }
    for rule, rows in rules.items():
        shown = f"{100 * len(rows) / len(rates):.1f}%, true median {rows['truth'].median():.2f}"
        card.show(f"P0 published, {rule}", f"{shown}, coverage {100 * rows['covered'].mean():.1f}")
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
