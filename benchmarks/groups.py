"""Breakdowns against separate fits through `filter`, shares against separate proportions, and a rate with census
cells against a plain logistic model. All go through a whole release, with `multilevel`.

Usage: groups.py [SEEDS [FIRST_SEED [POPULATION ...]]]
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from grouped_populations import GROUPS, POPULATIONS, People, draw_people
from measure import Scorecard
from populations import available
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.special import expit

from kecil.schemas.config import load_config
from kecil.tasks.in_memory import estimate_release

_PINNED = 'models = ["multilevel"]'


def release(people: People, *lines: str, cells: pd.DataFrame | None = None) -> dict[str, pd.DataFrame]:
    """The groups' counts are no covariates, so that the two routes differ in nothing else."""
    sample = people.sample.assign(
        person=people.sample.groupby("household").cumcount() + 1,
        poor=(people.sample["expenditure"] < people.poverty_line).astype(int),
    )
    roles = 'area = "area", stratum = "regency", psu = "block", weight = "weight"'
    roles += ', household = "household", person = "person"' * (not sample["household"].is_unique)
    text = [
        'format = 1\nrelease.id = "groups"\nestimation.draws = 1000\nareas.neighbours = "neighbours.csv"',
        f'survey = {{ files = ["sample.csv"], columns = {{ {roles} }} }}',
        'auxiliary.files = ["areas.csv"]',
        'auxiliary.columns = { area = "area", parent = "regency", population = "people" }',
        f"auxiliary.candidates = {people.covariates}",
        'census = { files = ["cells.csv"], columns = { area = "area", count = "size" } }'
        * (cells is not None),
        *lines,
    ]
    tables = {"sample": sample, "areas": people.areas, "neighbours": people.neighbours, "cells": cells}
    with tempfile.TemporaryDirectory() as name:
        for file, table in tables.items():
            if table is not None:
                table.to_csv(Path(name, f"{file}.csv"), index=False)
        Path(name, "release.toml").write_text("\n".join(text), encoding="utf-8")
        return estimate_release(load_config(Path(name, "release.toml")))


def poverty(people: People, name: str, *keys: str) -> str:
    kind = f'kind = "poverty_headcount"\nvariable = "expenditure"\npoverty_line = {people.poverty_line}'
    return "\n".join([f'[[indicator]]\nid = "{name}"\n{kind}\nper_capita = false', *keys])


def condition(column: str, value: str) -> str:
    return f'{{ column = "{column}", in = "{value}" }}'


def breakdown(name: str, is_counted: bool) -> str:
    lines = [
        f'[[breakdown]]\nid = "{name}"',
        *(f"groups.{each} = {condition(name, each)}" for each in GROUPS[name]),
    ]
    return "\n".join(lines + [f'population.{each} = "{each}"' for each in GROUPS[name]] * is_counted)


def against(rows: pd.DataFrame, truth: pd.Series, task: str, route: str) -> pd.DataFrame:
    """`rows` have area and group. A group without people has no truth, and is left out."""
    rows = rows.join(100 * truth.rename("truth"), on=["area", "group"], how="inner")
    covered = (rows["lower"] <= rows["truth"] + 1e-9) & (rows["truth"] - 1e-9 <= rows["upper"])
    errors = rows[["group"]].assign(error=rows["estimate"] - rows["truth"], covered=covered)
    return errors.assign(task=task, route=route)


def true(people: People, values: pd.Series, group: pd.Series) -> pd.Series:
    found = values.groupby([people.everyone["area"], group], observed=True).mean()
    return found.set_axis(found.index.map(lambda key: tuple(map(str, key))))


def breakdown_errors(people: People) -> list[pd.DataFrame]:
    poor, found = people.everyone["expenditure"] < people.poverty_line, []
    filters = [
        poverty(people, each, _PINNED, f"filter = {condition(name, each)}")
        for name in ("place", "age")
        for each in GROUPS[name]
    ]
    apart = release(people, *filters)["estimates"].rename(columns={"indicator": "group"})
    for name, is_counted in product(("place", "age"), (True, False)):
        tables = release(
            people, poverty(people, "p0", _PINNED, f'by = "{name}"'), breakdown(name, is_counted)
        )
        rows, whole = tables["breakdowns"], tables["estimates"].set_index("area")["estimate"]
        task, truth = (
            f"{name}, {'counted' if is_counted else 'estimated'}",
            true(people, poor, people.everyone[name]),
        )
        found += [against(rows, truth, task, "own"), against(apart, truth, task, "other")]
        ends = rows.groupby("area")["estimate"].agg(["min", "max"])
        outside = (whole < ends["min"] - 1e-9) | (whole > ends["max"] + 1e-9)
        found.append(pd.DataFrame({"task": "outside", "error": outside.astype(float)}))
    return found


