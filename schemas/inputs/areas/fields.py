"""Which columns and recipes are read from a source of auxiliary data."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ... import columns as col
from ...config import Config
from ...config.base import code_parts
from ...config.conditions import Recipe
from ...config.sources import AuxiliaryFiles
from ...errors import raise_problems
from ...findings import Findings
from ...layouts import Layout
from ...readers.fields import Field
from ...readers.table import TableFile
from ...tables.area_table import AreaTable
from ...wording.message import Message, list_of
from ..direct.tables import DirectTotals
from ..parts import any_has
from . import geography
from .geography import DIGITS
from .recipes import recipe_fields

LABELS = ("name", "parent", "parent_name", "region", "cluster")
_GROUPINGS = (col.PARENT, col.PARENT_NAME, col.REGION, col.CLUSTER)

Categories = Callable[[str, bool], tuple[str, ...] | None]  # gives `Field.categorical`


@dataclass(frozen=True)
class Wanted:
    """named: columns that the configuration names. spare: whether all other numeric ones are wanted too.
    taken: for a file that [direct] reads as well, the columns that it uses.
    totals: the total rows that [direct] sets aside."""

    named: Collection[str]
    spare: bool
    taken: Mapping[Path, Collection[str]]
    totals: DirectTotals


def role_columns(
    given: dict[str, str],
    constants: Collection[str],
    layout: Layout,
    files: list[TableFile],
    level: str | None,
) -> dict[str, str]:
    """Each role's column: the user's over the layout's. The code is read whole or in parts, never both."""
    known = {
        role: next((c for c in names if any_has(files, c)), names[0])
        for role, names in layout.columns.items()
        if role not in constants
    }
    if level:
        for role, name_level in zip(
            ("name", "parent_name"), geography.levels_down_to(level)[::-1], strict=False
        ):
            names = {str(key): name for key, name in layout.names.items()}
            if any_has(files, names.get(name_level, "")):
                known[role] = names[name_level]
    parts = {role: column for role, column in (known | given).items() if role in DIGITS}
    has_parts = bool(parts) and all(file.has(column) for file in files for column in parts.values())
    if "area" in given or (
        "area" in known and not has_parts and all(file.has(known["area"]) for file in files)
    ):
        known = {role: column for role, column in known.items() if role not in DIGITS}
    else:
        known.pop("area", None)
    return {role: column for role, column in (known | given).items() if column and role not in constants}


def key_fields(
    columns: dict[str, str], constants: Collection[str], level: str | None, by_recipe: bool
) -> list[Field]:
    if "area" in columns:
        roles = ["area", *(["village"] if by_recipe and "village" in columns else [])]
    else:
        finest = max(
            [level or "province", *(role for role in DIGITS if role in columns)], key=DIGITS.__getitem__
        )
        roles = [role for role in geography.levels_down_to(finest) if role not in constants]
        raise_problems(
            f"auxiliary.columns.{role}: is required to build {finest} codes; add it, or set columns.area."
            for role in roles
            if role not in columns
        )
    fields = [geography.code_field(role, columns[role], "auxiliary") for role in roles]
    return fields + role_fields(columns, "period")


def role_fields(columns: dict[str, str], *roles: str) -> list[Field]:
    fields = [Field.of(AreaTable, role, columns[role], "auxiliary") for role in roles if role in columns]
    return [replace(field, kind="category") if field.key in _GROUPINGS else field for field in fields]


def categorical_names(config: Config) -> Categories:
    """For a column, and whether it is only a default candidate. Codes do no harm in one that no model can take."""
    declared = config.auxiliary and config.auxiliary.categorical
    modelled = [indicator for indicator in config.indicator if indicator.is_modelled]
    selects = any(indicator.covariates is None for indicator in modelled)

    def of(name: str, is_spare: bool) -> tuple[str, ...] | None:
        is_used = modelled and name not in config.selection.exclude and (selects or not is_spare)
        return None if declared is None and is_used else tuple(declared or ())

    return of


def value_fields(
    columns: dict[str, str], wanted: Wanted, files: list[TableFile], categorical: Categories
) -> list[Field]:
    named = [name for name in wanted.named if any_has(files, name)]
    fields = [Field(name, name, "any", categorical=categorical(name, False)) for name in named]
    fields += role_fields(columns, "population")
    used = {part.casefold() for name in [*columns.values(), *wanted.named] for part in code_parts(name)}
    used |= {name.casefold() for file in files for name in wanted.taken.get(file.path.resolve(), ())}
    spelled: dict[str, str] = {}
    for file in files if wanted.spare else ():
        for name in file.columns:
            if name.casefold() not in used and not name.startswith((".", "Unnamed: ")):
                spelled.setdefault(name.casefold(), name)
    return fields + [
        Field(name, name, "spare", categorical=categorical(name, True)) for name in spelled.values()
    ]


def wanted_recipes(
    source: AuxiliaryFiles,
    layout: Layout,
    columns: dict[str, str],
    wanted: Wanted,
    files: list[TableFile],
    findings: Findings,
) -> dict[str, Recipe]:
    """The recipes to compute, under the names that the configuration gives them."""
    known = {name.casefold(): recipe for name, recipe in (layout.recipes | source.recipes).items()}
    recipes = {name: known[name.casefold()] for name in wanted.named if name.casefold() in known}
    if population := columns.get("population"):
        recipes[col.POPULATION] = known.get(population.casefold(), Recipe(sum=[population]))
    used = {name.casefold() for name in [*recipes, population or ""]}
    skipped = []
    for name, recipe in (layout.recipes | source.recipes).items() if wanted.spare else ():
        readable = all(any_has(files, field.column) for field in recipe_fields(name, recipe, layout))
        if not readable and name not in source.recipes:
            skipped.append(name)
        elif name.casefold() not in used:
            recipes[name] = recipe
    if skipped:
        findings.warn(Message("recipes_skipped", layout=layout.name, recipes=list_of(skipped, 30)))
    return recipes
