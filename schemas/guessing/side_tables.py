"""Small tables that are known by their columns: poverty lines, groups, the areas of PSUs, and neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from .codes import Code
from .draft import Draft
from .names import as_identifier, is_named
from .tables import Column, Table

_BESIDE_LINES = ("line", "name", "id", "urban_rural", "year", "period", "factor")


@dataclass
class SideTables:
    lines: list[Table] = field(default_factory=list)
    groups: list[Table] = field(default_factory=list)
    lookups: list[Table] = field(default_factory=list)
    pairs: list[Table] = field(default_factory=list)
    rest: list[Table] = field(default_factory=list)


def set_aside(tables: Sequence[Table]) -> SideTables:
    side = SideTables()
    for table in tables:
        header = table.header.keys()
        if {"from", "to"} <= header:
            side.pairs.append(table)
        elif {"area", "group"} <= header and not any(map(_is_figure, table.columns)):
            side.groups.append(table)
        elif {"psu", "area"} <= header and not any(map(_is_figure, table.columns)):
            side.lookups.append(table)
        elif table.named("line", where=lambda c: c.is_positive) and not any(map(_is_figure, table.columns)):
            side.lines.append(table)
        else:
            side.rest.append(table)
    return side


def _is_figure(column: Column) -> bool:
    is_label = (
        column.place or column.named(*_BESIDE_LINES, "psu", "stratum") or column.name.casefold() == "group"
    )
    return not is_label and column.is_numeric


def describe_lookup(lookups: Sequence[Table], table: Table, psu: Column, draft: Draft) -> Code | None:
    """Return the areas of the records of `table`, if a table of PSUs gives them."""
    own = Code(table, [psu])
    fitting = [each for each in lookups if Code(each, [each.header["psu"]]).areas & own.areas]
    if not fitting:
        return None
    names = [each.name for each in fitting]
    draft.section("survey").choose("area_lookup", names, "a table of the survey's PSUs and their areas")
    draft.use(names, "the area of each PSU")
    psus, areas = Code(fitting[0], [fitting[0].header["psu"]]).loose, fitting[0].header["area"].text
    return Code(table, [Column("area", own.loose.map(dict(zip(psus, areas, strict=True))))])


def describe_groups(side: SideTables, area: Code | None, draft: Draft) -> None:
    names = {"all", "parent"}
    for number, table in enumerate(side.groups, 1):
        name = as_identifier(PurePosixPath(table.name).stem, "all")
        name = f"grouping-{number}" if name in names else name
        names.add(name)
        if area is None or area.areas & Code(table, [table.header["area"]]).areas:
            draft.section("areas").guess(f"groups.{name}", table.name, 'has the columns "area" and "group"')
            draft.use([table.name], "groups of areas")
        else:
            draft.pass_over(table.files, "holds groups of other areas than the survey's")


def describe_neighbours(side: SideTables, draft: Draft) -> None:
    """A crosswalk has the same columns, and only the user knows which table it recodes."""
    named = [table.name for table in side.pairs if is_named(table.name, "neighbours")]
    if named:
        draft.section("areas").choose("neighbours", named, "named like a list of neighbours")
        draft.use(named, "neighbours")
    for table in side.pairs:
        draft.pass_over(table.files, 'has "from" and "to": name it as a crosswalk, or as areas.neighbours')
