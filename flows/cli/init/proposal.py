"""From a folder to a draft: the survey first, then whatever has its areas.

Only a known wave or a plain name is guessed. All else is left to the user, with the file's columns to choose from.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

from . import estimates, survey
from .areas import Code, codes_of, counterpart, smallest, stack_parts
from .auxiliary import Outcomes, describe_area_tables
from .census import describe_census, describe_unit_covariates
from .draft import Draft
from .folder import Contents, look_into
from .maps import describe_maps
from .names import as_identifier, is_named
from .previews import Preview, names_of
from .waves import Delivery, describe_podes, describe_waves, find_deliveries
from .years import describe_period

_LABELS = ("line", "name", "id", "urban_rural", "year", "period", "factor", "psu", "stratum", "grouping")
_TOPICS = {"schooling": "schooling", "tpt": "unemployment", "tpak": "participation"}


def propose(folder: Path) -> Draft:
    """The draft has no sections if the folder has neither a survey nor direct estimates."""
    draft = Draft()
    contents = look_into(folder, draft)
    surveys, podes = (find_deliveries(contents.tables, section) for section in ("survey", "auxiliary"))
    delivered = [table for delivery in (*surveys, *podes) for table in delivery.tables]
    kinds: dict[str, list[Preview]] = defaultdict(list)
    for table in contents.tables:
        kinds["delivered" if table in delivered else _kind(table)].append(table)
    kinds["data"] = stack_parts(kinds["data"])
    if surveys:
        codes, spending = describe_waves(surveys, kinds["lookups"], kinds["lines"], draft)
        area = _best_area(codes, kinds["data"])
        topics = [topic for each in draft.all("indicator") if (topic := _TOPICS.get(each.value("id")))]
        columns = [spending] if area and spending and spending in area.table.columns else []
        outcomes = Outcomes(area, columns, topics) if area else None
    else:
        outcomes = _describe_plain_files(kinds, draft)
    if draft.sections:
        _describe_areas(outcomes, kinds["data"], podes, contents, draft)
        _describe_side_tables(kinds, draft)
        release = draft.section("release")
        release.set("id", as_identifier(folder.resolve().name, "my-release"))
        release.offer("title", "Poverty by sub-district", "the publication's title")
        release.offer("language", "both", '"en", "id" or "both"')
        describe_period(outcomes.area.table if outcomes else None, kinds["pairs"], draft)
    results = [table.name for table in kinds["results"]]
    draft.pass_over(results, "is named like true values or results, which must not be covariates")
    found = [*(table.name for table in contents.tables), *contents.boundaries, *contents.rasters]
    draft.pass_over(
        found, "has no role that could be told" if draft.sections else "is not a survey, nor estimates"
    )
    draft.passed = {name: draft.passed[name] for name in sorted(draft.passed) if name not in draft.used}
    return draft


def _kind(table: Preview) -> str:
    """Small tables are known by their columns."""
    header = table.header.keys()
    has_figures = any(c.is_numeric and not (c.place or c.named(*_LABELS)) for c in table.columns)
    if {"from", "to"} <= header:
        return "pairs"
    if not has_figures and {"area", "group"} <= header:
        return "groups"
    if not has_figures and {"psu", "area"} <= header:
        return "lookups"
    if not has_figures and table.named("line", where=lambda column: column.is_positive):
        return "lines"
    return "results" if table.is_named_results else "data"


def _describe_plain_files(kinds: Mapping[str, list[Preview]], draft: Draft) -> Outcomes | None:
    """A survey with weights goes before direct estimates, and those before a survey without."""
    tables = kinds["data"]
    records = [table for table in tables if survey.holds_records(table)]
    weighted = [table for table in records if table.weights]
    direct = [table for table in tables if estimates.holds_estimates(table)]
    if not (records or direct):  # their file may be called "results"
        direct = [table for table in kinds["results"] if estimates.holds_estimates(table)]
    if direct and not weighted:
        table = estimates.describe_files(direct, draft)
        area = _describe_area(
            table, [code for code in codes_of(table) if code.has_one_row_each], tables, draft
        )
        columns = estimates.describe_estimates(table, draft)
    elif records:
        table = survey.describe_files(weighted or records, draft)
        psus = table.named("psu")
        area = survey.describe_lookup(kinds["lookups"], table, psus[0], draft) if psus else None
        area = area or _describe_area(table, codes_of(table), tables, draft)
        survey.describe_design(table, draft)
        census = describe_census(area, _unused(tables, table, draft), draft) if area else None
        columns = survey.plausible_outcomes(table, census)
        survey.describe_indicators(table, columns, kinds["lines"], draft)
        if census:
            describe_unit_covariates(census, table, columns, draft)
    else:
        return None
    return Outcomes(area, columns, ()) if area else None


def _unused(tables: Sequence[Preview], source: Preview, draft: Draft) -> list[Preview]:
    """The sheets of one workbook may have different roles."""
    return [
        table for table in tables if table is not source and (table.name not in draft.used or table.sheet)
    ]


def _area_tables(area: Code, tables: Sequence[Preview]) -> list[Code]:
    codes = (counterpart(area, table) for table in tables if table is not area.table)
    return [code for code in codes if code and code.has_one_row_each]


def _best_area(codes: Sequence[Code], tables: Sequence[Preview]) -> Code | None:
    """The smallest that has a table of areas, or else the smallest."""
    described = [code for code in codes if code.place != "village" and _area_tables(code, tables)]
    return smallest(described or codes) or next(iter(codes), None)


def _describe_area(
    table: Preview, codes: Sequence[Code], tables: Sequence[Preview], draft: Draft
) -> Code | None:
    section = draft.section("direct" if draft.has("direct") else "survey")
    if area := _best_area(codes, tables):
        area.write(section)
    else:
        section.ask("columns.area", names_of(table.columns), "no column is named like an area's code")
    return area


def _describe_areas(
    outcomes: Outcomes | None,
    tables: Sequence[Preview],
    podes: Sequence[Delivery],
    contents: Contents,
    draft: Draft,
) -> None:
    area = outcomes.area if outcomes else None
    has_layout = any(section.has("layout") for section in draft.sections)
    candidates = describe_podes(podes, area, draft) if podes else []
    codes = _area_tables(area, _unused(tables, area.table, draft)) if area else []
    if has_layout or draft.has("auxiliary") or any(code and code.level for code in (area, *codes)):
        levels = [area.bps_level] if area and area.bps_level else ["regency", "subdistrict"]
        draft.section("areas").choose("level", levels, "a level of the areas' BPS codes")
    if area and outcomes:
        candidates += describe_area_tables([*codes, area] if draft.has("direct") else codes, outcomes, draft)
        candidates += describe_maps(contents, codes[0] if codes else area, candidates, draft)
    if candidates or draft.has("auxiliary"):  # always listed, so that no other column becomes one by default
        reason = "they must be known apart from the survey" if candidates else "no covariate was found"
        draft.section("auxiliary").guess("candidates", candidates, reason)
    if not (candidates or draft.has("census")):
        draft.advice.append(
            "No covariates were found. The models gain most from a table with a row for each area."
        )
    # BPS designs its surveys for regencies, and publishes their direct estimates.
    if has_layout and not candidates and draft.section("areas").value("level") in ("province", "regency"):
        for section in draft.all("indicator"):
            section.guess(
                "models", ["direct"], 'the survey\'s own figures, as BPS publishes them; "auto" models them'
            )


def _describe_side_tables(kinds: Mapping[str, list[Preview]], draft: Draft) -> None:
    names = {"all", "parent"}
    for number, table in enumerate(kinds["groups"], 1):
        name = as_identifier(PurePosixPath(table.name).stem, "all")
        names.add(name := f"grouping-{number}" if name in names else name)
        draft.section("areas").guess(f"groups.{name}", table.name, 'has the columns "area" and "group"')
        draft.use([table.name], "groups of areas")
    # A crosswalk has the same columns, and only the user knows which table it recodes.
    pairs = [table.name for table in kinds["pairs"]]
    if named := [name for name in pairs if is_named(name, "neighbours")]:
        draft.section("areas").choose("neighbours", named, "named like a list of neighbours")
        draft.use(named, "neighbours")
    draft.pass_over(pairs, 'has "from" and "to": name it as a crosswalk, or as areas.neighbours')