def share_errors(people: People) -> list[pd.DataFrame]:
    names = GROUPS["status"]
    shares = [f"categories.{each} = {condition('status', each)}" for each in names]
    lines = [f'[[indicator]]\nid = "own"\nkind = "shares"\n{_PINNED}', *shares]
    for each in names:
        lines += [f'[[indicator]]\nid = "other_{each}"\nkind = "proportion"\nunit = "%"\n{_PINNED}']
        lines += [f"condition = {condition('status', each)}"]
    rows = release(people, *lines)["estimates"]
    rows[["route", "group"]] = rows["indicator"].str.split("_", expand=True)
    counts = pd.crosstab(
        people.everyone["area"].astype(str), people.everyone["status"].astype(str), normalize="index"
    )
    return [against(own, counts.stack(), "shares", route) for route, own in rows.groupby("route")]


def cell_errors(people: People) -> list[pd.DataFrame]:
    everyone = people.everyone
    cells = everyone.groupby(["area", "place"], observed=True, as_index=False).size().astype({"area": str})
    indicator = '[[indicator]]\nid = "poor"\nkind = "proportion"\nunit = "%"\nvariable = "poor"'
    rows = release(people, indicator, 'unit_covariates = ["place"]', _PINNED, cells=cells)["estimates"]
    truth = true(people, everyone["expenditure"] < people.poverty_line, pd.Series("all", everyone.index))
    plain = plain_logistic(people, cells).rename("estimate").reset_index().assign(lower=np.nan, upper=np.nan)
    return [
        against(each.assign(group="all"), truth, "cells", route)
        for route, each in (("own", rows), ("other", plain))
    ]


def plain_logistic(people: People, cells: pd.DataFrame) -> pd.Series:
    """logit = place + the area's first five principal components + a normal area effect, by Laplace's method."""
    areas, homes = people.areas.set_index("area"), people.sample.drop_duplicates("household")
    ranks = areas[people.covariates].rank(pct=True) - 0.5
    components = np.linalg.svd(ranks, full_matrices=False)[0][:, :5]

    def design(rows: pd.DataFrame) -> np.ndarray:
        at = areas.index.get_indexer(rows["area"].astype(str))
        return np.column_stack(
            [np.ones(len(at)), rows["place"] == "urban", components[at], np.eye(len(areas))[at]]
        )

    x, y = sparse.csr_array(design(homes)), (homes["expenditure"] < people.poverty_line).to_numpy()
    weight = people.sample.groupby("household")["weight"].sum()[homes["household"]].to_numpy()
    weight = weight / weight.mean()

    def fitted(log_variance: float) -> tuple[float, np.ndarray]:
        prior, beta = (
            np.r_[np.full(7, 1e-4), np.full(len(areas), np.exp(-log_variance))],
            np.zeros(x.shape[1]),
        )
        for _ in range(12):
            chance = expit(x @ beta)
            curvature = (x.T @ (x * (weight * chance * (1 - chance))[:, None])).toarray() + np.diag(prior)
            beta += np.linalg.solve(curvature, x.T @ (weight * (y - chance)) - prior * beta)
        loss = weight @ (np.logaddexp(0, x @ beta) - y * (x @ beta)) + prior @ beta**2 / 2
        return loss + (np.linalg.slogdet(curvature)[1] - np.log(prior).sum()) / 2, beta

    beta = fitted(minimize_scalar(lambda each: fitted(each)[0], bounds=(-5, 3), options={"xatol": 0.1}).x)[1]
    poor = (expit(design(cells) @ beta) * cells["size"]).groupby(cells["area"]).sum()
    return 100 * poor / cells.groupby("area")["size"].sum()


def run(population: str, seed: int) -> pd.DataFrame:
    people = draw_people(population, seed)
    return pd.concat([*breakdown_errors(people), *share_errors(people), *cell_errors(people)])


def added_time(people: People, is_counted: bool) -> float:
    """Of a breakdown in two, under "auto", beside the same release without it."""
    times = []
    for lines in (
        [poverty(people, "p0")],
        [poverty(people, "p0", 'by = "place"'), breakdown("place", is_counted)],
    ):
        start = time.process_time()
        release(people, *lines)
        times.append(time.process_time() - start)
    return times[1] / times[0] - 1


def report(card: Scorecard, population: str, errors: pd.DataFrame) -> None:
    for task, rows in errors.groupby("task"):
        if task == "outside":
            card.check(f"{population}: wholes outside their parts", rows["error"].sum(), high=0)
            continue
        for group, own in rows.groupby("group"):
            label, squares = (
                f"{population}, {task}, {group}",
                (own["error"] ** 2).groupby(own["route"]).mean(),
            )
            coverage = 100 * own["covered"][own["route"] == "own"].astype(float).mean()
            card.check(f"{label}: coverage", coverage, low=92 if task == "shares" else 90)
            card.check(
                f"{label}: RMSE over the other route's", np.sqrt(squares["own"] / squares["other"]), high=1
            )


def main(seeds: str = "12", first_seed: str = "7100", *populations: str) -> None:
    card, chosen = Scorecard(), range(int(first_seed), int(first_seed) + int(seeds))
    with ProcessPoolExecutor() as pool:
        for population in available(populations or POPULATIONS, card):
            report(card, population, pd.concat(pool.map(partial(run, population), chosen)))
    people = draw_people(POPULATIONS[1], chosen[0])
    for is_counted, name in ((True, "counted"), (False, "estimated")):
        card.show(f"modelling time that {name} groups add (goal 0.5)", added_time(people, is_counted))
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
