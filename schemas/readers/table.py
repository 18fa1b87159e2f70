"""One table file of any format: its header, and its columns as validated text and numbers."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Number
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..config.base import code_parts
from ..config.limits import require_readable_size
from ..config.saved_as import SavedAs
from ..errors import InputError, listing, raise_problems, suggestion
from ..findings import Findings, row_list
from ..tables.rules import failures, in_cells
from ..wording.message import Message
from .cells import Numerals, are_digit_codes, are_labelled_codes
from .dbf import Dbf
from .delimited import Delimited
from .fields import Field
from .missing_codes import MissingCodes
from .sheets import TOP_ROWS, label
from .storage import MAX_COLUMNS, HasFactors, HasHead, HasLabels, Labelled, Parquet, Storage
from .values import Values
from .workbook import Workbook

# A file with any other ending is read as text.
FORMATS = {
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".sav", ".zsav"), "sav"),
    **dict.fromkeys((".rds", ".rda", ".rdata"), "r"),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "workbook"),
    **dict.fromkeys((".zip", ".rar", ".7z", ".gz"), "archive"),
    ".dbf": "dbf",
    ".dta": "dta",
}

_ROWS_JUDGED = 10_000  # tell codes from amounts, alike for every piece of a file

Result = TypeVar("Result")


def read_table(
    path: Path,
    *,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    either: Sequence[str] = (),
    categories: Collection[str] = (),
    period: str | None = None,
    optional: Collection[str] = (),
    saved_as: SavedAs | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Read named columns from a CSV, XLSX, Parquet, DBF, SAV, DTA or R file, however it was saved.

    text: codes and names. They are trimmed and keep their leading zeros; 15.0 becomes "15".
    numbers: read as floats, with decimal points or commas, and with or without thousands separators.
    either: numbers if most cells are, and text otherwise, as for covariates that may be categorical.
    categories: those among `text` in which "North" and "NORTH" are one.
    period: the one among `text` that holds periods, which become whole numbers such as 202303.
    optional: those of the names above that the file may lack. The result then lacks them too.
    saved_as: what the file does not say about itself; pass `config.saved_as(path)` where there is a config.
    findings: receives the notes and warnings. Problems are raised all the same.

    Names match in any letter case, and the result spells them as they were asked for. Its index holds the
    row numbers that the user sees. Empty cells, "-" and "NA" are NaN. Titles, blank rows and notes are
    skipped. One InputError lists all problems, by column and row, and holds no cell's value.
    """
    file = TableFile(Path(path), [*text, *numbers, *either], saved_as or SavedAs())
    fields = [Field(name, name, "any") for name in either]
    fields += [Field(name, name, "number") for name in numbers]
    fields += [Field(name, name, "text", is_period=name == period) for name in text]
    fields += [Field(name, name, "category") for name in categories]
    fields = list({field.key: field for field in fields}.values())
    own = Findings(notes=findings.notes if findings else [])
    own.problems += [file.lacks(f) for f in fields if not file.has(f.column) and f.key not in optional]
    with own.collecting():
        table = file.read([field for field in fields if file.has(field.column)], own)
    raise_problems(own.problems)
    return table[[name for name in dict.fromkeys([*text, *numbers, *either]) if name in table]]


