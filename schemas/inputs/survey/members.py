"""What a row of a survey file is, a household or one of its members, and which household it belongs to."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import columns as col
from ...columns import FILE, ROW
from ...findings import Findings
from ...readers.table import TableFile
from ...tables.survey_records import looks_rounded
from ...wording.message import Message
from ..parts import read_part
from .fields import role_field
from .plan import AREA_ROLES, Plan

PERSON = ".person"
# The same for all members of a household.
PLACE_ROLES = (*AREA_ROLES, "urban_rural", "stratum", "psu")
DESIGN = tuple(f".{role}" for role in PLACE_ROLES)

_LARGEST_HOUSEHOLD = 60


def household_keys(table: pd.DataFrame) -> list[str]:
    return [key for key in (col.PERIOD, col.HOUSEHOLD) if key in table]


def _place_keys(table: pd.DataFrame) -> list[str]:
    return [key for key in (col.PERIOD, *DESIGN) if key in table]


def with_member_files(plan: Plan, findings: Findings) -> Plan:
    """The plan, knowing which files list members that have their household's key and no number of their own."""
    if plan.layout.name or plan.wave.columns.person is not None or not plan.column("household"):
        return plan
    files = [file for file in plan.files if not plan.holds_persons(file) and _lists_members(file, plan)]
    for file in files:
        findings.note(Message("member_rows", file=file.name, column=plan.column("household")))
    return replace(plan, member_files=frozenset(file.name for file in files))


def _lists_members(file: TableFile, plan: Plan) -> bool:
    """Copies and stacked rounds repeat keys too, but seldom or evenly, and beyond the household's size."""
    roles = ("household", "household_size", "period", *PLACE_ROLES)
    if not file.has(plan.column("household")):
        return False
    table = read_part(file, [role_field(plan, role) for role in roles], Findings())
    households = table.groupby([*_place_keys(table), col.HOUSEHOLD], dropna=False)
    rows = households.size()
    if (rows > 1).mean() < 1 / 3 or looks_rounded(table[col.HOUSEHOLD]):
        return False
    if col.HOUSEHOLD_SIZE not in table:
        return rows.nunique() > 2
    size = households[col.HOUSEHOLD_SIZE]
    return bool(((size.nunique() == 1) & (rows <= size.max())).mean() > 0.95)


def told_apart(tables: Sequence[pd.DataFrame], plan: Plan) -> list[pd.DataFrame]:
    """Each file's table, with new household keys if the old ones restart in each PSU, stratum or area."""
    if (plan.layout.name and not plan.layout.psus_restart) or not all(col.HOUSEHOLD in t for t in tables):
        return list(tables)
    keys = [key for key in (*_place_keys(tables[0]), col.HOUSEHOLD) if all(key in t for t in tables)]
    rows = pd.concat([table[keys] for table in tables], ignore_index=True)
    kind = np.repeat([" ".join(table) for table in tables], [len(table) for table in tables])
    distinct = rows.assign(kind=kind).drop_duplicates()
    restarts = distinct.duplicated(["kind", *household_keys(rows)], keep=False).mean() > 0.5
    if not (restarts or plan.layout.psus_restart) or looks_rounded(distinct[col.HOUSEHOLD]):
        return list(tables)
    unpadded = rows.apply(lambda cells: cells.str.lstrip("0") if cells.dtype == "str" else cells)
    numbers = (unpadded.groupby(keys, dropna=False).ngroup() + 1).astype("str")
    own = np.split(numbers.where(rows[col.HOUSEHOLD].notna()).array, np.cumsum([len(t) for t in tables[:-1]]))
    return [
        table.assign(**{col.HOUSEHOLD: pd.array(part, dtype="str")})
        for table, part in zip(tables, own, strict=True)
    ]


def household_of(persons: pd.DataFrame) -> pd.Series | None:
    """Each person's household, so that households can be counted. None if the files do not tell.

    Without a key, a PSU has as many households as it has persons of any one number.
    """
    if col.HOUSEHOLD in persons:
        return persons[col.HOUSEHOLD]
    if PERSON not in persons or not persons[PERSON].nunique() <= min(_LARGEST_HOUSEHOLD, len(persons) / 2):
        return None
    place, rows = _place_keys(persons), persons.drop(columns=[FILE, ROW])
    rows = rows.sort_values(list(rows))
    rows["turn"] = rows.groupby([*place, PERSON], dropna=False).cumcount()
    return rows.groupby([*place, "turn"], dropna=False).ngroup().astype("str").reindex(persons.index)


def row_problems(households: pd.DataFrame | None, persons: pd.DataFrame | None, plan: Plan) -> Iterator[str]:
    """Rows that are read as households and look like members, or the other way round."""
    size, given = plan.column("household_size"), plan.wave.columns
    if households is not None and col.HOUSEHOLD not in households and given.person is None:
        for name, rows in households.groupby(FILE) if col.HOUSEHOLD_SIZE in households else ():
            if repeats_with_size(rows):
                yield (
                    f'{name}: a household of k members ("{size}") has several rows, up to k, so the rows are its '
                    "members, and survey.columns.household_size would count each of them k times. Name the "
                    "household's key in survey.columns.household, or remove household_size. If each row is a "
                    'household after all, set survey.columns.person = "".'
                )
    if households is not None or persons is None or col.HOUSEHOLD not in persons or given.person_weight:
        return
    if plan.has("household_size") and not persons.duplicated(household_keys(persons)).any():
        yield (
            "The survey is read as person records, yet no household has two. If its rows are households, set "
            f'survey.columns.person = "", so that weights are multiplied by "{size}". If one person was drawn in '
            "each, name that person's weight in survey.columns.person_weight."
        )


def repeats_with_size(rows: pd.DataFrame) -> bool:
    """Whether the rows of size k come in multiples of k, or stand together as those of some members do."""
    rows = rows[rows[col.HOUSEHOLD_SIZE] > 1]
    cell = rows.groupby([*_place_keys(rows), col.HOUSEHOLD_SIZE], dropna=False).ngroup()
    cells = rows[col.HOUSEHOLD_SIZE].groupby(cell).agg(["size", "first"])
    whole = cells["size"] % cells["first"] == 0
    # By chance, a count is a multiple of k once in k times.
    if whole.mean() > 0.8 and np.log10(cells["first"][whole]).sum() > 6 and cells["first"].nunique() > 1:
        return True
    runs = rows[col.HOUSEHOLD_SIZE].groupby((cell.diff() != 0).cumsum()).agg(["size", "first"])
    large = runs[runs["first"] > 3]
    # A file that is sorted by size has runs too, but never returns to a size.
    together = (large["size"] > 1).mean() > 0.7 and (large["size"] <= large["first"]).mean() > 0.7
    return bool(together and len(large) >= 30 and len(runs) > 1.05 * len(cells))
