"""Reading and validating a synthetic Susenas household file of national size, beside a bare read by GDAL.

Needs a Unix system, for peak memory, and about 350 MB of temporary disk space.
"""

import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Scorecard, cpu_seconds

from kecil.flows.demos.dbf_writer import write_dbf
from kecil.models.studies.simulation.delivery import NATIONAL, draw_delivery
from kecil.schemas.config import load_config
from kecil.schemas.inputs.load import load_inputs

COLUMNS = 200
# What the release below reads.
NEEDED = [
    "URUT", "PSU", "STRATA", "R101", "R102", "R105", "R301", "FOOD", "NONFOOD", "EXPEND", "KAPITA", "WERT", "WEIND",
]  # fmt: skip
RELEASE = """format = 1
release.id = "reading"
areas.level = "regency"
survey = { layout = "susenas-2024", files = ["households.dbf"], poverty_line = 550000 }
indicator = [
    { id = "food", kind = "mean", variable = "FOOD", per_capita = true },
    { id = "p0", kind = "poverty_headcount" },
]
"""


def write(folder: Path, households: int) -> None:
    rng = np.random.default_rng(1)
    table = draw_delivery(rng, replace(NATIONAL, households=households)).consumption
    others = rng.integers(0, 1000, (households, COLUMNS - table.shape[1]), dtype=np.int16)
    folder.mkdir()
    write_dbf(table.join(pd.DataFrame(others).add_prefix("Q")), folder / "households.dbf")
    (folder / "release.toml").write_text(RELEASE, encoding="utf-8")


def validated_read(folder: Path) -> tuple[float, float]:
    """CPU seconds, and the peak memory of the whole process in GB."""
    seconds = cpu_seconds(lambda: load_inputs(load_config(folder / "release.toml")))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def bare_read(folder: Path) -> float:
    import pyogrio

    path = folder / "households.dbf"
    return cpu_seconds(lambda: pyogrio.read_arrow(path, columns=NEEDED, read_geometry=False)[1].to_pandas())


def main() -> None:
    card = Scorecard(is_timed=True)
    # A process for each step, so that the peak memory is that of reading alone.
    processes = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as temporary, processes:
        full, tenth = Path(temporary, "full"), Path(temporary, "tenth")
        processes.submit(write, full, NATIONAL.households).result()
        processes.submit(write, tenth, NATIONAL.households // 10).result()
        card.show("340,000 x 200 DBF, MB", (full / "households.dbf").stat().st_size / 1e6)
        bare = processes.submit(bare_read, full).result()
        seconds, peak = processes.submit(validated_read, full).result()
        tenth_seconds, _ = processes.submit(validated_read, tenth).result()
    card.show(f"bare read of {len(NEEDED)} columns by pyogrio, CPU s", bare)
    card.show("read and validated, CPU s", seconds)
    card.check("read and validated, over the bare read", seconds / bare, high=3)
    card.check("peak memory, GB", peak, high=1.5)
    card.check("time for ten times the rows", seconds / tenth_seconds, high=12)
    card.finish()


if __name__ == "__main__":
    main()
