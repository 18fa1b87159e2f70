"""Groups of people side by side: in tables, a chart, findings and profiles. All are for the latest period."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.wording.numbers import NOT_AVAILABLE
from ..plotting import Figure, Panel, Pen, span
from ..plotting.colours import SERIES
from ..plotting.panel import Marker
from .cells import MOST_RSE, Cells
from .charts import MOST_NAMED, Chart, fitted_axis, name_axis, overhang, room_for, shortened
from .groups import Division, Groups
from .published import Measure, Published
from .table_parts import Column, Table, area_table, laid_out
from .tables import batches, group_names
from .words import Phrase, Words

_MARKERS: tuple[Marker, ...] = ("circle", "square", "triangle", "diamond")
_MOST_PAIRS = 4  # that a finding names
_Place = tuple[str, str]  # a level and a code


def group_tables(
    published: Published, measure: Measure, of_aggregates: bool = True, of_areas: bool = True
) -> Iterator[Table]:
    words = published.words
    notes = words.joined([words("note_brackets"), words("note_gaps")])
    for division, groups in _latest(published, measure):
        aggregates = groups.of_aggregates[groups.of_aggregates["exists"]].drop_duplicates(["level", "area"])
        if of_aggregates and len(aggregates):
            names, headings = group_names(published, aggregates)
            caption = published.caption("table_groups", measure, breakdown=division.label)
            for columns in _columns(Cells(words, measure), division, groups, _places(aggregates)):
                yield laid_out(published, caption, [names, *columns], [notes], headings)
        if of_areas:
            caption = published.caption("table_area_groups", measure, breakdown=division.label)
            for columns in _columns(
                Cells(words, measure), division, groups, [("area", code) for code in published.areas["area"]]
            ):
                yield area_table(published, caption, columns, notes)


def group_charts(published: Published, measure: Measure) -> Iterator[Chart]:
    """Of the whole and its parents, as far as they fit; of the areas where there is nothing else to compare."""
    words = published.words
    for division, groups in _latest(published, measure):
        wholes, areas = (rows.dropna(subset="estimate") for rows in (groups.of_aggregates, groups.of_areas))
        choices = (
            [pd.concat([wholes, areas.assign(name=areas["label"])])] if wholes["area"].nunique() < 3 else []
        )
        choices += [wholes, wholes[wholes["level"] != "parent"], wholes[wholes["level"] == "all"]]
        rows = next((each for each in choices if 0 < len(each) <= 2 * MOST_NAMED), None)
        if rows is not None:
            yield Chart(
                caption=published.caption("figure_groups", measure, breakdown=division.label),
                description=words("describe_groups", indicator=measure.label),
                draw=partial(_dots, published, division, rows),
                notes=[words("note_groups_figure"), published.source],
            )


def group_findings(published: Published, measure: Measure, level: str) -> Iterator[Phrase]:
    """Of the whole release or of a booklet's parent, by `level`; and then of the areas."""
    words, cells = published.words, Cells(published.words, measure)
    for division, groups in _latest(published, measure):
        rows, clear, names = groups.of_aggregates, groups.clear_gaps(), division.groups
        firm = {
            row.group: row for row in rows[(rows["level"] == level) & (rows["rse"] <= MOST_RSE)].itertuples()
        }
        figures = [_in_words(cells, label, firm[name]) for name, label in names.items() if name in firm]
        sentences = (
            [words("finding_groups", breakdown=division.label, figures=words.joined(figures, "; "))]
            if figures
            else []
        )
        for pairs in (pairs for place, pairs in clear.items() if place[0] == level and figures):
            named = [
                words("finding_gap", high=names[high], low=names[low]) for high, low in pairs[:_MOST_PAIRS]
            ]
            sentences += named or [words("finding_no_gap")]
        counts = Counter(pair for place, pairs in clear.items() if place[0] == "area" for pair in pairs)
        if parts := [
            words("finding_area_gap", high=names[high], low=names[low], count=count)
            for (high, low), count in counts.most_common(_MOST_PAIRS)
        ]:
            sentences.append(words("finding_area_gaps", breakdown=division.label, parts=words.series(parts)))
        yield from [words.joined(sentences)] if sentences else ()


def group_profiles(published: Published, measure: Measure) -> Iterator[dict[str, Any]]:
    """For each breakdown, its headings and each area's rows."""
    words, cells = published.words, Cells(published.words, measure)
    for division, groups in _latest(published, measure):
        clear, has_counts = groups.clear_gaps(), bool(groups.of_areas["count"].notna().any())
        names = {name: str(label.capital) for name, label in division.groups.items()}
        none = str(words("no_group"))
        lines: dict[str, list[list[str]]] = {code: [] for code in published.areas["area"]}
        for name, label in names.items():
            for row in groups.of_areas[groups.of_areas["group"] == name].itertuples():
                lower = ", ".join(
                    names[low] for high, low in clear.get(("area", row.area), ()) if high == name
                )
                lower = lower or (none if ("area", row.area) in clear else "")
                lines[row.area].append(
                    [label, cells.with_interval(row), *[cells.count(row)] * has_counts, lower]
                )
        headings = [
            division.label.capital,
            words("estimate"),
            *[measure.people.capital] * has_counts,
            words("higher_than"),
        ]
        yield {"headings": list(map(str, headings)), "rows": list(lines.values())}


