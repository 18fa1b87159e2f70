"""Tables that are too long for CSV."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def write_parquet(pieces: Iterator[pd.DataFrame], path: Path) -> None:
    """Write pieces with the same columns as one file, holding one of them at a time."""
    tables = (pa.Table.from_pandas(piece, preserve_index=False).replace_schema_metadata() for piece in pieces)
    first = next(tables)
    repeating = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(path, first.schema, compression="zstd", use_dictionary=repeating) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
