"""The groups of areas that get aggregates: the whole release, the parents, and the user's own groupings."""

from collections.abc import Collection, Iterator
from pathlib import Path

import pandas as pd

from ... import columns as col
from ...config import Config
from ...errors import listing, raise_problems
from ...findings import Findings, row_list
from ...readers import read_table
from ...wording.message import Message, list_of
from .. import Note
from .join import KnownAreas
from .labels import joined_codes


def read_groups(
    config: Config, areas: pd.DataFrame, known: Collection[str] = ()
) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each area in each of its groups: level, group, name (the group's) and area."""
    latest = areas.drop_duplicates(col.AREA, keep="last")
    codes, parent, name = latest[col.AREA], latest[col.PARENT], latest[col.PARENT_NAME]
    parents = {"level": "parent", "group": parent, "name": name.mask(name == "", parent), "area": codes}
    parts = [
        pd.DataFrame({"level": "all", "group": "", "name": "", "area": codes}),
        pd.DataFrame(parents)[parent != ""],
    ]
    findings = Findings()
    for level, path in config.areas.groups.items():
        with findings.collecting():
            own = _read_grouping(path, KnownAreas.of(known or set(codes)), config, findings)
            parts.append(own.assign(level=level, name=own["group"]))
    raise_problems(findings.problems)
    weighted = any(each.kind != "total" and not each.has_denominator for each in config.indicator)
    if config.areas.groups and weighted and config.direct and areas[col.POPULATION].isna().any():
        findings.warn(Message("groups_lack_population"))
    return pd.concat(parts, ignore_index=True), findings.notes


def _read_grouping(path: Path, known: KnownAreas, config: Config, findings: Findings) -> pd.DataFrame:
    saved_as = config.saved_as(path)
    table = read_table(
        path, text=["area", "group"], categories=["group"], saved_as=saved_as, findings=findings
    )
    table["area"] = joined_codes(known, path, "area", table["area"], saved_as, findings)
    codes = pd.Series(sorted(known), dtype="str")
    grouped = table.dropna().drop_duplicates()
    area, problems = grouped["area"], []
    if (nameless := table["area"].isna() & table["group"].notna()).any():
        problems.append(
            f'column "area" is empty in {row_list(table.index[nameless])}. Fill it in, or remove the row.'
        )
    if len(unknown := area[~area.isin(codes)]):
        problems.append(
            f'{listing(unknown)} in column "area" are not areas of the release, whose codes are like '
            f'"{codes.iloc[0]}". Correct or remove their rows.'
        )
    if len(twice := area[area.duplicated()]):
        problems.append(
            f'areas {listing(twice)} have more than one value in column "group". Keep one, and put groups that '
            "overlap into separate groupings of areas.groups."
        )
    if grouped.empty:
        problems.append('column "group" is empty. Name the groups, or remove the file from areas.groups.')
    raise_problems(f"{path.name}: {text}" for text in problems)
    if len(left := codes[~codes.isin(area)]):
        findings.note(Message("ungrouped", file=path.name, areas=list_of(left)))
    return grouped


def planning_problems(config: Config, areas: pd.DataFrame) -> Iterator[str]:
    if config.publication.booklets and (areas[col.PARENT] == "").all():
        yield (
            "publication.booklets makes a booklet for each parent, and the areas have none. Name their column in "
            "auxiliary.columns.parent, set areas.level for BPS codes, or remove the key."
        )
    count = areas[col.AREA].nunique()
    for indicator in config.indicator:
        if indicator.priority and indicator.priority.count >= count:
            yield (
                f'Indicator "{indicator.id}": priority.count is {indicator.priority.count}, and the release has '
                f"{count} areas, so all would come first. Lower it."
            )


def withhold_problems(config: Config, areas: pd.DataFrame) -> Iterator[str]:
    codes = set(areas[col.AREA])
    for code in dict.fromkeys(str(entry.area) for entry in config.withhold):
        if code not in codes:
            # A near code would be another area's, so only an area's name or lost zeros lead to a suggestion.
            meant = (areas[col.NAME].str.casefold() == code.casefold()) | (
                areas[col.AREA].str.lstrip("0") == code
            )
            if meant.any():
                remedy = f'Did you mean "{areas[col.AREA][meant].iloc[0]}"?'
            elif (within := areas[col.PARENT] == code).any():
                remedy = f"It is a parent: name each of its areas ({listing(areas[col.AREA][within])})."
            else:
                remedy = f'Its codes are like "{min(codes)}".'
            yield f'[[withhold]] names the area "{code}", which the release does not have. {remedy}'
