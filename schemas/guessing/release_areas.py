"""The areas to estimate: the source's columns that name them, and their level."""

from collections.abc import Sequence

from .codes import Code, Link, own_areas
from .draft import Draft
from .source import Source


def describe_area(source: Source, links: Sequence[Link], draft: Draft) -> Code | None:
    section = draft.section(source.section)
    if source.has_layout or any(entry.key == "area_lookup" for entry in section.entries):
        return links[0].ours if links else next(reversed(source.codes), None)
    if links:
        links[0].ours.write(section, links[0].reason)
        return links[0].ours
    if area := own_areas(source.codes):
        area.write(section, "named like the smallest areas")
        return area
    codes = [code for code in source.codes if len(code.columns) == 1]
    if source.section == "direct" and codes and codes[0].last is source.table.columns[0]:
        codes[0].write(section, "the first column, and different in each row")
        return codes[0]
    repeated = [
        code for code in codes if source.section == "direct" or len(code.areas) * 2 <= len(source.table)
    ]
    section.ask("columns.area", [code.setting for code in repeated], "no column is named like an area's code")
    return None


def describe_level(
    source: Source, area: Code | None, links: Sequence[Link], has_podes: bool, draft: Draft
) -> None:
    built = [code.level for code in (area, *(link.theirs for link in links)) if code and code.level]
    if not (built or has_podes or source.has_layout):
        return
    if level := next(iter(built), area and area.bps_level):
        draft.section("areas").guess("level", level, "the level of the areas' BPS codes")
    else:
        draft.section("areas").ask("level", ["regency", "subdistrict"], "the areas to estimate")