class TableFile:
    """A file whose header has been read. The `expected` names help to find the header, delimiter and sheet."""

    def __init__(self, path: Path, expected: Collection[str], saved_as: SavedAs) -> None:
        self.path, self.name, self._saved_as = path, path.name, saved_as
        if not path.is_file():
            near = suggestion(path.name, (p.name for p in path.parent.glob("*")))
            raise InputError(f"{path}: there is no such file.{near or ' Check the path.'}")
        require_readable_size(path)
        names = [part for name in expected for part in code_parts(name)]
        self._storage = self._guarded(lambda: _open_storage(path, names, saved_as))
        if len(self._storage.header) > MAX_COLUMNS:
            raise InputError(
                f"{self.name} has over {MAX_COLUMNS:,} columns, the limit. Keep the ones you need."
            )
        self._labels = [label(name) for name in self._storage.header]
        self.columns = [name for name in self._labels if name]
        if not self.columns:
            raise InputError(
                f"{self.name} is empty. It needs a row of column names, and data below it.{self.limit_met}"
            )
        self.missing = MissingCodes(self.name, saved_as.missing)
        delimiter = self._storage.delimiter if isinstance(self._storage, Delimited) else None
        self.values = Values(self.name, saved_as, self.missing, delimiter, self._unread)
        self._single: set[str] = set()  # the columns read that are stored in single precision
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self._labels):
            self._positions.setdefault(name.casefold(), []).append(position)

    @property
    def has_tall_header(self) -> bool:
        return isinstance(self._storage, Delimited | Workbook) and self._storage.found.is_tall

    @property
    def limit_met(self) -> str:
        """A sentence for a file whose header may lie below the rows searched."""
        is_lost = isinstance(self._storage, Delimited | Workbook) and self._storage.found.is_lost
        return is_lost * (
            f" If over {TOP_ROWS - 1} rows stand above the header of {self.name}, which is the limit, delete them."
        )

    def has(self, column: str) -> bool:
        return all(part and label(part).casefold() in self._positions for part in code_parts(column))

    def value_labels(self, column: str) -> dict[float | str, str]:
        """Each code's label, where an SPSS, Stata or R file gives the column any."""
        if not isinstance(self._storage, HasLabels) or len(code_parts(column)) > 1 or not self.has(column):
            return {}
        return self._storage.value_labels(self._position(column))

    def head(self, rows: int) -> pd.DataFrame:
        """The first rows of the columns with a name of their own, as stored and unchecked."""
        own = {p: name for p, name in enumerate(self._labels) if name and self._labels.count(name) == 1}
        return self._top(rows).reindex(columns=list(own)).rename(columns=own)

    def _top(self, rows: int) -> pd.DataFrame:
        storage = self._storage
        if isinstance(storage, HasHead):
            return self._guarded(lambda: storage.head(rows))
        return self._guarded(lambda: storage.read(range(len(self._labels)), Findings())).iloc[:rows]

    def lacks(self, field: Field) -> str:
        return missing_column([self], field)

    def read(self, fields: Sequence[Field], findings: Findings, area: str | None = None) -> pd.DataFrame:
        """Return the fields under their keys, indexed by row number. Faulty cells go to `findings`.

        area: the key of the area code, by which to name faulty rows. Never give it for microdata.
        """
        if not fields:
            return pd.DataFrame()
        self.check_settings(findings)
        positions = {part: self._position(part) for field in fields for part in code_parts(field.column)}
        stored = self._guarded(lambda: self._storage.read(sorted(set(positions.values())), findings))
        if stored.empty:
            raise InputError(f"{self.name} has column names but no rows of data.")
        cells = pd.DataFrame({name: stored[position] for name, position in positions.items()})
        if isinstance(self._storage, Labelled):
            for name in {f.column for f in fields if f.is_period and f.column in positions}:
                cells[name] = self._storage.dates(positions[name], cells[name])
        fields = self.with_categories(fields, findings, cells)
        table, faults, coded = self.values.of(cells, fields, findings, by_area=area is not None)
        self._single |= {name for name in cells if cells[name].dtype == "float32"}
        for field in fields:
            if field.screened and field.key in table and table[field.key].dtype == float:
                self.screen(field, table[field.key], findings, by_area=area is not None)
        for name, count in coded.items():
            self.missing.count(name, count, findings)
        wanted, unreadable = (
            {field.key: field for field in fields},
            {fault.column: fault.rows for fault in faults},
        )
        for failure in failures(table, {field.key: field.rules for field in fields}):
            excused = unreadable[failure.column].union(list(wanted[str(failure.column)].excused))
            faults.append(replace(failure, rows=failure.rows.difference(excused)))
        for each in (each for each in faults if len(each.rows)):
            areas = table.loc[each.rows, area].dropna() if area in table and area != each.column else []
            column = wanted[str(each.column)].column
            findings.problems.append(in_cells(self.name, column, each, row_list(each.rows), areas))
        return table

    def with_categories(
        self, fields: Sequence[Field], findings: Findings, cells: pd.DataFrame | None = None
    ) -> list[Field]:
        """A covariate whose numbers are codes becomes text, and a spare one is left out.

        cells: the columns, if they have been read. Otherwise the first rows decide.
        """
        kept = []
        for field in fields:
            if field.kind in ("any", "spare") and len(code_parts(field.column)) == 1:
                own = (
                    self._head[self._position(field.column)] if cells is None else cells[field.column]
                ).dropna()
                if self._holds_codes(field, own, findings):
                    kept += [replace(field, kind="category")] if field.kind == "any" else []
                    continue
                if cells is None:
                    field = replace(
                        field,
                        kind="number" if Numerals.of(own, False).share > 0.5 or own.empty else "category",
                    )
            kept.append(field)
        return kept

    def _holds_codes(self, field: Field, cells: pd.Series, findings: Findings) -> bool:
        declared = self._saved_as.categorical if field.categorical is None else field.categorical
        if field.column.casefold() in map(str.casefold, declared or ()):
            return True
        if isinstance(self._storage, Delimited) or (declared is not None and not declared):
            return False
        if declared is None and are_labelled_codes(cells, self.value_labels(field.column)):
            say, reason = findings.warn, Message("have_value_labels")
        else:
            factor = isinstance(self._storage, HasFactors) and self._storage.is_factor(
                self._position(field.column)
            )
            # In a file that stores everything as text, that says nothing.
            if not (are_digit_codes(cells, factor) and (factor or self._stores_numbers)):
                return False
            say, reason = findings.note, Message("stored_as_text")
        key = Message("categorical_in_file", column=field.column, file=self.name)
        key = (
            key if "covariates" in field.setting else Message("categorical_in_auxiliary", column=field.column)
        )
        outcome = "categories_no_candidate" if field.kind == "spare" else "taken_for_categories"
        say(Message(outcome, file=self.name, column=field.column, reason=reason, setting=key))
        return True

    @cached_property
    def _head(self) -> pd.DataFrame:
        return self._top(_ROWS_JUDGED)

    @cached_property
    def _stores_numbers(self) -> bool:
        return any(
            isinstance(cell, Number) and pd.notna(cell) for cell in self._top(TOP_ROWS).to_numpy().flat
        )

    def _unread(self, names: Sequence[str]) -> pd.DataFrame:
        return self._top(TOP_ROWS).drop(columns=list(map(self._position, names)))

    def screen(self, field: Field, values: pd.Series, findings: Findings, by_area: bool) -> None:
        """Look for undeclared codes for "no answer" among a field's values, once they are read."""
        labels, single = self.value_labels(field.column), field.column in self._single
        self.missing.screen(field, values, findings, labels=labels, single=single, by_area=by_area)

    def check_settings(self, findings: Findings) -> None:
        """Report the keys of [file."NAME"] that cannot take effect. `read` does this itself."""
        findings.problems += self.missing.unknown_columns(self.columns)
        findings.problems += [
            self.lacks(Field(name, name, "text", setting=f'categorical under [file."{self.name}"]'))
            for name in self._saved_as.categorical or ()
            if not self.has(name)
        ]
        place = f'[file."{self.name}"]'
        if self._saved_as.sheet and not getattr(self._storage, "has_names", False):
            findings.warn(Message("idle_sheet", place=place))
        if self._saved_as.encoding and isinstance(self._storage, Parquet | Workbook):
            findings.warn(Message("idle_encoding", place=place))

    def _position(self, column: str) -> int:
        positions = self._positions[label(column).casefold()]
        if len(positions) > 1:
            positions = [position for position in positions if self._labels[position] == column]
        if len(positions) != 1:
            raise InputError(
                f'{self.name} has several columns named "{column}". Rename or remove all but one. Where the '
                "header has several rows, name a column by all its cells, joined with spaces."
            )
        return positions[0]

    def _guarded(self, reading: Callable[[], Result]) -> Result:
        """Libraries quote the data in their errors, so those are neither shown nor chained."""
        try:
            return reading()
        except InputError:
            raise
        except MemoryError:
            fault = (
                "does not fit in this machine's memory. Keep the columns you need, and save them as Parquet."
            )
        except PermissionError:
            fault = "may not be read. Close it in other programs, and check its permissions."
        except UnicodeError:
            fault = (
                "is not in UTF-8, UTF-16 or Windows-1252 throughout. Save it as UTF-8, or set encoding under "
                f'[file."{self.name}"] in release.toml.'
            )
        except Exception:
            fault = (
                "cannot be read: it is damaged, truncated, locked by a password, or not in the format that its "
                "ending says. Save or copy it again."
            )
        raise InputError(f"{self.name} {fault}")


