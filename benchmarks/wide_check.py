"""What `kecil check` costs on a table with as many columns as Podes, beside one with few."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard
from processes import KECIL, measured

AREAS, FEW, MANY = 2400, 30, 600
RELEASE = """
format = 1
release.id = "wide"
direct = { files = ["direct.csv"], columns = { area = "area" } }
auxiliary = { files = ["areas.csv"], columns = { area = "area" } }
[[indicator]]
id = "p0"
kind = "poverty_headcount"
estimate = "y"
standard_error = "se"
"""


def write_release(folder: Path, covariates: int) -> Path:
    """Synthetic covariates that share five factors, so that selection has much to prune. A third are counts."""
    rng = np.random.default_rng(1)
    factors, codes = rng.normal(size=(AREAS, 5)), [f"a{number:04d}" for number in range(AREAS)]
    values = factors @ rng.normal(size=(5, covariates)) + rng.normal(size=(AREAS, covariates))
    table = {
        f"v{number}": column.round(3) if number % 3 else rng.poisson(np.exp(1 + column / 4))
        for number, column in enumerate(values.T)
    }
    pd.DataFrame({"area": codes, **table}).to_csv(folder / "areas.csv", index=False)
    rate = 30 + 2 * factors.sum(axis=1) + rng.normal(0, 3, AREAS)
    direct = pd.DataFrame({"area": codes, "y": rate, "se": rng.uniform(2, 3, AREAS)})
    direct.round(2).to_csv(folder / "direct.csv", index=False)
    (folder / "release.toml").write_text(RELEASE)
    return folder / "release.toml"


def check_seconds(covariates: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        command = [KECIL, "check", str(write_release(Path(name), covariates))]
        return min(measured(command, stdout=subprocess.DEVNULL).cpu for _ in range(3))


def main() -> None:
    card, few, many = Scorecard(is_timed=True), check_seconds(FEW), check_seconds(MANY)
    card.show(f"{AREAS} areas with {FEW} covariates, CPU s", few)
    card.show(f"{AREAS} areas with {MANY} covariates, CPU s", many)
    card.check(f"{MANY} covariates over {FEW}", many / few, high=4)
    card.finish()


if __name__ == "__main__":
    main()
