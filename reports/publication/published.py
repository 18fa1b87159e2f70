"""What the public may see. Every output is made from this, so none can hold a withheld estimate."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ...models.judging.ranks import priority_places
from ...schemas.config import Config, Indicator
from ...schemas.config.indicator import Priority
from ...schemas.inputs.survey.labour import counts_non_seekers
from ...schemas.outputs import (
    AGGREGATE_CHANGE_COLUMNS,
    AGGREGATE_COLUMNS,
    BREAK_COLUMNS,
    COUNT_COLUMNS,
    ESTIMATE_COLUMNS,
    PLACE_COLUMNS,
    RANK_COLUMNS,
)
from ...schemas.wording.message import Message, encoded
from ..results import ReleaseResults
from ..titles import indicator_titles
from .blanking import FIGURES, blanked
from .groups import Groups, public_groups
from .provenance import Provenance, poverty_line, provenance
from .revised import Revisions, public_revisions
from .words import Phrase, Words

CHANGE_COLUMNS = [
    "indicator",
    "area",
    "name",
    "parent",
    "from_period",
    "period",
    "change",
    "se",
    "lower",
    "upper",
]
CHANGE_MARKS = ["direction", "from_printed"]
_KEY = ["indicator", "area", "period"]
_COUNTED = ("poverty_headcount", "unemployment_rate", "participation_rate")
RANK_FIGURES = [name for name in RANK_COLUMNS if name not in _KEY]


@dataclass(frozen=True)
class Measure:
    """An indicator as it is presented."""

    id: str
    label: Phrase
    unit: Phrase | None
    heading: Phrase  # the label with the unit
    definition: Phrase | None
    line: Phrase | None  # a sentence on the poverty line
    people: Phrase  # whom a count counts
    decimals: int | None  # by default each figure's standard error decides
    periods: tuple[str, ...]  # oldest first
    benchmarked: bool
    threshold: float | None
    priority: Priority | None
    has_counts: bool


@dataclass(frozen=True)
class Published:
    """areas: as in ReleaseResults, in the order of the tables, with `label`: a name that no other area has.
    estimates: ESTIMATE_COLUMNS and COUNT_COLUMNS, with the figures empty where withheld; and label, parent_name,
        `sampled`, `is_break`, `exists` (false where no model reached the area), `secret` (withheld, but not for its
        precision) and `gap` (why a figure is empty: a key of cells.GAPS, or ""). An estimate that is only imprecise
        has its RANK_FIGURES, and its `place` and `verdict` in the priority list. It counts in `ranked`, the number of
        areas in the ranking, in their `median`, and in `expected_right`, the sum of the listed areas' chances.
    aggregates: AGGREGATE_COLUMNS, empty likewise, with `exists`, `gap` and the parents' PLACE_COLUMNS: the whole
        release, the parents, then each grouping.
    withdrawn: the indicator, area and period of what the earlier release had and this one lacks.
    changes: CHANGE_COLUMNS from one period to the next, with label, `direction` (rose, fell, unclear) and
        `from_printed`, which is false where the earlier period only lent strength.
    long_changes: the same, from the first period to the last.
    aggregate_changes: AGGREGATE_CHANGE_COLUMNS of both kinds, with `direction` and `from_printed`.
    breaks: BREAK_COLUMNS. From `period` on an area is another territory. If `is_joint`, its earlier figures are those
        of itself and the `others` together.
    groups: the breakdowns.
    revisions: of the figures of `release.previous`, if that is named.
    blank_shapes: the shapes that belong to no area of the release.
    """

    config: Config
    day: date
    words: Words
    provenance: Provenance
    measures: tuple[Measure, ...]
    areas: pd.DataFrame
    estimates: pd.DataFrame
    aggregates: pd.DataFrame
    withdrawn: pd.DataFrame
    groups: Groups
    revisions: Revisions | None
    changes: pd.DataFrame
    long_changes: pd.DataFrame
    aggregate_changes: pd.DataFrame
    breaks: pd.DataFrame
    shapes: Mapping[str, Any]
    blank_shapes: tuple[Any, ...]

    @property
    def title(self) -> Phrase:
        title = self.config.release.title
        return self.words.given(title) if title else self.words("title")

    @property
    def source(self) -> Phrase:
        section = self.config.publication
        if section.source:
            return self.words("source", source=self.words.given(section.source))
        office = self.words.given(section.office) if section.office else None
        return self.words("source", source=self.words.joined([office, self.words("default_source")], ", "))

    def rows(self, measure: Measure, period: str | None = None) -> pd.DataFrame:
        """An indicator's estimates, for the latest period unless one is given."""
        rows, period = self.estimates, measure.periods[-1] if period is None else period
        return rows[(rows["indicator"] == measure.id) & (rows["period"] == period)]

    def aggregates_of(self, measure: Measure, period: str | None = None) -> pd.DataFrame:
        rows, period = self.aggregates, measure.periods[-1] if period is None else period
        return rows[(rows["indicator"] == measure.id) & (rows["period"] == period)]

    def changes_of(self, measure: Measure) -> pd.DataFrame:
        """From each period to the next, and then from the first to the last."""
        steps = self.changes.sort_values(
            "period", key=lambda periods: periods.map(natural_order), kind="stable"
        )
        rows = pd.concat([steps, self.long_changes], ignore_index=True) if len(self.long_changes) else steps
        return rows[rows["indicator"] == measure.id]

    def for_each_area(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One period's rows in the order of `areas`, with an empty one for an area that the period lacks."""
        rows = rows.set_index("area").reindex(self.areas["area"]).reset_index()
        return rows.fillna({"gap": "missing", "sampled": True, "is_break": False})

    def when(self, *periods: str) -> Phrase | None:
        """The time that a title ends with."""
        reference = self.config.publication.reference_period
        named = sorted(set(periods) - {""}, key=natural_order)
        if reference and self.estimates["period"].nunique() == 1:
            return self.words.given(reference)
        return self.words.given("\N{EN DASH}".join(dict.fromkeys([named[0], named[-1]]))) if named else None

    def dated(self, title: Phrase, *periods: str) -> Phrase:
        return self.words.joined([title, self.when(*periods)], ", ")

    def caption(self, key: str, measure: Measure, *periods: str, **fields: Phrase) -> Phrase:
        """In BPS's order: the indicator, the breakdown, the unit, the period."""
        text = self.words(key, indicator=measure.label, **fields)
        if measure.unit:
            text = self.words("with_unit", text=text, unit=measure.unit)
        return self.dated(text, *(periods or measure.periods[-1:]))

    def change_unit(self, measure: Measure) -> Phrase | None:
        is_percent = measure.unit is not None and measure.unit.first in ("%", self.words("percent").first)
        return self.words("percentage_points") if is_percent else measure.unit

    def change_caption(self, measure: Measure, *periods: str, key: str = "table_change") -> Phrase:
        return self.caption(key, replace(measure, unit=self.change_unit(measure)), *periods)

    def without_parents(self) -> "Published":
        tables = {name: getattr(self, name) for name in ("aggregates", "aggregate_changes")}
        kept = {name: rows[rows["level"] != "parent"] for name, rows in tables.items()}
        return replace(self, groups=self.groups.without_parents(), **kept)

    def only(self, areas: Collection[str]) -> "Published":
        own, aggregates = self.areas[self.areas["area"].isin(areas)], self.aggregates
        moves = self.aggregate_changes
        return replace(
            self,
            provenance=replace(self.provenance, gains=self.provenance.gains.head(0)),
            areas=own,
            aggregates=aggregates[(aggregates["level"] == "parent") & aggregates["area"].isin(own["parent"])],
            estimates=self.estimates[self.estimates["area"].isin(areas)],
            changes=self.changes[self.changes["area"].isin(areas)],
            long_changes=self.long_changes[self.long_changes["area"].isin(areas)],
            aggregate_changes=moves[(moves["level"] == "parent") & moves["area"].isin(own["parent"])],
            groups=self.groups.only(areas, set(own["parent"])),
            revisions=self.revisions and self.revisions.only(areas, set(own["parent"])),
            breaks=self.breaks[self.breaks["area"].isin(areas)],
            shapes={code: self.shapes[code] for code in areas if code in self.shapes},
        )


def publish(results: ReleaseResults) -> Published:
    words = Words(results.config, results.areas)
    areas = _ordered(results.areas)
    estimates = _with_ranks(_estimates(results, areas), results)
    aggregates, codes = _aggregates(results, words), set(areas["area"])
    return Published(
        config=results.config,
        day=results.config.publication.issue_date or results.local_time.date(),
        words=words,
        provenance=provenance(results, words),
        measures=tuple(_measure(each, estimates, results, words) for each in results.config.indicator),
        areas=areas,
        estimates=estimates,
        aggregates=aggregates,
        groups=public_groups(results, estimates, aggregates, words),
        revisions=public_revisions(results, words("all_areas").first),
        withdrawn=results.tables.get("withdrawn", pd.DataFrame(columns=_KEY))[_KEY],
        changes=_changes(results, "changes", estimates),
        long_changes=_changes(results, "long_changes", estimates),
        aggregate_changes=_aggregate_changes(results, aggregates),
        breaks=results.tables.get("breaks", pd.DataFrame(columns=BREAK_COLUMNS))[BREAK_COLUMNS],
        shapes={code: shape for code, shape in results.shapes.items() if code in codes},
        blank_shapes=tuple(results.shapes[code] for code in sorted(results.shapes.keys() - codes)),
    )


def estimates_table(published: Published) -> pd.DataFrame:
    table = published.estimates[[*ESTIMATE_COLUMNS, *COUNT_COLUMNS]]
    return table.assign(sample_size=table["sample_size"].round().astype("Int64"))


def natural_order(code: str) -> tuple[int, str]:
    """Whole numbers by their value, so that 2 comes before 10; other text after them."""
    return (len(code), code) if code.isdigit() else (1000, code)


def _ordered(areas: pd.DataFrame) -> pd.DataFrame:
    keys = [(natural_order(row.parent), natural_order(row.area)) for row in areas.itertuples()]
    areas = areas.iloc[sorted(range(len(keys)), key=keys.__getitem__)].reset_index(drop=True)
    names, parents = areas["name"], areas["parent_name"].mask(areas["parent_name"] == "", areas["parent"])
    labels = names.mask(names.duplicated(keep=False) & (parents != ""), names + ", " + parents)
    labels = labels.mask(labels.duplicated(keep=False), names + " [" + areas["area"] + "]")
    return areas.assign(label=labels, parent_name=parents)


def _estimates(results: ReleaseResults, areas: pd.DataFrame) -> pd.DataFrame:
    rows = results.estimates.merge(areas[["area", "label", "parent_name"]], validate="many_to_one")
    rows["sample_size"] = rows["sample_size"].astype("float64")
    rows["exists"] = rows["estimate"].notna()
    withheld = rows["status"] == "withheld"
    limits = results.tables.get("restrictions", pd.DataFrame(columns=_KEY, dtype=str))
    limits = rows[_KEY].merge(limits, how="left").reindex(columns=["status", "message"])
    rows["secret"] = limits["status"] == "withheld"
    figures = rows["estimate"].mask(rows["secret"]).groupby([rows["indicator"], rows["period"]])
    rows["median"] = figures.transform("median")
    rows[COUNT_COLUMNS] = rows.reindex(columns=COUNT_COLUMNS)
    rows.loc[withheld, [*FIGURES, *COUNT_COLUMNS]] = np.nan

    # The basis does not settle who was sampled: a synthetic model calls every area synthetic.
    surveyed = rows["basis"].isin(["direct", "model"]) & rows["exists"]
    if "direct" in results.tables:
        direct = rows[_KEY].merge(results.tables["direct"], how="left", on=_KEY, validate="one_to_one")
        surveyed = direct["estimate"].notna()
    rows["sampled"] = surveyed.where(rows["sample_size"].isna(), rows["sample_size"] > 0)
    causes = [
        ~rows["exists"],
        limits["message"] == encoded(Message("held_by_office")),
        rows["secret"],
        withheld,
    ]
    rows["gap"] = np.select(causes, ["missing", "office", "secret", "withheld"], "")
    breaks = results.tables.get("breaks", pd.DataFrame(columns=BREAK_COLUMNS)).set_index(["area", "period"])
    always = rows["area"].isin([area for area, period in breaks.index if not period])
    rows["is_break"] = rows.set_index(["area", "period"]).index.isin(breaks.index) | always

    orders = {
        "indicator": [indicator.id for indicator in results.config.indicator],
        "area": areas["area"],
        "period": sorted(set(rows["period"]), key=natural_order),
    }
    return rows.sort_values(
        _KEY, key=lambda cells: pd.Index(orders[cells.name]).get_indexer(cells), ignore_index=True
    )


def _with_ranks(rows: pd.DataFrame, results: ReleaseResults) -> pd.DataFrame:
    ranks = results.tables.get("public_ranks", rows[_KEY]).reindex(columns=RANK_COLUMNS)
    rows = rows.merge(ranks.astype(dict.fromkeys(RANK_FIGURES, float)), how="left", validate="one_to_one")
    rows.loc[rows["secret"] | ~rows["exists"], RANK_FIGURES] = np.nan
    rows = rows.join(priority_places(rows, results.config.indicator))
    sizes = {each.id: each.priority.count for each in results.config.indicator if each.priority}
    listed = rows["p_priority"].where(rows["place"] <= rows["indicator"].map(sizes).astype(float))
    rankings = [rows["indicator"], rows["period"]]
    return rows.assign(
        ranked=rows["rank"].groupby(rankings).transform("count"),
        expected_right=listed.groupby(rankings).transform("sum"),
    )


def _aggregates(results: ReleaseResults, words: Words) -> pd.DataFrame:
    table = results.tables.get("aggregates", pd.DataFrame(columns=AGGREGATE_COLUMNS))
    table = table.reindex(columns=[*AGGREGATE_COLUMNS, *PLACE_COLUMNS, "reason"])
    rows = blanked(table.astype(dict.fromkeys(PLACE_COLUMNS, float)), words)
    orders = {
        "indicator": [indicator.id for indicator in results.config.indicator],
        "level": ["all", "parent", *results.config.areas.groups],
        **{key: sorted(set(rows[key]), key=natural_order) for key in ("area", "period")},
    }
    return rows.sort_values(
        list(orders), key=lambda cells: pd.Index(orders[cells.name]).get_indexer(cells), ignore_index=True
    )


def _changes(results: ReleaseResults, name: str, estimates: pd.DataFrame) -> pd.DataFrame:
    """Neither end may be withheld, printed or not: a change and one end would give the other away."""
    columns = [*CHANGE_COLUMNS, "label", *CHANGE_MARKS]
    if name not in results.tables:
        return pd.DataFrame(columns=columns)
    ends = pd.concat([estimates, results.tables.get("supporting")])
    earlier = ends.loc[ends["status"] != "withheld", _KEY].rename(columns={"period": "from_period"})
    later = estimates.dropna(subset="estimate")[[*_KEY, "model", "name", "parent", "label"]]
    rows = later.merge(results.tables[name], on=[*_KEY, "model"]).merge(earlier)
    return _marked(rows, estimates["period"])[columns]


def _aggregate_changes(results: ReleaseResults, aggregates: pd.DataFrame) -> pd.DataFrame:
    columns = [*AGGREGATE_CHANGE_COLUMNS, *CHANGE_MARKS]
    if (table := results.tables.get("aggregate_changes")) is None:
        return pd.DataFrame(columns=columns)
    later = aggregates.dropna(subset="estimate")[[*_KEY, "level", "name"]]
    rows = later.merge(table[table["status"] != "withheld"].drop(columns="name"))
    return _marked(rows, aggregates["period"])[columns]


def _marked(changes: pd.DataFrame, printed: pd.Series) -> pd.DataFrame:
    rows = changes.dropna(subset=["change", "lower", "upper"])
    return rows.assign(
        direction=np.select([rows["lower"] > 0, rows["upper"] < 0], ["rose", "fell"], "unclear"),
        from_printed=rows["from_period"].isin(printed),
    )


def _measure(indicator: Indicator, estimates: pd.DataFrame, results: ReleaseResults, words: Words) -> Measure:
    rows = estimates[estimates["indicator"] == indicator.id]
    generic = indicator.kind in ("mean", "total", "proportion", "ratio")
    label = words.each(lambda language: indicator_titles(results.config, language)[indicator.id])
    unit = words.given(indicator.unit) if indicator.unit else None
    if indicator.unit is None and not generic and indicator.kind not in ("median", "gini"):
        unit = words("years" if indicator.kind == "mean_years_of_schooling" else "percent")
    definition = None if generic else words(f"definition_{indicator.kind}")
    if indicator.is_labour and results.config.survey:
        wide = any(map(counts_non_seekers, results.config.survey.by_period.values()))
        definition = words.joined([definition, words("labour_force_wide" if wide else "labour_force_narrow")])
    benchmarks = results.tables.get("benchmark")
    return Measure(
        id=indicator.id,
        label=label,
        unit=unit,
        heading=words("with_unit", text=label, unit=unit) if unit else label,
        definition=definition,
        line=poverty_line(indicator, results, words),
        people=words(f"people_{indicator.kind}" if indicator.kind in _COUNTED else "people"),
        decimals=indicator.decimals,
        periods=tuple(sorted(set(rows["period"]), key=natural_order)),
        benchmarked=benchmarks is not None and bool((benchmarks["indicator"] == indicator.id).any()),
        threshold=indicator.threshold,
        priority=indicator.priority,
        has_counts=bool(rows["count"].notna().any()),
    )
