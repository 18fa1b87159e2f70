"""A survey without a layout: its file, its design and its indicators. And the poverty lines of any survey."""

import re
from collections.abc import Sequence

import pandas as pd

from ....schemas.columns import HOUSEHOLD_SIZE, PSU
from ....schemas.inputs.survey.household_totals import Elasticity, elasticity
from ....schemas.inputs.survey.members import repeats_with_size
from .areas import Code, codes_of, smallest
from .draft import Draft, Section, quoted
from .names import PLACES, as_identifier
from .previews import Column, Preview, names_of
from .years import by_year, choose_for_waves, in_common

POVERTY = {"p0": "poverty_headcount", "p1": "poverty_gap", "p2": "poverty_severity"}
_LARGEST_HOUSEHOLD = 20  # in all but a few records, whatever the codes for "no answer"


def holds_records(table: Preview) -> bool:
    """Whether it has several rows for each area, or at least a weight."""
    area = smallest(codes_of(table))
    if area is None or area.place == "village":
        return bool(table.weights)
    return not area.has_one_row_each and bool(table.weights or not table.named("count"))


def describe_files(tables: Sequence[Preview], draft: Draft) -> Preview:
    """Return the table whose columns are described. Beside a large survey, the survey has all its columns and more."""
    section, table = draft.section("survey"), max(tables, key=lambda each: len(each.columns))
    rivals = [each for each in tables if not each.header.keys() < table.header.keys()]
    years = by_year([each for each in tables if _is_another_year(each, table)])
    reason = "several rows for each area" + ", and a column named like a weight" * bool(table.weights)
    if years and all(each in years.values() for each in rivals):
        for year, each in years.items():
            wave = draft.another("survey.waves")
            wave.guess("period", year, "the year in the file's name")
            wave.guess("files", each.files, reason)
        rivals, table = list(years.values()), in_common(years.values())
    elif len(rivals) == 1:
        section.guess("files", table.files, reason)
    else:
        about = f"each could be the survey; the columns below are those of {table.name}"
        section.ask("files", [each.name for each in rivals], about)
    role = "perhaps the survey" if any(draft.undecided()) else "survey records"
    draft.use([name for each in rivals for name in each.files], role)
    return table


def _is_another_year(table: Preview, survey: Preview) -> bool:
    """Questions come and go between years. A large survey or a census lacks the outcome, and is named otherwise."""
    shared = len(table.header.keys() & survey.header.keys())
    is_named_alike = re.sub(r"\d", "", table.name) == re.sub(r"\d", "", survey.name)
    return table.header.keys() == survey.header.keys() or (is_named_alike and 2 * shared > len(table.header))


def describe_lookup(lookups: Sequence[Preview], table: Preview, psu: Column, draft: Draft) -> Code | None:
    """Return the areas of the records of `table`, if a table of PSUs gives them."""
    own = Code(table, [psu])
    fitting = [each for each in lookups if Code(each, [each.header["psu"]]).areas & own.areas]
    if not fitting:
        return None
    fitting.sort(key=lambda each: each.year != table.year)
    named = lookups if draft.has("survey.waves") and by_year(lookups) else fitting
    choose_for_waves("area_lookup", named, "a table of the survey's PSUs and their areas", draft)
    draft.use([each.name for each in named], "the area of each PSU")
    psus, areas = Code(fitting[0], [fitting[0].header["psu"]]).loose, fitting[0].header["area"].text
    return Code(table, [Column("area", own.loose.map(dict(zip(psus, areas, strict=True))))])


def describe_design(table: Preview, draft: Draft) -> None:
    section = draft.section("survey")
    describe_stages(table, section)
    prefix, replicates = table.replicates
    table.taken += replicates
    if replicates:
        section.guess("replicates.prefix", prefix, "many numbered columns are named like weights")
        section.ask("replicates.method", ["bootstrap", "jackknife", "brr"], "the survey's manual says which")
    elif not section.has("columns.psu"):
        draft.advice.append(
            "No PSU was found. If the sample was drawn in blocks or villages, set survey.columns.psu: without it, "
            "standard errors are too small."
        )
    describe_weight(table, section)
    _describe_households(table, section)
    if table.period and not draft.has("survey.waves"):
        section.guess("columns.period", table.period.name, "named like a period, and has several")


