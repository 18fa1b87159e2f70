"""`kecil plan`: where next year's sample should grow."""

import sys
from pathlib import Path
from typing import Literal


def plan(
    folder: Path,
    *,
    indicator: str,
    rse: float | None = None,
    psus: int | None = None,
    aim: Literal["reliable", "average"] | None = None,
    most_psus: int | None = None,
) -> None:
    """Say how many more PSUs each area needs to reach an RSE, or where a number of them do most good.

    Parameters
    ----------
    folder
        The release folder.
    indicator
        The id of the indicator to plan for.
    rse
        The relative standard error to reach in every area, in percent.
    psus
        In place of --rse: how many more PSUs to share out.
    aim
        For --psus. "reliable", the default, brings most areas within the release's quality.reliable_rse. "average"
        gives the lowest mean RSE.
    most_psus
        The largest sensible sample of one area. Default: a tenth of its population, and at most ten times the mean
        sample or twice its own.
    """
    from ...reports.exports.csv_files import csv_text
    from ...tasks.sample_planning import Wish, plan_sample

    table, remarks = plan_sample(folder, indicator, Wish(rse, psus, aim, most_psus))
    sys.stdout.write(csv_text(table).replace("\r\n", "\n"))
    print("\n".join(remarks), file=sys.stderr)
