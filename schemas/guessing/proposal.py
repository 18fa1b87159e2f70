"""From a folder to a draft: the survey first, then whatever can be joined to its areas."""

from collections.abc import Sequence
from pathlib import Path

from .area_tables import describe_area_tables, link_area_tables
from .census import describe_census, describe_unit_covariates, find_census
from .codes import Code
from .direct import describe_estimates, find_direct
from .draft import Draft
from .folder import Contents, look_into
from .maps import describe_maps
from .names import as_identifier
from .outcomes import describe_outcome, plausible_outcomes
from .records import describe_design, find_survey
from .release_areas import describe_area, describe_level
from .side_tables import SideTables, describe_groups, describe_lookup, describe_neighbours, set_aside
from .source import Source
from .stacking import stack_parts
from .tables import Table
from .wave_survey import describe_waves
from .waves import Delivery, find_deliveries


def propose(folder: Path) -> Draft:
    """The draft has no sections if the folder has neither a survey nor direct estimates."""
    draft = Draft()
    contents = look_into(folder, draft)
    surveys, podes = (find_deliveries(contents.tables, section) for section in ("survey", "auxiliary"))
    delivered = [table for delivery in (*surveys, *podes) for table in delivery.tables]
    side = set_aside([table for table in contents.tables if table not in delivered])
    tables = stack_parts(side.rest)
    source = (
        describe_waves(surveys, side.lookups, side.lines, draft)
        if surveys
        else find_survey(tables, draft, weighted=True)
        or find_direct([table for table in tables if not table.is_named_results], draft)
        or find_survey(tables, draft, weighted=False)
        or find_direct(tables, draft)
    )
    if source:
        _describe(source, tables, side, podes, contents, draft)
        _describe_release(folder, draft)
    results = [table.name for table in tables if table.is_named_results]
    draft.pass_over(results, "is named like true values or results, which must not be covariates")
    found = [*(table.name for table in contents.tables), *contents.boundaries, *contents.rasters]
    draft.pass_over(
        found, "has no role that could be told" if source else "is not a survey, nor direct estimates"
    )
    draft.passed = {name: draft.passed[name] for name in sorted(draft.passed) if name not in draft.used}
    return draft


def _describe(
    source: Source,
    tables: Sequence[Table],
    side: SideTables,
    podes: Sequence[Delivery],
    contents: Contents,
    draft: Draft,
) -> None:
    # The sheets of one workbook may have different roles.
    tables = [table for table in tables if table.name not in draft.used or table.sheet]
    if source.section == "survey" and not source.has_layout and (psus := source.table.named("psu")):
        looked_up = describe_lookup(side.lookups, source.table, psus[0], draft)
        source.codes = [looked_up] if looked_up else source.codes
    links = link_area_tables(source, tables)
    area = describe_area(source, links, draft)
    if source.section == "direct":
        describe_estimates(source, area, draft)
    elif not source.has_layout:
        placed = [source.table, *(link.theirs.table for link in links)]
        _describe_survey(source, area, [table for table in tables if table not in placed], side, draft)
    candidates = _describe_podes(podes, area, draft) if podes else []
    describe_level(source, area, links, draft.has("auxiliary"), draft)
    if area:
        candidates += describe_area_tables(source, area, links, draft)
        candidates += describe_maps(contents, links[0].theirs if links else area, candidates, draft)
    _describe_candidates(candidates, draft)
    if source.has_layout and not candidates:
        _keep_official_figures(draft)
    describe_groups(side, area, draft)
    describe_neighbours(side, draft)


def _keep_official_figures(draft: Draft) -> None:
    """BPS designs its surveys for regencies, and publishes their direct estimates."""
    if draft.section("areas").value("level") in ("province", "regency"):
        reason = 'the survey\'s own figures, as BPS publishes them; "auto" would model them'
        for section in draft.sections:
            if section.name == "indicator":
                section.guess("models", ["direct"], reason)


def _describe_release(folder: Path, draft: Draft) -> None:
    release = draft.section("release")
    release.set("id", as_identifier(folder.resolve().name, "my-release"))
    release.offer("title", "Poverty by sub-district", "the publication's title")
    release.offer("language", "both", '"en", "id" or "both"')


def _describe_survey(
    source: Source, area: Code | None, tables: Sequence[Table], side: SideTables, draft: Draft
) -> None:
    describe_design(source, area, draft)
    census = find_census(source, area, tables, draft) if area else None
    taken = describe_census(source, census, draft) if census else []
    source.outcomes = plausible_outcomes(source, census.theirs.table if census else None)
    shared = describe_unit_covariates(source, census, taken, draft) if census else []
    describe_outcome(source, side.lines, shared, draft)


def _describe_podes(podes: Sequence[Delivery], area: Code | None, draft: Draft) -> list[str]:
    """Return the recipes that the files can give."""
    if area and not area.bps_level:
        names = [table.name for delivery in podes for table in delivery.tables]
        draft.pass_over(names, "is of Podes, but the areas to estimate do not have BPS codes")
        return []
    layout = podes[-1].describe(draft.section("auxiliary"), draft)
    draft.pass_over(
        [t.name for delivery in podes for t in delivery.tables], "is of an earlier Podes than another file"
    )
    return podes[-1].recipes(layout)


def _describe_candidates(candidates: list[str], draft: Draft) -> None:
    """They are always listed, so that no other column becomes one by default."""
    if candidates or draft.has("auxiliary"):
        reason = "they must be known apart from the survey" if candidates else "no covariate was found"
        draft.section("auxiliary").guess("candidates", candidates, reason)
    if not (candidates or draft.has("census")):
        draft.advice.append(
            "No covariates were found. The models gain most from a table with a row for each area."
        )
