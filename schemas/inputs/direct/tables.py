"""Finished direct estimates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ... import columns as col
from ...columns import ROW
from ...config import Config, Indicator
from ...config.sources import Direct
from ...errors import listing, raise_problems
from ...findings import Findings
from ...readers.fields import Field
from ...readers.table import TableFile, missing_column
from ...tables.area_table import AreaRows
from ...tables.direct_table import DirectTable
from ...wording.message import Message
from ..areas.geography import DIGITS, code_field, levels_down_to, require_bps_codes, with_code
from ..areas.join import KnownAreas
from ..areas.labels import joined_to
from ..areas.splits import recode_sample
from ..areas.total_rows import Clues, total_rows
from ..parts import any_has, join, open_files, read_part, stack_alike
from ..periods import stated_period
from .given_estimates import GivenEstimates, warn_of_fractions

# Below these shares of the headcount, a gap or severity is in another unit. They are usually 15 times as large.
_LEAST_SHARE_OF_HEADCOUNT = {"fgt1": 0.01, "fgt2": 0.002}


@dataclass(frozen=True)
class DirectTotals:
    """rows: the total rows of each file. codes: their codes. real: the codes of the other rows."""

    rows: dict[Path, Collection[int]] = field(default_factory=dict)
    codes: Collection[str] = ()
    real: Collection[str] = ()


def _given(direct: Direct, indicators: list[Indicator]) -> list[GivenEstimates]:
    return [GivenEstimates(each, each.sample_size or direct.columns.sample_size) for each in indicators]


def _key_fields(direct: Direct) -> list[Field]:
    columns = direct.columns.model_dump(exclude_none=True)
    roles = [role for role in ("area", *DIGITS) if role in columns]
    fields = [code_field(role, columns[role], "direct") for role in roles]
    if direct.columns.period:
        fields.append(Field.of(DirectTable, "period", direct.columns.period, "direct"))
    return fields


def direct_fields(direct: Direct, indicators: list[Indicator]) -> list[Field]:
    return _key_fields(direct) + [field for given in _given(direct, indicators) for field in given.fields]


def read_direct(
    direct: Direct, known: KnownAreas, config: Config, findings: Findings
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Return every AREA and PERIOD of the table, and each indicator's sampled ones."""
    files, tables = _read(direct, config, findings)
    sound = not findings.problems
    totals = _totals(files, tables, direct, config, findings)
    tables = [
        without_totals(table, totals.rows[file.path.resolve()], totals.codes)
        for file, table in zip(files, tables, strict=True)
    ]
    keys = [key for key in (col.AREA, col.PERIOD) if key in tables[0]]
    for file, table in zip(files, tables, strict=True):
        findings.account(Message("direct_rows", file=file.name, count=len(table)))
    parts = [
        _by_area(part, files, keys, direct, known, config, findings) for part in stack_alike(files, tables)
    ]
    table = join(parts, keys, direct_fields(direct, config.indicator), findings)
    if col.PERIOD not in table:
        table[col.PERIOD] = stated_period(config)
    observations = {}
    for given in _given(direct, config.indicator):
        if given.is_in(table):
            with findings.collecting():
                observations[given.indicator.id] = given.observations(table, sound, findings)
    _compare_with_headcount(config.indicator, observations, findings)
    return table[[col.AREA, col.PERIOD]], observations


def direct_totals(config: Config) -> DirectTotals:
    """What [direct] sets aside, so that [auxiliary] does the same. `read_direct` reports all that is found here."""
    findings = Findings()
    with findings.collecting():
        if config.direct:
            return _totals(*_read(config.direct, config, findings), config.direct, config, findings)
    return DirectTotals()


def without_totals(table: pd.DataFrame, rows: Collection[int], codes: Collection[str]) -> pd.DataFrame:
    """codes: those that any file shows to be totals."""
    return table[~table[ROW].isin(rows) & ~table[col.AREA].isin(codes)]


def clues_of(givens: Sequence[GivenEstimates], table: pd.DataFrame, sizes: Collection[str] = ()) -> Clues:
    """For finding total rows: the sample sizes, and the estimates of the first indicator that the table has."""
    sizes = [*sizes, *(given.sample_size for given in givens if given.sample_size)]
    given = next((given for given in givens if given.is_in(table)), None)
    if given is None:
        return Clues(sizes)
    variance = given.variance(table)
    return Clues(sizes, given.values(table, "estimate"), variance.where(variance > 0).apply(np.sqrt))


