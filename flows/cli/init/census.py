"""A census, a register or a large survey: many rows for each area, and covariates in place of the outcome."""

from collections.abc import Sequence

from .areas import Code, counterpart
from .auxiliary import is_named_like_outcome
from .draft import Draft, quoted
from .previews import NEARLY_ALL, Column, Preview, names_of
from .survey import describe_stages, describe_weight, household_sizes

_MOST_CATEGORIES = 30


def describe_census(area: Code, tables: Sequence[Preview], draft: Draft) -> Preview | None:
    """It must add something: a covariate that the survey has too, or one that an id brings to it."""
    survey, codes = area.table, [code for table in tables if (code := counterpart(area, table))]
    codes = [code for code in codes if not (code.has_one_row_each or code.level)]
    codes = [code for code in codes if _shared(survey, code.table) or _unit(area, code)]
    if len(codes) != 1:
        draft.pass_over([code.table.name for code in codes], "is one of several that could serve as [census]")
        return None
    table, section = codes[0].table, draft.section("census")
    kind = "a large survey" if table.weights else "a census or register"
    draft.use(table.files, kind)
    section.guess("files", table.files, f"many rows for each area, like {kind}")
    codes[0].write(section)
    if table.weights:
        describe_weight(table, section)
        describe_stages(table, section)
    else:
        counts = table.named("count", where=lambda column: column.is_numeric and not survey.get(column.name))
        section.choose("columns.count", names_of(counts), "named like the number of units in a row")
        table.taken += counts
        if unit := _unit(area, codes[0]):
            for each, own in ((table, section), (survey, draft.section("survey"))):
                each.taken.append(each.header[unit])
                own.guess("columns.unit", each.header[unit].name, f"an id of the rows of {table.name}")
    if draft.section("survey").has("columns.household_size"):
        sizes = household_sizes(table)
        section.choose("columns.household_size", names_of(sizes), "named like a household's size")
        table.taken += sizes
    return table


def describe_unit_covariates(census: Preview, survey: Preview, outcomes: list[Column], draft: Draft) -> None:
    section, free = draft.section("census"), list(filter(_is_usable, census.free))
    if leaks := [column for column in free if is_named_like_outcome(column, outcomes)]:
        section.remarks.append(
            f"Not covariates, as they are named like an outcome: {quoted(names_of(leaks))}."
        )
    sound = [column for column in free if column not in leaks]
    own = [column for column in sound if not survey.get(column.name)]
    if own and section.has("columns.unit"):
        section.guess("covariates", names_of(own), "only the census has them")
    shared = [column.name for column in _shared(survey, census) if census.get(column.name) in sound]
    size = section.value("columns.household_size")
    shared += [size] if size and survey.get(size) else []
    for indicator in draft.all("indicator") if shared else ():
        indicator.guess("unit_covariates", shared, "both the survey and [census] have them")


def _shared(survey: Preview, table: Preview) -> list[Column]:
    return [column for column in survey.free if table.get(column.name) and _is_usable(column)]


def _is_usable(column: Column) -> bool:
    return column.is_numeric or column.distinct <= _MOST_CATEGORIES


def _unit(ours: Code, theirs: Code) -> str | None:
    """The folded name of a column that both tables have, and that tells the census's rows apart."""
    for name, column in theirs.table.header.items():
        own, ids = ours.table.get(name), column.text.dropna()
        if own is None or (column.is_numeric and not column.is_whole) or ids.empty or not ids.is_unique:
            continue
        # Two files that each number their own rows share ids by chance, and then disagree on the areas.
        areas = own.text.map(theirs.loose[ids.index].set_axis(ids))
        are_found = areas.notna().mean() >= NEARLY_ALL or not theirs.table.whole
        if are_found and (areas == ours.loose)[areas.notna()].mean() >= NEARLY_ALL:
            return name
    return None