def describe_stages(table: Preview, section: Section) -> None:
    for role, what in (("stratum", "a stratum"), ("psu", "a PSU")):
        columns = table.named(role, where=lambda column: column.distinct > 0 and column not in table.weights)
        section.choose(f"columns.{role}", names_of(columns), f"named like {what}")
        if not columns:
            section.offer(f"columns.{role}", "...", f"no column is named like {what}")


def describe_weight(table: Preview, section: Section) -> None:
    """Beside a height, a weight may be that of the body."""
    key, weights = "columns.weight", table.weights
    if len(weights) == 1 and weights[0].named("plain_weight") and not table.named("height"):
        section.guess(key, weights[0].name, "the only column named like a weight")
    elif len(weights) > 1:
        section.ask(key, names_of(weights), "each is named like a weight")
    else:
        amounts = [column for column in table.free if column.is_positive]
        reason = "the sampling weight; if there is none, replace this line by self_weighting = true"
        section.ask(key, names_of(weights + amounts), reason)


def household_sizes(table: Preview) -> list[Column]:
    return table.named(
        "household_size", where=lambda c: c.is_positive and c.numbers.quantile(0.8) <= _LARGEST_HOUSEHOLD
    )


def _members(table: Preview) -> tuple[Column, pd.Series] | None:
    """The key of a file of members, and each row's household. The key may be numbered within the PSU."""
    psus, sizes = table.named("psu"), household_sizes(table)
    for household in table.named("household"):
        ids = household.text + " " + psus[0].text if psus else household.text
        rows = ids.value_counts()
        is_even = rows.nunique() < 3 and not table.named("person")  # as stacked rounds are
        repeats = len(rows) < 0.8 * len(table) and rows.median() < 12 and not is_even
        if repeats and all(size.follows(ids) for size in sizes):
            return household, ids
    return None


def _describe_households(table: Preview, section: Section) -> None:
    """The size multiplies the weight, which is wrong if the rows or the weights count persons already."""
    key, sizes = "columns.household_size", household_sizes(table)
    table.taken += sizes
    if members := _members(table):
        section.guess("columns.household", members[0].name, "named like a household's id, and it repeats")
        persons = table.named("person", where=lambda column: (members[1] + " " + column.text).is_unique)
        section.choose("columns.person", names_of(persons), "named like a person's id")
    if not sizes:
        return
    places, size = [*table.named("psu"), *table.named(*PLACES)], sizes[0].numbers
    rows = pd.DataFrame({HOUSEHOLD_SIZE: size, PSU: places[0].text if places else ""})
    if members or table.named("person") or repeats_with_size(rows):
        section.offer(key, sizes[0].name, "left out, as the rows seem to be persons and not households")
    elif any(_growth(weight, size).in_proportion for weight in table.weights):
        section.offer(
            key, sizes[0].name, "add it only beside a weight that counts households, and not persons"
        )
    else:
        section.choose(key, names_of(sizes), "named like a household's size, which multiplies the weight")


def _growth(amount: Column, size: pd.Series) -> Elasticity:
    return elasticity(amount.numbers, size, [pd.Series(0, size.index)])


def plausible_outcomes(table: Preview, census: Preview | None) -> list[Column]:
    """Any amount may be the outcome, unless it is background such as age, or is known for everyone."""
    amounts = [column for column in table.free if column.is_numeric and not column.named("line")]
    amounts = [column for column in amounts if not column.named("background", "urban_rural")] or amounts
    return [c for c in amounts if not (census and census.get(c.name)) or c.named("spending")] or amounts


