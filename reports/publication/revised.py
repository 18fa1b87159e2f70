"""The revisions that the public may see."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Self

import pandas as pd

from ...schemas.outputs import REVISION_TABLES
from ..results import ReleaseResults

_KEY = ["indicator", "area", "period"]
_FURTHER_KEYS = ["level", "breakdown", "group"]
_FIGURES = ["old", "new", "change", "old_se", "se"]
_SHOWN = ("reliable", "caution")
_SECRET = {"few_households": "secret", "by_office": "office"}
_GAPS = {"imprecise": "withheld", **_SECRET}  # by the reason of a figure that is now withheld
PRINTING_COLUMNS = ["old_decimals", "decimals", "gap"]


@dataclass(frozen=True)
class Revisions:
    """days: on which the releases that printed the same periods were issued.
    tables: by the names in REVISION_TABLES; "revisions" is always there. Each has its keys, `name`, `old` and `new`
        with their errors, statuses and PRINTING_COLUMNS. The status of an area that is gone is "withdrawn".
    count: of revised figures in the whole release.
    """

    days: tuple[date, ...]
    tables: Mapping[str, pd.DataFrame]
    count: int

    def only(self, areas: Collection[str], parents: Collection[str]) -> Self:
        def own(rows: pd.DataFrame) -> pd.DataFrame:
            if "level" in rows:
                return rows[(rows["level"] == "parent") & rows["area"].isin(parents)]
            return rows[rows["area"].isin(areas)]

        return replace(self, tables={name: own(rows) for name, rows in self.tables.items()})


def public_revisions(results: ReleaseResults, all_areas: str) -> Revisions | None:
    """None unless `previous` is named. all_areas: the name of the whole release."""
    if results.config.release.previous is None:
        return None
    judged, tables = results.tables, {}
    for figures, name in REVISION_TABLES.items():
        if name in judged:
            tables[name] = _public(judged[name], results, figures)
    for rows in tables.values():
        if "level" in rows:
            rows.loc[rows["level"] == "all", "name"] = all_areas
    tables["revisions"] = _with_withdrawn(tables.get("revisions"), results)
    earlier = judged.get("earlier", pd.DataFrame())
    days = sorted({_day(row.issue_date, row.created, results) for row in earlier.itertuples()})
    return Revisions(tuple(days), tables, sum(map(len, tables.values())))


def _public(revised: pd.DataFrame, results: ReleaseResults, figures: str) -> pd.DataFrame:
    """Neither release's withheld figure is given. Nor is the earlier figure of one that is now a secret."""
    keys = [*_KEY, *(key for key in _FURTHER_KEYS if key in revised)]
    named = results.estimates if figures == "estimates" else results.tables[figures]
    rows = revised.merge(named[[*keys, "name"]], validate="one_to_one")
    had = rows["old_status"].isin(_SHOWN) & ~rows["reason"].isin(_SECRET)
    has = rows["status"].isin(_SHOWN)
    rows.loc[~had, ["old", "old_se", "change", "old_decimals"]] = None
    rows.loc[~has, ["new", "se", "change", "decimals"]] = None
    return rows.assign(gap=rows["reason"].map(_GAPS).where(~has))[_columns(keys)]


def _with_withdrawn(revised: pd.DataFrame | None, results: ReleaseResults) -> pd.DataFrame:
    parts = [] if revised is None else [revised]
    if (gone := results.tables.get("withdrawn")) is not None:
        taken_back = gone["old_status"].isin(_SHOWN) & gone["indicator"].isin(results.estimates["indicator"])
        parts.append(gone[taken_back].assign(status="withdrawn"))
    rows = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return rows.reindex(columns=_columns(_KEY))


def _columns(keys: list[str]) -> list[str]:
    return [*keys, *_FIGURES, "old_status", "status", "name", *PRINTING_COLUMNS]


def _day(issue_date: str, created: str, results: ReleaseResults) -> date:
    """As on that release's cover."""
    if issue_date:
        return date.fromisoformat(issue_date)
    return replace(results, created=datetime.fromisoformat(created)).local_time.date()
