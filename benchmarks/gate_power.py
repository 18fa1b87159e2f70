"""How often the default gates stop a sound release, and one whose model ignores the parents' effects.

Each release is of the mean and P0 in a new synthetic population. The comparison, which changes no pinned fit and no
gate, is left out. Usage: gate_power.py [FIRST_SEED [COUNT]]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from measure import Scorecard
from populations import hard_survey, thin_survey
from survey_files import write_release

from kecil.models.estimators.estimation import fit_variable
from kecil.models.estimators.fit import Fit
from kecil.models.estimators.registry import CANDIDATES
from kecil.models.finishing.diagnosing.diagnostics import diagnose
from kecil.models.judging.judge import apply_gates
from kecil.models.prepare.indicator_data import prepare
from kecil.schemas.config import load_config
from kecil.tasks.reading import validate

SURVEYS = {"real moments": hard_survey, "2 to 15 PSUs in a parent": thin_survey}


def is_stopped(population: str, model: str, seed: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        config = load_config(write_release(Path(folder), SURVEYS[population](seed), ["mean", "P0"]))
        (indicators,) = validate(config).regions.values()
    prepared, candidate = {data.indicator.id: prepare(data) for data in indicators}, CANDIDATES[model]
    fits = fit_variable(candidate, list(prepared.values()), candidate.request(None, 200, seed))
    assert all(isinstance(fit, Fit) for fit in fits), fits
    checks = [
        diagnose(fit, data).assign(indicator=name)
        for fit, (name, data) in zip(fits, prepared.items(), strict=True)
    ]
    estimates = pd.DataFrame({"indicator": list(prepared), "region": "", "period": "", "status": "reliable"})
    diagnostics = pd.concat(checks, ignore_index=True).assign(region="")
    return bool(
        (apply_gates(config.gates, estimates, {"diagnostics": diagnostics})["verdict"] == "fail").any()
    )


def main(first: str = "1000", count: str = "100") -> None:
    card, seeds = Scorecard(), range(int(first), int(first) + int(count))
    with ProcessPoolExecutor() as pool:

        def percent(population: str, model: str) -> float:
            return 100 * sum(pool.map(partial(is_stopped, population, model), seeds)) / len(seeds)

        for population in SURVEYS:
            card.check(
                f"{population}, multilevel: percent stopped", percent(population, "multilevel"), high=2
            )
        card.check(
            "real moments, fay_herriot: percent stopped", percent("real moments", "fay_herriot"), low=80
        )
    card.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
