"""The areas' own denominators, by which a ratio or a labour force rate is aggregated."""

import pandas as pd

from .. import columns as col
from ..config import Config
from ..errors import listing, raise_problems
from ..findings import Findings
from ..wording.message import Message


def check_denominators(areas: pd.DataFrame, config: Config, findings: Findings) -> None:
    problems = []
    for indicator in config.indicator:
        place, name = Message("indicator", id=indicator.id), indicator.area_denominator
        if name and config.auxiliary:
            sizes = pd.to_numeric(areas[name], errors="coerce")
            if (wrong := ~(sizes >= 0)).any() or not sizes.any():
                files = listing(path.name for source in config.auxiliary.sources for path in source.files)
                problems.append(
                    f'{place}: column "{name}" of {files} is not a size in areas '
                    f"{listing(areas[col.AREA][wrong | (not wrong.any())].unique())}. Give each area its denominator: "
                    "a number that is not negative, and not 0 in all."
                )
        elif indicator.has_denominator and config.direct:
            if config.benchmark and config.benchmark.covers(indicator.id):
                problems.append(
                    f"{place} cannot be benchmarked, as its areas weigh by each area's denominator, such as its "
                    "labour force, and not by its population. Name that auxiliary column in area_denominator."
                )
            else:
                findings.warn(Message("no_denominator", place=place))
    raise_problems(problems)
