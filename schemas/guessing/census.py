"""A census, a register or a large survey: many rows for each area, and covariates in place of the outcome."""

from collections.abc import Sequence

from .codes import Code, Link, best_link, codes_of
from .covariates import is_named_like_outcome
from .draft import Draft, quoted
from .records import describe_stages, household_sizes
from .source import Source
from .tables import NEARLY_ALL, Column, Table, names_of

_MOST_CATEGORIES = 30


def find_census(source: Source, area: Code, tables: Sequence[Table], draft: Draft) -> Link | None:
    """It must add something: a covariate that the survey has too, or one that an id brings to it."""
    links = []
    for table in tables:
        link = best_link([area], [code for code in codes_of(table) if not code.level])
        if link and not (link.theirs.has_one_row_each or table.is_named_results):
            if table.whole and link.share < NEARLY_ALL:
                draft.pass_over(table.files, "could be a census, but lacks many of the survey's areas")
            elif _shared(source, table) or _unit(source, link):
                links.append(link)
            else:
                draft.pass_over(
                    table.files, "has rows within the areas, but no covariate or id that the survey has"
                )
    return max(
        links,
        key=lambda link: (len(_shared(source, link.theirs.table)), link.theirs.table.size),
        default=None,
    )


def describe_census(source: Source, link: Link, draft: Draft) -> list[Column]:
    """Return its columns that have a role."""
    table, section = link.theirs.table, draft.section("census")
    kind = "a large survey" if table.weights else "a census or register"
    draft.use(table.files, kind)
    section.guess("files", table.files, f"many rows for each area, like {kind}")
    link.theirs.write(section, link.reason)
    taken = [*link.theirs.columns, *table.weights]
    if table.weights:
        section.choose("columns.weight", names_of(table.weights), "named like a weight")
        taken += [column for columns in describe_stages(table, section).values() for column in columns]
    else:
        counts = table.named("count", where=lambda c: c.is_numeric and not source.table.get(c.name))
        section.choose("columns.count", names_of(counts), "named like the number of units in a row")
        taken += counts
        if unit := _unit(source, link):
            reason = f"an id of the rows of {table.name} that the survey has too"
            section.guess("columns.unit", unit.name, reason)
            draft.section("survey").guess(
                "columns.unit", source.table.header[unit.name.casefold()].name, reason
            )
            source.taken.append(source.table.header[unit.name.casefold()])
            taken.append(unit)
    if any(
        e.key == "columns.household_size" and e.state != "offered" for e in draft.section("survey").entries
    ):
        sizes = household_sizes(table)
        section.choose("columns.household_size", names_of(sizes), "named like a household's size")
        taken += sizes
    return taken


def describe_unit_covariates(source: Source, link: Link, taken: list[Column], draft: Draft) -> list[str]:
    """Return the covariates that both tables have. Those of the census alone go into its section."""
    table, section = link.theirs.table, draft.section("census")
    free = [column for column in Source("survey", table, [], taken=taken).free if _is_usable(column)]
    if leaks := [column for column in free if is_named_like_outcome(column, source)]:
        section.remarks.append(
            f"Not covariates, as they are named like an outcome: {quoted(names_of(leaks))}."
        )
    own = [column for column in free if column not in leaks and not source.table.get(column.name)]
    if own and any(entry.key == "columns.unit" for entry in section.entries):
        section.guess("covariates", names_of(own), "only the census has them")
    sound = [table.get(column.name) for column in free if column not in leaks]
    shared = [column.name for column in _shared(source, table) if table.get(column.name) in sound]
    size = section.value("columns.household_size")
    return [*shared, size] if size and source.table.get(size) else shared


def _shared(source: Source, table: Table) -> list[Column]:
    return [column for column in source.free if table.get(column.name) and _is_usable(column)]


def _is_usable(column: Column) -> bool:
    return column.is_numeric or column.distinct <= _MOST_CATEGORIES


def _unit(source: Source, link: Link) -> Column | None:
    table = link.theirs.table
    for column in table.columns:
        own = source.table.get(column.name)
        if own is None or column in link.theirs.columns or (column.is_numeric and not column.is_whole):
            continue
        ids = column.text.dropna()
        if not ids.is_unique or ids.empty:
            continue
        # Two files that each number their own rows share ids by chance, and then disagree on the areas.
        theirs = own.text.map(link.theirs.loose[ids.index].set_axis(ids))
        known = theirs.notna()
        if (
            known.mean() >= (NEARLY_ALL if table.whole else 1e-9)
            and (theirs == link.ours.loose)[known].mean() >= NEARLY_ALL
        ):
            return column
    return None
