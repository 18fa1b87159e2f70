"""The files of [census] in validated pieces, and their names of areas. A Parquet file is never held whole."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ... import columns as col
from ...config import Config
from ...config.base import code_parts
from ...config.census import Census
from ...config.saved_as import SavedAs
from ...errors import InputError, raise_problems
from ...findings import Findings, row_list
from ...readers.cells import as_text, joined
from ...readers.fields import Field
from ...readers.missing_codes import MissingCodes
from ...readers.table import FORMATS, TableFile
from ...tables.rules import FILLED, NOT_NEGATIVE, POSITIVE, Failure, broken, in_cells
from ..areas.join import KnownAreas
from ..areas.labels import SEEN, label_columns
from ..areas.names import Listing, holds_names

_PIECE_ROWS = 250_000
_ROWS_SHOWN = 5


def census_fields(
    census: Census, covariates: Sequence[str], may_be_empty: Collection[str] = ()
) -> list[Field]:
    names = census.columns
    keys = [
        Field(col.AREA, names.area, "text", (FILLED,), "census.columns.area"),
        Field(col.UNIT, names.unit or "", "text", (), "census.columns.unit"),
        Field(col.COUNT, names.count or "", "number", (FILLED, NOT_NEGATIVE), "census.columns.count"),
        Field(col.WEIGHT, names.weight or "", "number", (FILLED, NOT_NEGATIVE), "census.columns.weight"),
        Field(col.STRATUM, names.stratum or "", "text", (FILLED,), "census.columns.stratum"),
        Field(col.PSU, names.psu or "", "text", (FILLED,), "census.columns.psu"),
        Field(
            col.HOUSEHOLD_SIZE, names.household_size or "", "number", (FILLED, POSITIVE),
            "census.columns.household_size",
        ),
    ]  # fmt: skip
    settings = dict.fromkeys(covariates, "unit_covariates") | dict.fromkeys(
        census.covariates, "census.covariates"
    )
    return [field for field in keys if field.column] + [
        Field(name, name, "any", () if name in may_be_empty else (FILLED,), setting)
        for name, setting in settings.items()
    ]


def read_census(
    path: Path,
    saved_as: SavedAs,
    fields: Sequence[Field],
    findings: Findings,
    areas: Collection[str] | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield the fields of the rows in `areas`, or of all rows, with COUNT, which in a sample is the weight.

    Faults go to `findings`.
    """
    file = TableFile(path, [field.column for field in fields], saved_as)
    raise_problems(file.lacks(field) for field in fields if not file.has(field.column))
    if FORMATS.get(path.suffix.lower()) == "parquet":
        pieces = _parquet_pieces(file, fields, findings, areas)
    else:
        table = file.read(fields, findings)
        table = table if areas is None else table[table[col.AREA].isin(areas)]
        pieces = (table.iloc[start : start + _PIECE_ROWS] for start in range(0, len(table), _PIECE_ROWS))
    for piece in pieces:
        yield piece if col.COUNT in piece else piece.assign(**{col.COUNT: piece.get(col.WEIGHT, 1.0)})


class _Faults:
    """The rows that break each rule, counted over all pieces so that a fault is reported once."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[str, str, str]]()
        self._first: dict[tuple[str, str, str], list[int]] = defaultdict(list)

    def add(self, field: Field, fault: str, remedy: str, wrong: pd.Index) -> None:
        if len(wrong):
            key = (field.column, fault, remedy)
            self._counts[key] += len(wrong)
            self._first[key] += wrong[: _ROWS_SHOWN - len(self._first[key])].tolist()

    def problems(self, name: str) -> Iterator[str]:
        for key, count in self._counts.items():
            failure = Failure(*key, pd.Index(self._first[key]))
            more = f" and {count - _ROWS_SHOWN} more" if count > _ROWS_SHOWN else ""
            yield in_cells(name, key[0], failure, row_list(failure.rows) + more)


class _Screen:
    """Looks for undeclared codes in blocks of a piece's size, as a row group may be too small to judge by."""

    def __init__(self, missing: MissingCodes, fields: Sequence[Field], findings: Findings) -> None:
        self._missing, self._findings = missing, findings
        self._fields = [field for field in fields if field.kind != "text"]
        self._block: list[pd.DataFrame] = []
        self._single: set[str] = set()

    def add(self, piece: pd.DataFrame, stored: pd.DataFrame) -> None:
        self._single |= {name for name in stored if stored[name].dtype == "float32"}
        self._block.append(piece[[field.key for field in self._fields]].select_dtypes(float))
        if sum(map(len, self._block)) >= _PIECE_ROWS:
            self.judge()

    def judge(self) -> None:
        """A column is reported once."""
        block, self._block = pd.concat(self._block or [pd.DataFrame()]), []
        for field in [field for field in self._fields if field.key in block]:
            single = field.column in self._single
            if self._missing.screen(
                field, block[field.key], self._findings, labels={}, single=single, by_area=False
            ):
                self._fields.remove(field)


