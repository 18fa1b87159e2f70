"""The poverty lines that the folder or the survey holds. A line is never made up."""

from collections.abc import Sequence

from .codes import codes_of, own_areas
from .draft import Draft, Section, quoted
from .source import Source
from .tables import Table, names_of

POVERTY = {"p0": "poverty_headcount", "p1": "poverty_gap", "p2": "poverty_severity"}


def describe_lines(source: Source, files: Sequence[Table], spending: str | None, draft: Draft) -> bool:
    """Return whether there are any. spending: the survey's column of expenditure, if it has one."""
    own = source.table.named("line", where=lambda column: column.is_positive)
    choices = [*(table.name for table in files), *({"column": column.name} for column in own)]
    draft.section("survey").choose("poverty_line", choices, "named like poverty lines")
    draft.use([table.name for table in files], "poverty lines")
    if not source.has_layout and any(table.named("urban_rural") for table in files):
        kinds = source.table.named("urban_rural", where=lambda c: set(c.numbers.dropna()) == {1, 2})
        draft.section("survey").require(
            "columns.urban_rural", names_of(kinds), "a column of 1 for urban and 2 for rural"
        )
    if spending and not choices:
        draft.advice.append(
            'No poverty line was found. For poverty rates, add an [[indicator]] with kind = "poverty_headcount", '
            f"variable = {quoted([spending])} and your official poverty_line: a number, or a file of lines by area."
        )
    return bool(choices)


def describe_line_file(files: Sequence[Table], is_dated: bool, indicator: Section) -> None:
    """is_dated: whether the survey's period is known, by which the lines are then chosen."""
    if len(files) != 1:
        return
    table = files[0]
    lines = table.named("line", where=lambda column: column.is_positive)
    indicator.choose("line_columns.line", names_of(lines), "named like a poverty line")
    area = own_areas(codes_of(table))
    if area and len(area.columns) == 1 and area.values.notna().all():
        indicator.guess("line_columns.area", area.last.name, "named like an area's code")
    indicator.choose(
        "line_columns.urban_rural", names_of(table.named("urban_rural")), "named like urban or rural"
    )
    indicator.choose("line_columns.factor", names_of(table.named("factor")), "named like a correction factor")
    periods = table.named("year", "period", where=lambda column: column.distinct > 1)
    indicator.choose("line_columns.period", names_of(periods), "named like a period")
    if periods and not is_dated:
        indicator.ask("line_period", sorted(periods[0].text.dropna().unique()), "the period of the survey")
