"""What every table of the publication is made of: columns of text with their marks, and a layout that fits."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.wording.numbers import NOT_AVAILABLE
from .published import Measure, Published
from .words import Phrase

WITHHELD = "NA"
CAUTION = "*"
UNSAMPLED = "\N{DAGGER}"

# In millimetres, at full type size in the widest font of base.css.
_PAGE_WIDTH = 170
_CHARACTER = 1.75
_PADDING = 3
_LEAST_NAME_WIDTH, _MOST_NAME_WIDTH = 38, 62
_LONGEST_CODE = 14  # characters that a column makes room for
_DIGIT_SPACE, _SEPARATOR_SPACE = "\N{FIGURE SPACE}", "\N{PUNCTUATION SPACE}"
_TO = "\N{NO-BREAK SPACE}\N{EN DASH}\N{NO-BREAK SPACE}"
_INTERVALS = {"lower": "interval", "count_lower": "count_interval", "rank_lower": "rank_interval"}


@dataclass(frozen=True)
class Column:
    heading: Phrase
    cells: Sequence[str]
    kind: str = "number"  # or "marked": a number that marks may follow; "code"; "name"; "text"
    paired: Phrase | None = None  # the heading under which it shares a column with the next, on paper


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

    @property
    def on_paper(self) -> "Table":
        """With a code beside its name, and the ends of an interval together: a PDF's time goes by its cells."""
        columns: list[Column] = []
        widths: list[float] = []
        for column, width in zip(self.columns, self.widths, strict=True):
            if columns and (heading := columns[-1].paired):
                columns[-1] = Column(heading, _paired_cells(columns[-1], column), column.kind)
                widths[-1] += width
            else:
                columns.append(column)
                widths.append(width)
        rows = zip(*(column.cells for column in columns), strict=True)
        groups = [(parent, list(itertools.islice(rows, len(own)))) for parent, own in self.groups]
        return replace(self, columns=columns, groups=groups, widths=widths)


def _paired_cells(first: Column, second: Column) -> list[str]:
    """Spaces as wide as a digit or a separator keep the second halves in line."""
    pairs = zip(first.cells, second.cells, strict=True)
    if first.kind == "code":
        longest = min(max(map(len, first.cells)), _LONGEST_CODE)
        return [f"{code:{_DIGIT_SPACE}<{longest}}\N{EM SPACE}{name}" for code, name in pairs]
    blank = re.sub(r"\d", _DIGIT_SPACE, re.sub(r"\D", _SEPARATOR_SPACE, max(second.cells, key=len)))
    return [
        lower if {lower, upper} <= {WITHHELD, NOT_AVAILABLE} else f"{lower}{_TO}{blank[: -len(upper)]}{upper}"
        for lower, upper in pairs
    ]


def estimate_column(published: Published, measure: Measure, period: str, heading: Phrase) -> Column:
    rows = aligned(published, published.rows(measure, period), "estimate", "exists", "status", "sampled")
    cells = [
        (gap_mark(exists) if math.isnan(estimate) else published.words.cell(estimate, measure.decimals))
        + CAUTION * (status == "caution")
        + UNSAMPLED * (sampled is False)
        for estimate, exists, status, sampled in zip(*rows.values(), strict=True)
    ]
    return Column(heading, cells, "marked")


def figure_columns(
    published: Published, rows: pd.DataFrame, signed: bool = False, **decimals: int
) -> list[Column]:
    words, values = published.words, aligned(published, rows, *decimals)
    gaps = gap_marks(published, rows)
    return [
        Column(
            words(name),
            [
                gap if gap and math.isnan(value) else words.cell(value, places, signed)
                for gap, value in zip(gaps, values[name], strict=True)
            ],
            paired=words(_INTERVALS[name]) if name in _INTERVALS and not signed else None,
        )
        for name, places in decimals.items()
    ]


def aligned(published: Published, rows: pd.DataFrame, *names: str) -> dict[str, list[Any]]:
    """These columns with a value for each area: NaN for one that the period lacks."""
    places = {area: place for place, area in enumerate(rows["area"].tolist())}
    order = [places.get(area, -1) for area in published.areas["area"].tolist()]
    padded = {name: [*rows[name].tolist(), math.nan] for name in names}
    return {name: [values[place] for place in order] for name, values in padded.items()}


def gap_marks(published: Published, rows: pd.DataFrame) -> list[str]:
    """For each area, what stands in for its figures; nothing if it has them."""
    pairs = zip(*aligned(published, rows, "estimate", "exists").values(), strict=True)
    return [gap_mark(exists) if math.isnan(estimate) else "" for estimate, exists in pairs]


def gap_mark(exists: object) -> str:
    return WITHHELD if exists is True else NOT_AVAILABLE


def area_table(
    published: Published,
    caption: Phrase,
    columns: list[Column],
    *notes: Phrase,
    headings: list[str] | None = None,
) -> Table:
    """A row for each area, under its parent or under its entry of `headings`."""
    words, areas = published.words, published.areas
    labels = [Column(words("area_heading"), areas["name"].tolist(), "name")]
    if (areas["name"] != areas["area"]).any():
        labels.insert(0, Column(words("code"), areas["area"].tolist(), "code", words("code_and_area")))
    footer = [*notes, *mark_notes(published, columns)]
    return laid_out(published, caption, labels + columns, footer, headings or _parent_headings(areas))


def mark_notes(published: Published, columns: list[Column]) -> list[Phrase]:
    words, text = published.words, "".join(cell for column in columns for cell in column.cells)
    marks = [
        words("mark", mark=mark, meaning=meaning)
        for mark, meaning in mark_meanings(published)
        if mark in text
    ]
    return [words.joined(marks, "\N{EM SPACE}")] if marks else []


def mark_meanings(published: Published) -> list[tuple[str, Phrase]]:
    words = published.words
    return [
        (CAUTION, words("mark_caution")),
        (UNSAMPLED, words("mark_unsampled")),
        (WITHHELD, words("mark_withheld")),
        (NOT_AVAILABLE, words("mark_missing")),
    ]


def _parent_headings(areas: pd.DataFrame) -> list[str]:
    pairs = zip(areas["parent"].tolist(), areas["parent_name"].tolist(), strict=True)
    return [code if name == code else f"{code}\N{EN SPACE}{name}" for code, name in pairs]


def laid_out(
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
    cell = min(cell, _LONGEST_CODE) if column.kind == "code" else cell
    return _PADDING + _CHARACTER * (max(cell, 1.1 * min(word, 14)) + 2 * (column.kind == "marked"))
