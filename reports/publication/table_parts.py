"""What every table of the publication is made of: columns of text with their marks, and a layout that fits."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .cells import MARKS, mark_notes
from .published import Published
from .words import Phrase

# In millimetres, at full type size in the widest font of base.css.
_PAGE_WIDTH = 170
_CHARACTER = 1.75
_PADDING = 3
_LEAST_NAME_WIDTH, _MOST_NAME_WIDTH = 38, 62
_LONGEST_CODE = 14  # characters that a column makes room for
_LONGEST_WORD = 14
_LONGEST_TEXT = 20  # beyond which a cell of words takes two lines

_DIGIT_SPACE, _SEPARATOR_SPACE, _MARK_SPACE = "\N{FIGURE SPACE}", "\N{PUNCTUATION SPACE}", "\N{EN SPACE}"
_NARROW = re.compile(rf"[.,() {_SEPARATOR_SPACE}]")
_SPACES = dict.fromkeys("0123456789", _DIGIT_SPACE) | dict.fromkeys([*MARKS, "\N{EN DASH}"], _MARK_SPACE)
_WORDS = ("code", "name", "text")


@dataclass(frozen=True)
class Column:
    """kind: "number"; "marked", a number that marks may follow; "interval"; "bracketed", a number with its interval;
    or "code", "name" and "text". printed: whether paper has it too: "always", "if_room" or "never".
    """

    heading: Phrase
    cells: Sequence[str]
    kind: str = "number"
    paired: Phrase | None = None  # the heading under which a code shares a column with the name, on paper
    printed: str = "always"


@dataclass(frozen=True)
class Table:
    """groups: each parent's name with its rows; one group without a name if there are no parents.
    has_cut_off: whether a line divides the first group from the second.
    widths: of the columns on paper, in percent. scale: of the type there, under 1 where long numbers need it.
    """

    caption: Phrase
    columns: list[Column]
    groups: list[tuple[str, list[tuple[str, ...]]]]
    notes: list[Phrase]
    lists_areas: bool = False
    lead: Phrase | None = None
    has_cut_off: bool = False
    widths: Sequence[float] = ()
    scale: float = 1

    @property
    def on_paper(self) -> "Table":
        """With a code beside its name, as a PDF's time goes by its cells."""
        fitting = _fitting(self.columns)
        sizes, scale = _layout(fitting)
        columns: list[Column] = []
        widths: list[float] = []
        for column, width in zip(fitting, sizes, strict=True):
            if columns and (heading := columns[-1].paired):
                columns[-1] = Column(heading, _coded_names(columns[-1], column), column.kind)
                widths[-1] += width
            else:
                columns.append(column)
                widths.append(width)
        rows = zip(*(column.cells for column in columns), strict=True)
        groups = [(parent, list(itertools.islice(rows, len(own)))) for parent, own in self.groups]
        return replace(self, columns=columns, groups=groups, widths=widths, scale=scale)


def area_table(published: Published, caption: Phrase, columns: list[Column], *notes: Phrase) -> Table:
    """A row for each area, under its parent."""
    areas = published.areas
    pairs = zip(areas["parent"].tolist(), areas["parent_name"].tolist(), strict=True)
    parents = [code if name == code else f"{code}\N{EN SPACE}{name}" for code, name in pairs]
    table = laid_out(published, caption, [*area_columns(published, areas), *columns], list(notes), parents)
    return replace(table, lists_areas=True)


def area_columns(published: Published, rows: pd.DataFrame) -> list[Column]:
    words = published.words
    names = Column(words("area_heading"), rows["name"].tolist(), "name")
    if (rows["name"] == rows["area"]).all():
        return [names]
    return [Column(words("code"), rows["area"].tolist(), "code", words("code_and_area")), names]