def _latest(published: Published, measure: Measure) -> Iterator[tuple[Division, Groups]]:
    for division in published.groups.divisions[measure.id]:
        yield division, published.groups.of(measure.id, division, measure.periods[-1])


def _places(rows: pd.DataFrame) -> list[_Place]:
    return list(zip(rows["level"], rows["area"], strict=True))


def _by_place(groups: Groups) -> dict[tuple[_Place, str], Any]:
    tables = (groups.of_aggregates, groups.of_areas)
    return {((row.level, row.area), row.group): row for rows in tables for row in rows.itertuples()}


def _columns(
    cells: Cells, division: Division, groups: Groups, places: list[_Place]
) -> Iterator[list[Column]]:
    """For each of as many tables as the groups need."""
    words, found, clear = cells.words, _by_place(groups), groups.clear_gaps()
    has_counts = groups.of_areas["count"].notna().any()

    def column(heading: Phrase, name: str, write: Callable[[Any], str], kind: str) -> Column:
        rows = (found.get((place, name)) for place in places)
        return Column(heading.capital, [write(row) if row else NOT_AVAILABLE for row in rows], kind)

    estimates = {
        name: column(label, name, cells.with_interval, "bracketed") for name, label in division.groups.items()
    }
    is_short = not has_counts and all(len(cell) <= 18 for each in estimates.values() for cell in each.cells)
    for batch in batches(list(estimates), 3 if is_short else 2):
        counts = [
            column(
                words("labelled", label=cells.measure.people, text=division.groups[name]),
                name,
                cells.bare_count,
                "number",
            )
            for name in batch
            if has_counts
        ]
        verdicts = [
            _verdict(words, division, clear[place], batch) if place in clear else "" for place in places
        ]
        yield [*(estimates[name] for name in batch), *counts, Column(words("gap_higher"), verdicts, "text")]


def _verdict(words: Words, division: Division, pairs: list[tuple[str, str]], shown: Sequence[str]) -> str:
    """Of two groups, the higher one's name says all."""
    names = {name: label.capital.first for name, label in division.groups.items()}
    said = [names[high] + f" > {names[low]}" * (len(names) > 2) for high, low in pairs if high in shown]
    return "; ".join(said) or words("gap_unclear").first


def _in_words(cells: Cells, label: Phrase, row: Any) -> Phrase:
    words = cells.words
    figure = words("finding_group", group=label, **cells.in_words(row))
    if pd.isna(row.count):
        return figure
    return words(
        "finding_group_count", figure=figure, people=cells.measure.people, **cells.count_in_words(row)
    )


def _dots(published: Published, division: Division, rows: pd.DataFrame, width: float) -> str:
    """A line for each place, with its groups one under another, below a key."""
    firsts, count = rows.drop_duplicates(["level", "area"])[::-1], len(division.groups)
    lines = {place: at for at, place in enumerate(_places(firsts), 1)}
    names = name_axis(firsts["name"].tolist(), width)
    values = fitted_axis(span(rows[["estimate", "lower", "upper"]]), published.words, width - room_for(names))
    key = 4 + 11 * count
    figure = Figure(key + 26 + len(lines) * (5 + 5.5 * count), width)
    [frame] = figure.frames(left=room_for(names), right=overhang(values), top=key, bottom=18)
    panel, colours = (
        Panel(figure, frame, values, names),
        (published.config.publication.primary_colour, *SERIES[1:]),
    )
    for at, (name, label) in enumerate(division.groups.items()):
        own, pen = (
            rows[rows["group"] == name],
            Pen(colours[at % len(colours)], 4.6, marker=_MARKERS[at % len(_MARKERS)]),
        )
        heights = np.array([lines[place] for place in _places(own)]) + ((count - 1) / 2 - at) / (count + 1)
        panel.levels(heights, own["lower"], own["upper"], Pen(pen.colour, 2.4, 0.4))
        panel.dots(own["estimate"], heights, pen)
        figure.add(pen.markers(np.array([[frame.left + 4, 6 + 11 * at]])))
        figure.text(
            frame.left + 12,
            9 + 11 * at,
            shortened(str(label.capital), int((width - frame.left) / 5.6)),
            8,
            "start",
        )
    return figure.address()