def _read(direct: Direct, config: Config, findings: Findings) -> tuple[list[TableFile], list[pd.DataFrame]]:
    fields = direct_fields(direct, config.indicator)
    parts = levels_down_to(config.areas.level) if config.areas.level and not direct.columns.area else []
    named = {role: getattr(direct.columns, role) or role in direct.constants for role in DIGITS}
    raise_problems(
        f"direct.columns.{role}: is required to build {parts[-1]} codes; add it, there or in constants."
        if role in parts
        else f'direct.columns.{role}: is finer than areas.level = "{config.areas.level}". Remove it.'
        for role in DIGITS
        if bool(named[role]) != (role in parts)
    )
    files = open_files(direct.files, [field.column for field in fields], config)
    findings.problems += [
        missing_column(files, field) for field in fields if not any_has(files, field.column)
    ]
    tables = [read_part(file, fields, findings, col.AREA) for file in files]
    raise_problems(
        file.lacks(key) for file in files for key in _key_fields(direct) if not file.has(key.column)
    )
    columns = direct.columns.model_dump(exclude_none=True)
    tables = [with_code(table, columns, direct.constants, "direct") for table in tables]
    for file, table in zip(files, tables, strict=True):
        for given in _given(direct, config.indicator):
            given.screen(file, table, findings)
    return files, tables


def _totals(
    files: list[TableFile], tables: list[pd.DataFrame], direct: Direct, config: Config, findings: Findings
) -> DirectTotals:
    sources = config.auxiliary.sources if config.auxiliary else []
    populations = [source.columns.population for source in sources if source.columns.population]
    rows: dict[Path, Collection[int]] = {}
    codes, real = set(), set()
    for file, table in zip(files, tables, strict=True):
        found = total_rows(
            file,
            table,
            clues_of(_given(direct, config.indicator), table, populations),
            findings,
            config.areas,
        )
        rows[file.path.resolve()] = set(table[ROW][found])
        codes |= set(table[col.AREA][found]) - set(table[col.AREA][~found])
        real |= set(table[col.AREA][~found])
    return DirectTotals(rows, codes, real - codes)


def _by_area(
    part: pd.DataFrame,
    files: list[TableFile],
    keys: list[str],
    direct: Direct,
    known: KnownAreas,
    config: Config,
    findings: Findings,
) -> pd.DataFrame:
    part = part.dropna(subset=keys)
    columns = [field.column for field in _key_fields(direct) if field.key != col.PERIOD]
    column = listing(columns)
    if direct.crosswalk:
        dated = part if col.PERIOD in part else part.assign(**{col.PERIOD: stated_period(config)})
        part[col.AREA] = recode_sample(dated, direct.crosswalk, False, known, config, findings)
    adds, is_recoded = not config.auxiliary, bool(direct.crosswalk)
    part = joined_to(
        known, files, part, columns[-1], findings, adds=adds, is_recoded=is_recoded, are_records=False
    )
    if config.areas.level:
        require_bps_codes(part, column, config.areas.level, finer=False)
    folded = pd.DataFrame({key[1:]: part[key].str.casefold() for key in keys})
    names = {"area": column, "period": "direct.columns.period"}
    findings.problems += AreaRows.problems_in(part, names, folded, AreaRows.row_rules())
    return part.drop_duplicates(keys)


def _compare_with_headcount(
    indicators: list[Indicator], observations: dict[str, pd.DataFrame], findings: Findings
) -> None:
    """A poverty gap or severity below 1 is real, unless the headcount beside it shows it to be a fraction."""
    read = [(each, observations[each.id][col.DIRECT]) for each in indicators if each.id in observations]
    headcounts = [rates.mean() for each, rates in read if each.statistic == "fgt0"]
    for indicator, rates in read:
        least = _LEAST_SHARE_OF_HEADCOUNT.get(indicator.statistic, 0) * min(headcounts, default=0)
        if not indicator.scale and rates.max() <= 0.01 and rates.mean() < least and least > 0:
            warn_of_fractions(indicator, findings, " and it is tiny beside the headcount")
