"""Which table holds the survey's records, and the columns of its sample design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..columns import HOUSEHOLD_SIZE, PSU
from ..sources.survey_rows import repeats_with_size
from .codes import Code, codes_of, named_codes
from .draft import Draft, Section, quoted
from .names import PLACES, year_in
from .source import Source
from .tables import Column, Table, names_of

_LARGEST_HOUSEHOLD = 20  # in all but a few records, whatever the codes for "no answer"


def holds_records(table: Table) -> bool:
    """Whether it has several rows for each area."""
    named = named_codes(codes_of(table))
    return not any(code.has_one_row_each and code.last.place != "village" for code in named)


def find_survey(tables: Sequence[Table], draft: Draft, *, weighted: bool) -> Source | None:
    """Of two surveys, the one to estimate from has a column that the other lacks, and is the smaller."""
    found = [t for t in tables if bool(t.weights) == weighted and holds_records(t) and _may_be_survey(t)]
    if not found:
        return None
    outcomes = {table: _measured(table) for table in found}
    table = min(
        found,
        key=lambda t: (
            not outcomes[t],
            any(outcomes[t] < o for o in outcomes.values()),
            t.whole is False,
            len(t),
            t.size,
        ),
    )
    rivals = [t for t in found if t is table or not _is_frame_for(t, table, outcomes)]
    section, years = draft.section("survey"), {year_in(t.name): t for t in rivals}
    reason = "several rows for each area" + (", and a column named like a weight" if weighted else "")
    if len(rivals) == 1:
        section.guess("files", table.files, reason)
    elif (
        None not in years
        and len(years) == len(rivals)
        and all(t.header.keys() == table.header.keys() for t in rivals)
    ):
        for year, each in sorted(years.items()):
            wave = draft.another("survey.waves")
            wave.guess("period", year, "the year in the file's name")
            wave.guess("files", each.files, reason)
    else:
        about = f"each could be the survey; the columns below are those of {table.name}"
        section.ask("files", [t.name for t in rivals], about)
    for each in rivals:
        draft.use(
            each.files,
            "survey records" if len(rivals) == 1 or draft.has("survey.waves") else "perhaps the survey",
        )
    return Source("survey", table, codes_of(table))


def _may_be_survey(table: Table) -> bool:
    if table.weights:
        return True
    codes = codes_of(table)
    repeats = any(len(code.areas) * 2 <= len(table) for code in named_codes(codes) or codes)
    is_areas = not named_codes(codes) and len(table) < 100 and any(c.has_one_row_each for c in codes)
    return (
        repeats
        and not is_areas
        and bool(_measured(table))
        and not (table.is_named_results or table.named("count"))
    )


def _measured(table: Table) -> set[str]:
    free = Source("survey", table, []).free
    return {
        c.name.casefold()
        for c in free
        if c.is_numeric and not c.named("household_size", "count", "background")
    }


def _is_frame_for(large: Table, small: Table, outcomes: dict[Table, set[str]]) -> bool:
    """Whether a table could be the census, or a large survey without the outcome."""
    is_larger = len(large) > len(small) or (not large.whole and large.size > small.size)
    lacks_outcome = bool(outcomes[small] - outcomes[large])
    return not outcomes[large] or (is_larger and (lacks_outcome or not large.weights))


def describe_design(source: Source, area: Code | None, draft: Draft) -> None:
    table, section = source.table, draft.section("survey")
    source.taken += area.columns if area else []
    stages = describe_stages(table, section)
    source.taken += [column for columns in stages.values() for column in columns]
    has_replicates = _describe_replicates(source, section)
    if not stages["psu"] and not has_replicates:
        section.offer("columns.psu", "...", "no column is named like one")
        draft.advice.append(
            "No PSU was found. If the sample was drawn in blocks or villages, set survey.columns.psu: without it, "
            "standard errors are too small."
        )
    if not stages["stratum"]:
        section.offer(
            "columns.stratum", "...", "no column is named like one; without it, errors are a little large"
        )
    weight = _describe_weight(source, [c.text for each in stages.values() for c in each], area, section)
    size = _describe_size(source, weight, section)
    if weight:
        source.people = weight.numbers * (size.numbers if size else 1)
    _describe_members(table, section)
    if table.period and not draft.has("survey.waves"):
        section.guess("columns.period", table.period.name, "named like a period, and has several")


def _describe_replicates(source: Source, section: Section) -> bool:
    prefix, columns = source.table.replicates
    source.taken += columns
    if columns:
        section.guess("replicates.prefix", prefix, "many numbered columns are named like weights")
        section.ask("replicates.method", ["bootstrap", "jackknife", "brr"], "the survey's manual says which")
    return bool(columns)


def describe_stages(table: Table, section: Section) -> dict[str, list[Column]]:
    stages = {}
    for role, what in (("stratum", "a stratum"), ("psu", "a PSU")):
        stages[role] = table.named(role, where=lambda c: c.distinct > 0 and not c.named("weight"))
        different: list[Column] = []
        for column in stages[role]:
            if not any(column.follows(other.text) and other.follows(column.text) for other in different):
                different.append(column)
        section.choose(f"columns.{role}", names_of(different), f"named like {what}")
    return stages


def _describe_weight(
    source: Source, stages: list[pd.Series], area: Code | None, section: Section
) -> Column | None:
    table, key = source.table, "columns.weight"
    # A weight may have any name, but is often the same throughout a PSU or stratum.
    groups = [each for each in stages if each.nunique() * 2 <= len(table)] or ([area.values] if area else [])
    level = [
        column
        for column in source.free
        if column.is_positive
        and not column.named("line", "urban_rural", "background")
        and any(map(column.follows, groups))
    ]
    # Such a column with decimals, and of a named weight's size, may be a second weight.
    weights = table.weights + [
        column
        for column in level
        if not column.is_whole
        and any(0.2 < column.numbers.median() / w.numbers.median() < 5 for w in table.weights)
    ]
    if weights and table.named("height") and all(column.name.casefold() == "weight" for column in weights):
        section.ask(key, names_of(weights + level), "beside a height, a weight may be that of the body")
    elif len(weights) == 1:
        section.guess(key, weights[0].name, "the only column named like a weight")
        source.taken += weights
        return weights[0]
    elif weights:
        sizes = household_sizes(table)
        of_persons = names_of(column for column in weights if sizes and _counts_persons(column, sizes[0]))
        caution = f"; {quoted(of_persons)} counts persons already, and must go without household_size"
        section.ask(key, names_of(weights), "each looks like a weight" + (caution if of_persons else ""))
    else:
        none = (
            "no column is named like a weight; if there is none, replace this line by self_weighting = true"
        )
        section.ask(key, names_of(level), none)
    source.taken += weights or level
    return None


def household_ids(table: Table) -> tuple[Column, pd.Series] | None:
    """The key of a file of members, and each row's household. The key may be numbered within the PSU."""
    psus = table.named("psu")
    for household in table.named("household"):
        ids = household.text + " " + psus[0].text if psus else household.text
        rows = ids.value_counts()
        is_even = rows.nunique() < 3 and not table.named("person")  # as stacked rounds are
        sizes = household_sizes(table)
        if (
            len(rows) < 0.8 * len(table)
            and rows.median() < 12
            and not is_even
            and all(c.follows(ids) for c in sizes)
        ):
            return household, ids
    return None


