"""From the rows of auxiliary files to one row for each of the release's areas."""

import pandas as pd

from .. import columns as col
from ..columns import FILE, ROW
from ..config import Config
from ..config.conditions import Recipe
from ..config.sources import AuxiliaryFiles
from ..errors import InputError, listing
from ..findings import Findings, places
from ..layouts import Layout
from ..readers.fields import Field
from ..tables.area_table import AreaRows, AreaTable, Villages
from ..tables.rules import present
from ..wording.message import Message, list_of
from . import geography
from .area_fields import LABELS
from .geography import DIGITS, SHARE
from .parts import join, stack
from .recipes import apply_recipes

_VILLAGE = ".village"


def one_table(
    parts: list[pd.DataFrame],
    columns: dict[str, str],
    fields: list[Field],
    by_recipe: bool,
    findings: Findings,
) -> pd.DataFrame:
    keys = [key for key in (col.AREA, _VILLAGE, col.PERIOD) if key in parts[0]]
    villages = "village" in columns or (parts[0][col.AREA].str.fullmatch(r"\d{10}")).all()
    if by_recipe and not villages and parts[0].duplicated(keys).any():
        # Rows without a key of their own can only be stacked.
        if any(set(part) != set(parts[0]) for part in parts):
            raise InputError("The auxiliary files have different columns. To join them, set columns.village.")
        return stack(parts)
    code = listing(columns[role] for role in ("area", *DIGITS) if role in columns)
    names = {"area": code, "period": "auxiliary.columns.period"}
    for part in parts:
        if by_recipe:
            findings.problems += Villages.problems_in(part, {}, only=Villages.row_rules())
        elif repeats := AreaRows.problems_in(part, names, only=AreaRows.row_rules()):
            findings.problems += [*repeats, *conflicts(part)]
    parts = [part.drop_duplicates(keys) for part in parts]
    rows = join(parts, keys, fields, findings)
    if by_recipe:
        return rows
    # A table that only adds columns adds no areas.
    own = pd.concat([part[col.AREA] for part in parts if set(part) >= set(parts[0])])
    if (extra := ~rows[col.AREA].isin(own)).any():
        findings.note(Message("not_in_first_file", areas=list_of(rows[col.AREA][extra])))
    return rows[~extra]


def conflicts(rows: pd.DataFrame) -> list[str]:
    return AreaTable.problems_in(
        rows, {}, only=AreaTable.row_rules("area_has_one_parent", "area_has_one_region")
    )


def in_release_areas(
    rows: pd.DataFrame, source: AuxiliaryFiles, adds_up: bool, config: Config, findings: Findings
) -> pd.DataFrame:
    """Replace AREA by the release's area, and add SHARE. A row of an area that split is repeated."""
    level = config.areas.level
    rows = rows.assign(**{SHARE: 1.0})
    if source.crosswalk:
        crosswalk = geography.read_crosswalk(source.crosswalk, config, findings)
        moves = geography.recode(rows[col.AREA], crosswalk, level, findings)
        split = moves["from"][moves["from"].duplicated()]
        if adds_up and moves[SHARE].isna().any():
            raise InputError(
                f"{source.crosswalk.name}: {listing(split)} split into several areas. Add a column share, with the "
                "fraction of the population that falls in each."
            )
        if len(split):
            findings.note(Message("split_areas", areas=list_of(split)))
        rows = rows.drop(columns=SHARE).rename(columns={col.AREA: "from"}).merge(moves).drop(columns="from")
        if level:
            geography.require_bps_codes(rows, "to", level, finer=True)
    return rows.assign(**{col.AREA: rows[col.AREA].str[: DIGITS[level]]}) if level else rows


def refuse_merged(rows: pd.DataFrame) -> None:
    merged = rows.duplicated([key for key in (col.AREA, col.PERIOD) if key in rows], keep=False)
    if merged.any():
        raise InputError(
            f"{places(rows[merged])}: several rows fall in each of the areas {listing(rows[col.AREA][merged])}. "
            "Say how to combine them under [auxiliary.recipes]."
        )


def aggregated(
    rows: pd.DataFrame, recipes: dict[str, Recipe], layout: Layout, findings: Findings
) -> pd.DataFrame:
    keys = [key for key in (col.AREA, col.PERIOD) if key in rows]
    findings.problems += conflicts(rows)
    # Sums are taken in one order, whatever the file's.
    rows = rows.sort_values([key for key in rows if key not in (FILE, ROW)], ignore_index=True)
    table = apply_recipes(rows, keys, recipes, layout, findings)
    for key in present(rows, *(f".{role}" for role in LABELS)):
        # Spellings vary between villages: the commonest is taken.
        counts = rows.groupby([*keys, key]).size().sort_values(ascending=False, kind="stable").reset_index()
        table[key] = counts.drop_duplicates(keys).set_index(keys)[key]
    findings.note(Message("rows_combined", rows=len(rows), areas=len(table)))
    return table.reset_index()
