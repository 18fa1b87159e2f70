"""Coverage of the area-level models' 95% intervals on synthetic data, fitted as a release fits them.

First on data from each model itself, with two covariates and a fifth of the areas non-sampled. Then on survey
samples from the test province. An argument sets the number of replications.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from measure import Scorecard
from plain_province import POVERTY_LINE, draw_province, draw_sample

from kecil.models.estimators.candidate import ModelData
from kecil.models.estimators.estimation import fit_candidate
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.prepare.survey.by_area import from_records
from kecil.schemas import columns as col

CLUSTERS = 5
REPLICATIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 400

# Areas, and sampling variances for an area variance of 1. "noisy" is the pattern of Sumarni and others (2019). The
# constants in models/estimators/area/area_variance.py were set on the first two designs; the last two confirm them.
DESIGNS = {
    "moderate": (50, (0.5, 0.75, 1.0, 1.5, 2.0)),
    "noisy": (50, (1.0, 3.0, 5.0, 9.0, 19.0)),
    "few": (30, (0.2, 0.4, 0.8, 3.0)),
    "many": (120, (0.3, 2.0, 4.0, 6.0, 12.0)),
}


@dataclass
class Draw:
    """One replication on a standard scale. Each model's function turns it into evidence and the truth."""

    rng: np.random.Generator
    areas: pd.DataFrame
    mean: np.ndarray
    effect: np.ndarray
    error: np.ndarray
    variance: np.ndarray

    @property
    def count(self) -> int:
        return len(self.areas)

    def model_data(
        self, direct: np.ndarray, variance: np.ndarray, statistic: str = "mean", **more: object
    ) -> ModelData:
        direct = np.where(self.rng.permutation(self.count) < self.count // 5, np.nan, direct)
        areas = self.areas.assign(**{col.DIRECT: direct, col.VARIANCE: variance})
        return ModelData(statistic, areas, ("x1", "x2"), **more)


Sample = tuple[ModelData, np.ndarray]


def new_draw(rng: np.random.Generator, count: int, pattern: tuple[float, ...]) -> Draw:
    x = rng.normal(size=(count, 2))
    variance = rng.permutation(np.resize(pattern, count))
    places = np.arange(count)
    areas = pd.DataFrame(x, columns=["x1", "x2"]).assign(
        **{col.AREA: [f"{place:02d}" for place in places], col.CLUSTER: (places % CLUSTERS).astype(str)},
        **{col.PERIOD: "", col.EFFECTIVE_SIZE: np.nan},
    )
    return Draw(
        rng, areas, x @ [2.0, -1.0], rng.normal(size=count), rng.normal(0, np.sqrt(variance)), variance
    )


def normal(draw: Draw, **more: object) -> Sample:
    truth = draw.mean + draw.effect
    return draw.model_data(truth + draw.error, draw.variance, **more), truth


def clustered(draw: Draw) -> Sample:
    """Half of the area variance is shared within clusters."""
    draw.effect = (draw.effect + np.resize(draw.rng.normal(size=CLUSTERS), draw.count)) / np.sqrt(2)
    return normal(draw, use_clusters=True)


def log(draw: Draw) -> Sample:
    truth = np.exp(7 + 0.15 * (draw.mean + draw.effect))
    direct = truth * np.exp(0.15 * draw.error)
    return draw.model_data(direct, direct**2 * 0.15**2 * draw.variance), truth


def arcsine(draw: Draw) -> Sample:
    angle = 0.7 + 0.04 * (draw.mean + draw.effect)
    direct, size = np.sin(angle + 0.04 * draw.error) ** 2, 1 / (4 * 0.04**2 * draw.variance)
    draw.areas[col.EFFECTIVE_SIZE] = size
    return draw.model_data(direct, direct * (1 - direct) / size, "proportion"), np.sin(angle) ** 2


def student(draw: Draw) -> Sample:
    spread = 1 / np.sqrt(draw.rng.gamma(3 / 2, 2 / 3, draw.count))
    draw.effect, draw.error = draw.effect * spread, draw.error * spread
    return normal(draw)


def spatial(draw: Draw) -> Sample:
    """A square grid, and islands for the rest, with rho = 0.6."""
    side = int(np.sqrt(draw.count))
    row, column = np.divmod(np.arange(draw.count), side)
    touches = (
        (np.abs(row - row[:, None]) + np.abs(column - column[:, None]) == 1)
        & (row < side)
        & (row[:, None] < side)
    )
    weights = touches / np.maximum(touches.sum(axis=1, keepdims=True), 1)
    draw.effect = np.linalg.solve(np.eye(draw.count) - 0.6 * weights, draw.effect)
    start, end = draw.areas[col.AREA].to_numpy()[np.array(np.nonzero(touches))]
    return normal(draw, neighbours=pd.DataFrame({"from": start, "to": end, "weight": 1.0}))


def measured_with_error(draw: Draw) -> Sample:
    draw.areas["x1_se"] = draw.rng.uniform(0.1, 0.5, draw.count)
    draw.areas["x1"] += draw.rng.normal(0, draw.areas["x1_se"])
    return normal(draw, covariate_errors={"x1": "x1_se"})


STUDIES: list[tuple[str, dict[str, object], Callable[[Draw], Sample]]] = [
    ("fay_herriot", {}, normal),
    ("fay_herriot", {}, clustered),
    ("log_fay_herriot", {}, log),
    ("log_fay_herriot", {"method": "ml"}, log),
    ("arcsine_fay_herriot", {}, arcsine),
    ("huber_fay_herriot", {}, normal),
    ("huber_fay_herriot", {"bias_correction": True}, normal),
    ("huber_fay_herriot", {"mse": "pseudo_linear"}, normal),
    ("huber_fay_herriot", {}, clustered),
    ("student_fay_herriot", {}, student),
    ("spatial_fay_herriot", {}, spatial),
    ("ybarra_lohr", {}, measured_with_error),
]


PROVINCE_MODELS = {
    "mean": ("fay_herriot", "log_fay_herriot", "huber_fay_herriot", "student_fay_herriot"),
    "fgt0": ("fay_herriot", "arcsine_fay_herriot", "huber_fay_herriot", "student_fay_herriot"),
    "fgt2": ("fay_herriot", "arcsine_fay_herriot"),
}


def score(card: Scorecard, label: str, rows: pd.DataFrame) -> None:
    for sampled, part in rows.groupby(rows["basis"] == "model"):
        coverage = 100 * part["truth"].between(part["lower"], part["upper"]).mean()
        ratio = part["mse"].mean() / ((part["estimate"] - part["truth"]) ** 2).mean()
        group = "sampled" if sampled else "non-sampled"
        card.check(f"{label}, {group}, % covered", coverage, 92, 98)
        card.show(f"{label}, {group}, MSE over the true one", ratio)


def own_models(card: Scorecard) -> None:
    for (design, pattern), (name, options, simulate) in product(DESIGNS.items(), STUDIES):
        rng, runs = np.random.default_rng(2), []
        for seed in range(REPLICATIONS):
            model_data, truth = simulate(new_draw(rng, *pattern))
            fit = fit_candidate(CANDIDATES[name], model_data, options=options, replicates=100, seed=seed)
            runs.append(fit.estimates.assign(truth=truth))
        score(
            card,
            ", ".join(
                [
                    design,
                    name,
                    *map("{0[0]} = {0[1]}".format, options.items()),
                    *["clusters"] * (simulate is clustered),
                ]
            ),
            pd.concat(runs),
        )


def province_evidence(seed: int) -> Iterator[Sample]:
    rng = np.random.default_rng(seed)
    province = draw_province(rng)
    sample, truth = draw_sample(province, rng), province.truth()
    records = pd.DataFrame(
        {
            col.AREA: sample["area"], col.PERIOD: "", col.STRATUM: sample["regency"],
            col.PSU: sample["block"].astype(str), col.WEIGHT: sample["weight"] * sample["members"],
            col.VALUE: sample["expenditure"], col.POVERTY_LINE: POVERTY_LINE,
        }
    )  # fmt: skip
    areas = province.areas.rename(columns={"area": col.AREA, "people": col.POPULATION}).assign(
        **{col.PERIOD: ""}
    )
    for statistic in PROVINCE_MODELS:
        rows = areas.merge(from_records(records, statistic, "adjust", areas).rows, how="left")
        model_data = ModelData(statistic, rows, ("x1", "x2", "x3"), sample=records)
        yield model_data, truth[statistic][rows[col.AREA]].to_numpy()


def provinces(card: Scorecard) -> None:
    runs = defaultdict(list)
    for seed in range(100, 100 + max(REPLICATIONS // 8, 2)):
        for model_data, truth in province_evidence(seed):
            for name in PROVINCE_MODELS[model_data.statistic]:
                fit = fit_candidate(CANDIDATES[name], model_data, replicates=100, seed=seed)
                rows = fit.estimates.assign(truth=truth, direct=model_data.areas[col.DIRECT])
                runs[f"province, {model_data.statistic}, {name}"].append(rows)
    for label, parts in runs.items():
        rows = pd.concat(parts, ignore_index=True)
        score(card, label, rows)
        errors = rows[["estimate", "direct"]].sub(rows["truth"], axis=0)
        rmse = np.sqrt((errors.dropna() ** 2).mean())
        card.show(f"{label}, RMSE over direct RMSE", rmse["estimate"] / rmse["direct"])
        card.show(f"{label}, bias in %", 100 * errors["estimate"].mean() / rows["truth"].mean())


def main() -> None:
    card = Scorecard()
    own_models(card)
    provinces(card)
    card.finish()


if __name__ == "__main__":
    main()
