"""One source of auxiliary data as a row for each area: a table of areas, or villages with recipes."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from ... import columns as col
from ...columns import FILE, ROW
from ...config import Config
from ...config.conditions import Recipe
from ...config.sources import AuxiliaryFiles
from ...errors import InputError, listing, raise_problems
from ...findings import Findings, places
from ...layouts import Layout, load_layout
from ...layouts.fit import require_signature
from ...readers.fields import Field
from ...readers.table import TableFile, missing_column
from ...tables.area_table import AreaRows, AreaTable, Villages
from ...tables.rules import present
from ...wording.message import Message, list_of
from ..direct.tables import DirectTotals, without_totals
from ..parts import any_has, join, open_files, read_part, stack, stack_alike
from . import geography
from .fields import (
    LABELS,
    Wanted,
    categorical_names,
    key_fields,
    role_columns,
    role_fields,
    value_fields,
    wanted_recipes,
)
from .geography import DIGITS, SHARE
from .join import KnownAreas
from .labels import joined_to
from .recipes import PER_PERSON, apply_recipes, recipe_fields, with_conditions
from .splits import splits_in
from .total_rows import Clues, total_rows

_VILLAGE = ".village"


@dataclass(frozen=True)
class AreaSource:
    """table: AREA and what else the source gives. per_person: columns still to be divided by the population.
    offered: every name that could have been asked for."""

    table: pd.DataFrame
    per_person: list[str]
    offered: list[str]


def read_area_source(
    source: AuxiliaryFiles, wanted: Wanted, known: KnownAreas, adds: bool, config: Config, findings: Findings
) -> AreaSource:
    """adds: whether the source sets the areas, or only gives further columns."""
    layout = load_layout(source.layout, "auxiliary") if source.layout else Layout(section="auxiliary")
    given = source.columns.model_dump(exclude_none=True)
    expected = [
        *given.values(),
        *wanted.named,
        *(name for names in layout.columns.values() for name in names),
    ]
    files = open_files(source.files, expected, config)
    require_signature(layout, files)
    columns = role_columns(given, source.constants, layout, files, config.areas.level)
    by_recipe = bool(source.layout or source.recipes)
    recipes = wanted_recipes(source, layout, columns, wanted, files, findings) if by_recipe else {}

    keys = key_fields(columns, source.constants, config.areas.level, by_recipe)
    fields = [*keys, *role_fields(columns, *LABELS)]
    if by_recipe:
        fields += [field for name, recipe in recipes.items() for field in recipe_fields(name, recipe, layout)]
    else:
        fields += value_fields(columns, wanted, files, categorical_names(config))
    fields = list({field.key: field for field in fields}.values())
    absent = [missing_column(files, field) for field in fields if not any_has(files, field.column)]
    findings.problems += absent
    tables = [read_part(file, fields, findings, col.AREA) for file in files]
    raise_problems(file.lacks(key) for file in files for key in keys if not file.has(key.column))
    if unused := [
        f.column for f in fields if f.kind == "spare" and not any(f.key in table for table in tables)
    ]:
        findings.note(Message("text_columns", columns=list_of(unused)))
    tables = [_with_skips_as_zero(table, fields, layout) for table in tables]
    tables = [table.dropna(subset=[key.key for key in keys]) for table in tables]
    tables = [geography.with_code(table, columns, source.constants, "auxiliary") for table in tables]
    tables = _without_totals(files, tables, columns, by_recipe, wanted.totals, config, findings)
    for file, table in zip(files, tables, strict=True):
        findings.account(Message("auxiliary_rows", file=file.name, count=len(table)))
    if not absent:
        own = {name.casefold() for name in source.recipes}
        tables = with_conditions(files, tables, recipes, own, findings)

    code = columns.get("area") or [key.column for key in keys if key.key != col.PERIOD][-1]
    join = partial(
        joined_to, known, column=code, findings=findings, roles=columns, adds=adds, are_records=False
    )
    if not source.crosswalk:
        tables = [join([file], table) for file, table in zip(files, tables, strict=True)]
        if not adds:  # namesakes outside the release are no fault
            tables = [table[table[col.AREA].isin(known) | ~table.duplicated(col.AREA)] for table in tables]
    parts = stack_alike(files, tables)
    if "area" in columns and config.areas.level and not source.crosswalk:
        for part in parts:
            geography.require_bps_codes(part, columns["area"], config.areas.level, finer=by_recipe)
    rows = one_table(parts, columns, fields, by_recipe, findings)
    rows = in_release_areas(rows, source, bool(recipes) or "population" in columns, known, config, findings)
    if source.crosswalk:
        rows = join(files, rows, is_recoded=True)
    if by_recipe:
        table = aggregated(rows, {} if absent else recipes, layout, findings)
    else:
        refuse_merged(rows)
        table = rows.drop(columns=[FILE, ROW, SHARE])
        if col.POPULATION in table:
            table[col.POPULATION] *= rows[SHARE]
    offered = [*layout.recipes, *source.recipes] if by_recipe else [c for file in files for c in file.columns]
    return AreaSource(table, [name for name, recipe in recipes.items() if recipe.per == PER_PERSON], offered)


def _without_totals(
    files: list[TableFile],
    tables: list[pd.DataFrame],
    columns: dict[str, str],
    by_recipe: bool,
    direct: DirectTotals,
    config: Config,
    findings: Findings,
) -> list[pd.DataFrame]:
    clues = Clues([columns.get("population", "")], real=direct.real, by_labels=by_recipe)
    rows, codes = [], set(direct.codes)
    for file, table in zip(files, tables, strict=True):
        if (path := file.path.resolve()) in direct.rows:  # searched already, with the estimates to help
            found = table[ROW].isin(direct.rows[path])
        else:
            found = total_rows(file, table, clues, findings, config.areas)
        rows.append(set(table[ROW][found]))
        codes |= set(table[col.AREA][found]) - set(table[col.AREA][~found])
    return [without_totals(table, own, codes) for table, own in zip(tables, rows, strict=True)]


def _with_skips_as_zero(table: pd.DataFrame, fields: list[Field], layout: Layout) -> pd.DataFrame:
    skipped = {name.casefold() for name in layout.blank_is_zero}
    return table.fillna({f.key: 0.0 for f in fields if f.kind == "number" and f.column.casefold() in skipped})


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
    rows: pd.DataFrame,
    source: AuxiliaryFiles,
    adds_up: bool,
    known: KnownAreas,
    config: Config,
    findings: Findings,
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
        known.splits += splits_in(moves, source.crosswalk.name, level)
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
