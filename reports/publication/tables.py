"""The publication's tables, as text that is ready to set."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..numbers import NOT_AVAILABLE
from .published import Measure, Published
from .volumes import Volume
from .words import Phrase

WITHHELD = "NA"
CAUTION = "*"
UNSAMPLED = "\N{DAGGER}"
_SIDE_BY_SIDE = 5

# In millimetres, at full type size in the widest font of base.css.
_PAGE_WIDTH = 170
_CHARACTER = 1.75
_PADDING = 3
_LEAST_NAME_WIDTH, _MOST_NAME_WIDTH = 38, 62


@dataclass(frozen=True)
class Column:
    heading: Phrase
    cells: Sequence[str]
    kind: str = "number"  # or "marked": a number that marks may follow; "code"; "name"; "text"


@dataclass(frozen=True)
class Table:
    """groups: each parent's name with its rows; one group without a name if there are no parents.
    widths: of the columns, in percent. scale: of the type, under 1 where long numbers need it.
    """

    caption: Phrase
    columns: list[Column]
    groups: list[tuple[str, list[tuple[str, ...]]]]
    notes: list[Phrase]
    widths: list[float]
    scale: float
    lists_areas: bool


def estimate_tables(published: Published) -> Iterator[Table]:
    """Indicators side by side; with several periods, a table for each indicator with the periods side by side."""
    words = published.words
    if all(len(measure.periods) == 1 for measure in published.measures):
        for measures in _batches(published.measures):
            columns = [
                _estimates(published, measure, measure.periods[0], measure.heading) for measure in measures
            ]
            caption = words.joined([words("table_indicators"), published.when(*measures[0].periods)], ", ")
            if len(measures) == 1:
                caption = published.caption("by_area", measures[0])
                rows = published.rows(measures[0])
                columns = [_estimates(published, measures[0], measures[0].periods[0], words("estimate"))]
                columns += _figures(published, rows, lower=measures[0].decimals, upper=measures[0].decimals)
            yield _area_table(published, caption, columns)
        return
    for measure in published.measures:
        for periods in _batches(measure.periods):
            columns = [_estimates(published, measure, period, words.given(period)) for period in periods]
            yield _area_table(published, published.caption("by_area", measure, *periods), columns)


def change_tables(published: Published) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        for earlier, later in itertools.pairwise(measure.periods):
            changes = published.changes_to(measure, later)
            if changes.empty:
                continue
            rows = changes.set_index("area").reindex(published.areas["area"])
            ends = [
                published.rows(measure, period).set_index("area").reindex(rows.index)
                for period in (earlier, later)
            ]
            hidden = [end["exists"].eq(True) & end["estimate"].isna() for end in ends]
            rows = rows.assign(exists=hidden[0] | hidden[1], estimate=rows["change"]).reset_index()
            places = dict.fromkeys(["change", "lower", "upper"], measure.decimals)
            names = {way: words(f"direction_{way}").first for way in ("rose", "fell", "unclear")}
            verdicts = [names.get(row.direction) or _gap(row.exists) for row in rows.itertuples()]
            columns = [
                *_figures(published, rows, signed=True, **places),
                Column(words("direction"), verdicts, "text"),
            ]
            caption = published.change_caption(measure, earlier, later)
            yield _area_table(published, caption, columns, words("note_change", **names))


def error_tables(published: Published) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        for period in measure.periods:
            rows, places = published.rows(measure, period), measure.decimals
            columns = [
                _estimates(published, measure, period, words("estimate")),
                *_figures(published, rows, se=measure.error_decimals, rse=1, lower=places, upper=places),
            ]
            if (rows["sample_size"] > 0).any():
                sizes = _aligned(published, rows)["sample_size"]
                columns.append(Column(words("sample_size"), [words.cell(size) for size in sizes]))
            yield _area_table(published, published.caption("table_errors", measure, period), columns)


def reliability_table(published: Published) -> Table:
    words = published.words
    latest = [published.rows(measure) for measure in published.measures]
    columns = [
        Column(words("indicator"), [str(measure.label) for measure in published.measures], "name"),
        *_status_counts(published, latest),
        Column(words("unsampled"), [words.cell((~rows["sampled"]).sum()) for rows in latest]),
        Column(words("median_rse"), [words.cell(rows["rse"].median(), 1) for rows in latest]),
    ]
    when = published.when(*(measure.periods[-1] for measure in published.measures))
    return _table(
        published,
        words.joined([words("table_reliability"), when], ", "),
        columns,
        [words("note_reliability")],
    )


def volume_tables(published: Published, volumes: list[Volume]) -> Iterator[Table]:
    words = published.words
    for measure in published.measures:
        rows = published.rows(measure)
        parts = [rows[rows["area"].isin(volume.areas)] for volume in volumes]
        columns = [
            Column(words("volume_heading"), [f"{each.number}. {each.name}" for each in volumes], "name")
        ]
        for statistic in ("min", "median", "max"):
            cells = [words.cell(part["estimate"].agg(statistic), measure.decimals) for part in parts]
            columns.append(Column(words(f"{statistic}_estimate"), cells))
        caption = published.caption("table_volumes", measure)
        yield _table(published, caption, columns + _status_counts(published, parts), [words("note_volumes")])


def _status_counts(published: Published, parts: list[pd.DataFrame]) -> list[Column]:
    words = published.words
    headings = {"reliable": "reliable", "caution": "caution", "withheld": "not_shown"}
    return [
        Column(words(heading), [words.cell((part["status"] == status).sum()) for part in parts])
        for status, heading in headings.items()
    ]


def _estimates(published: Published, measure: Measure, period: str, heading: Phrase) -> Column:
    cells = []
    for row in _aligned(published, published.rows(measure, period)).itertuples():
        value = (
            _gap(row.exists)
            if pd.isna(row.estimate)
            else published.words.cell(row.estimate, measure.decimals)
        )
        cells.append(value + CAUTION * (row.status == "caution") + UNSAMPLED * (row.sampled is False))
    return Column(heading, cells, "marked")


def _figures(published: Published, rows: pd.DataFrame, signed: bool = False, **decimals: int) -> list[Column]:
    words, rows = published.words, _aligned(published, rows)
    gaps = [_gap(row.exists) if pd.isna(row.estimate) else "" for row in rows.itertuples()]
    return [
        Column(
            words(name),
            [gap or words.cell(value, places, signed) for gap, value in zip(gaps, rows[name], strict=True)],
        )
        for name, places in decimals.items()
    ]


def _aligned(published: Published, rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each area, though a period may lack some."""
    return rows.set_index("area").reindex(published.areas["area"])


