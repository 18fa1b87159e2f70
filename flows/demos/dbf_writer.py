"""dBase files, so that synthetic data arrive as real deliveries do."""

from pathlib import Path

import pandas as pd
import pyogrio.raw

_OPTIONS = {
    "RESIZE": "YES",
    "DBF_DATE_LAST_UPDATE": "2024-03-01",
}  # narrow fields, and the same bytes each day


def write_dbf(table: pd.DataFrame, path: Path) -> None:
    columns = [_stored(values) for _, values in table.round(4).items()]
    pyogrio.raw.write(
        str(path),
        None,
        [values.to_numpy() for values in columns],
        list(table),
        field_mask=[values.isna().to_numpy() for _, values in table.items()],
        driver="ESRI Shapefile",
        layer_options=_OPTIONS,
    )
    path.with_suffix(".cpg").unlink()


def _stored(values: pd.Series) -> pd.Series:
    """Whole numbers get a field without decimals."""
    is_whole = pd.api.types.is_numeric_dtype(values) and not (values % 1 > 0).any()
    return values.fillna(0).astype("int64") if is_whole else values
