"""A synthetic national release from DBF files, with `auto` and all reports, beside a tenth of it.

For a trial, give a smaller number of provinces as the argument.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import Scorecard
from processes import KECIL, Usage, environment, measured

from kecil.flows.demos import susenas
from kecil.models.studies.simulation.delivery import NATIONAL, Size


def write_inputs(folder: Path, size: Size) -> Path:
    """The susenas demo without schooling and child poverty, fitted by province."""
    config = susenas.write(folder, size)
    text = config.read_text(encoding="utf-8").partition('[[indicator]]\nid = "schooling"')[0]
    text = text.replace('by = ["age"]\n', "")
    config.write_text(
        text.replace("[areas]\n", '[areas]\nfit_by = "province"\n') + "[run]\nworkers = 2\n", "utf-8"
    )
    return config


def share(size: Size, fraction: float) -> Size:
    return Size(**{name: max(round(count * fraction), 1) for name, count in vars(size).items()})


def release(config: Path) -> Usage:
    """From the input files alone: with no checkpoint, no earlier release and a new Prefect database."""
    with tempfile.TemporaryDirectory() as name:
        command = [KECIL, "run", config, "--out", Path(name) / "release"]
        return measured(command, environment(Path(name)), stdout=subprocess.DEVNULL)


def main(provinces: int = NATIONAL.provinces) -> None:
    card, size = Scorecard(is_timed=True), share(NATIONAL, provinces / NATIONAL.provinces)
    with tempfile.TemporaryDirectory() as name:
        tenth = release(write_inputs(Path(name, "tenth"), share(size, 0.1)))
        nation = release(write_inputs(Path(name, "nation"), size))
    card.show("a tenth, minutes", tenth.wall / 60)
    card.check("national, minutes", nation.wall / 60, high=7.3)
    card.show("national, CPU minutes", nation.cpu / 60)
    card.check("national, peak GB over all processes", nation.peak_gb, high=2.5)
    card.check("national over a tenth", nation.wall / tenth.wall, high=11)
    card.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
