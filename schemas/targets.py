"""Official figures to benchmark to."""

import pandas as pd

from . import columns as col
from .config import Config, Indicator
from .config.quality import Benchmark
from .errors import InputError, listing, raise_problems, suggestion
from .findings import row_list
from .readers import read_table


def read_targets(config: Config, indicator: Indicator) -> pd.DataFrame | None:
    """Return target and is_total, with parent and period where the file has them; None without official figures.

    Rates are fractions. An empty target stays, to be named if an area needs it.
    """
    settings = config.benchmark
    if settings is None:
        return None
    _require_known_indicators(config, settings)
    if settings.file is None or not settings.is_official(indicator.id):
        return None
    column, is_total = (settings.means | settings.totals)[indicator.id], indicator.id in settings.totals
    keys = settings.columns.model_dump(exclude_none=True)
    table = read_table(
        settings.file, text=list(keys.values()), numbers=[column], saved_as=config.saved_as(settings.file)
    )
    targets = pd.DataFrame({key: table[name] for key, name in keys.items()}, table.index)
    if len(keys) == 0 and len(table) > 1:
        raise InputError(
            f"{settings.file.name} has {len(table)} targets. Say what each is for in benchmark.columns, "
            'such as { parent = "regency" }.'
        )
    faults = {
        "has no parent or period in {}. Fill them in.": targets.isna().any(axis=1),
        "repeats a parent and period in {}. Give each one row.": targets.duplicated(keep=False),
    }
    raise_problems(
        f"{settings.file.name} {text.format(row_list(table.index[rows]))}"
        for text, rows in faults.items()
        if rows.any()
    )
    target = table[column] / (1.0 if is_total else indicator.published_scale)
    return targets.assign(target=target, is_total=is_total).reset_index(drop=True)


def check_target_groups(config: Config, areas: pd.DataFrame) -> None:
    """Regions are benchmarked one by one, so an official figure must not cover more than one of them."""
    settings = config.benchmark
    if settings is None or settings.file is None:
        return
    if settings.columns.parent is None and areas[col.REGION].nunique() > 1:
        raise InputError(
            f"{settings.file.name} needs a target for each {settings.level}, as the release is fitted in several "
            "regions. Set benchmark.columns.parent to the column of their codes."
        )
    regions = areas.groupby(col.PARENT)[col.REGION].nunique()
    if settings.level == "parent" and (regions > 1).any():
        raise InputError(
            f"Parents {listing(regions.index[regions > 1])} span several regions, which are benchmarked one by one. "
            'Fit each parent within one region, or give targets by region with benchmark.level = "region".'
        )


def _require_known_indicators(config: Config, settings: Benchmark) -> None:
    known = [indicator.id for indicator in config.indicator]
    named = {"indicators": settings.indicators or [], "means": settings.means, "totals": settings.totals}
    raise_problems(
        f'benchmark.{key} names "{name}", which is no indicator\'s id.{suggestion(name, known)}'
        for key, names in named.items()
        for name in names
        if name not in known
    )
