"""One table file of any format: its header, and its columns as validated text and numbers."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..config.base import code_parts
from ..config.saved_as import SavedAs
from ..errors import InputError, listing, raise_problems, suggestion
from ..findings import Findings, row_list
from ..tables.failures import Failure, failures, in_cells
from .cells import Numerals, as_text
from .codes import COLLIDES, joined
from .delimited import Delimited
from .fields import Field
from .formats import idle_settings, open_storage
from .missing_codes import MissingCodes, emptied
from .sheets import label
from .storage import MAX_COLUMNS, HasHead, HasLabels
from .workbook import Workbook

MAX_BYTES = 20 * 10**9

_ROUNDED = "holds long ids that a spreadsheet has rounded"
_ROUNDED_REMEDY = "Their last digits are lost. Go back to the original file, and keep the column as text."

Result = TypeVar("Result")


def read_table(
    path: Path,
    *,
    text: Sequence[str] = (),
    numbers: Sequence[str] = (),
    either: Sequence[str] = (),
    optional: Collection[str] = (),
    saved_as: SavedAs | None = None,
    findings: Findings | None = None,
) -> pd.DataFrame:
    """Read named columns from a CSV, XLSX, Parquet, DBF, SAV, DTA or R file, however it was saved.

    text: codes and names. They are trimmed and keep their leading zeros; 15.0 becomes "15".
    numbers: read as floats, with decimal points or commas, and with or without thousands separators.
    either: numbers if most cells are, and text otherwise, as for covariates that may be categorical.
    optional: those of the names above that the file may lack. The result then lacks them too.
    saved_as: what the file does not say about itself; pass `config.saved_as(path)` where there is a config.
    findings: receives the notes and warnings. Problems are raised all the same.

    Names match in any letter case, and the result spells them as they were asked for. Its index holds the
    row numbers that the user sees. Empty cells, "-" and "NA" are NaN. Titles, blank rows and notes are
    skipped. One InputError lists all problems, by column and row, and holds no cell's value.
    """
    file = TableFile(Path(path), [*text, *numbers, *either], saved_as or SavedAs())
    fields = [Field(name, name, "any") for name in either]
    fields += [Field(name, name, "number") for name in numbers] + [Field(name, name, "text") for name in text]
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
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"{self.name} is over {MAX_BYTES / 1e9:g} GB, the limit for a file. Split it by rows."
            )
        names = [part for name in expected for part in code_parts(name)]
        self._storage = self._guarded(lambda: open_storage(path, names, saved_as))
        if len(self._storage.header) > MAX_COLUMNS:
            raise InputError(
                f"{self.name} has over {MAX_COLUMNS:,} columns, the limit. Keep the ones you need."
            )
        self._labels = [label(name) for name in self._storage.header]
        self.columns = [name for name in self._labels if name]
        if not self.columns:
            raise InputError(f"{self.name} is empty. It needs a row of column names, and data below it.")
        self.missing = MissingCodes(self.name, saved_as.missing)
        self._single: set[str] = set()  # the columns read that are stored in single precision
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(self._labels):
            self._positions.setdefault(name.casefold(), []).append(position)

    @property
    def has_tall_header(self) -> bool:
        return isinstance(self._storage, Delimited | Workbook) and self._storage.found.is_tall

    def has(self, column: str) -> bool:
        return all(part and label(part).casefold() in self._positions for part in code_parts(column))

    def value_labels(self, column: str) -> dict[float | str, str]:
        """Each code's label, where an SPSS, Stata or R file gives the column any."""
        if not isinstance(self._storage, HasLabels) or len(code_parts(column)) > 1 or not self.has(column):
            return {}
        return self._storage.value_labels(self._position(column))

    def head(self, rows: int) -> pd.DataFrame:
        """The first rows of the columns with a name of their own, as stored and unchecked."""
        storage, everything = self._storage, range(len(self._labels))
        if isinstance(storage, HasHead):
            cells = self._guarded(lambda: storage.head(rows))
        else:
            cells = self._guarded(lambda: storage.read(everything, Findings())).iloc[:rows]
        own = {p: name for p, name in enumerate(self._labels) if name and self._labels.count(name) == 1}
        return cells.reindex(columns=list(own)).rename(columns=own)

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
        coded = {name: self.missing.declared(name, stored[position]) for name, position in positions.items()}
        cells = {name: emptied(stored[position], coded[name]) for name, position in positions.items()}
        numerals = {
            f.key: Numerals.of(cells[f.column], percent=f.kind != "number")
            for f in fields
            if f.kind != "text" and f.column in positions
        }
        numeric = {
            f.key for f in fields if f.kind == "number" or (f.key in numerals and numerals[f.key].share > 0.5)
        }
        marks = {numerals[key].decimal for key in numeric} - {None}
        file_mark = marks.pop() if len(marks) == 1 else None

        typed = not isinstance(self._storage, Delimited) and not any(len(numerals[k].texts) for k in numeric)
        if self._saved_as.decimal and numeric and typed:
            self._warn_idle("decimal", "the numbers that were read are not stored as text", findings)

        columns, faults = {}, []
        for field in fields:
            if field.key in numeric:
                values, fault = self._numbers(field, numerals[field.key], file_mark, findings)
                grouped = self.missing.declared(field.column, values)  # written as 99.999.998
                coded[field.column] |= grouped
                columns[field.key] = values.mask(grouped)
                if cells[field.column].dtype == "float32":
                    self._single.add(field.column)
                if field.screened:
                    self.screen(field, columns[field.key], findings, by_area=area is not None)
            elif field.kind == "spare":
                continue
            else:
                columns[field.key], fault = self._text([cells[part] for part in code_parts(field.column)])
            faults.append(Failure(field.key, *fault))
        for name, rows in coded.items():
            self.missing.count(name, int(rows.sum()), findings)
        table = pd.DataFrame(columns, stored.index)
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

    def screen(self, field: Field, values: pd.Series, findings: Findings, by_area: bool) -> None:
        """Look for undeclared codes for "no answer" among a field's values, once they are read."""
        labels, single = self.value_labels(field.column), field.column in self._single
        self.missing.screen(field, values, findings, labels=labels, single=single, by_area=by_area)

    def check_settings(self, findings: Findings) -> None:
        """Report the keys of [file."NAME"] that cannot take effect. `read` does this itself."""
        findings.problems += self.missing.unknown_columns(self.columns)
        for key, reason in idle_settings(self._storage, self._saved_as):
            self._warn_idle(key, reason, findings)

    def _warn_idle(self, key: str, reason: str, findings: Findings) -> None:
        findings.warn(f'[file."{self.name}"]: {key} has no effect, as {reason}.')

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

    def _text(self, parts: Sequence[pd.Series]) -> tuple[pd.Series, tuple[str, str, pd.Index]]:
        texts, lost = zip(*map(as_text, parts), strict=True)
        rounded = pd.concat(lost, axis=1).any(axis=1)
        code, collides = joined(texts) if len(texts) > 1 else (texts[0], rounded)
        if rounded.any():
            cause = (
                ""
                if isinstance(self._storage, Delimited)
                else ", or that were stored as floats too short for them,"
            )
            return code, (_ROUNDED + cause, _ROUNDED_REMEDY, code.index[rounded])
        return code, (*COLLIDES, code.index[collides])

    def _numbers(
        self, field: Field, numerals: Numerals, file_mark: str | None, findings: Findings
    ) -> tuple[pd.Series, tuple[str, str, pd.Index]]:
        mark = self._saved_as.decimal or numerals.decimal or file_mark
        values, others = numerals.read(mark or ".")
        if mark is None and not len(others) and (ambiguous := numerals.ambiguous).any():
            setting = f'decimal = "," or decimal = "." under [file."{self.name}"] in release.toml'
            # Between commas, a column that has three decimals throughout is a program's fixed format.
            fixed = ambiguous.all() and numerals.texts.str.contains(".", regex=False).all()
            if not (fixed and isinstance(self._storage, Delimited) and self._storage.delimiter == ","):
                fault = "is ambiguous: a dot or comma before three digits may mark decimals or thousands,"
                remedy = f"Set {setting}, or save the numbers without thousands separators."
                return values * float("nan"), (fault, remedy, values.index[values.notna()])
            findings.warn(
                f'{self.name}: the dots in column "{field.column}" were read as decimal points, though each has '
                f"three digits after it. To decide, set {setting}."
            )
        style = "comma" if mark == "," else "point"
        remedy = f"Write plain numbers (with a decimal {style} here, and no % sign), and leave unknown values empty."
        return values, ("is not a number", remedy, others)

    def _guarded(self, reading: Callable[[], Result]) -> Result:
        """Libraries quote the data in their errors, so those are neither shown nor chained."""
        try:
            return reading()
        except (InputError, MemoryError):
            raise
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
    remedy = near or " Add it, or correct the name."
    return f'{listing(file.name for file in files)}: there is no column "{field.column}"{named_by}.{remedy}'
