"""Official figures to benchmark to."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ... import columns as col
from ...config import Config, Indicator
from ...config.quality import Benchmark
from ...errors import InputError, listing, raise_problems, suggestion
from ...findings import Findings, row_list
from ...readers import read_table
from ...wording.message import Message, list_of
from .join import KnownAreas
from .labels import joined_codes


def read_targets(
    config: Config, indicator: Indicator, areas: pd.DataFrame, findings: Findings, known: Collection[str] = ()
) -> pd.DataFrame | None:
    """Return target, se and is_total, with parent and period where the file has them; None without official figures.

    Rates are fractions. An empty target stays, to be named if an area needs it. `se` is NaN where the survey gives it.
    """
    settings = config.benchmark
    if settings is None:
        return None
    _require_known_indicators(config, settings)
    if settings.file is None or not settings.is_official(indicator.id):
        return None
    column, is_total = (settings.means | settings.totals)[indicator.id], indicator.id in settings.totals
    keys, errors = settings.columns.model_dump(exclude_none=True), settings.standard_errors.get(indicator.id)
    if not (errors or settings.exact or config.survey):
        raise InputError(
            f'{settings.file.name}: the figures in column "{column}" need their errors, and there is no survey to take '
            f'them from. Name their column, as in benchmark.standard_errors = {{ {indicator.id} = "COLUMN" }}. If they '
            "come from a census or a register, set benchmark.exact = true."
        )
    table = read_table(
        settings.file,
        text=list(keys.values()),
        period=keys.get("period"),
        numbers=[column, *filter(None, [errors])],
        saved_as=config.saved_as(settings.file),
        findings=findings,
    )
    targets = pd.DataFrame({key: table[name] for key, name in keys.items()}, table.index)
    if "parent" in keys and settings.level == "parent":
        parents, saved_as = KnownAreas.of(known).parents(), config.saved_as(settings.file)
        targets["parent"] = joined_codes(
            parents, settings.file, keys["parent"], targets["parent"], saved_as, findings
        )
    if len(keys) == 0 and len(table) > 1:
        raise InputError(
            f"{settings.file.name} has {len(table)} targets. Say what each is for in benchmark.columns, "
            'such as { parent = "regency" }.'
        )
    faults = {
        "has no parent or period in {}. Fill them in, or remove the row if it is a total.": targets.isna().any(
            axis=1
        ),
        "repeats a parent and period in {}. Give each one row.": targets.duplicated(keep=False),
    }
    if errors:
        # A survey's figure of 0 comes with an error of 0, and is not used.
        needed = table[column].notna() & (table[column] != 0)
        text = "has no standard error above 0 in {}, column "
        faults[
            f'{text}"{errors}". Fill it in; for figures without error, set benchmark.exact in its place.'
        ] = needed & ~(table[errors] > 0)
    raise_problems(
        f"{settings.file.name} {text.replace('{}', row_list(table.index[rows]), 1)}"
        for text, rows in faults.items()
        if rows.any()
    )
    if not is_total and indicator.is_rate:
        whole = indicator.published_scale
        if (wrong := (table[column] < 0) | (table[column] > whole)).any():
            unit = "in percent" if whole == 100 else "as fractions"
            raise InputError(
                f'{settings.file.name}: column "{column}" is outside 0 to {whole:g} in {row_list(table.index[wrong])}. '
                f'Give the targets of "{indicator.id}" {unit}, as it is published, or counts under benchmark.totals.'
            )
    _note_unused(targets, areas, settings.level, settings.file.name, findings)
    scale = 1.0 if is_total else indicator.published_scale
    se = table[errors].mask(table[errors] == 0) / scale if errors else 0.0 if settings.exact else np.nan
    return targets.assign(target=table[column] / scale, se=se, is_total=is_total).reset_index(drop=True)


def _note_unused(
    targets: pd.DataFrame, areas: pd.DataFrame, level: str, file: str, findings: Findings
) -> None:
    groups = areas[col.PARENT if level == "parent" else col.REGION]
    for key, known in (("parent", groups), ("period", areas[col.PERIOD])):
        if key in targets and (own := targets[key].isin(known)).any() and not own.all():
            findings.note(Message(f"unused_targets_{key}", file=file, names=list_of(targets[key][~own])))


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
    known += [
        each.part_of for each in config.indicator if each.part_of and not settings.is_official(each.part_of)
    ]
    named = {"indicators": settings.indicators or [], "means": settings.means, "totals": settings.totals}
    raise_problems(
        f'benchmark.{key} names "{name}", which is no indicator\'s id.'
        + (suggestion(name, known) or f" Name one of {listing(known)}.")
        for key, names in named.items()
        for name in names
        if name not in known
    )
