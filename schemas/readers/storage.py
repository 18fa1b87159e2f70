"""What a file format has to offer, and the formats that state their own column types."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from ..errors import InputError
from ..findings import Findings
from .dates import stored_dates

MAX_COLUMNS = 10_000


class Storage(Protocol):
    """An open file. `read` returns the columns at `positions` of `header`, labelled by position and
    indexed by row number."""

    header: list[str]

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame: ...


@runtime_checkable
class HasLabels(Protocol):
    def value_labels(self, position: int) -> dict[float | str, str]: ...


@runtime_checkable
class HasFactors(Protocol):
    def is_factor(self, position: int) -> bool: ...


@runtime_checkable
class HasHead(Protocol):
    def head(self, rows: int) -> pd.DataFrame:
        """As `read` of all columns, but of the first rows only."""


class SeveralTablesError(InputError):
    """The table could be any of the `sheets` of a workbook, or of the objects of an R file."""

    def __init__(self, problem: str, sheets: Sequence[str] = ()) -> None:
        super().__init__(problem)
        self.sheets = sheets


def _numbered(table: pd.DataFrame, header: list[str], positions: Sequence[int]) -> pd.DataFrame:
    table = table[[header[position] for position in positions]]
    return table.set_axis(list(positions), axis=1).set_axis(pd.RangeIndex(1, len(table) + 1))


class Parquet:
    def __init__(self, path: Path) -> None:
        import pyarrow.parquet

        self._path = path
        schema = pyarrow.parquet.read_schema(path)
        self.header = [name for name in schema.names if not name.startswith("__index_level_")]
        # Categories that are numbers are read back as plain ones, and only pandas's own record tells.
        written = (schema.pandas_metadata or {}).get("columns", [])
        self._factors = {each["name"] for each in written if each.get("pandas_type") == "categorical"}
        self._factors |= {field.name for field in schema if pyarrow.types.is_dictionary(field.type)}

    def is_factor(self, position: int) -> bool:
        return self.header[position] in self._factors

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        import pyarrow.parquet

        table = pyarrow.parquet.read_table(self._path, columns=[self.header[p] for p in positions])
        return self._frame(table, positions)

    def head(self, rows: int) -> pd.DataFrame:
        import pyarrow.parquet

        with pyarrow.parquet.ParquetFile(self._path, pre_buffer=False) as file:
            batch = next(file.iter_batches(rows, columns=self.header), None)
        return pd.DataFrame() if batch is None else self._frame(batch, range(len(self.header)))

    def _frame(self, table: Any, positions: Sequence[int]) -> pd.DataFrame:
        # Long whole-number ids would lose digits as floats, which one empty cell would make them.
        frame = table.to_pandas(ignore_metadata=True, integer_object_nulls=True)
        categorical = frame.select_dtypes("category").columns
        return _numbered(frame.astype(dict.fromkeys(categorical, object)), self.header, positions)


class Labelled:
    """SPSS and Stata files. Codes are read, not their labels; declared missing values become empty."""

    def __init__(self, path: Path, program: str, encoding: str | None) -> None:
        import pyreadstat

        reader = pyreadstat.read_dta if program == "dta" else pyreadstat.read_sav
        self._read = lambda **options: reader(str(path), encoding=encoding, **options)
        self._about = self._read(metadataonly=True)[1]
        self.header = list(self._about.column_names)

    def value_labels(self, position: int) -> dict[float | str, str]:
        name = self.header[position]
        labels = self._about.variable_value_labels.get(name, {})
        if self._about.readstat_variable_types[name] == "string":
            return {str(code).strip(): text for code, text in labels.items()}
        # Stata's .a to .z may have labels too, but are read as empty.
        return {float(code): text for code, text in labels.items() if not isinstance(code, str)}

    def dates(self, position: int, cells: pd.Series) -> pd.Series:
        return stored_dates(cells, self._about.original_variable_types.get(self.header[position]) or "")

    def head(self, rows: int) -> pd.DataFrame:
        table, _ = self._read(row_limit=rows, disable_datetime_conversion=True)
        return _numbered(table.infer_objects(), self.header, range(len(self.header)))

    def read(self, positions: Sequence[int], findings: Findings) -> pd.DataFrame:
        table, _ = self._read(usecols=[self.header[p] for p in positions], disable_datetime_conversion=True)
        # The library widens Stata's floats, which would hide that they hold only seven digits.
        floats = [name for name in table if self._about.readstat_variable_types[name] == "float"]
        return _numbered(
            table.infer_objects().astype(dict.fromkeys(floats, "float32")), self.header, positions
        )
