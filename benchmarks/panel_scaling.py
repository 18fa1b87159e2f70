"""How the panel models scale: the EBLUP's time, and each Bayesian family's convergence and memory at 514 x 5."""

import multiprocessing
import resource
import sys
import time
from functools import partial
from typing import Any

from measure import Scorecard, cpu_seconds

from kecil.models import rao_yu, rao_yu_bayes
from kecil.models.estimators.temporal.simulate import synthetic_panel

SHAPE: dict[str, Any] = {"years": (2018, 2019, 2020, 2021, 2022), "covariates": 4}
COLUMNS: dict[str, Any] = {"y": "direct", "area": "area", "period": "period", "variance": "variance"}
COLUMNS["x"] = ["x1", "x2", "x3", "x4"]


def fit_alone(family: Any) -> tuple[dict[str, Any], float, float]:
    """Return the diagnostics, CPU seconds, and the peak memory of the whole process in MB."""
    data = synthetic_panel(1, family=family, areas=514, **SHAPE)
    start = time.process_time()
    fit = rao_yu_bayes(data, family=family, sample_size="n", **COLUMNS)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return dict(fit.diagnostics), time.process_time() - start, peak


def main() -> None:
    card = Scorecard(is_timed=True)
    seconds = {}
    for areas in (514, 5140):
        seconds[areas] = cpu_seconds(partial(rao_yu, synthetic_panel(1, areas=areas, **SHAPE), **COLUMNS))
        card.show(f"EBLUP with MSE at {areas} x 5, CPU seconds", seconds[areas])
    card.check("EBLUP, 5,140 areas over 514", seconds[5140] / seconds[514], high=12)
    for family in ("normal", "lognormal", "skewnormal"):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            diagnostics, cpu, peak = pool.apply(fit_alone, (family,))
        card.check(f"{family} at 514 x 5: converged", diagnostics["converged"], low=1)
        card.check(f"{family} at 514 x 5: peak memory, MB", peak, high=2000)
        card.show(
            f"{family} at 514 x 5",
            f"{cpu:.1f} CPU seconds, {diagnostics['draws']} draws, smallest ESS {diagnostics['min_ess']:.0f}",
        )
    card.finish()


if __name__ == "__main__":
    main()