def describe_indicators(
    table: Preview, outcomes: list[Column], lines: Sequence[Preview], draft: Draft
) -> None:
    section = draft.another("indicator")
    name = as_identifier(outcomes[0].name, "outcome") if len(outcomes) == 1 else "outcome"
    section.set("id", "outcome" if name in POVERTY else name)
    if outcomes and all(column.is_binary for column in outcomes):
        section.guess("kind", "proportion", "the values are 0 and 1")
    elif all(
        c.named("spending") or not (c.named("output") or c.has_labels or c.distinct == 2) for c in outcomes
    ):
        section.guess("kind", "mean", "the usual figure for an amount")
    else:
        section.ask("kind", ["mean", "total", "proportion"], "a proportion needs 0 and 1, or a condition")
    _describe_variable(table, outcomes, section, draft)
    amounts = [column for column in outcomes if not column.is_binary]
    spending = [column for column in amounts if column.named("spending")]
    if amounts and describe_lines(table, lines, spending[0].name if spending else None, draft):
        if any(each.named("urban_rural") for each in lines):
            kinds = table.named("urban_rural", where=lambda c: set(c.numbers.dropna()) == {1, 2})
            choices = names_of(kinds or table.columns)
            draft.section("survey").choose(
                "columns.urban_rural", choices, "perhaps 1 for urban and 2 for rural"
            )
        section = draft.another("indicator")
        section.set("id", "p0")
        others = quoted(list(POVERTY.values())[1:])
        section.guess("kind", POVERTY["p0"], f"there are poverty lines; copy this section for {others}")
        _describe_variable(table, spending or amounts, section, draft)
        describe_line_file(lines, bool(table.period) or draft.has("survey.waves"), section)


def _describe_variable(table: Preview, choices: list[Column], section: Section, draft: Draft) -> None:
    if len(choices) != 1:
        section.ask(
            "variable", names_of(choices or table.columns), "the outcome; for several, copy this section"
        )
        return
    amount, sizes, members = choices[0], household_sizes(table), _members(table)
    section.guess("variable", amount.name, "the only such amount that has no other role")
    if amount.named("per_capita") or amount.is_binary:
        return
    sign = f"{quoted([amount.name])} grows with the household's size, as its total does"
    if members and amount.follows(members[1]):
        if _growth(amount, members[1].map(members[1].value_counts())).grows:
            section.ask("per", ["household", "person"], f"{sign}, and stands on each member's row")
    elif draft.section("survey").has("columns.household_size") and _growth(amount, sizes[0].numbers).grows:
        section.ask("per_capita", [True, False], f"{sign}; true divides it by that")


def describe_lines(table: Preview, files: Sequence[Preview], spending: str | None, draft: Draft) -> bool:
    """Return whether the folder or the survey holds any: a line is never made up."""
    own = table.named("line", where=lambda column: column.is_positive)
    choices = [*(each.name for each in files), *({"column": column.name} for column in own)]
    if own:
        draft.section("survey").choose("poverty_line", choices, "named like poverty lines")
    else:
        choose_for_waves("poverty_line", files, "named like poverty lines", draft)
    draft.use([each.name for each in files], "poverty lines")
    if spending and not choices:
        draft.advice.append(
            'No poverty line was found. For poverty rates, add an [[indicator]] with kind = "poverty_headcount", '
            f"variable = {quoted([spending])} and your official poverty_line: a number, or a file of lines by area."
        )
    return bool(choices)


def describe_line_file(files: Sequence[Preview], is_dated: bool, indicator: Section) -> None:
    """is_dated: whether the survey's period is known, by which the lines are then chosen."""
    if len({frozenset(each.header) for each in files}) != 1:
        return
    table, area = files[0], smallest(codes_of(files[0]))
    periods = table.named("year", "period", where=lambda column: column.distinct > 1)
    columns = {
        "line": table.named("line", where=lambda column: column.is_positive),
        "area": area.columns if area and len(area.columns) == 1 and area.values.notna().all() else [],
        "urban_rural": table.named("urban_rural"),
        "factor": table.named("factor"),
        "period": periods,
    }
    for role, found in columns.items():
        indicator.choose(f"line_columns.{role}", names_of(found), "named like it")
    if periods and not is_dated:
        indicator.ask("line_period", sorted(periods[0].text.dropna().unique()), "the period of the survey")
