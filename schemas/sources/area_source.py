"""One source of auxiliary data as a row for each area: a table of areas, or villages with recipes."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from .. import columns as col
from ..columns import FILE, ROW
from ..config import Config
from ..config.sources import AuxiliaryFiles
from ..errors import raise_problems
from ..findings import Findings
from ..layouts import Layout, load_layout
from ..layouts.fit import require_signature
from ..readers.fields import Field
from ..readers.table import TableFile, missing_column
from ..wording.message import Message, list_of
from . import geography
from .area_fields import (
    LABELS,
    Wanted,
    categorical_names,
    key_fields,
    role_columns,
    role_fields,
    value_fields,
    wanted_recipes,
)
from .area_join import KnownAreas
from .area_labels import joined_to
from .area_rows import aggregated, in_release_areas, one_table, refuse_merged
from .direct import DirectTotals, without_totals
from .geography import SHARE
from .parts import any_has, open_files, read_part, stack_alike
from .recipes import PER_PERSON, recipe_fields, with_conditions
from .total_rows import Clues, total_rows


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
    rows = in_release_areas(rows, source, bool(recipes) or "population" in columns, config, findings)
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
