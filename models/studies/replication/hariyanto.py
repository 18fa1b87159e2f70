"""The simulation of Hariyanto and others: TDR against t-TDR when the covariate has a t distribution."""

import numpy as np
import pandas as pd

from kecil.models.estimators.fit import Floats
from kecil.models.estimators.unit.tdr_moments import AreaSums, estimate_moments

from .study import StudyTable

_REPLICATIONS = 5000
_DF = 3
# The paper's two lists of sizes are garbled. These give its 2,400 units and agree with its Table I.
_SAMPLE_SIZES = np.array([1, 5, 1, 2, 4, 3, 1, 3, 2, 3, 2, 1, 5, 4, 3, 1, 4, 3])
_POPULATION_SIZES = 50 * _SAMPLE_SIZES
_INFLATION = {"tdr": (1.0, 1.0), "t_tdr": (_DF / (_DF - 2),) * 2}
_PUBLISHED = {
    "tdr": [10.0892, 2.0370, 10.2135, 5.0989, 2.4695, 3.3941, 10.5041, 3.1974, 5.0187, 3.3609, 4.9268, 10.0517,
            1.9306, 2.4822, 3.3127, 11.1073, 2.4581, 3.3296],
    "t_tdr": [9.7823, 1.9764, 10.0437, 5.0467, 2.4545, 3.3434, 10.1479, 3.1690, 4.9882, 3.3123, 4.8804, 9.9514,
              1.9209, 2.4599, 3.2793, 10.3254, 2.4488, 3.3029],
}  # fmt: skip
_PUBLISHED_FALL = 77.58  # percent, with five times the sample


def _squared_errors(sizes: Floats, count: int, rng: np.random.Generator) -> tuple[dict[str, Floats], float]:
    """Each model's squared errors (replications, areas), and the share with MSB_x <= MSW_x."""
    areas, area = len(sizes), np.repeat(np.arange(len(sizes)), sizes.astype(int))
    x = 10 + 3 * rng.standard_t(_DF, (count, areas))
    level = 100 + 2 * x + rng.normal(0, 10, (count, areas))
    y = level[:, area] + rng.normal(0, np.sqrt(10), (count, len(area)))
    values = np.stack([y, x[:, area] + 15 * rng.standard_t(_DF, y.shape)], axis=1)
    means = np.add.reduceat(values, np.searchsorted(area, np.arange(areas)), axis=2) / sizes
    centred, degrees = values - means[:, :, area], len(area) - areas
    sums = AreaSums(sizes, means[:, 0], means[:, 1], centred @ centred.mT / degrees, degrees)
    moments, rest = estimate_moments(sums), _POPULATION_SIZES - sizes
    rest_mean = level + rng.normal(0, np.sqrt(10 / rest), (count, areas))
    errors = {
        model: ((moments.predict(sums, inflation)[0] - rest_mean) * rest / _POPULATION_SIZES) ** 2
        for model, inflation in _INFLATION.items()
    }
    return errors, float(np.mean(moments.x_variance == 0))


def replicate(replications: int | None, seed: int) -> list[StudyTable]:
    rng, count = np.random.default_rng(seed), replications or _REPLICATIONS
    errors, unidentified = _squared_errors(_SAMPLE_SIZES.astype(float), count, rng)
    larger = _squared_errors(5.0 * _SAMPLE_SIZES, count, rng)[0]["t_tdr"]
    by_area = pd.DataFrame({"area": np.arange(len(_SAMPLE_SIZES)) + 1, "n": _SAMPLE_SIZES})
    summary: list[tuple] = []
    for model, squares in errors.items():
        by_area[f"{model}_published"], by_area[f"{model}_obtained"] = _PUBLISHED[model], squares.mean(axis=0)
        se = squares.mean(axis=1).std() / np.sqrt(count)
        summary.append((f"mean EMSPE, {model}", np.mean(_PUBLISHED[model]), squares.mean(), se))
    published_gain = 100 * (1 - np.mean(_PUBLISHED["t_tdr"]) / np.mean(_PUBLISHED["tdr"]))
    gains = 100 * (errors["tdr"] - errors["t_tdr"]).mean(axis=1) / errors["tdr"].mean()
    summary.append(("gain of t_tdr, %", published_gain, gains.mean(), gains.std() / np.sqrt(count)))
    before, after = errors["t_tdr"].mean(axis=1), larger.mean(axis=1)
    ratio = after.mean() / before.mean()
    se = np.std(after - ratio * before) / before.mean() / np.sqrt(count)
    summary.append(("fall with 5 n, %", _PUBLISHED_FALL, 100 * (1 - ratio), 100 * se))
    return [
        StudyTable(
            "Hariyanto and others: summary of Table I and Figure 1",
            pd.DataFrame(summary, columns=["figure", "published", "obtained", "mc_se"]),
            f"{count} synthetic populations, with p = q = {_DF}. MSB_x was at most MSW_x, which leaves no slope, in "
            f"{unidentified:.0%} of them. The mean squares already estimate variances and not t scales, so t-TDR "
            "differs little from TDR.",
        ),
        StudyTable("Hariyanto and others, Table I: empirical MSPE by area", by_area),
    ]
