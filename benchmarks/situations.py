"""Coverage in designs that break the textbook models' assumptions, through a whole release.

Every population is synthetic: 6 parents of 15 areas, each with 30 PSUs of 40 households. A row covers, or its
releases are stopped by a gate. Usage: situations.py [FIRST_SEED [COUNT [WORD in the rows' names]]]
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard
from survey_files import Survey, write_release

from kecil.models.finishing.tables import Tables
from kecil.models.studies.simulation.province import Province
from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release

PARENTS, AREAS, PSUS, HOUSEHOLDS, SAMPLED = 6, 90, 30, 40, 10
LINE = 520_000.0
LEAST_COVERAGE, MOST_FALSE_CHANGES = 91, 6
FARMS = 'filter = { column = "farms", in = [1] }'
TO_SURVEY = "benchmark = {}"
_OFFICIAL = 'file = "official.csv", means = { mean = "mean", P0 = "P0" }, columns.parent = "regency"'
TO_EXACT = f"benchmark = {{ {_OFFICIAL}, exact = true }}"
_ERRORS = 'standard_errors = { mean = "mean_se", P0 = "P0_se" }'
TO_NOISY = f'benchmark = {{ {_OFFICIAL}, columns.period = "period", {_ERRORS} }}'


@dataclass(frozen=True)
class Design:
    """Standard deviations are of log expenditure. `town` multiplies that of households in the richer third."""

    parent_sd: float = 0.12
    area_sd: float = 0.10
    psu_sd: float = 0.20
    town: float = 1.0
    one_psu: bool = False
    waves: int = 1
    same_psus: bool = False
    change_sd: float = 0.0


def draw_survey(design: Design, seed: int) -> tuple[Survey, pd.DataFrame]:
    """The survey, and the population's households in the last wave."""
    rng = np.random.default_rng(seed)
    parent, x = np.arange(AREAS) * PARENTS // AREAS, rng.normal(size=(AREAS, 5))
    level = 13.8 + x[:, :2] @ [0.15, -0.08] + rng.normal(0, design.parent_sd, PARENTS)[parent]
    level += rng.normal(0, design.area_sd, AREAS)
    block = np.arange(AREAS * PSUS).repeat(HOUSEHOLDS)
    area = block // PSUS
    spread = np.where(x[:, 0] > 0.43, design.town, 1.0)[area]
    farms = rng.random(len(area)) < 1 / (1 + np.exp(1.2 * x[area, 0]))
    own = rng.normal(0, design.psu_sd, AREAS * PSUS)[block] + spread * rng.normal(0, 0.45, len(area))
    codes = np.array([f"{number:03d}" for number in range(AREAS)])
    homes = pd.DataFrame(
        {"area": codes[area], "regency": parent[area] + 1, "block": block, "farms": farms * 1}
    )
    homes["members"] = 1 + rng.poisson(2.5, len(area))
    areas = pd.DataFrame(x, columns=[f"x{number}" for number in range(1, 6)])
    covariates = list(areas)
    areas = areas.assign(area=codes, regency=parent + 1, people=np.bincount(area, homes["members"]))
    samples, truths, blocks = {}, {}, None
    for wave in range(design.waves):
        level = level + bool(wave) * design.change_sd * (
            rng.normal(size=AREAS) + rng.normal(size=PARENTS)[parent]
        )
        homes["expenditure"] = np.exp(level[area] + own - 0.15 * farms)
        blocks = blocks if design.same_psus and blocks is not None else _draw_psus(design, rng)
        chosen = np.argsort(rng.random((len(blocks), HOUSEHOLDS)), axis=1)[:, :SAMPLED]
        sample = homes.iloc[(blocks[:, None] * HOUSEHOLDS + chosen).ravel()]
        samples[str(2021 + wave)] = sample.assign(weight=len(homes) / len(sample))
        truths[str(2021 + wave)] = Province(areas, homes).truth(LINE).rename_axis("area")
    if design.waves == 1:
        return Survey(areas, samples["2021"], truths["2021"], covariates, LINE), homes
    areas, sample = (
        pd.concat(parts, names=["period"]).reset_index(level=0)
        for parts in (dict.fromkeys(samples, areas), samples)
    )
    return Survey(areas, sample, pd.concat(truths, names=["period"]).swaplevel(), covariates, LINE), homes


def _draw_psus(design: Design, rng: np.random.Generator) -> np.ndarray:
    if design.one_psu:
        return np.arange(AREAS) * PSUS + rng.integers(PSUS, size=AREAS)
    size = AREAS * PSUS // PARENTS
    return np.concatenate([parent * size + rng.choice(size, 45, replace=False) for parent in range(PARENTS)])


def official_figures(survey: Survey, is_noisy: bool) -> pd.DataFrame:
    """The parents' true figures, or those of another survey with errors of 4% and 12%, new in each period."""
    keys = [name for name in ("regency", "period") if name in survey.areas]
    truth = survey.truth.reset_index().merge(survey.areas)
    sums = truth.assign(P0=100 * truth["fgt0"]).set_index(keys)
    people = sums["people"].groupby(keys).sum()
    official = sums[["mean", "P0"]].mul(sums["people"], axis=0).groupby(keys).sum().div(people, axis=0)
    errors = official * [0.04, 0.12] * is_noisy
    noise = np.random.default_rng(int(people.sum())).normal(size=official.shape)
    return (official + errors * noise).join(errors.add_suffix("_se")).reset_index()