def laid_out(
    published: Published,
    caption: Phrase,
    columns: list[Column],
    notes: list[Phrase],
    headings: list[str] | None = None,
) -> Table:
    """`headings` has each row's. The marks that the figures hold are explained below them."""
    words = published.words
    figures = {cell for column in columns if column.kind not in _WORDS for cell in column.cells}
    columns = [_in_line(column, words.cell(0, 1)[1]) for column in columns]
    rows = list(zip(*(column.cells for column in columns), strict=True))
    runs = itertools.groupby(zip(headings or [""] * len(rows), rows, strict=True), key=lambda pair: pair[0])
    groups = [(heading, [row for _, row in run]) for heading, run in runs]
    return Table(caption, columns, groups, [*notes, *mark_notes(words, figures), published.source])


def _in_line(column: Column, point: str) -> Column:
    """Spaces at the cells' ends put the decimal points, the dashes or the brackets under one another."""
    marks = f"[{''.join(MARKS)}]*"
    patterns = {
        "marked": rf"({re.escape(point)}\d+)?{marks}$",
        "interval": "(\N{EN DASH}.+)?$",
        "bracketed": rf"{marks}( \(.*)?$",
    }
    if column.kind not in patterns:
        return column
    tails = [re.findall(f"({patterns[column.kind]})", cell)[0][0] for cell in column.cells]
    sizes = {tail: Counter(_SPACES.get(letter, _SEPARATOR_SPACE) for letter in tail) for tail in set(tails)}
    most = Counter(
        {
            space: max(size[space] for size in sizes.values())
            for space in (_SEPARATOR_SPACE, _MARK_SPACE, _DIGIT_SPACE)
        }
    )
    padding = {tail: "".join((most - size).elements()) for tail, size in sizes.items()}
    return replace(
        column, cells=[cell + padding[tail] for cell, tail in zip(column.cells, tails, strict=True)]
    )


def _coded_names(codes: Column, names: Column) -> list[str]:
    longest = min(max(map(len, codes.cells)), _LONGEST_CODE)
    pairs = zip(codes.cells, names.cells, strict=True)
    return [f"{code:{_DIGIT_SPACE}<{longest}}\N{EM SPACE}{name}" for code, name in pairs]


def _fitting(columns: list[Column]) -> list[Column]:
    """Those for paper. Of the ones that need room, the last give way first."""
    columns = [column for column in columns if column.printed != "never"]
    kept, widths = list(columns), [_width(column) for column in columns]
    room = _PAGE_WIDTH - min(_name_width(columns), _LEAST_NAME_WIDTH)
    for at in reversed(range(len(columns))):
        if columns[at].printed == "if_room" and sum(widths) > room:
            del kept[at], widths[at]
    return kept


def _layout(columns: list[Column]) -> tuple[list[float], float]:
    """The names get what they need of the spare width. The columns of figures share the rest."""
    widths, wanted = np.array([_width(column) for column in columns]), _name_width(columns)
    scale = min(1.0, (_PAGE_WIDTH - min(wanted, _LEAST_NAME_WIDTH)) / widths.sum())
    widths *= scale
    kinds = np.array([column.kind for column in columns])
    widths[kinds == "name"] = min(_PAGE_WIDTH - widths.sum(), wanted)
    widths[kinds != "code"] += (_PAGE_WIDTH - widths.sum()) / (kinds != "code").sum()
    return np.round(100 * widths / widths.sum(), 2).tolist(), round(scale, 2)


def _name_width(columns: list[Column]) -> float:
    longest = max(len(cell) for column in columns if column.kind == "name" for cell in column.cells)
    return min(_PADDING + _CHARACTER * max(longest, 10), _MOST_NAME_WIDTH)


def _width(column: Column) -> float:
    """Room for the longest cell, and for the longest word of the heading, which is in bold."""
    if column.kind == "name":
        return 0.0
    word = max((len(word) for text in column.heading.texts.values() for word in text.split()), default=0)
    cell = max(len(cell) - len(_NARROW.findall(cell)) / 2 for cell in set(column.cells))
    cell = min(cell, {"code": _LONGEST_CODE, "text": _LONGEST_TEXT}.get(column.kind, cell))
    return _PADDING + _CHARACTER * max(cell + (column.kind == "text"), min(word, _LONGEST_WORD))
