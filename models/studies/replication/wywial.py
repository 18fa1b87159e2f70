"""The MSE formulas of Wywiał and Żądło (2004) against simulation. The paper has no figures of its own."""

from typing import get_args

import numpy as np
import pandas as pd

from kecil.models.estimators.fit import Floats
from kecil.models.estimators.unit.ratio_total import Slope, SlopeName, estimate_slope

from .study import StudyTable

_REPLICATIONS = 20_000
_BATCH = 1000
_DOMAIN_SIZES = (25, 75, 200, 700)
_SAMPLE = 201
_BETA, _SIGMA = 2.0, 0.4
_GROSS_SHARE, _GROSS_FACTOR = 0.05, 10


def _batch(x: Floats, sampled: np.ndarray, domains: Floats, count: int, rng: np.random.Generator) -> dict:
    """Squared errors and stated MSEs (count, domains), by slope and by whether the sample has gross errors."""
    y = x * rng.normal(_BETA, _SIGMA, (count, len(x)))
    gross = np.where(rng.random((count, _SAMPLE)) < _GROSS_SHARE, _GROSS_FACTOR, 1)
    x_total, x_squares = (x**power * ~sampled @ domains for power in (1, 2))
    results = {}
    for mistyped, seen in ((False, y[:, sampled]), (True, y[:, sampled] * gross)):
        for name in get_args(SlopeName):
            slope = estimate_slope((seen / x[sampled])[:, None], name)
            estimate = seen @ domains[sampled] + slope.value * x_total
            results[name, mistyped] = np.array([(estimate - y @ domains) ** 2, slope.mse(x_total, x_squares)])
    return results


def replicate(replications: int | None, seed: int) -> list[StudyTable]:
    rng, count = np.random.default_rng(seed), replications or _REPLICATIONS
    domains = np.repeat(np.eye(len(_DOMAIN_SIZES)), _DOMAIN_SIZES, axis=0)
    x = rng.lognormal(3, 0.5, len(domains))
    sampled = rng.permutation(len(x)) < _SAMPLE
    batches = [
        _batch(x, sampled, domains, min(_BATCH, count - done), rng) for done in range(0, count, _BATCH)
    ]
    results = {key: np.concatenate([batch[key] for batch in batches], axis=1) for key in batches[0]}
    formulas, gross = [], []
    for name, factor in (("mean", 1.0), ("median", np.pi / 2)):
        known = Slope(np.array(_BETA), np.array(factor * _SIGMA**2 / _SAMPLE), np.array(_SIGMA**2), np.inf)
        formula = known.mse(*(x**power * ~sampled @ domains for power in (1, 2)))
        (squares, stated), mistyped = results[name, False], results[name, True][0]
        for i, size in enumerate(_DOMAIN_SIZES):
            simulated, se = squares[:, i].mean(), squares[:, i].std() / np.sqrt(count)
            formulas.append(
                (name, size, formula[i], stated[:, i].mean(), simulated, se, formula[i] / simulated)
            )
            gross.append((name, size, np.sqrt(simulated), np.sqrt(mistyped[:, i].mean())))
    return [
        StudyTable(
            "Wywiał and Żądło (2004): the MSE formulas against simulation",
            pd.DataFrame(
                formulas, columns=["slope", "units", "formula", "estimated", "simulated", "mc_se", "ratio"]
            ),
            f"{count} synthetic populations of {len(x)} units, {_SAMPLE} of them sampled. The formula uses the "
            "true parameters; estimated is the mean of the MSE that Kecil reports; ratio is formula over simulated.",
        ),
        StudyTable(
            "Wywiał and Żądło (2004): RMSE with gross errors in the sample",
            pd.DataFrame(gross, columns=["slope", "units", "clean", "with_gross_errors"]),
            f"{_GROSS_SHARE:.0%} of the sampled values are multiplied by {_GROSS_FACTOR}. Both predictors count a "
            "domain's own sampled values in full.",
        ),
    ]
