"""A synthetic national release from DBF files, with `auto` and all reports, and a tenth of it."""

import tempfile
from pathlib import Path

from measure import Scorecard
from processes import KECIL, Usage, environment, measured

from kecil.flows.demos import susenas
from kecil.models.simulation.delivery import Size

NATION = Size(provinces=38, regencies=514, subdistricts=7_280, villages=84_000, households=340_000)
TENTH = Size(provinces=4, regencies=51, subdistricts=728, villages=8_400, households=34_000)


def write_inputs(folder: Path, size: Size) -> Path:
    """The susenas demo without schooling, fitted by province."""
    config = susenas.write(folder, size)
    text = config.read_text(encoding="utf-8").partition('[[indicator]]\nid = "schooling"')[0]
    config.write_text(
        text.replace("[areas]\n", '[areas]\nfit_by = "province"\n') + "[run]\nworkers = 2\n", "utf-8"
    )
    return config


def release(size: Size) -> Usage:
    with tempfile.TemporaryDirectory() as name:
        return measured([KECIL, "run", write_inputs(Path(name), size)], environment(Path(name)))


def main() -> None:
    card = Scorecard()
    tenth, nation = release(TENTH), release(NATION)
    card.show("a tenth, minutes", tenth.wall / 60)
    card.check("national, minutes", nation.wall / 60, high=15)
    card.show("national, CPU minutes", nation.cpu / 60)
    card.check("national, peak GB over all processes", nation.peak_gb, high=4)
    card.check("national over a tenth", nation.wall / tenth.wall, high=12)
    card.finish()


if __name__ == "__main__":
    main()
