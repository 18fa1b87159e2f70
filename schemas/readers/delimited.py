"""CSV files, with whatever delimiter and encoding they were saved in."""

import csv
import io
import re
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..config.saved_as import LEGACY_ENCODING, encoding_of
from ..errors import InputError
from ..findings import Findings, row_list
from ..wording.message import Message
from .headers import ROW_NAMES, Header, find_header
from .sheets import TOP_ROWS, label, with_leading, without_margins

_DELIMITERS = ",;\t|"
_TOP_CHARACTERS, _HEADER_CHARACTERS = 1 << 20, 4096
_BLOCK_BYTES = 1 << 22
_GARBLED = re.compile("[À-ÿ]{4}|[ÂÃ][\xa0-\xbf]|â€")  # as another alphabet, or UTF-8, reads in Windows-1252


class Delimited:
    def __init__(self, path: Path, expected: Collection[str], encoding: str | None) -> None:
        self._path, self._encoding = path, encoding or encoding_of(path)
        self._guessed = encoding is None and self._encoding == LEGACY_ENCODING
        with path.open(encoding=self._encoding or "latin-1", newline="") as file:
            top = file.read(_TOP_CHARACTERS).lstrip("\ufeff")
        start = top[:_HEADER_CHARACTERS]
        if self._encoding is None or start.count("\0") > 2 + len(start) / 50:
            raise InputError(
                f"{path.name} is not a text file, and its ending names no other format that is read. Correct the "
                "ending, or export the table as CSV or Parquet."
            )
        if self._guessed and _GARBLED.search(top):
            raise UnicodeError
        absent = [each for each in _DELIMITERS if each not in top]  # these all give the same rows
        tops = {each: _rows(top, each) for each in _DELIMITERS if each not in absent[1:]}
        headers = {each: find_header(rows, expected) for each, rows in tops.items()}
        self.delimiter = max(tops, key=lambda each: _fit(tops[each], headers[each]))
        rows, self.found = tops[self.delimiter], headers[self.delimiter]
        self.header, self._header_row = self.found.names, self.found.bottom
        if ROW_NAMES in expected and _lacks_corner(self.header, rows[self._header_row :]):
            self.header = [ROW_NAMES, *self.header]

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        self.found.note(self._path.name, findings)
        if self._guessed:
            findings.note(Message("not_utf8", file=self._path.name))
        table, uneven = self._parse(with_leading(self.header, positions))
        self._refuse_swallowed_rows(self._header_row + len(table))
        width = max(position for position, name in enumerate(self.header) if name) + 1
        short = {number for number, cells in uneven.items() if len(cells) < width}
        long = {number for number, cells in uneven.items() if any(map(label, cells[len(self.header) :]))}
        table = without_margins(table, self._path.name, findings, short)
        if broken := table.index.intersection(list(short | long)).sort_values().tolist():
            raise InputError(
                f"{self._path.name}: the number of cells differs from the header's {len(self.header)} in "
                f"{row_list(broken)}. Look for a cut-off line, a stray quote, or an unquoted {self.delimiter!r} "
                "within a text or number."
            )
        return table

    def head(self, rows: int) -> pd.DataFrame:
        width = len(self.header)
        with self._path.open(encoding=self._encoding, newline="") as file:
            lines = csv.reader(file, delimiter=self.delimiter)
            cells = dict(islice(enumerate(lines, 1), self._header_row, self._header_row + rows))
        padded = [row if len(row) == width else (row + [""] * width)[:width] for row in cells.values()]
        table = pd.DataFrame(padded, list(cells), range(width), dtype="str")
        return without_margins(
            table, self._path.name, Findings(), [n for n, row in cells.items() if len(row) < width]
        )

    def _refuse_swallowed_rows(self, rows: int) -> None:
        """A quote that is not closed makes the lines after it part of one cell."""
        with self._path.open(encoding=self._encoding) as file:
            if sum(block.count("\n") for block in iter(lambda: file.read(_BLOCK_BYTES), "")) <= rows:
                return
            file.seek(0)
            for number, cells in enumerate(csv.reader(file, delimiter=self.delimiter), 1):
                quoted = [cell.count(self.delimiter) for cell in cells if "\n" in cell]
                if number > self._header_row and max(quoted, default=-1) >= len(self.header) - 1:
                    raise InputError(
                        f"{self._path.name}: a quote in row {number} is not closed, and swallows the rows after it. "
                        "Close it or remove it."
                    )

    def _parse(self, positions: list[int]) -> tuple[pd.DataFrame, dict[int, list[str]]]:
        """Return the rows below the header as text, and the cells of those that differ from it in length."""
        uneven: dict[int, list[str]] = {}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            uneven[row.number] = next(iter(_rows(row.text, self.delimiter)), [])
            return "skip"

        names = [str(position) for position in range(len(self.header))]
        wanted = [names[position] for position in positions]
        table = pyarrow.csv.read_csv(
            self._path,
            pyarrow.csv.ReadOptions(
                column_names=names, encoding=self._encoding, use_threads=False, block_size=_BLOCK_BYTES
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        ).to_pandas()
        numbers = np.delete(np.arange(1, len(table) + len(uneven) + 1), [number - 1 for number in uneven])
        table = table.set_axis(positions, axis=1).set_axis(numbers)
        if uneven:
            padded = [[cells[p] if p < len(cells) else "" for p in positions] for cells in uneven.values()]
            table = pd.concat(
                [table, pd.DataFrame(padded, list(uneven), positions, dtype="str")]
            ).sort_index()
        return table.iloc[self._header_row :], uneven


def _rows(text: str, delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter), TOP_ROWS))
    except csv.Error:  # with the wrong delimiter, a line can be too long for one cell
        return rows
    return rows


def _fit(rows: list[list[str]], header: Header) -> tuple[int, int, int]:
    """How well a delimiter suits: by the expected names found, then by the rows as wide as the header."""
    width = len(header.names)
    fitting = sum(len(row) == width > 1 for row in rows[header.top - 1 :])
    return header.hits, fitting, width


def _lacks_corner(header: list[str], rows: list[list[str]]) -> bool:
    """R writes a table that has row names with one cell less in its header."""
    return ROW_NAMES not in header and {len(row) for row in rows if row and row[-1]} == {len(header) + 1}
