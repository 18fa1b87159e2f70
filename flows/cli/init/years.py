"""A folder of several years: which files belong to which wave, and what period the release has."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from .draft import Draft
from .names import is_named, year_in
from .previews import Preview


def by_year(tables: Sequence[Preview]) -> dict[int, Preview]:
    """In order of time. Empty unless there are several, and the name of each has a year of its own."""
    years = {year: table for table in tables if (year := year_in(table.name))}
    return dict(sorted(years.items())) if len(years) == len(tables) > 1 else {}


def wave_years(draft: Draft) -> list[int]:
    return [wave.value("period") for wave in draft.all("survey.waves")]


def in_common(tables: Collection[Preview]) -> Preview:
    """The last table, with only the columns that all have."""
    *_, last = tables
    return replace(last, columns=[c for c in last.columns if all(each.get(c.name) for each in tables)])


def choose_for_waves(key: str, tables: Sequence[Preview], reason: str, draft: Draft) -> None:
    """Each wave takes the table of its year. Undated tables serve the whole survey."""
    dated, names = by_year(tables), [table.name for table in tables]
    if not (dated and draft.has("survey.waves")):
        draft.section("survey").choose(key, names, reason)
        return
    for wave in draft.all("survey.waves"):
        if table := dated.get(wave.value("period")):
            wave.guess(key, table.name, f"{reason}, and dated like this wave")
        else:
            wave.ask(key, names, "none is dated like this wave")


def serving(years: Collection[int], draft: Draft) -> list[int]:
    """Those of the auxiliary data's `years` that some wave needs: the latest not after it, or else the first."""
    return sorted(
        {max((own for own in years if own <= wave), default=min(years)) for wave in wave_years(draft)}
    )


def describe_match(years: Collection[int], draft: Draft) -> None:
    if min(wave_years(draft)) < min(years):
        draft.section("auxiliary").guess(
            "match", "nearest", "the first wave is older than all auxiliary data"
        )


def describe_period(table: Preview | None, pairs: Sequence[Preview], draft: Draft) -> None:
    """table: the survey's or the direct one. pairs: the tables that have "from" and "to"."""
    section = draft.section("direct" if draft.has("direct") else "survey")
    periods = wave_years(draft)
    if table and table.period and section.has("columns.period"):
        periods = sorted(int(period) for period in table.period.numbers.dropna().unique())
    if periods:
        reason = "publishes only these; the others then lend strength, and are not printed again"
        draft.section("areas").offer("publish_periods", periods[-1:], reason)
        draft.advice.append(
            "There are several periods. If the earlier ones are published already, take up areas.publish_periods."
        )
        names = [each.name for each in pairs if is_named(each.name, "crosswalk")]
        section.choose("crosswalk", names, "named like a table from old codes to new")
        draft.use(names, "old and new codes")
    elif not (section.has("layout") or section.has("columns.period")):
        release = draft.section("release")
        if table and section.value("files") and (year := table.year):
            release.guess("period", year, "the year of the files")
        else:
            release.offer("period", 2025, "the year of the data, so that next year's release revises nothing")