def _parquet_pieces(
    file: TableFile, fields: Sequence[Field], findings: Findings, areas: Collection[str] | None
) -> Iterator[pd.DataFrame]:
    import pyarrow

    file.check_settings(findings)
    fields = file.with_categories(fields, findings)
    faults, codes = _Faults(), Counter[str]()
    # The reading of all areas is the one that validates.
    screen = _Screen(file.missing, fields if areas is None else [], findings)
    try:
        for stored in _stored_pieces(file.path, fields, areas):
            piece, unreadable, coded = file.values.of(stored, fields, findings, by_area=False)
            codes.update(coded)
            for field, fault in zip(fields, unreadable, strict=True):
                faults.add(field, fault.fault, fault.remedy, fault.rows)
                for rule in field.rules:
                    wrong = piece.index[broken(rule, piece[field.key])].difference(fault.rows)
                    faults.add(field, str(rule.error), str(rule.description), wrong)
            screen.add(piece, stored)
            yield piece
    except (pyarrow.ArrowException, OSError):
        # The library's message may quote the data, so it is neither shown nor chained.
        raise InputError(
            f"{file.name} cannot be read to its end: it is damaged. Save or copy it again."
        ) from None
    screen.judge()
    for name, count in codes.items():
        file.missing.count(name, count, findings)
    findings.problems += faults.problems(file.name)


def _stored_pieces(
    path: Path, fields: Sequence[Field], areas: Collection[str] | None
) -> Iterator[pd.DataFrame]:
    """The columns as they are stored, indexed by row number. Row groups without any of `areas` are skipped."""
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path, pre_buffer=False) as file:
        spelled = {name.strip().casefold(): name for name in file.schema_arrow.names}
        names = {
            part: part if part in file.schema_arrow.names else spelled[part.strip().casefold()]
            for field in fields
            for part in code_parts(field.column)
        }
        area = next(code_parts(field.column) for field in fields if field.key == col.AREA)
        end = 0
        for group in range(file.num_row_groups):
            row, end = end + 1, end + file.metadata.row_group(group).num_rows
            if areas is not None:
                stored = list(dict.fromkeys(names[part] for part in area))
                codes = file.read_row_group(group, stored).group_by(stored).aggregate([])
                if (
                    not _code([_series(codes.column(names[part]).combine_chunks()) for part in area])
                    .isin(areas)
                    .any()
                ):
                    continue
            for batch in file.iter_batches(
                _PIECE_ROWS, [group], list(set(names.values())), use_threads=False
            ):
                piece = pd.DataFrame({key: _series(batch.column(name)) for key, name in names.items()})
                piece.index, row = pd.RangeIndex(row, row + len(piece)), row + len(piece)
                piece = piece if areas is None else piece[_code([piece[part] for part in area]).isin(areas)]
                if len(piece):
                    yield piece


def _series(array: Any) -> pd.Series:
    # Long whole-number ids would lose digits as floats, which one empty cell would make them.
    decoded = array.dictionary_decode() if hasattr(array, "dictionary") else array
    return decoded.to_pandas(integer_object_nulls=True)


def _code(parts: Sequence[pd.Series]) -> pd.Series:
    texts = [as_text(part)[0] for part in parts]
    return joined(texts)[0] if len(texts) > 1 else texts[0]


def check_area_names(path: Path, column: str, known: KnownAreas, config: Config, findings: Findings) -> None:
    """A census is read piece by piece under its own codes, so its names can only confirm them."""
    file, nothing = TableFile(path, [column], config.saved_as(path)), pd.Series(dtype="str")
    listed, head = Listing(file.name, column, nothing, pd.DataFrame(), config.areas.level), file.head(SEEN)
    names = [name for name in label_columns(listed, head, known) if holds_names(head[name])]
    # Each person's own name would not fit into memory.
    names = [name for name in names if not head[name].is_unique or any(map(known.named, head[name].dropna()))]
    if not names or not file.has(column):
        return
    fields = [Field(col.AREA, column, "text"), *(Field(name, name, "text") for name in names)]
    pieces = read_census(path, config.saved_as(path), fields, Findings())
    rows = pd.concat(piece.drop_duplicates() for piece in pieces).drop_duplicates(ignore_index=True)
    listed = Listing(file.name, column, rows[col.AREA], rows[names], config.areas.level)
    codes = known.join(listed, findings)
    if (rows[col.AREA].isin(known) & (codes != rows[col.AREA])).any():
        raise InputError(
            f"{file.name}: its names stand under other codes in the release, and a census is never joined by name. "
            f'Put the release\'s codes into column "{column}".'
        )
