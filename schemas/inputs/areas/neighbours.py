"""Which areas are neighbours, from an edge list or a square matrix."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from ...config.saved_as import SavedAs
from ...errors import InputError, listing, raise_problems
from ...findings import Findings
from ...readers.cells import as_text
from ...readers.fields import Field
from ...readers.headers import ROW_NAMES
from ...readers.table import TableFile
from ...wording.message import Message, list_of
from .join import KnownAreas
from .labels import with_labels
from .names import Listing

_SETTING = "neighbours"
_EDGE_FIELDS = (
    Field("from", "from", "text", setting=_SETTING),
    Field("to", "to", "text", setting=_SETTING),
    Field("weight", "weight", "number", setting=_SETTING),
)
_FORMS = 'Give the columns "from" and "to", or a square matrix with the areas\' codes as its header.'


def read_neighbours(
    path: Path,
    areas: Collection[str],
    saved_as: SavedAs | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Return `from`, `to` and `weight`. A pair given one way counts both ways. Notes go to `findings`."""
    own = Findings(notes=findings.notes if findings else [])
    saved_as, known = saved_as or SavedAs(), KnownAreas.of(areas)
    file = TableFile(path, [field.column for field in _EDGE_FIELDS], saved_as)
    if file.has("from") or file.has("to"):
        edges = _edge_list(file, known, own)
        codes = pd.concat([edges["from"], edges["to"]]).dropna()
    else:
        edges, codes = _matrix(_matrix_file(path, known, saved_as), known, own)
    if len(unknown := codes[~codes.isin(areas)]):
        own.problems.append(
            f"{path.name}: {listing(unknown)} are not areas of the release. Correct or remove their rows."
        )
    raise_problems(own.problems)
    both_ways = pd.concat([edges, edges.rename(columns={"from": "to", "to": "from"})])
    return both_ways.drop_duplicates(["from", "to"]).sort_values(["from", "to"], ignore_index=True)


def _edge_list(file: TableFile, known: KnownAreas, findings: Findings) -> pd.DataFrame:
    raise_problems(file.lacks(field) for field in _EDGE_FIELDS[:2] if not file.has(field.column))
    edges = file.read([field for field in _EDGE_FIELDS if file.has(field.column)], findings)
    raise_problems(findings.problems)
    for end in ("from", "to"):
        listed = Listing(file.name, end, edges[end], edges[[]])
        edges[end] = known.join(with_labels(listed, file, edges.index.to_series(), known), findings)
    edges = edges if "weight" in edges else edges.assign(weight=1.0)
    if (incomplete := edges[["from", "to"]].isna().any(axis=1) | ~(edges["weight"] > 0)).any():
        findings.problems.append(
            f'{file.name}: rows {listing(edges.index[incomplete])} lack "from", "to" or a positive "weight". '
            "Complete or remove them."
        )
    if (repeated := edges.duplicated(["from", "to"])).any():
        findings.problems.append(
            f"{file.name}: rows {listing(edges.index[repeated])} repeat a pair. List each pair once."
        )
    return edges


def _matrix_file(path: Path, areas: KnownAreas, saved_as: SavedAs) -> TableFile:
    """The header is the row with the most codes, which R's read.csv() may have given an X, or with R's V1, V2."""
    names = [name for n, code in enumerate(areas, 1) for name in (code, f"X{code}", f"V{n}")]
    return TableFile(path, [ROW_NAMES, *names], saved_as)


def _matrix(file: TableFile, areas: KnownAreas, findings: Findings) -> tuple[pd.DataFrame, pd.Series]:
    """Return the edges, and the matrix's areas. Without labels, the rows are in the order of the columns."""
    first = file.columns[0]
    if len(set(file.columns)) < len(file.columns) or 2 * len(file.columns) <= len(areas):
        raise InputError(f"{file.name}: the header repeats a name, or lacks most of the areas. {_FORMS}")
    labels = file.read([Field("row", first, "text")], Findings())["row"]
    labelled = first == ROW_NAMES or len(file.columns) == len(labels) + 1
    names = file.columns[labelled:]
    # A matrix that lacks one row has the same shape as one whose first column holds the labels.
    if len(names) != len(labels) or (labelled and first in areas):
        raise InputError(
            f"{file.name} is no list of neighbours, and with {len(labels):,} rows and {len(file.columns):,} "
            f"columns no square matrix. {_FORMS}"
        )
    rows, columns = (
        areas.join(Listing(file.name, first, keys, pd.DataFrame(index=keys.index)), findings)
        for keys in _margins(file.name, labels if labelled else None, names, areas)
    )
    fields = [Field(name, name, "number", (), _SETTING) for name in names]
    weights = file.read(fields, findings).fillna(0).to_numpy()
    if (negative := weights.min(axis=1) < 0).any():
        findings.problems.append(
            f"{file.name}: the rows of {listing(rows[negative])} have a negative weight. It must be zero or more."
        )
    start, end = np.nonzero(weights > 0)
    edges = pd.DataFrame({"from": rows.array[start], "to": columns.array[end], "weight": weights[start, end]})
    if (own := edges["from"] == edges["to"]).any():
        findings.note(Message("diagonal_weights", file=file.name, count=own.sum()))
    if absent := sorted(set(areas) - set(columns)):
        findings.note(Message("not_in_matrix", file=file.name, areas=list_of(absent)))
    return edges[~own], columns


def _margins(
    file_name: str, labels: pd.Series | None, names: list[str], areas: Collection[str]
) -> tuple[pd.Series, pd.Series]:
    """The areas of the rows and of the columns."""
    columns = as_text(pd.Series(names, dtype="str"))[0]
    known = set(areas) | set(() if labels is None else labels)
    if (bare := columns.str.removeprefix("X")).isin(known).all() and not columns.isin(known).any():
        columns = bare
    counts = [[str(n + start) for n in range(len(names))] for start in (0, 1)]
    rows = columns if labels is None else labels.reset_index(drop=True)
    if set(rows) != set(columns):
        if rows.tolist() in counts:  # a program's row numbers
            rows = columns
        elif columns.str.removeprefix("V").tolist() in counts:  # or its column numbers
            columns = rows
    if columns.isna().any() or columns.duplicated().any() or set(rows) != set(columns):
        odd = {*(set(rows) ^ set(columns)), *columns[columns.duplicated()], *rows[rows.duplicated()]}
        raise InputError(
            f"{file_name}: the matrix must have each area once as a row and once as a column, which "
            f"{listing(sorted(map(str, odd)))} do not. {_FORMS}"
        )
    return rows, columns