def _gap(exists: object) -> str:
    return WITHHELD if exists is True else NOT_AVAILABLE


def _batches(items: Sequence) -> list[Sequence]:
    count = -(-len(items) // _SIDE_BY_SIDE)
    return [items[len(items) * step // count : len(items) * (step + 1) // count] for step in range(count)]


def _area_table(published: Published, caption: Phrase, columns: list[Column], *notes: Phrase) -> Table:
    words, areas = published.words, published.areas
    labels = [Column(words("area_heading"), areas["name"].tolist(), "name")]
    if (areas["name"] != areas["area"]).any():
        labels.insert(0, Column(words("code"), areas["area"].tolist(), "code"))
    text = "".join(cell for column in columns for cell in column.cells)
    marks = [
        words("mark", mark=mark, meaning=meaning)
        for mark, meaning in mark_meanings(published)
        if mark in text
    ]
    footnote = [words.joined(marks, "\N{EM SPACE}")] if marks else []
    return _table(published, caption, labels + columns, [*notes, *footnote], _parent_headings(areas))


def mark_meanings(published: Published) -> list[tuple[str, Phrase]]:
    words = published.words
    return [
        (CAUTION, words("mark_caution")),
        (UNSAMPLED, words("mark_unsampled")),
        (WITHHELD, words("mark_withheld")),
        (NOT_AVAILABLE, words("mark_missing")),
    ]


def _parent_headings(areas: pd.DataFrame) -> list[str]:
    pairs = zip(areas["parent"], areas["parent_name"], strict=True)
    return [code if name == code else f"{code}\N{EN SPACE}{name}" for code, name in pairs]


def _table(
    published: Published,
    caption: Phrase,
    columns: list[Column],
    notes: list[Phrase],
    parents: list[str] | None = None,
) -> Table:
    rows = list(zip(*(column.cells for column in columns), strict=True))
    runs = itertools.groupby(zip(parents or [""] * len(rows), rows, strict=True), key=lambda pair: pair[0])
    groups = [(parent, [row for _, row in run]) for parent, run in runs]
    widths, scale = _layout(columns)
    return Table(caption, columns, groups, [*notes, published.source], widths, scale, parents is not None)


def _layout(columns: list[Column]) -> tuple[list[float], float]:
    """The names get what they need of the spare width. The rest widens the narrowest columns of figures."""
    widths = np.array([_width(column) for column in columns])
    scale = min(1.0, (_PAGE_WIDTH - _LEAST_NAME_WIDTH) / widths.sum())
    widths *= scale
    kinds = np.array([column.kind for column in columns])
    longest = max(len(cell) for column in columns if column.kind == "name" for cell in column.cells)
    wanted = np.clip(longest * _CHARACTER, _LEAST_NAME_WIDTH, _MOST_NAME_WIDTH)
    widths[kinds == "name"] = min(_PAGE_WIDTH - widths.sum(), wanted)
    figures = np.flatnonzero(~np.isin(kinds, ["name", "code"]))
    for _ in range(int(_PAGE_WIDTH - widths.sum())):
        widths[figures[widths[figures].argmin()]] += 1
    return np.round(100 * widths / widths.sum(), 2).tolist(), round(scale, 2)


def _width(column: Column) -> float:
    """Room for the longest cell, and for the longest word of the heading, which is in bold."""
    if column.kind == "name":
        return 0.0
    word = max((len(word) for text in column.heading.texts.values() for word in text.split()), default=0)
    cell = max(len(cell.rstrip(CAUTION + UNSAMPLED)) for cell in column.cells)
    cell = min(cell, 14) if column.kind == "code" else cell
    return _PADDING + _CHARACTER * (max(cell, 1.1 * min(word, 14)) + 2 * (column.kind == "marked"))