def release(survey: Survey, model: str, settings: str = "", each: str = "") -> Tables:
    official = official_figures(survey, settings == TO_NOISY)
    each += "" if model == "auto" else f'\nmodels = ["{model}"]'
    with tempfile.TemporaryDirectory() as folder:
        files = {"official.csv": official}
        return estimate_release(
            load_config(write_release(Path(folder), survey, ["mean", "P0"], each, settings, files))
        )


def with_truth(tables: Tables, survey: Survey, name: str = "estimates") -> pd.DataFrame:
    true = pd.concat({"mean": survey.true("mean"), "P0": 100 * survey.true("P0")})
    rows = tables[name]
    if name == "changes":
        rows = rows.merge(tables["estimates"][["indicator", "model"]].drop_duplicates())

    def at(period: str) -> np.ndarray:
        return true.reindex(pd.MultiIndex.from_frame(rows[["indicator", "area", period]])).to_numpy()

    truth = at("period") - (at("from_period") if name == "changes" else 0)
    return rows.assign(
        truth=truth,
        covered=100 * ((rows["lower"] <= truth) & (truth <= rows["upper"])),
        stopped=(tables["gates"]["verdict"] == "fail").any(),
    )


def check_coverage(card: Scorecard, name: str, parts: list[pd.DataFrame]) -> pd.DataFrame:
    issued = [rows for rows in parts if not rows["stopped"].any()]
    card.show(f"{name}: releases stopped", f"{len(parts) - len(issued)} of {len(parts)}")
    rows = pd.concat(issued or [parts[0][:0]])
    for indicator, own in rows.groupby("indicator"):
        card.check(f"{name}: coverage of {indicator}", own["covered"].mean(), low=LEAST_COVERAGE)
    return rows


def levels(design: Design, model: str) -> Callable[[Scorecard, str, range], None]:
    def measure(card: Scorecard, name: str, seeds: range) -> None:
        surveys = (draw_survey(design, seed)[0] for seed in seeds)
        check_coverage(card, name, [with_truth(release(survey, model), survey) for survey in surveys])

    return measure


def changes(design: Design, model: str, settings: str) -> Callable[[Scorecard, str, range], None]:
    def measure(card: Scorecard, name: str, seeds: range) -> None:
        surveys = (draw_survey(design, seed)[0] for seed in seeds)
        parts = [with_truth(release(survey, model, settings), survey, "changes") for survey in surveys]
        rows = check_coverage(card, name, parts)
        if not design.change_sd:
            card.check(f"{name}: said to rise or fall", 100 - rows["covered"].mean(), high=MOST_FALSE_CHANGES)

    return measure


def sub_population(card: Scorecard, name: str, seeds: range) -> None:
    parts = []
    for seed in seeds:
        survey, homes = draw_survey(Design(), seed)
        survey = replace(survey, truth=Province(survey.areas, homes[homes["farms"] == 1]).truth(LINE))
        parts.append(with_truth(release(survey, "auto", TO_SURVEY, FARMS), survey))
    rates = check_coverage(card, name, parts).query("indicator == 'P0'")
    card.check(f"{name}: bias of P0, in points", (rates["estimate"] - rates["truth"]).mean(), -1, 1)


def exact_target(card: Scorecard, name: str, seeds: range) -> None:
    surveys = [draw_survey(Design(), seed)[0] for seed in seeds]
    plain = pd.concat(release(survey, "auto")["estimates"] for survey in surveys)
    rows = check_coverage(card, name, [with_truth(release(s, "auto", TO_EXACT), s) for s in surveys])
    for indicator, own in rows.groupby("indicator"):
        before = plain[plain["indicator"] == indicator]
        card.check(
            f"{name}: se of {indicator} over that without", own["se"].mean() / before["se"].mean(), high=1
        )
        shares = (f"{100 * (table['status'] == 'withheld').mean():.1f}%" for table in (own, before))
        card.show(f"{name}: {indicator} withheld, with and without", ", ".join(shares))


def rows() -> Iterator[tuple[str, Callable[[Scorecard, str, range], None]]]:
    """A paper's model meets parents that do not differ, or the gates would stop it for that alone. Panels pin the
    default of `auto`, whose comparison would take five times as long."""
    for base, (area, unit, panel) in (
        (Design(), ("auto", "auto", "multilevel")),
        (Design(parent_sd=0), ("fay_herriot", "empirical_best", "rao_yu")),
    ):
        still, moving = replace(base, waves=3), replace(base, waves=3, change_sd=0.04)
        yield (
            f"one PSU in each area, {area}",
            levels(replace(base, area_sd=0.25, psu_sd=0.12, one_psu=True), area),
        )
        yield f"more spread in towns, {unit}", levels(replace(base, town=1.6), unit)
        yield f"the same PSUs in three waves, {panel}", levels(replace(moving, same_psus=True), panel)
        yield f"benchmarked changes, {panel}", changes(moving, panel, TO_SURVEY)
        yield f"no change, {panel}", changes(still, panel, "")
        yield f"no change, benchmarked, {panel}", changes(still, panel, TO_SURVEY)
        yield f"no change, noisy official figures, {panel}", changes(still, panel, TO_NOISY)
    yield "a benchmarked sub-population", sub_population
    yield "an exact target", exact_target


def main(first: str = "1000", count: str = "12", word: str = "") -> None:
    card = Scorecard()
    for name, measure in rows():
        if word in name:
            measure(card, name, range(int(first), int(first) + int(count)))
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