def _open_storage(path: Path, expected: Collection[str], saved_as: SavedAs) -> Storage:
    match FORMATS.get(path.suffix.lower()):
        case "parquet":
            return Parquet(path)
        case "dbf":
            return Dbf(path, saved_as.encoding)
        case "sav" | "dta" as program:
            return Labelled(path, program, saved_as.encoding)
        case "r":
            from .r_files import RFile  # its library takes long to import

            return RFile(path, expected, saved_as)
        case "workbook":
            return Workbook(path, expected, saved_as.sheet)
        case "archive":
            raise InputError(f"{path.name} is an archive. Unpack it, and name the files within.")
    return Delimited(path, expected, saved_as.encoding)


def missing_column(files: Sequence[TableFile], field: Field) -> str:
    parts = code_parts(field.column)
    absent = [part for part in parts if not any(file.has(part) for file in files)]
    absent = absent or [part for part in parts if not all(file.has(part) for file in files)] or parts
    return " ".join(_no_column(files, replace(field, column=part)) for part in absent)


def _no_column(files: Sequence[TableFile], field: Field) -> str:
    # The header is never listed: in a file without one, it is a record.
    near = suggestion(field.column, [name for file in files for name in file.columns])
    named_by = f" ({field.setting})" if field.setting else ""
    words = f" {label(field.column).casefold()} "
    if longer := [
        f'"{name}"'
        for file in files
        if file.has_tall_header
        for name in file.columns
        if words in f" {name.casefold()} "
    ]:
        near = f" The header has several rows, so write the whole name: {listing(longer, 6)}."
    remedy = (near or " Add it, or correct the name.") + "".join(file.limit_met for file in files)
    return f'{listing(file.name for file in files)}: there is no column "{field.column}"{named_by}.{remedy}'
