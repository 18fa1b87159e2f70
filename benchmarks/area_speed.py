"""CPU time of the area-level models on synthetic data with 8 covariates, and of two peers on the same data.

The peers run in the interpreter that KECIL_PEER_PYTHON names.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard, cpu_seconds
from threadpoolctl import threadpool_limits

from kecil.models import (
    Fit,
    fay_herriot,
    huber_fay_herriot,
    spatial_fay_herriot,
    student_fay_herriot,
    ybarra_lohr,
)

COVARIATES = [f"x{number}" for number in range(1, 9)]
COLUMNS = {"y": "y", "x": COVARIATES, "area": "area", "variance": "variance"}
INSTALL = (
    "outside this repository, run `uv venv --python 3.12 peers && uv pip install --python peers/bin/python "
    "samplics 'svy-sae>=0.4'`, and set KECIL_PEER_PYTHON to peers/bin/python"
)

# Each peer defines fit(), which returns its estimates. The first call of svy-sae compiles it, and is not counted.
PEERS = {
    "samplics": """
from samplics.sae import EblupAreaModel
from samplics.utils.types import FitMethod
def fit():
    model, x, area = EblupAreaModel(method=FitMethod.reml), data[covariates].to_numpy(), data["area"].to_numpy()
    model.fit(yhat=data["y"].to_numpy(), X=x, area=area, error_std=data["variance"].sqrt().to_numpy())
    model.predict(X=x, area=area)
    return [float(model.area_est[code]) for code in area]
repeats = 1
""",
    "svy-sae": """
from svy_sae import AreaLevel
def fit():
    result = AreaLevel(data).fh(y="y", x=covariates, area="area", variance="variance", method="reml", mse="analytical")
    return [float(row.pred) for row in sorted(result.prediction, key=lambda row: int(row.area))]
fit()
repeats = 3
""",
}
PEER_SCRIPT = """
import json, sys, time
import polars
data = polars.read_csv(sys.argv[1])
covariates = [name for name in data.columns if name.startswith("x")]
{peer}
times = []
for _ in range(repeats):
    start = time.process_time()
    estimates = fit()
    times.append(time.process_time() - start)
print(json.dumps([min(times), estimates]))
"""


def draw(areas: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x, variance = rng.normal(size=(areas, len(COVARIATES))), rng.uniform(0.5, 2, areas)
    y = 10 + x.sum(axis=1) + rng.normal(0, np.sqrt(1 + variance))
    return pd.DataFrame(x, columns=COVARIATES).assign(
        area=np.arange(areas), y=y, variance=variance, error=0.05
    )


def grid(areas: int) -> pd.DataFrame:
    """Each area borders the next one in its row and in its column of a square."""
    side, start = round(areas**0.5), np.arange(areas)
    along = start[start % side < side - 1]
    edges = pd.DataFrame({"from": np.r_[along, start], "to": np.r_[along + 1, start + side]})
    return edges[edges["to"] < areas]


def run_peer(name: str, data: pd.DataFrame) -> tuple[float, list[float]] | None:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        command = [
            os.environ.get("KECIL_PEER_PYTHON", sys.executable),
            "-c",
            PEER_SCRIPT.format(peer=PEERS[name]),
        ]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        done = subprocess.run(
            [*command, "data.csv"], cwd=folder, env=environment, capture_output=True, text=True
        )
    if "ModuleNotFoundError" in done.stderr or "ImportError" in done.stderr:
        return None
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def compare(card: Scorecard, name: str, areas: int, target: float) -> None:
    data = draw(areas)
    ours = cpu_seconds(lambda: fay_herriot(data, **COLUMNS), 10)
    card.show(f"Fay-Herriot at {areas} areas, ms", 1000 * ours)
    peer = run_peer(name, data)
    if peer is None:
        card.show(name, f"skipped. To install it: {INSTALL}")
        return
    card.show(f"{name} at {areas} areas, ms", 1000 * peer[0])
    gap = np.abs(fay_herriot(data, **COLUMNS).estimates["estimate"] - peer[1]).max()
    card.check(f"largest difference from the estimates of {name}", gap, high=1e-3)
    card.check(f"times faster than {name}", peer[0] / ours, low=target)


def timed(card: Scorecard, name: str, model: Callable[..., Fit], areas: int, repeats: int = 3) -> float:
    seconds = cpu_seconds(partial(model, draw(areas), **COLUMNS), repeats)
    card.show(f"{name} at {areas} areas, ms", 1000 * seconds)
    return seconds


def main() -> None:
    threadpool_limits(1)
    card = Scorecard(is_timed=True)
    compare(card, "samplics", 2000, 500)
    compare(card, "svy-sae", 7000, 20)
    for name, model in {"Huber": huber_fay_herriot, "t-SAE": student_fay_herriot}.items():
        for areas in (200, 700):
            small, large = (
                timed(card, f"{name} with 200 replicates", model, size) for size in (areas, 10 * areas)
            )
            card.check(f"{name}, cost of {10 * areas} areas over {areas}", large / small, high=12)
    for areas in (200, 7000):
        timed(card, "Ybarra-Lohr", partial(ybarra_lohr, x_variance={"x1": "error"}), areas)
    for areas in (200, 3000):
        timed(
            card,
            "Spatial",
            partial(spatial_fay_herriot, neighbours=grid(areas)),
            areas,
            1 if areas > 200 else 3,
        )
    card.finish()


if __name__ == "__main__":
    main()
