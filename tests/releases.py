"""Small synthetic releases, and ways to run them, for the tests of flows and tasks."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
from support import ROOT

from kecil.flows.cli import main
from kecil.flows.demos import bandung
from kecil.tasks.in_memory import estimate_release
from kecil.tasks.project import Project

KECIL = str(Path(sys.executable).with_name("kecil"))

SURVEY_RELEASE = """
format = 1
[release]
id = "small"
[survey]
files = ["households.csv"]
columns = { area = "kec", stratum = "kab", psu = "block", weight = "w", household_size = "members" }
[auxiliary]
files = ["areas.csv"]
columns = { area = "kec", parent = "kab", population = "people" }
[estimation]
replicates = 20
draws = 400
folds = 2
[[indicator]]
id = "spending"
kind = "mean"
variable = "kapita"
models = ["fay_herriot"]
[[indicator]]
id = "p0"
kind = "poverty_headcount"
variable = "kapita"
poverty_line = 900
models = ["empirical_best"]
"""
BY_PARENT = '[areas]\nfit_by = "parent"\n'


def write_survey_release(folder, extra=""):
    """Two regencies of 15 areas. In each, the first area has no sample and the second no poor household."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(1)
    areas = pd.DataFrame({"kec": [f"{n:03d}" for n in range(30)], "kab": np.repeat(["01", "02"], 15)})
    areas = areas.assign(v1=rng.normal(size=30).round(3), v2=rng.normal(size=30).round(3), people=2100)
    areas.loc[[1, 16], "v1"] = 5
    area = np.repeat(areas.index, np.tile([0, 1, 1, *[2, 3, 4] * 4], 2))
    block = np.repeat(np.arange(len(area)), 8)
    level = (7 + 0.2 * areas["v1"] + rng.normal(0, 0.1, 30)).to_numpy()[area] + rng.normal(0, 0.08, len(area))
    households = areas.loc[area[block], ["kec", "kab"]].assign(
        block=block,
        w=rng.uniform(20, 40, len(block)).round(2),
        members=rng.integers(1, 7, len(block)),
        kapita=np.exp(level[block] + rng.normal(0, 0.3, len(block))).round(),
    )
    areas.to_csv(folder / "areas.csv", index=False)
    households.to_csv(folder / "households.csv", index=False)
    (folder / "release.toml").write_text(SURVEY_RELEASE + extra)
    return folder / "release.toml"


def write_table_release(folder, areas, settings):
    """A headcount from finished estimates. `areas` has y, se, x1, x2 and perhaps n; `settings` end the indicator."""
    areas.assign(kec=[f"a{number:03d}" for number in range(len(areas))]).to_csv(
        folder / "areas.csv", index=False
    )
    size = ', sample_size = "n"' if "n" in areas else ""
    (folder / "release.toml").write_text(f"""
        format = 1
        release.id = "table"
        estimation = {{ replicates = 20, draws = 400, folds = 2 }}
        direct = {{ files = ["areas.csv"], columns = {{ area = "kec"{size} }} }}
        auxiliary = {{ files = ["areas.csv"], columns.area = "kec", candidates = ["x1", "x2"] }}
        [[indicator]]
        id = "p0"
        kind = "poverty_headcount"
        estimate = "y"
        standard_error = "se"
        {settings}
    """)
    return folder / "release.toml"


def write_bandung(folder, extra=""):
    """The smallest demo, with less work."""
    config = bandung.write(folder)
    config.write_text(f"{config.read_text()}[estimation]\nfolds = 2\ndraws = 400\n{extra}")
    return config


@contextmanager
def restoring(folder, aside):
    """Put the folder back as it was, and where it was: the keys of checkpoints hold its path."""
    shutil.copytree(folder, aside)
    yield
    shutil.rmtree(folder)
    shutil.copytree(aside, folder)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def change_table(path, change):
    change(pd.read_csv(path, dtype={"kec": str, "kab": str})).to_csv(path, index=False)


def estimate(config):
    """Every step but rendering, without Prefect. Returns the release's tables."""
    return estimate_release(Project.open(config).config)


def command(capsys, *arguments):
    """Run the command line in this process. Returns its exit status, output and error output."""
    try:
        main([str(argument) for argument in arguments])
        status = 0
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def copy_prefect_database(path):
    """A new one, as Prefect's migrations make it. They take seconds, so the tests share their result."""
    made = ROOT / ".pytest_cache" / f"prefect-{metadata.version('prefect')}.db"
    if not made.exists():
        from kecil.flows.server.database import create_database

        made.parent.mkdir(exist_ok=True)
        create_database(made)
    path.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copy(made, path)


def environment(home, **settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return {**inherited, "PREFECT_HOME": str(home), **settings}


def kecil(*arguments, env, **options):
    return subprocess.run(
        [KECIL, *arguments], env=env, capture_output=True, text=True, timeout=400, **options
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(find, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.2)
    return found
