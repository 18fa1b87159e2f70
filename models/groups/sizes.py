"""How many people an indicator covers in each area, and each group's share of them."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from kecil.schemas import columns as col
from kecil.schemas.inputs import Grouped

from ..estimators.fit import Flags, Floats
from ..estimators.multilevel.places import FEWEST_AREAS
from ..finishing.weights import known_sizes, needs_survey_sizes
from ..prepare.indicator_data import IndicatorData
from ..prepare.survey.smoothing import pooled_variances
from .linking import SideModel
from .members import Members, cells_of

_EDGE = 0.01
_NO_NEWS = 0.5  # Jeffreys' prior


def counts_of(grouped: Grouped, areas: pd.DataFrame) -> Floats | None:
    """(groups, rows of `areas`)."""
    if grouped.counts is None:
        return None
    return grouped.counts[list(grouped.groups)].to_numpy(float)[cells_of(areas, grouped.counts)].T


def surveyed_shares(members: Members, groups: int, draws: int, rng: np.random.Generator) -> Floats:
    """(groups, rows, the estimate and then the draws). Without a sample they are equal.

    The draws are Dirichlet, with the variance p (1 - p) / (n - 1) of a sample that is worth n records.
    """
    weights = np.array([members.by_cell(members.weight * (members.group == each)) for each in range(groups)])
    shares, worth = (
        _of_all(weights)[:, :, None],
        _trials(members, members.group == weights.sum(axis=1).argmax()),
    )
    drawn = rng.standard_gamma(shares * np.maximum(worth - 2, _NO_NEWS)[:, None], (*weights.shape, draws))
    return np.concatenate([shares, _of_all(drawn)], axis=2)


def group_shares(
    grouped: Grouped, members: Members, areas: pd.DataFrame, model: SideModel, rng: np.random.Generator
) -> Floats:
    """(groups, rows, 1) where they are counted. Otherwise the estimate is followed by draws: each group in turn takes
    its part of those whom the earlier ones left. Counts of a wider population guide that."""
    counts = counts_of(grouped, areas)
    if counts is not None and grouped.are_own:
        return _of_all(counts)[:, :, None]
    left, shares = np.ones((members.cells, 1 + model.draws)), []
    for group in range(len(grouped.groups) - 1):
        rest = members.only(members.group >= group)
        counted = None if counts is None else _of_all(counts[group:])[0]
        guides = [] if counted is None else [logit(counted.clip(_EDGE, 1 - _EDGE))]
        part = _modelled(rest, rest.group == group, guides, model, rng)
        if counted is not None:
            part = np.where(np.isin(counted, (0, 1))[:, None], counted[:, None], part)
        shares.append(left * np.column_stack([part.mean(axis=1), part]))
        left = left - shares[-1]
    return np.array([*shares, left])


def covered(
    data: IndicatorData,
    grouped: Grouped,
    areas: pd.DataFrame,
    model: SideModel | None,
    rng: np.random.Generator,
) -> Floats:
    """By row: as known, or as the population times the share of it that the survey shows. Without a population, it
    is the sum of the weights."""
    records, counts = grouped.observations, counts_of(grouped, areas)
    cell = cells_of(records, areas)
    records, cell = (each[(cell >= 0) & (records[col.WEIGHT] > 0)] for each in (records, cell))
    inside = records[col.INSIDE].to_numpy(bool) if col.INSIDE in records else np.ones(len(cell), dtype=bool)
    is_part = needs_survey_sizes(data) or (data.indicator.statistic == "total" and not inside.all())
    known, population = known_sizes(data, areas).to_numpy(float), areas[col.POPULATION].to_numpy(float)
    if not is_part and not np.isnan(known).any():
        return known
    if counts is not None and grouped.are_own:
        return counts.sum(axis=0)
    psu, weight = pd.factorize(records[col.PSU])[0], records[col.WEIGHT].to_numpy()
    everyone = Members(len(areas), cell, psu, psu, psu, weight, inside.astype(float))
    if np.isnan(population).any():
        return np.where(everyone.by_cell(weight) > 0, everyone.by_cell(weight * inside), np.nan)
    if model is None or inside.all():
        return population * everyone.by_cell(weight * inside) / _total(everyone) if is_part else population
    return population * _modelled(everyone, inside, [], model, rng).mean(axis=1)


def _modelled(
    members: Members, has: Flags, guides: list[Floats], model: SideModel, rng: np.random.Generator
) -> Floats:
    """(rows, draws) of the share that `has` a trait."""
    if has.all() or not has.any():  # a logit would run off to infinity, and each PSU counts once
        psus = len(np.unique(members.psu))
        counts = _NO_NEWS + psus * has.any(), _NO_NEWS + psus * (not has.any())
        return np.tile(rng.beta(*counts, model.draws), (members.cells, 1))
    trials, cells = _trials(members, has), np.unique(members.cell)
    rate = np.nan_to_num(members.by_cell(members.weight * has) / _total(members))
    if len(np.unique(model.places.cell[cells] // model.places.shape[1])) < FEWEST_AREAS:
        return rng.beta(1 + rate * trials, 1 + (1 - rate) * trials, (model.draws, members.cells)).T
    return expit(model.logits(rate, trials, guides, rng))


def _trials(members: Members, has: Flags) -> Floats:
    """By row: what its sample is worth, by the pooled design effect."""
    trials, cell, psu = np.zeros(members.cells), pd.Series(members.cell), pd.Series(members.psu)
    trials[np.unique(cell)] = pooled_variances(has * 1.0, members.weight, cell, psu, True).effective_size
    return trials


def _total(members: Members) -> Floats:
    total = members.by_cell(members.weight)
    return np.where(total > 0, total, np.nan)


def _of_all(counts: Floats) -> Floats:
    total = counts.sum(axis=0)
    return np.where(total > 0, counts / np.where(total > 0, total, 1), 1 / len(counts))
