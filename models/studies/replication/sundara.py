"""The simulation of Sundara and others (2017): cluster information for non-sampled areas."""

from functools import partial

import numpy as np
import pandas as pd

from kecil.models.estimators.fit import Floats
from kecil.models.estimators.unit.additive import contributions
from kecil.models.estimators.unit.empirical_best import empirical_best

from .study import StudyTable

_REPLICATIONS = 200
_INDICATORS = ("fgt0", "fgt1", "fgt2")
_CLUSTER = np.repeat([0, 1, 2], [18, 19, 9])
_NON_SAMPLED = (12, 22, 41)  # one in each cluster
_UNITS = 502
# The intercept and slope of each cluster: Table 1, and the population-wide pair of the text.
_COEFFICIENTS = {
    "three clusters": np.array([[3.0, 6.5], [2.0, 3.5], [1.0, 2.5]]),
    "no cluster structure": np.array([[1.0, 0.5]] * 3),
}
# Table 3, row "Mean"
_PUBLISHED = {"synthetic": (0.484, 0.654, 0.965), "cluster": (0.181, 0.198, 0.303)}


def _population(coefficients: Floats, rng: np.random.Generator) -> pd.DataFrame:
    areas = len(_CLUSTER)
    sizes = 6 + rng.multivariate_hypergeometric(np.full(areas, 10), _UNITS - 6 * areas)
    area = np.repeat(np.arange(areas), sizes)
    x, (intercept, slope) = rng.uniform(0, 10, _UNITS), coefficients[_CLUSTER[area]].T
    y = (
        intercept
        + slope * x
        + rng.normal(0, np.sqrt(0.15), areas)[area]
        + rng.normal(0, np.sqrt(0.5), _UNITS)
    )
    return pd.DataFrame({"area": area, "cluster": _CLUSTER[area], "x": x, "y": y})


def _replication(coefficients: Floats, rng: np.random.Generator) -> Floats:
    """The truth and three predictions (4), by indicator (3) and non-sampled area (3)."""
    units = _population(coefficients, rng)
    line, outside = float(units["y"].quantile(0.3)), units["area"].isin(_NON_SAMPLED)
    y, area = units["y"][outside].to_numpy(), units["area"][outside].to_numpy()
    truth = [pd.Series(contributions(name, y, np.array(line))).groupby(area).mean() for name in _INDICATORS]
    own = {
        f"{name}{k}": (units["cluster"] == k) * value
        for k in (1, 2)
        for name, value in (("a", 1), ("b", units["x"]))
    }
    units = units.assign(**own)
    predict = partial(
        empirical_best, units[~outside], y="y", area="area", census=units, indicators=_INDICATORS,
        poverty_line=line, replicates=0,
    )  # fmt: skip
    synthetic = predict(x=["x"], transform="shifted_log")
    cluster = predict(x=["x"], shift=synthetic.parameters["shift"], cluster="cluster")
    tables = [fit.estimates for fit in (synthetic, cluster, predict(x=["x", *own], transform="none"))]
    return np.array([truth, *(t["estimate"][t["basis"] != "model"].to_numpy().reshape(3, 3) for t in tables)])


def replicate(replications: int | None, seed: int) -> list[StudyTable]:
    rng, count = np.random.default_rng(seed), replications or _REPLICATIONS
    errors, relative = [], []
    for design, coefficients in _COEFFICIENTS.items():
        results = np.array([_replication(coefficients, rng) for _ in range(count)])
        squares = (results[:, 1:] - results[:, :1]) ** 2
        for i in range(len(_INDICATORS)):
            synthetic, cluster, _ = squares[:, :, i].mean(axis=2).T
            rmse = np.sqrt(squares[:, :, i].mean(axis=(0, 2)))
            ratio = rmse[1] / rmse[0]
            se = ratio / 2 * np.std(cluster / cluster.mean() - synthetic / synthetic.mean()) / np.sqrt(count)
            errors.append((design, f"P{i}", *rmse[:2], ratio, se, rmse[2]))
            if design == "three clusters":
                rrmse = np.sqrt(squares[:, :2, i].mean(axis=0)).mean(axis=1) / results[:, 0, i].mean()
                relative += [
                    (f"P{i}", name, _PUBLISHED[name][i], rrmse[k]) for k, name in enumerate(_PUBLISHED)
                ]
    columns = ["design", "indicator", "synthetic", "cluster", "ratio", "ratio_mc_se", "own_slopes"]
    return [
        StudyTable(
            "Sundara and others (2017): RMSE in non-sampled areas, without and with cluster information",
            pd.DataFrame(errors, columns=columns),
            f"{count} synthetic populations of 502 units in 46 areas. The paper gives no poverty line, sample or "
            "transform. Here the line is the 30th percentile, all units of the 43 sampled areas are observed, and "
            "the transform is a logarithm with an estimated shift. The paper's clusters differ in slope, which its "
            "predictor ignores; own_slopes, which is not in the paper, gives each cluster its own regression line.",
        ),
        StudyTable(
            "Sundara and others (2017), Table 3: mean relative RMSE in non-sampled areas",
            pd.DataFrame(relative, columns=["indicator", "method", "published", "obtained"]),
            "The levels depend on the unknown poverty line, so compare the order of the two methods. The RMSE is "
            "relative to the mean true value, as an area of 6 to 16 units often has no poor.",
        ),
    ]