def _describe_members(table: Table, section: Section) -> None:
    """With these keys, the sample is counted in households."""
    if found := household_ids(table):
        section.guess(
            "columns.household", found[0].name, "named like a household's id, and its rows are members"
        )
        persons = table.named("person", where=lambda column: (found[1] + " " + column.text).is_unique)
        section.choose("columns.person", names_of(persons[:1]), "named like a person's id")


def household_sizes(table: Table) -> list[Column]:
    return table.named(
        "household_size", where=lambda c: c.is_positive and c.numbers.quantile(0.8) <= _LARGEST_HOUSEHOLD
    )


def _describe_size(source: Source, weight: Column | None, section: Section) -> Column | None:
    """The size multiplies the weight, which is wrong if the rows or the weights count persons already."""
    table, key = source.table, "columns.household_size"
    sizes = household_sizes(table)
    source.taken += sizes
    if not sizes:
        return None
    size = sizes[0]
    if lists_persons(table):
        section.offer(key, size.name, "left out, as the rows seem to be persons and not households")
    elif weight and _counts_persons(weight, size):
        section.offer(key, size.name, f"left out, as {quoted([weight.name])} seems to count persons already")
    elif len(sizes) > 1:
        section.ask(key, names_of(sizes), "each is named like a household's size")
    else:
        caution = "" if weight else ", so choose the household's weight above"
        section.guess(key, size.name, f"named like a household's size; it multiplies the weight{caution}")
        return size
    return None


def lists_persons(table: Table) -> bool:
    if household_ids(table) or table.named("person"):
        return True
    places = [*table.named("psu"), *table.named(*PLACES)]
    rows = pd.DataFrame({PSU: places[0].text} if places else {})
    return any(repeats_with_size(rows.assign(**{HOUSEHOLD_SIZE: c.numbers})) for c in household_sizes(table))


def _counts_persons(weight: Column, size: Column) -> bool:
    known = (weight.numbers > 0) & (size.numbers > 0)
    if size.numbers[known].nunique() < 2:
        return False
    slope = np.polyfit(np.log(size.numbers[known]), np.log(weight.numbers[known]), 1)[0]
    return weight.named("person_weight") or bool(slope > 0.7)
