"""The areas' own denominators, by which a ratio or a labour force rate is aggregated."""

import pandas as pd

from .. import columns as col
from ..config import Config
from ..errors import listing, raise_problems
from ..findings import Findings


def check_denominators(areas: pd.DataFrame, config: Config, findings: Findings) -> None:
    problems = []
    for indicator in config.indicator:
        place, name = f'Indicator "{indicator.id}"', indicator.area_denominator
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
            text = (
                "by each area's denominator, such as its labour force, and not by its population. Name that "
                "auxiliary column in area_denominator."
            )
            if config.benchmark and config.benchmark.covers(indicator.id):
                problems.append(f"{place} cannot be benchmarked, as its areas weigh {text}")
            else:
                findings.warn(f"{place} has no aggregates, as its areas weigh {text}")
    raise_problems(problems)
