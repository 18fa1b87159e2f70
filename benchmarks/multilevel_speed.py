"""The cost of one multilevel fit with 1,000 draws, on synthetic provinces with real moments."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard, cpu_seconds
from survey_files import Survey, write_release

from kecil.models.choosing.comparison import compare_models
from kecil.models.estimators.allowances.selection import allow_for_selection
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.indicator_data import IndicatorData, prepare
from kecil.models.prepare.regions import Method
from kecil.models.studies.simulation import real_moments as hard
from kecil.schemas.config import load_config
from kecil.tasks.reading import validate

BLOCKS_PER_AREA = 26_000 / 10 / 600


def release_of(areas: int) -> tuple[list[IndicatorData], Method]:
    """One sample has too few households, so blocks are taken from three."""
    rng = np.random.default_rng(1000)
    province = hard.draw_hard_province(rng, areas // 20)
    samples = pd.concat({turn: hard.draw_hard_sample(province, rng) for turn in range(3)}, names=["turn"])
    samples = samples.reset_index()
    samples = samples[samples["turn"] == samples.groupby("block")["turn"].transform("min")]
    blocks = rng.choice(samples["block"].unique(), round(areas * BLOCKS_PER_AREA), replace=False)
    sample = samples[samples["block"].isin(blocks)]
    sample["weight"] *= province.areas["people"].sum() / (sample["weight"] @ sample["members"])
    survey = Survey(
        province.areas,
        sample,
        pd.DataFrame(),
        hard.HARD_COVARIATES,
        hard.HARD_POVERTY_LINE,
        province.neighbours,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = write_release(Path(folder), survey, ["mean", "P0"], 'models = ["fay_herriot"]')
        found = validate(load_config(path))
    (indicators,) = found.regions.values()
    return list(indicators), found.method


def fay_herriot_seconds(data: IndicatorData, method: Method) -> float:
    def work() -> None:
        model_data = prepare(data)
        (comparison,) = compare_models([data], [model_data], method.comparison)
        model_data = replace(model_data, use_clusters=comparison.use_clusters)
        fit = fit_candidate(CANDIDATES["fay_herriot"], model_data, replicates=method.replicates, seed=1)
        allow_for_selection(fit, model_data)

    return cpu_seconds(work)


def multilevel_seconds(data: IndicatorData, repeats: int = 3) -> float:
    model_data, model = prepare(data), CANDIDATES["multilevel"]
    return cpu_seconds(lambda: fit_candidate(model, model_data, replicates=1, seed=1), repeats)


def main() -> None:
    card = Scorecard(is_timed=True)
    (small, method), (large, _) = release_of(600), release_of(6000)
    for data, tenfold in zip(small, large, strict=True):
        name, own, usual = data.indicator.id, multilevel_seconds(data), fay_herriot_seconds(data, method)
        card.show(
            f"{name}, {len(data.observations)} households, CPU s", f"{own:.2f}; Fay-Herriot {usual:.2f}"
        )
        card.check(f"{name}: over Fay-Herriot with its comparison and bootstrap", own / usual, high=3)
        card.check(f"{name}: ten times the areas", multilevel_seconds(tenfold, 1) / own, high=15)
    card.finish()


if __name__ == "__main__":
    main()
