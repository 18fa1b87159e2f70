"""A synthetic national release from DBF files, with `auto` and all reports: beside a tenth of it, and beside the
same release by the baseline commit. For a trial, give a smaller number of provinces as the argument."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import Scorecard
from processes import BASELINE, KECIL, Usage, both_versions, environment, measured

from kecil.flows.demos import susenas
from kecil.models.simulation.delivery import Size

NATION = Size(provinces=38, regencies=514, subdistricts=7_280, villages=84_000, households=340_000)


def write_inputs(folder: Path, size: Size) -> Path:
    """The susenas demo without schooling, fitted by province."""
    config = susenas.write(folder, size)
    text = config.read_text(encoding="utf-8").partition('[[indicator]]\nid = "schooling"')[0]
    config.write_text(
        text.replace("[areas]\n", '[areas]\nfit_by = "province"\n') + "[run]\nworkers = 2\n", "utf-8"
    )
    return config


def share(size: Size, fraction: float) -> Size:
    return Size(**{name: max(round(count * fraction), 1) for name, count in vars(size).items()})


def release(config: Path, version: dict[str, str]) -> Usage:
    """From the input files alone: with no checkpoint, no earlier release and a new Prefect database."""
    with tempfile.TemporaryDirectory() as name:
        command = [KECIL, "run", config, "--out", Path(name) / "release"]
        usage = measured(command, environment(Path(name)) | version, stdout=subprocess.DEVNULL)
    shutil.rmtree(config.parent / ".kecil")
    return usage


def for_baseline(config: Path) -> Path:
    """The same settings, less the one that the baseline lacks."""
    older = config.with_name("baseline.toml")
    older.write_text(config.read_text("utf-8").replace("[quality]\nmax_interval_width = 10\n", ""), "utf-8")
    return older


def main(provinces: int = NATION.provinces) -> None:
    card, size = Scorecard(), share(NATION, provinces / NATION.provinces)
    with tempfile.TemporaryDirectory() as name, both_versions() as (old, new):
        tenth = release(write_inputs(Path(name, "tenth"), share(size, 0.1)), new)
        config = write_inputs(Path(name, "nation"), size)
        nation, before = release(config, new), release(for_baseline(config), old)
    card.show("a tenth, minutes", tenth.wall / 60)
    card.check("national, minutes", nation.wall / 60, high=15)
    card.show("national, CPU minutes", nation.cpu / 60)
    card.check("national, peak GB over all processes", nation.peak_gb, high=4)
    card.check("national over a tenth", nation.wall / tenth.wall, high=11)
    card.show(f"{BASELINE}, minutes", before.wall / 60)
    card.show(f"{BASELINE}, CPU minutes", before.cpu / 60)
    card.show(f"{BASELINE}, peak GB over all processes", before.peak_gb)
    card.check(f"time over that of {BASELINE}", nation.wall / before.wall, high=0.5)
    card.check(f"memory over that of {BASELINE}", nation.peak_gb / before.peak_gb, high=1)
    card.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
