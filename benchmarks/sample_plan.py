"""Whether the PSUs of `kecil plan` give the RSEs that it forecasts, and do more than PSUs shared by population.

Each trial makes a release of a synthetic province with real moments. The plan's PSUs are then drawn from its
population, beside the first sample, and the release is made again. So it is with as many PSUs shared by population.
Usage: sample_plan.py [FIRST_SEED [COUNT]]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard
from survey_files import Survey, write_release

from kecil.models.studies.sample_plan import Forecast, plan_table, planned_areas
from kecil.models.studies.simulation import real_moments as hard
from kecil.models.studies.simulation.population import inclusion_chances
from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release

REGENCIES, TAKE, MOST_MISS = 6, 10, 0.15
# The indicator, the target RSE, and the PSUs to share out; None gives each area what it needs.
PLANS = [("P0", 25.0, None), ("P0", 25.0, 330), ("mean", 10.0, None)]
RATIOS = {
    "ratio": "median RSE over its forecast",
    "served": "median RSE over its forecast, in the areas with new PSUs",
    "by area": "median of each area's RSE over its forecast",
}


def release(
    province: hard.HardProvince, sample: pd.DataFrame, indicators: list[str]
) -> dict[str, pd.DataFrame]:
    survey = Survey(province.areas, sample, province.truth(), hard.HARD_COVARIATES, hard.HARD_POVERTY_LINE)
    with tempfile.TemporaryDirectory() as folder:
        path = write_release(
            Path(folder), survey, indicators, 'models = ["multilevel"]', "estimation.folds = 2"
        )
        tables = estimate_release(load_config(path))
    return {name: planned_areas(tables, name) for name in indicators}


def enlarged(
    province: hard.HardProvince, sample: pd.DataFrame, extra: pd.Series, rng: np.random.Generator
) -> pd.DataFrame:
    """With `extra` new blocks in each area, drawn as the first ones were. An enlarged area is weighted as a stratum."""
    blocks = province.households.drop_duplicates("block").astype({"area": str}).set_index("block")
    size = blocks["block_size"]
    arrival = (rng.exponential(size=len(blocks)) / size).drop(sample["block"].unique())
    place = arrival.groupby(blocks["area"]).rank()
    new = place.index[place <= blocks["area"].map(extra)[place.index]]
    visited = blocks.loc[[*sample["block"].unique(), *new]]
    expected = visited["area"].map(visited["area"].value_counts() / size.groupby(blocks["area"]).sum())
    chance = (expected * visited["block_size"]).clip(upper=1)
    homes = province.households[province.households["block"].isin(visited.index)].astype(
        {"area": str, "regency": str}
    )
    within = (
        homes["size"].groupby(homes["block"]).transform(lambda each: inclusion_chances(each.to_numpy(), TAKE))
    )
    homes = homes.assign(weight=1 / (homes["block"].map(chance) * within))
    # Pareto sampling (Rosén 1997), which gives very nearly these chances.
    fresh, lot = homes["block"].isin(new), rng.random(len(homes))
    added = homes[fresh & ((lot / (1 - lot) * (1 - within) / within).groupby(homes["block"]).rank() <= TAKE)]
    again = sample.drop(columns="weight").merge(homes[["block", "expenditure", "weight"]], how="left")[
        "weight"
    ]
    kept = sample.assign(weight=again.where(sample["area"].map(extra) > 0, sample["weight"]))
    return pd.concat([kept, added[sample.columns]], ignore_index=True)


def by_population(people: pd.Series, count: int) -> pd.Series:
    """By largest remainders."""
    quota = count * people / people.sum()
    return quota // 1 + ((quota % 1).rank(ascending=False, method="first") <= count - (quota // 1).sum())


def trial(seed: int) -> list[dict[str, float | str]]:
    rng = np.random.default_rng(seed)
    province = hard.draw_hard_province(rng, REGENCIES)
    sample, people = hard.draw_hard_sample(province, rng), province.areas.set_index("area")["people"]
    first, rows = release(province, sample, ["mean", "P0"]), []
    for indicator, target, count in PLANS:
        areas = first[indicator]
        plan = plan_table(areas, Forecast.of(areas), target, count, "reliable")
        extra, expected = plan["extra_psus"].to_numpy(), plan["expected_rse"].to_numpy()
        shares = {"plan": pd.Series(extra, plan["area"]), "population": by_population(people, extra.sum())}
        after = {
            name: release(province, enlarged(province, sample, each, rng), [indicator])[indicator]["rse"]
            for name, each in shares.items()
        }
        served = extra > 0
        rows.append(
            {
                "plan": f"{indicator}, " + (f"--rse {target:g}" if count is None else f"--psus {count}"),
                "PSUs": extra.sum(),
                "ratio": after["plan"].median() / np.median(expected),
                "served": after["plan"][served].median() / np.median(expected[served]),
                "by area": (after["plan"] / expected).median(),
                "before": (areas["rse"] <= target).sum(),
                "forecast": (expected <= target).sum(),
                "by plan": (after["plan"] <= target).sum(),
                "by population": (after["population"] <= target).sum(),
            }
        )
    return rows


def main(first: str = "6000", count: str = "6") -> None:
    card, seeds = Scorecard(), range(int(first), int(first) + int(count))
    trials = pd.DataFrame([row for seed in seeds for row in trial(seed)])
    for plan, rows in trials.groupby("plan", sort=False):
        for name, label in RATIOS.items():
            card.check(
                f"{plan}: {label}",
                rows[name].mean(),
                1 - MOST_MISS,
                1 + MOST_MISS,
            )
            card.show(f"{plan}: the same, by trial", " ".join(f"{each:.2f}" for each in rows[name]))
        means = rows[["PSUs", "before", "forecast", "by plan", "by population"]].mean()
        card.show(
            f"{plan}: PSUs, and areas at the target", ", ".join(f"{k} {v:.1f}" for k, v in means.items())
        )
        card.show(
            f"{plan}: trials that the plan wins",
            f"{(rows['by plan'] > rows['by population']).sum()} of {len(rows)}",
        )
        card.check(
            f"{plan}: areas at the target, over those by population",
            means["by plan"] / means["by population"],
            low=1,
        )
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
