"""The breakdowns that the public may see."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Self

import pandas as pd

from ...schemas.outputs import AGGREGATE_COLUMNS, COUNT_COLUMNS, ESTIMATE_COLUMNS, GAP_COLUMNS
from ..results import ReleaseResults
from .blanking import blanked
from .words import Phrase, Words

GROUP_COLUMNS = ["breakdown", "group", "population"]
_SIZES = ["difference", "lower", "upper"]
_KEY = ["indicator", "area", "period"]


@dataclass(frozen=True)
class Division:
    """A breakdown as it is presented. groups: their names, in order."""

    id: str
    label: Phrase
    groups: dict[str, Phrase]


@dataclass(frozen=True)
class Groups:
    """divisions: by indicator.
    of_areas, of_aggregates: as the estimates and the aggregates, with GROUP_COLUMNS and `level` ("area" in the first).
    gaps: GAP_COLUMNS and name. One with an imprecise group keeps its verdict, but not its size, which gives that away.
    """

    divisions: dict[str, list[Division]]
    of_areas: pd.DataFrame
    of_aggregates: pd.DataFrame
    gaps: pd.DataFrame

    def only(self, areas: Collection[str], parents: Collection[str]) -> Self:
        def is_own(rows: pd.DataFrame) -> pd.Series:
            return rows["level"].eq("area") & rows["area"].isin(areas) | rows["level"].eq("parent") & rows[
                "area"
            ].isin(parents)

        return self._where(is_own)

    def without_parents(self) -> Self:
        return self._where(lambda rows: rows["level"] != "parent")

    def of(self, indicator: str, division: Division, period: str) -> Self:
        return self._where(
            lambda rows: (
                (rows["indicator"] == indicator)
                & (rows["breakdown"] == division.id)
                & (rows["period"] == period)
            )
        )

    def clear_gaps(self) -> dict[tuple[str, str], list[tuple[str, str]]]:
        """By level and area, where any gap is published: each clearly higher group with the lower one."""
        found: dict[tuple[str, str], list[tuple[str, str]]] = {}
        for row in self.gaps[self.gaps["verdict"] != "withheld"].itertuples():
            pairs = {"higher": [(row.group, row.other)], "lower": [(row.other, row.group)]}
            found.setdefault((row.level, row.area), []).extend(pairs.get(row.verdict, []))
        return {place: list(dict.fromkeys(pairs)) for place, pairs in found.items()}

    def _where(self, keep: Callable[[pd.DataFrame], pd.Series]) -> Self:
        return type(self)(
            self.divisions, *(rows[keep(rows)] for rows in (self.of_areas, self.of_aggregates, self.gaps))
        )


def public_groups(
    results: ReleaseResults, estimates: pd.DataFrame, aggregates: pd.DataFrame, words: Words
) -> Groups:
    """In the order of the published `estimates` and `aggregates`."""

    def table(name: str, columns: list[str]) -> pd.DataFrame:
        return results.tables.get(name, pd.DataFrame(columns=columns))[columns]

    of_areas = blanked(
        table("breakdowns", [*ESTIMATE_COLUMNS, *COUNT_COLUMNS, *GROUP_COLUMNS, "reason"]), words
    )
    of_areas = estimates[[*_KEY, "label", "parent_name", "sampled"]].merge(of_areas).assign(level="area")
    of_areas["sampled"] &= of_areas["sample_size"].ne(0) | of_areas["gap"].eq("not_applicable")
    of_aggregates = blanked(
        table("breakdown_aggregates", [*AGGREGATE_COLUMNS, *GROUP_COLUMNS, "reason"]), words
    )
    of_aggregates = aggregates[[*_KEY, "level"]].merge(of_aggregates)

    places = [*_KEY, "level", "breakdown", "group"]
    figures = pd.concat([rows[[*places, "name", "gap"]] for rows in (of_aggregates, of_areas)])
    others = figures[[*places, "gap"]].rename(columns={"group": "other", "gap": "other_gap"})
    gaps = figures.merge(table("gaps", GAP_COLUMNS)).merge(others)
    gaps.loc[(gaps["gap"] != "") | (gaps["other_gap"] != ""), _SIZES] = float("nan")
    gaps.loc[gaps["verdict"] == "withheld", [*_SIZES, "p_higher"]] = float("nan")

    known = {
        each.id: Division(
            each.id,
            words.given(each.label or each.id.replace("_", " ")),
            {name: words.given(each.labels.get(name, name.replace("_", " "))) for name in each.groups},
        )
        for each in results.config.breakdown
    }
    divisions = {each.id: [known[name] for name in each.by] for each in results.config.indicator}
    return Groups(divisions, of_areas, of_aggregates, gaps[[*GAP_COLUMNS, "name"]])
