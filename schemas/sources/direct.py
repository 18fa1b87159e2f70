"""Finished direct estimates."""

import pandas as pd

from .. import columns as col
from ..config import Config, Indicator
from ..config.sources import Direct
from ..errors import InputError, listing, raise_problems
from ..findings import Findings
from ..readers.fields import FILLED, NOT_NEGATIVE, Field, Rule, between
from ..readers.table import missing_column
from .geography import recode_whole, require_bps_codes
from .parts import any_has, join, open_files, places, read_part, stack_alike
from .periods import period_field


def direct_fields(direct: Direct, indicators: list[Indicator]) -> list[Field]:
    fields = [Field(col.AREA, direct.columns.area, "text", (FILLED,), "direct.columns.area")]
    if direct.columns.period:
        fields.append(period_field(col.PERIOD, direct.columns.period, "direct.columns.period"))
    for indicator in indicators:
        rules = {
            "estimate": (indicator.estimate, _range(indicator)),
            "variance": (indicator.variance, (NOT_NEGATIVE,)),
            "standard_error": (indicator.standard_error, (NOT_NEGATIVE,)),
            "sample_size": (indicator.sample_size or direct.columns.sample_size, (NOT_NEGATIVE,)),
        }
        fields += [
            Field(f"{indicator.id}:{role}", column, "number", checks, role)
            for role, (column, checks) in rules.items()
            if column
        ]
    return fields


def _range(indicator: Indicator) -> tuple[Rule, ...]:
    if indicator.is_poverty:
        return (between(0, 100, "Poverty indicators are in percent."),)
    if indicator.kind == "proportion":
        return (between(0, 1, 'A proportion is a fraction: divide by 100, or use kind = "mean".'),)
    return ()


def read_direct(
    direct: Direct, config: Config, findings: Findings
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return every AREA and PERIOD of the table, and each indicator's sampled ones."""
    fields = direct_fields(direct, config.indicator)
    keys = [field for field in fields if field.key in (col.AREA, col.PERIOD)]
    files = open_files(direct.files, [field.column for field in fields], config)
    findings.problems += [
        missing_column(files, field) for field in fields if not any_has(files, field.column)
    ]
    tables = [read_part(file, fields, findings, col.AREA) for file in files]
    raise_problems(file.lacks(key) for file in files for key in keys if not file.has(key.column))
    sound = not findings.problems
    names = [key.key for key in keys]
    parts = [_by_area(part, names, direct, config, findings) for part in stack_alike(files, tables)]
    table = join(parts, names, fields, findings)
    if col.PERIOD not in table:
        table[col.PERIOD] = ""
    observations = {}
    for indicator in config.indicator:
        if all(field.key in table for field in fields if field.key.startswith(f"{indicator.id}:")):
            with findings.collecting():
                observations[indicator.id] = _observations(table, indicator, sound, findings)
    return table[[col.AREA, col.PERIOD]], observations


def _by_area(
    part: pd.DataFrame, keys: list[str], direct: Direct, config: Config, findings: Findings
) -> pd.DataFrame:
    part = part.dropna(subset=keys)
    if direct.crosswalk:
        part[col.AREA] = recode_whole(part[col.AREA], direct.crosswalk, config.areas.level, config, findings)
    if config.areas.level:
        require_bps_codes(part, direct.columns.area, config.areas.level, finer=False)
    repeated = part[keys].apply(lambda codes: codes.str.casefold()).duplicated(keep=False)
    if repeated.any():
        remedy = "" if col.PERIOD in keys else ", or set direct.columns.period if they are periods"
        findings.problems.append(
            f"{places(part[repeated])}: duplicate areas {listing(part[col.AREA][repeated])} in column "
            f'"{direct.columns.area}". Keep one row for each{remedy}.'
        )
    return part.drop_duplicates(keys)


def _observations(table: pd.DataFrame, indicator: Indicator, sound: bool, findings: Findings) -> pd.DataFrame:
    """sound: whether every cell was readable, so that an empty one is truly empty."""
    estimate = table[f"{indicator.id}:estimate"]
    error = table[f"{indicator.id}:{'variance' if indicator.variance else 'standard_error'}"]
    size = table.get(f"{indicator.id}:sample_size", pd.Series(float("nan"), table.index))
    sampled, error_column = estimate.notna(), indicator.variance or indicator.standard_error
    for wrong, fault in (
        (error.isna() & sound, f'an empty "{error_column}". Fill it in, or write 0 to have it estimated'),
        (size == 0, "a sample size of 0. Leave the estimate empty where there is no sample"),
    ):
        if (rows := sampled & wrong).any():
            findings.problems.append(
                f"{places(table[rows])}: areas {listing(table[col.AREA][rows])} have "
                f'"{indicator.estimate}" and {fault}.'
            )
    if sound and not sampled.any():
        raise InputError(f'Column "{indicator.estimate}" of [direct] is empty in every row. Check the file.')
    if not sampled.all():
        findings.note(
            f'Indicator "{indicator.id}": {(~sampled).sum():,} rows with an empty "{indicator.estimate}" count as '
            f"non-sampled: {listing(sorted(table[col.AREA][~sampled]))}."
        )
    if indicator.kind == "poverty_headcount" and estimate.max() <= 1:
        findings.warn(
            f'Indicator "{indicator.id}": no "{indicator.estimate}" is above 1, yet it is read as percent. '
            "If these are fractions, multiply them and their standard errors by 100."
        )
    scale = indicator.published_scale
    variance = error if indicator.variance else error**2
    values = {col.DIRECT: estimate / scale, col.VARIANCE: variance / scale**2, col.SAMPLE_SIZE: size}
    return table[[col.AREA, col.PERIOD]].assign(**values)[sampled]
