"""Labour force rates and ratios of sub-districts, from synthetic Sakernas files through whole releases.

Arguments: the first seed, and the number of provinces.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard

from kecil.flows.demos.sakernas import as_delivered
from kecil.models.studies.simulation.accuracy import summarise
from kecil.models.studies.simulation.labour import LabourProvince, draw_labour_province, draw_labour_sample
from kecil.models.studies.simulation.repeated import PUBLISHED, Trial
from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release

RELEASE = """
format = 1
release.id = "labour"
survey = { layout = "sakernas-2020", files = "persons.csv", area_lookup = "lookup.csv" }
auxiliary = { files = "areas.csv", columns = { area = "area", population = "people" } }
areas.level = "subdistrict"
estimation.draws = 1000
indicator = [
    { id = "unemployment", kind = "unemployment_rate" },
    { id = "participation", kind = "participation_rate" },
    { id = "hourly_pay", kind = "ratio", variable = "PAY", denominator = "HOURS" },
    { id = "dependency", kind = "ratio", variable = "IDLE", denominator = "ACTIVE" },
]
"""
# The share of the August round's blocks that is kept, and further settings.
DESIGNS = {"August": (1.0, ""), "half the blocks, benchmarked": (0.5, "[benchmark]\n")}
GROUPS = ["not sampled", "reliable", "poorest parent", "richest parent", *"12345"]
FEWEST_TO_JUDGE = 30


def true_figures(province: LabourProvince, by: str) -> pd.DataFrame:
    truth = province.truth(by).rename(index=str)
    return truth.assign(dependency=100 / truth["participation"] - 1)


def release(seed: int, share: float, settings: str) -> tuple[dict[str, Trial], pd.DataFrame]:
    """Each indicator's trial, and the parents' aggregates with their true values."""
    rng = np.random.default_rng(seed)
    province = draw_labour_province(rng)
    sample = draw_labour_sample(province, rng)
    kept = rng.random(sample["block"].max() + 1) < share
    sample = sample[kept[sample["block"]]].assign(weight=sample["weight"] / share).reset_index(drop=True)
    # No person is in both totals of this ratio.
    persons = as_delivered(sample, 2020, rng).assign(IDLE=1 - sample["active"], ACTIVE=1 * sample["active"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        persons.to_csv(folder / "persons.csv", index=False)
        sample.assign(psu=sample["block"] + 1)[["psu", "area"]].to_csv(folder / "lookup.csv", index=False)
        province.areas.drop(columns=["regency", "labour_force"]).to_csv(folder / "areas.csv", index=False)
        (folder / "release.toml").write_text(RELEASE + settings, encoding="utf-8")
        config = load_config(folder / "release.toml")
        tables = estimate_release(config)
    areas = province.areas.assign(period="2020").set_index(["area", "period"])
    truth = true_figures(province, "area").reindex(province.areas["area"]).set_axis(areas.index)
    trials = {
        each.id: Trial.of(tables, each, truth[each.id] / each.published_scale, areas["people"])
        for each in config.indicator
    }
    parents = tables["aggregates"].query("level == 'parent'")
    true_parents = true_figures(province, "regency").stack().rename("truth")
    return trials, parents.join(true_parents, on=["area", "indicator"])


def report(card: Scorecard, label: str, trials: list[Trial], parents: pd.DataFrame) -> None:
    table = summarise(trials)
    rows = table[table["model"].str.startswith(PUBLISHED) & (table["by"] != "parent")].set_index("group")
    direct = table.query("model == 'direct' and group == 'sampled'")["rmse"].iloc[0]
    card.check(f"{label}: RMSE over direct", rows.loc["sampled", "rmse"] / direct, high=1)
    card.check(f"{label}: coverage", rows.loc["all", "coverage"], 92, 98)
    groups = rows.loc[rows.index.intersection(GROUPS)].query("estimates >= @FEWEST_TO_JUDGE")["coverage"]
    card.check(f"{label}: coverage in the worst group", groups.min(), low=90)
    card.show(f"{label}: that group", groups.idxmin())
    card.check(f"{label}: coverage of parents", 100 * parents.eval("lower <= truth <= upper").mean(), low=90)
    card.show(f"{label}: bias, %", rows.loc["all", "relative_bias"])
    card.show(f"{label}: releases stopped by a gate, %", rows.loc["all", "stopped"])
    card.show(f"{label}: models", str(pd.Series([trial.winner for trial in trials]).value_counts().to_dict()))


def main(first: str = "8000", count: str = "20") -> None:
    card = Scorecard()
    for design, (share, settings) in DESIGNS.items():
        runs = [release(seed, share, settings) for seed in range(int(first), int(first) + int(count))]
        parents = pd.concat(aggregates for _, aggregates in runs)
        for name, own in parents.groupby("indicator", sort=False):
            report(card, f"{design}, {name}", [trials[name] for trials, _ in runs], own)
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
