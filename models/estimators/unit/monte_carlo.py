"""Indicators that depend on an area's whole distribution: Gini, quantiles and the caller's own."""

import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from kecil.schemas.errors import InputError, listing

from ..fit import Floats
from .additive import Prediction
from .effects import Parameters, Uncertainty
from .error_shape import Shape
from .population import Cells
from .records import UnitRecords, label_ranks
from .transforms import Transform

# The caller's own indicator: one area's values in rising order, and their weights, which sum to 1.
Custom = Callable[[Floats, Floats], float]
# The same for many simulated populations at once: (draws, units) twice -> (draws,)
Measure = Callable[[Floats, Floats], Floats]

_VALUES_AT_ONCE = 1_000_000


def named_measure(name: str) -> Measure | None:
    """The measure called "gini", "median" or "q" and a percentage, such as "q10"."""
    if name == "gini":
        return _gini
    match = re.fullmatch(r"q(\d\d?(?:\.\d+)?)", "q50" if name == "median" else name)
    return match and (lambda values, weights: _quantile(values, weights, float(match[1]) / 100))


def custom_measure(function: Custom) -> Measure:
    return lambda values, weights: np.array(
        [float(function(*draw)) for draw in zip(values, weights, strict=True)]
    )


def _gini(values: Floats, weights: Floats) -> Floats:
    return (
        np.vecdot(values, weights * (2 * np.cumsum(weights, axis=1) - weights)) / np.vecdot(values, weights)
        - 1
    )


def _quantile(values: Floats, weights: Floats, probability: float) -> Floats:
    """Linear between the midpoints of the units' weights: type 7 of Hyndman and Fan when these are equal."""
    place = np.cumsum(weights, axis=1) - weights / 2
    targets = place[:, 0] + probability * (place[:, -1] - place[:, 0])
    return np.array([np.interp(*draw) for draw in zip(targets, place, values, strict=True)])


def predict_by_simulation(
    measures: Mapping[str, Measure],
    records: UnitRecords,
    population: Cells,
    transform: Transform,
    shape: Shape,
    known: Parameters,
    uncertainty: Uncertainty,
    draws: int,
    rng: np.random.Generator,
) -> dict[str, Prediction]:
    """Equations 2.7 and 2.8 of Sundara and others (2017): the mean over `draws` simulated populations.

    For the MSE and the interval, further populations are drawn, each under a bootstrap replicate's parameters.
    They scatter about the estimate by the best predictor's error and by that of the parameters.
    """
    replicates = uncertainty.replicates or known
    further = 0 if uncertainty.replicates is None else max(draws, len(replicates.beta))
    rows = np.concatenate([np.zeros(draws, dtype=np.intp), 1 + np.arange(further) % len(replicates.beta)])
    beta = np.vstack([known.beta, replicates.beta])[rows]
    within = np.vstack([known.within_variance, replicates.within_variance])[rows]
    effect = np.vstack([known.effect, replicates.effect])
    sd = np.sqrt(np.vstack([known.effect_variance, known.effect_variance + uncertainty.psu]))
    results = np.empty((len(measures), len(rows), len(records.areas)))
    streams = rng.spawn(len(records.areas))
    for area, rank in enumerate(label_ranks(records.areas)):
        first, second = streams[rank].spawn(2)
        for part, stream, deviation in zip(
            np.split(np.arange(len(rows)), [draws]), (first, second), sd, strict=True
        ):
            level = effect[rows[part], area] + deviation[area] * _stratified_normals(len(part), stream)
            simulated = _populations(
                area, records, population, transform, shape, beta[part], level, within[part], stream
            )
            found = [[measure(*batch) for measure in measures.values()] for batch in simulated]
            results[:, part, area] = np.concatenate(found, axis=1) if found else 0
    return {
        name: _summary(name, values, draws, records) for name, values in zip(measures, results, strict=True)
    }


def _stratified_normals(count: int, rng: np.random.Generator) -> Floats:
    """One draw from each of `count` equally likely slices, which takes most of the noise out of a mean."""
    return ndtri((rng.permutation(count) + rng.uniform(1e-12, 1, count)) / count)


def _populations(
    area: int,
    records: UnitRecords,
    population: Cells,
    transform: Transform,
    shape: Shape,
    beta: Floats,
    level: Floats,
    within: Floats,
    rng: np.random.Generator,
) -> Iterator[tuple[Floats, Floats]]:
    """Batches of one area's sorted values and their weights, with a row for each row of `beta`."""
    cells = slice(*np.searchsorted(population.area, [area, area + 1]))
    units = np.maximum(np.rint(population.count[cells]), 1).astype(np.intp)
    kept = (records.area == area) & (population.observed_share > 0)
    weights = np.concatenate(
        [np.repeat(population.share[cells] / units, units), population.observed_share[kept]]
    )
    equal = np.ptp(weights) < 1e-9 * weights[0]
    batch = max(_VALUES_AT_ONCE // len(weights), 1)
    for start in range(0, len(level), batch):
        rows = slice(start, start + batch)
        mean = np.repeat(beta[rows] @ population.x[cells].T + level[rows, None], units, axis=1)
        drawn = transform.back(mean + np.sqrt(within[rows]) * shape.draw(mean.shape, rng))
        values = np.hstack([drawn, np.broadcast_to(records.y[kept], (len(drawn), kept.sum()))])
        if equal:
            yield np.sort(values), np.broadcast_to(weights, values.shape)
        else:
            order = np.argsort(values)
            yield np.take_along_axis(values, order, axis=1), weights[order]


def _summary(name: str, values: Floats, draws: int, records: UnitRecords) -> Prediction:
    if (undefined := ~np.isfinite(values).all(axis=0)).any():
        raise InputError(
            f'Indicator "{name}" is not a finite number in areas {listing(records.areas[undefined])}. '
            "Make it return a number for every population."
        )
    estimate, further = values[:draws].mean(axis=0), values[draws:]
    if not len(further):
        return Prediction(estimate, *np.full((3, len(estimate)), np.nan))
    lower, upper = np.quantile(further, [0.025, 0.975], axis=0, method="weibull")
    mse = np.mean((further - estimate) ** 2, axis=0)
    return Prediction(estimate, mse, np.minimum(lower, estimate), np.maximum(upper, estimate))
